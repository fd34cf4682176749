"""Exponential tilting by a quadratic model of the limit state, for curvature that is spread over many variables.

The unit normal a, which points into the failure set, is regressed on the position: a = b + A u, with A symmetric. That
is the gradient of h(u) = b . u + u . A u/2, and the tilted density

    q(u) ~ phi(u) exp(t h(u))

is normal, with covariance (I - t A)^-1 and mean t (I - t A)^-1 b. The cross-entropy optimum for t makes the mean of h
under q equal to its mean over the failure set. Normals do not depend on the limit state's units, and for a quadratic
one the regression is exact with n + 1 points, where moments would need n^2.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._numerics.roots import find_roots
from .cross_entropy import WeightedPoints
from .mixture import Gaussian

# Failure points lie in a thin layer, across which a regression cannot be trusted. This much variance, added in every
# direction, settles that slope at 0 and leaves the others nearly as they are.
_RIDGE = 0.01
_MAX_STRETCH = 30.0  # it bounds t where A has a positive eigenvalue; no failure set of a float's range needs more
_MAX_TILT = 1e6  # where A has none
_TILT_TOLERANCE = 1e-3  # on the mean of h, in standard deviations of the variables
_NEGLIGIBLE_STRETCH = 0.1  # over sqrt(n): axes that are this near 1 change the variance of the weights by 2% together


class QuadraticModel(NamedTuple):
    """h along the eigenvectors of A, which are the rows of `axes`, or the variables' own if that is None."""

    slopes: Array
    curvatures: Array
    axes: Array | None

    def coordinates(self, u: Array) -> Array:
        return u if self.axes is None else self.axes @ u

    def residuals(self, u: Array, normals: Array) -> Array:
        """What the model leaves of the normals, along its axes."""
        return self.coordinates(normals) - self.slopes[:, None] - self.curvatures[:, None] * self.coordinates(u)


def _centered(x: Array) -> Array:
    return x - x.mean(axis=1, keepdims=True)


def diagonal_model(u: Array, normals: Array) -> QuadraticModel:
    """For a sum of terms in one variable each. The curvatures are shrunk towards their mean (James and Stein 1961)."""
    offsets, turns = _centered(u), _centered(normals)
    variances = np.mean(offsets * offsets, axis=1) + _RIDGE
    curvatures = np.mean(offsets * turns, axis=1) / variances
    misses = (turns - curvatures[:, None] * offsets) * offsets
    noise = float(np.mean(np.mean(misses * misses, axis=1) / variances**2)) / u.shape[1]
    scatter = float(np.var(curvatures))
    kept = 1 - noise / scatter if scatter > noise else 0.0
    curvatures = curvatures.mean() + kept * (curvatures - curvatures.mean())
    return QuadraticModel(normals.mean(axis=1) - curvatures * u.mean(axis=1), curvatures, None)


def dense_model(u: Array, normals: Array) -> QuadraticModel:
    """It needs more points than variables. The regression's antisymmetric part measures its noise, which shrinks A."""
    n, count = u.shape
    offsets = _centered(u)
    covariance = offsets @ offsets.T / count + _RIDGE * np.eye(n)
    jacobian = np.linalg.solve(covariance, offsets @ _centered(normals).T / count)
    symmetric = (jacobian + jacobian.T) / 2
    noise = float(np.sum((jacobian - symmetric) ** 2))
    curvatures, vectors = np.linalg.eigh(symmetric)
    scatter = n * float(np.var(curvatures))
    kept = 1 - noise / scatter if scatter > noise else 0.0
    curvatures = curvatures.mean() + kept * (curvatures - curvatures.mean())
    slopes = vectors.T @ normals.mean(axis=1) - curvatures * (vectors.T @ u.mean(axis=1))
    return QuadraticModel(slopes, curvatures, vectors.T)


def tilted(model: QuadraticModel, sample: WeightedPoints) -> Gaussian:
    b, curvatures = model.slopes, model.curvatures
    y = model.coordinates(sample.points)
    target = float((b @ y + curvatures @ (y * y) / 2) @ sample.weights)

    def excess(t: Array, _: object) -> tuple[Array, Array]:
        """The mean of h under q less the target, and its derivative by t, which is the variance of h."""
        variances = 1 / (1 - t * curvatures)
        means = t * b * variances
        mean_of_h = b @ means + curvatures @ (means * means + variances) / 2
        variance_of_h = (b * variances) ** 2 @ variances + np.sum((curvatures * variances) ** 2) / 2
        return np.array([mean_of_h - target]), np.array([variance_of_h])

    largest = float(curvatures.max())
    highest = min((1 - _MAX_STRETCH**-2) / largest, _MAX_TILT) if largest > 0 else _MAX_TILT
    t = 0.0
    if excess(np.zeros(1), None)[0][0] < 0:
        t = float(find_roots(excess, 0.0, highest, residual=_TILT_TOLERANCE, start=min(1.0, highest / 2)).x[0])
    deviations = (1 - t * curvatures) ** -0.5
    means = t * b * deviations**2
    if model.axes is None:
        return Gaussian(means, deviations, np.empty((0, len(b))), np.empty(0))
    common = float(np.median(deviations))
    differs = np.abs(deviations / common - 1) > _NEGLIGIBLE_STRETCH / math.sqrt(len(b))
    return Gaussian(means @ model.axes, np.full(len(b), common), model.axes[differs], deviations[differs] / common)
