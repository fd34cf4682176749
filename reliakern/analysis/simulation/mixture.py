"""The proposal of importance sampling: a mixture of normal densities q = sum_k w_k q_k in standard normal space.

A component is the image of a standard normal z under

    u = center + scales * (z + sum_r (stretch_r - 1) (axis_r . z) axis_r),

with orthonormal axes. Most have a few axes or none, so a sample costs O(n) and not O(n^2). Points are columns.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._checks import Array
from ..._core.simulation import mixture_draw, mixture_log_ratio
from ..._core.special import norm_ppf

# A normal density that is narrower than its target gives weights of unbounded variance. So a narrowed component gives
# this share of its samples to a wider twin, which makes a defensive mixture (Hesterberg 1995).
DEFENSIVE_SHARE = 0.2
# With k narrowed directions the twin is exp(2/sqrt(k)) times as wide: 7 times for one, and for many just enough to
# reach the same number of standard deviations of chi-squared beyond the component.
_WIDENING = 2.0
_HARMLESS_NARROWING = 0.9  # well above the sqrt(1/2) at which the variance of the weights becomes infinite
SECONDS_FOR_A_PRODUCT = 3e-10  # nominal, for one entry of an axis in a draw and a density together
_MAX_SPARSE_SHARE = 0.25  # a row with more entries than this is quicker as a dense one


@dataclass(frozen=True, eq=False)
class Gaussian:
    """One component."""

    center: Array
    scales: Array
    axes: Array  # rows
    stretches: Array

    @classmethod
    def at(cls, center: Array, scale: float = 1.0) -> "Gaussian":
        n = len(center)
        return cls(center, np.full(n, scale), np.empty((0, n)), np.empty(0))

    def stretched(self, z: Array, power: float = 1.0) -> Array:
        """The bracket of the formula above; with a power of -1, its inverse."""
        return z + self.axes.T @ ((self.stretches**power - 1)[:, None] * (self.axes @ z)) if len(self.axes) else z

    def from_standard(self, z: Array) -> Array:
        return self.center[:, None] + self.scales[:, None] * self.stretched(z)

    def to_standard(self, u: Array) -> Array:
        return self.stretched((u - self.center[:, None]) / self.scales[:, None], -1)

    @property
    def log_volume(self) -> float:
        """ln of the map's determinant."""
        return float(np.log(self.scales).sum() + np.log(self.stretches).sum())

    def log_ratio(self, u: Array) -> Array:
        """ln(q/phi)"""
        z = self.to_standard(u)
        return np.asarray(np.einsum("ij,ij->j", u - z, u + z) / 2 - self.log_volume)

    def widened(self) -> "Gaussian | None":
        """The defensive twin, which is nowhere wider than the standard normal unless this one is. None if needless."""
        narrowed = int(np.sum(self.scales < _HARMLESS_NARROWING) + np.sum(self.stretches < _HARMLESS_NARROWING))
        if not narrowed:
            return None
        factor = math.exp(_WIDENING / math.sqrt(narrowed))
        scales = np.maximum(self.scales, np.minimum(factor * self.scales, 1))
        stretches = np.maximum(self.stretches, np.minimum(factor * self.stretches, 1))
        return replace(self, scales=scales, stretches=stretches)


class _SparseRows(NamedTuple):
    starts: NDArray[np.int64]
    columns: NDArray[np.int64]
    entries: Array

    @classmethod
    def of(cls, matrix: Array) -> "_SparseRows":
        kept = matrix != 0
        kept[kept.sum(axis=1) > _MAX_SPARSE_SHARE * matrix.shape[1]] = True
        starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
        return cls(starts.astype(np.int64), np.nonzero(kept)[1].astype(np.int64), matrix[kept])


class _CoreArrays:
    """The fields of rki_mixture; csrc/simulation/simulation.h defines them."""

    def __init__(self, components: Sequence[Gaussian], weights: Array) -> None:
        ranks = [len(each.axes) for each in components]
        owners = np.repeat(np.arange(len(components)), ranks)
        self.first_axes = np.concatenate([[0], np.cumsum(ranks)]).astype(np.int64)
        self.centers = np.array([each.center for each in components])
        self.scales = np.array([each.scales for each in components])
        self.axes = np.ascontiguousarray(np.vstack([each.axes for each in components]))
        self.stretches = np.concatenate([each.stretches for each in components])

        precisions = self.scales**-2.0
        linear = precisions * self.centers
        projections = self.axes / self.scales[owners]
        log_volumes = np.array([each.log_volume for each in components])
        self.constants = np.log(weights) - log_volumes - np.sum(linear * self.centers, axis=1) / 2
        self.offsets = np.sum(projections * self.centers[owners], axis=1)
        self.linear = _SparseRows.of(linear)
        self.quadratic = _SparseRows.of((1 - precisions) / 2)
        self.projections = _SparseRows.of(projections)


class GaussianMixture:
    """The weights are positive, and are scaled to a sum of 1. If it is `defensive`, narrowed components get twins."""

    def __init__(self, components: Sequence[Gaussian], weights: ArrayLike, *, defensive: bool = False) -> None:
        self.components = list(components)
        self.weights: Array = np.asarray(weights, dtype=float) / np.sum(weights)
        twins = {k: twin for k, each in enumerate(components) if defensive and (twin := each.widened())}
        self._twinned = np.array(list(twins), dtype=int)
        all_weights = np.concatenate([self.weights, DEFENSIVE_SHARE * self.weights[self._twinned]])
        all_weights[self._twinned] *= 1 - DEFENSIVE_SHARE
        self._arrays = _CoreArrays([*components, *twins.values()], all_weights)
        self._edges = norm_ppf(np.minimum(np.cumsum(all_weights)[:-1], 1))

    @property
    def products(self) -> int:
        """The multiplications that its density takes at one point."""
        arrays = self._arrays
        return sum(len(rows.entries) for rows in (arrays.linear, arrays.quadratic, arrays.projections))

    def transform(self, z: Array) -> Array:
        """Uses up standard normal points with one more coordinate, the first, which picks the component."""
        picks = np.searchsorted(self._edges, z[0]).astype(np.int64, copy=False)
        mixture_draw(self._arrays, picks, z[1:])
        return z[1:]

    def log_weights(self, u: Array) -> Array:
        """ln(phi/q)"""
        return -mixture_log_ratio(self._arrays, np.ascontiguousarray(u))

    def responsibilities(self, u: Array) -> Array:
        """[component, point]: w_k q_k/q, in which a twin counts with its component."""
        parts = np.empty((len(self.components) + len(self._twinned), u.shape[1]))
        total = mixture_log_ratio(self._arrays, np.ascontiguousarray(u), parts)
        parts -= total
        with np.errstate(under="ignore"):
            np.exp(parts, out=parts)
        parts[self._twinned] += parts[len(self.components) :]
        return parts[: len(self.components)]
