"""Systems of planes that are independent given some common factors.

The decision diagram then gives the probability for any value of the factors, however many cut sets there are.
One factor is integrated by quadrature, and more by a lattice rule under an importance density.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .._core.diagram import Conditioned
from .._core.random import derived_seed, normals
from .._core.workspace import Workspace
from .._numerics.logspace import log_sum, shares
from .._progress import Report
from .simulation.proposal import GaussianMixture, MixtureComponent

_SHIFTS = 12
_BLOCK = 2048
_PILOT = 2048
_MAX_MODES = 100


class Estimate(NamedTuple):
    """With the derivatives of log_p by the upper limits, and by the correlations."""

    log_p: float
    error: float
    slopes: Array
    pairs: Array


def one_factor(nodes: NDArray[np.int32], limits: Array, loadings: Array, spreads: Array) -> Estimate:
    system = Conditioned(Workspace(), nodes, limits, spreads)
    log_p, error, x, log_weights = system.one_factor(loadings)
    if spreads.min() < 1e-4:
        # Derivatives need every margin to have a spread of its own; this one changes them by parts in 1e7.
        spreads = np.maximum(spreads, 1e-4)
        system, loadings = Conditioned(Workspace(), nodes, limits, spreads), np.sign(loadings) * np.sqrt(1 - spreads**2)
        _, _, x, log_weights = system.one_factor(loadings)
    weights = shares(log_weights + system.log_probability(np.outer(loadings, x)))
    counts = weights > 1e-14
    _, slopes, pairs = system.derivatives(np.outer(loadings, x[counts]), weights[counts])
    return Estimate(log_p, error, slopes @ weights[counts], pairs)


def decompose(normals: Array) -> tuple[Array, Array]:
    """Loadings and spreads, with correlations = loadings loadings' + diag(spreads**2)."""
    private = np.count_nonzero(normals, axis=0) <= 1
    variances, common = np.sum(normals[:, private] ** 2, axis=1), normals[:, ~private] @ normals[:, ~private].T
    values, vectors = np.linalg.eigh(common)
    if values[0] > 1e-9:
        # Each margin can give up a common share of the variance that it has left given all the others.
        left = 1 / np.sum(vectors**2 / values, axis=1)
        extra = np.linalg.eigvalsh(common / np.sqrt(np.outer(left, left)))[0] * left
        variances += extra
        values, vectors = np.linalg.eigh(common - np.diag(extra))
    kept = np.flatnonzero(values > 1e-12 * len(values))[::-1]
    return vectors[:, kept] * np.sqrt(values[kept]), np.sqrt(variances)


def _modes(nodes: NDArray[np.int32], limits: Array, loadings: Array, spreads: Array) -> GaussianMixture:
    """Climbs the integrand from the origin and from each margin's own design point, for ever less blurred margins."""
    y = np.column_stack([np.zeros(loadings.shape[1]), *(loadings * limits[:, None])[np.argsort(-limits)[:_MAX_MODES]]])
    for blur in (0.5, 0.15):
        system = Conditioned(Workspace(), nodes, limits, np.maximum(spreads, blur))
        best, rate, height = y, np.full(y.shape[1], 0.3), np.full(y.shape[1], -np.inf)
        climb = np.zeros_like(y)
        for _ in range(30):
            log_h, slopes, _ = system.derivatives(loadings @ y)
            reached = log_h - np.sum(y * y, axis=0) / 2
            better = reached > height
            best, climb = np.where(better, y, best), np.where(better, -loadings.T @ slopes - y, climb)
            height, rate = np.maximum(height, reached), rate * np.where(better, 1.4, 0.3)
            y = best + rate * climb
        y = best
    kept: list[int] = []
    for k in np.argsort(-height):
        if np.all(np.sum((y[:, kept] - y[:, [k]]) ** 2, axis=0) > 0.5):
            kept.append(k)
    weights = shares(height[kept] / 2)
    return GaussianMixture(
        [MixtureComponent.at(weight, y[:, k]) for weight, k in zip(weights, kept, strict=True) if weight > 1e-5]
    )


def many_factors(
    nodes: NDArray[np.int32],
    limits: Array,
    loadings: Array,
    spreads: Array,
    rtol: float,
    seed: int,
    budget: float,
    report: Report | None,
) -> Estimate:
    system, rank = Conditioned(Workspace(), nodes, limits, spreads), loadings.shape[1]
    mixture = _modes(nodes, limits, loadings, spreads)

    def blocks(density: GaussianMixture, stream: int, start: int, stop: int) -> Iterator[tuple[Array, Array, Array]]:
        for first in range(start, stop, _BLOCK):
            y = density.transform(normals(derived_seed(seed, stream), first, min(_BLOCK, stop - first), rank + 1, True))
            yield y, loadings @ y, density.log_weights(y)

    for stream in (_SHIFTS, _SHIFTS + 1):
        ((y, centers, log_weights),) = blocks(mixture.defended(), stream, 0, _PILOT)
        log_weights += system.log_probability(centers)
        mixture = mixture.fitted(y, log_weights) if log_weights.max() > -np.inf else mixture
    mixture = mixture.defended()
    cost = 1e-9 * _SHIFTS * (25 * len(limits) + 12 * len(nodes) + rank * (20 + 3 * len(mixture.bumps)))
    sums, points, error = np.full(_SHIFTS, -np.inf), 0, math.inf
    while error > 0.85 * rtol and (points == 0 or 2 * points * cost < budget):
        start, points = points, max(2 * points, 256)
        for shift in range(_SHIFTS):
            for _, centers, log_weights in blocks(mixture, shift, start, points):
                sums[shift] = np.logaddexp(sums[shift], log_sum(log_weights + system.log_probability(centers)))
            if report is not None:
                report(max((rtol / error) ** 1.5, points * cost / budget))
        # Doubling the points does not cut the error to less than a third; a smaller estimate is luck.
        scatter = 3 * math.sqrt(_SHIFTS) * float(np.std(shares(sums), ddof=1)) if sums.max() > -np.inf else math.inf
        error = max(scatter, error / 3) if start and error < math.inf else max(scatter, rtol)

    blurred = Conditioned(Workspace(), nodes, limits, np.maximum(spreads, 0.03))
    drawn = [
        (centers, w + blurred.log_probability(centers))
        for _, centers, w in blocks(mixture, 0, 0, min(8 * points, 2**14))
    ]
    centers, weights = np.hstack([centers for centers, _ in drawn]), shares(np.hstack([w for _, w in drawn]))
    counts = weights > 1e-12
    _, slopes, pairs = blurred.derivatives(np.ascontiguousarray(centers[:, counts]), weights[counts])
    return Estimate(float(log_sum(sums)) - math.log(_SHIFTS * points), error, slopes @ weights[counts], pairs)
