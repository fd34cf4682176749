"""A law as a function of the standard normal value: its table, its moments and its Hermite series."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import hermite_e

from .._checks import Array
from .distributions import Distribution
from .piecewise import REACH, Piecewise


class QuantileTable(Piecewise):
    def __init__(self, law: Distribution) -> None:
        super().__init__(law.from_normal, (law.lower, law.upper), getattr(law.distribution, "tolerance", 1e-11))
        self.law = law


def moments_of(
    quantile: Callable[[Array], Array], direct: Callable[[Array], Array] | None = None
) -> tuple[float, float]:
    """The mean and the standard deviation; inf where the integral does not end.

    A nearly normal law needs only a few quantiles, which come from `direct` if `quantile` is a costly table.
    """

    def moments(x: Array, weights: Array) -> tuple[float, float]:
        mean = weights @ x / weights.sum()
        return float(mean), float(np.sqrt(weights @ (x - mean) ** 2 / weights.sum()))

    with np.errstate(all="ignore"):
        first, second = (moments((direct or quantile)(z), w) for z, w in map(hermite_e.hermegauss, (6, 9)))
        if np.all(np.abs(np.subtract(first, second)) < 1e-9 * second[1]):
            return second
        for reach in (8, 12, 20, REACH):
            z = np.arange(-reach, reach, 1 / 256) + 1 / 512
            x, weights = quantile(z), np.exp(-z * z / 2)
            mean, std = moments(x, weights)
            if np.max(((x - mean) ** 2 * weights)[[0, -1]]) < 1e-8 * std**2 < math.inf:
                return mean, std
            if not np.isfinite(x).all():
                break
            settled = (
                mean if np.max((np.abs(x) * weights)[[0, -1]]) < 1e-10 * np.mean(np.abs(x) * weights) else math.inf
            )
        return (settled if reach > 8 else math.inf), math.inf


@cache
def _hermite_rule() -> tuple[Array, Array]:
    """Nodes, and the matrix that takes values there to orthonormal Hermite coefficients, from degree 1 on."""
    z = np.arange(-25, 25, 1 / 32) + 1 / 64
    rows = [np.exp(-z * z / 2) / (32 * np.sqrt(2 * np.pi))]
    rows.append(z * rows[0])
    for k in range(1, 100):
        rows.append((z * rows[k] - np.sqrt(k) * rows[k - 1]) / np.sqrt(k + 1))
    return z, np.array(rows[1:])


def hermite_series(quantile: Callable[[Array], Array]) -> Array:
    """Of unit length. By Mehler's formula, normals of correlation r give the correlation sum a_k b_k r**k."""
    z, matrix = _hermite_rule()
    with np.errstate(all="ignore"):
        values = quantile(z)
    coefficients = matrix @ (values - values[len(z) // 2])
    coefficients /= np.max(np.abs(coefficients))
    return np.asarray(coefficients / np.linalg.norm(coefficients))
