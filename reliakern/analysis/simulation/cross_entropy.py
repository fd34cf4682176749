"""The cross-entropy fit of one normal density to weighted points, which is to match their mean and covariance.

In n variables the noise of that fit multiplies the variance of the weights by about exp(n^2/2N), for N effective
points. So only what stands out from the noise is fitted, and the rest stays as a base density has it:

- The target differs from the standard normal density only along the gradients of the limit state and the likelihood.
  Their leading principal directions span the failure-informed subspace (Uribe and others 2021), which is fitted in
  full.
- Outside it the mean is shrunk (James and Stein 1961). It is needed there if the limit state has jumps.
- A variance is kept if it lies beyond the edges of Marchenko and Pastur's distribution, which bound those of noise.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
from .mixture import Gaussian

POINTS_FOR_A_DIRECTION = 10  # effective points; with fewer, its fitted variance does more harm than good
_POINTS_FOR_AN_INFORMED_DIRECTION = 4  # fewer, since the gradients show that there is something to fit
MAX_FULL_DIMENSIONS = 32  # beyond it the gradients' subspace is both cheaper and sharper than the whole covariance
_MAX_DIMENSIONS_WITHOUT_GRADIENTS = 256  # the covariance takes N n^2 operations
_MAX_GRADIENTS = 128  # enough to show the leading directions
_NEGLIGIBLE_ENERGY = 0.01  # a direction whose mean squared gradient is less changes the weights by 1% at most
_OUTSTANDING = 3.5  # standard errors; among a thousand coordinates, noise reaches it once or not at all
_SIGNIFICANT = 3.0  # standard errors, for a single test
_NOISE_MARGIN = 1.3  # on Marchenko and Pastur's edges, which hold in the limit of many points of equal weight
_WIDENING = 1.08  # of a fitted standard deviation: too wide costs little, and too narrow much
_MIN_STRETCH = 1e-7  # its square is near the rounding of the covariance's eigenvalues


class WeightedPoints(NamedTuple):
    """Columns, with weights that sum to 1. `size` is the number of independent points that they are worth."""

    points: Array
    weights: Array
    size: float

    @classmethod
    def of(cls, points: Array, weights: Array | None = None, independence: float = 1.0) -> "WeightedPoints":
        weights = np.full(points.shape[1], 1 / points.shape[1]) if weights is None else weights / weights.sum()
        return cls(points, weights, independence / float(weights @ weights))

    def part(self, chosen: slice) -> "WeightedPoints":
        independence = self.size * float(self.weights @ self.weights)
        return self.of(self.points[:, chosen], self.weights[chosen], independence)


def resampled(weights: Array, count: int) -> Indices:
    """Positions in rising order, by systematic resampling."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (np.arange(count) + 0.5) * (edges[-1] / count))


def needs_gradients(dimension: int, size: float) -> bool:
    return dimension > min(MAX_FULL_DIMENSIONS, size / POINTS_FOR_A_DIRECTION)


def principal_directions(gradients: Array) -> tuple[Array, Array]:
    """Rows that span the columns of `gradients`, and the mean squared gradient along each, the largest first."""
    n, count = gradients.shape
    if n <= count:
        energies, vectors = np.linalg.eigh(gradients @ gradients.T / count)
    else:
        energies, vectors = np.linalg.eigh(gradients.T @ gradients / count)
        vectors = gradients @ vectors / np.sqrt(count * np.maximum(energies, _NEGLIGIBLE_ENERGY))
    kept = np.flatnonzero(energies > max(_NEGLIGIBLE_ENERGY, 1e-12 * energies[-1]))[::-1]
    return vectors.T[kept], energies[kept]


def _subspace(base: Gaussian, size: float, gradients: Array | None) -> Array:
    """Orthonormal rows, in the base's standard coordinates."""
    n = len(base.center)
    if gradients is None:
        return np.eye(n) if n <= min(_MAX_DIMENSIONS_WITHOUT_GRADIENTS, size / 2) else np.empty((0, n))
    thinned = gradients[:, :: math.ceil(gradients.shape[1] / _MAX_GRADIENTS)]
    directions, _ = principal_directions(base.stretched(base.scales[:, None] * thinned))
    return directions[: max(1, int(size / _POINTS_FOR_AN_INFORMED_DIRECTION))]


def _shrunk(mean: Array, size: float) -> Array:
    """Coordinates that stand out are kept. The others are shrunk together, or dropped if they could be all noise."""
    is_faint = np.abs(mean) < _OUTSTANDING / math.sqrt(size)
    count = int(is_faint.sum())
    chi_squared = size * float(mean[is_faint] @ mean[is_faint])
    is_signal = chi_squared > count + _SIGNIFICANT * math.sqrt(2 * count)
    return np.where(is_faint, 1 - count / chi_squared if is_signal else 0.0, 1.0) * mean


def _extended(basis: Array, direction: Array) -> Array:
    rest = direction - (basis @ direction) @ basis
    length = float(np.linalg.norm(rest))
    return np.vstack([basis, rest / length]) if length > 1e-6 else basis


def _common_variance(total: float, directions: int, size: float) -> float:
    """Of some directions whose variances add up to `total`; 1 unless it differs significantly."""
    if directions < POINTS_FOR_A_DIRECTION:
        return 1.0
    mean = total / directions * size / max(size - 1, 1)
    return mean if abs(mean - 1) > _OUTSTANDING * math.sqrt(2 / (directions * size)) and mean > 0 else 1.0


def _composed(base: Gaussian, fit: Gaussian) -> Gaussian:
    """The density that is `fit`, whose scales are all equal, in the base's standard coordinates."""
    center = base.from_standard(fit.center[:, None])[:, 0]
    scales = base.scales * fit.scales
    if not len(base.axes) or not len(fit.axes):
        shaped = base if len(base.axes) else fit
        return Gaussian(center, scales, shaped.axes, shaped.stretches)
    span = base.axes
    for axis in fit.axes:
        span = _extended(span, axis)
    root = span @ base.stretched(fit.stretched(span.T))
    variances, vectors = np.linalg.eigh(root @ root.T)
    return Gaussian(center, scales, vectors.T @ span, np.sqrt(np.maximum(variances, _MIN_STRETCH**2)))


def fit_moments(
    sample: WeightedPoints,
    gradients: Array | None = None,
    base: Gaussian | None = None,
    *,
    within_subspace: bool = False,
) -> Gaussian:
    """`gradients` are columns, of the logarithm of the target over the standard normal density, at typical points."""
    n, size = len(sample.points), sample.size
    base = base or Gaussian.at(np.zeros(n))
    z = base.to_standard(sample.points)
    mean = z @ sample.weights
    offsets = (z - mean[:, None]) * np.sqrt(sample.weights)

    basis = _subspace(base, size, gradients)
    if len(basis) < n:
        inside = (basis @ mean) @ basis
        outside = np.zeros(n) if within_subspace else _shrunk(mean - inside, size)
        mean = inside + outside - (basis @ outside) @ basis
        basis = _extended(basis, outside)
    projected = basis @ offsets
    variances, vectors = np.linalg.eigh(projected @ projected.T)

    if within_subspace:
        common = 1.0
    elif len(basis) == n:
        common = _common_variance(float(np.median(variances)) * n, n, size)
    else:
        common = _common_variance(float(np.sum(offsets * offsets) - variances.sum()), n - len(basis), size)
    noise = min(1.0, _NOISE_MARGIN * math.sqrt(len(basis) / size))
    one_point = len(basis) * float(sample.weights.max())  # a heavy point adds an eigenvalue of its own
    stands_out = (variances > common * ((1 + noise) ** 2 + one_point)) | (variances < common * (1 - noise) ** 2)
    widening = _WIDENING ** (1 / math.sqrt(max(int(stands_out.sum()), 1)))
    stretches = np.maximum(widening * np.sqrt(np.abs(variances[stands_out]) / common), _MIN_STRETCH)
    return _composed(base, Gaussian(mean, np.full(n, math.sqrt(common)), vectors.T[stands_out] @ basis, stretches))
