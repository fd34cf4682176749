"""Eigenvalues and orthonormal eigenfunctions of covariances."""

import heapq
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._numerics.roots import bisect_floats

MAX_POINTS = 10_000


class ExponentialModes:
    """The largest `count` of exp(-sum |x_i - y_i|/length_i) on a box: products of those on its sides."""

    def __init__(self, lower: Array, upper: Array, lengths: Array, count: int) -> None:
        self.lower, self.upper, self.halves = lower, upper, (upper - lower) / 2
        self.total, ratios, start = (
            float(np.prod(upper - lower)),
            (self.halves / lengths)[:, None],
            np.arange(count) * math.pi / 2,
        )
        # Both families of roots satisfy w a = (n - 1) pi/2 + arctan(c/w).
        low = np.tile(start, (len(lower), 1))
        self._angles = bisect_floats(lambda x: x - start > np.arctan2(ratios, x), low, low + math.pi / 2)
        sides = 2 * self.halves[:, None] * ratios / (self._angles**2 + ratios**2)
        waiting, seen, found = [(-sides[:, 0].prod(), (0,) * len(lower))], set(), list[Any]()
        while len(found) < count:
            found.append(heapq.heappop(waiting))
            for axis in range(len(lower)):
                index = tuple(k + (i == axis) for i, k in enumerate(found[-1][1]))
                if index not in seen and index[axis] < count:
                    seen.add(index)
                    heapq.heappush(waiting, (-sides[range(len(lower)), index].prod(), index))
        self.eigenvalues, self._indices = (
            -np.array([value for value, _ in found]),
            np.array([index for _, index in found]),
        )

    def __call__(self, x: Array, count: int) -> Array:
        """[point, mode]"""
        t, values = (x - self.lower) / self.halves - 1, np.ones((len(x), count))
        checks.refuse_entries(
            "x", x, np.abs(t) > 1 + 1e-6, f"it lies outside the field, from {self.lower} to {self.upper}"
        )
        for own, half, angles, n in zip(t.T, self.halves, self._angles, self._indices[:count].T, strict=True):
            w, is_odd = angles[n], n % 2 == 1
            norms = np.sqrt(half * (1 + np.where(is_odd, -1, 1) * np.sin(2 * w) / (2 * w)))
            values *= np.where(is_odd, np.sin(np.outer(own, w)), np.cos(np.outer(own, w))) / norms
        return values


class NumericalModes:
    """Nystrom's method. `covariance` takes two arrays of points that broadcast."""

    def __init__(self, covariance: Callable[[Array, Array], Array], points: Array, weights: Array, count: int) -> None:
        from scipy.linalg import eigh
        from scipy.sparse.linalg import eigsh

        self._covariance, self.points, self.weights, roots = covariance, points, weights, np.sqrt(weights)
        matrix = np.vstack([covariance(part[:, None], points) for part in self._parts(points)])
        matrix *= roots[:, None]
        matrix *= roots
        self.total, n, probe = float(np.trace(matrix)), len(points), np.random.default_rng(0).normal(size=len(points))
        if not self.total > 0 or np.max(np.abs(matrix @ probe - probe @ matrix)) > 1e-7 * np.max(
            np.abs(matrix @ probe)
        ):
            raise ValueError("the covariance must be symmetric in its two points, with a positive variance")
        count = min(count, n)
        values, vectors = eigsh(matrix, count, v0=probe) if 20 * count < n > 1500 else eigh(matrix, overwrite_a=True)
        if values.min() < -1e-6 * values.max() or values.sum() > self.total * (1 + 1e-6):
            raise ValueError(
                f"the covariance is not positive semidefinite: it has the eigenvalue {values.min():.3g} or less"
            )
        kept = np.argsort(-values)[: min(count, int(np.sum(values > 1e-13 * values.max())))]
        signs = np.where((probe + 5) @ vectors[:, kept] < 0, -1, 1)
        self.eigenvalues, self._loads = values[kept], roots[:, None] * vectors[:, kept] * signs / values[kept]

    def _parts(self, x: Array) -> list[Array]:
        return np.array_split(x, 1 + len(x) * len(self.points) // 2**20)

    def __call__(self, x: Array, count: int) -> Array:
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        # The points may be the centres of cells, so about one cell beyond them is allowed.
        margin = np.max(high - low) / (len(self.points) ** (1 / len(low)) - 1)
        outside = np.any((x < low - margin) | (x > high + margin), axis=1)
        if outside.any():
            raise ValueError(f"x has the point {x[outside][0]}, but the field reaches only from {low} to {high}")
        return np.vstack(
            [self._covariance(part[:, None], self.points) @ self._loads[:, :count] for part in self._parts(x)]
        )


def mesh_weights(points: Array, cells: Any) -> Array:
    """Each cell's measure, shared equally among its corners."""
    corners, d = np.asarray(cells), points.shape[1]
    if (
        corners.ndim != 2
        or corners.dtype.kind not in "iu"
        or not corners.size
        or not 0 <= corners.min() <= corners.max() < len(points)
    ):
        raise ValueError("cells must have a row of point numbers, from 0, for each cell")
    x, k = points[corners], corners.shape[1]
    if k == 4 and d == 2:
        first, second = x[:, 2] - x[:, 0], x[:, 3] - x[:, 1]
        measures = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
    elif 2 <= k <= d + 1:
        edges = x[:, 1:] - x[:, :1]
        measures = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2)))) / math.factorial(k - 1)
    else:
        raise ValueError(
            "cells must be segments, triangles, tetrahedra or plane quadrilaterals; for others give weights"
        )
    return np.asarray(np.bincount(corners.ravel(), np.repeat(measures / k, k), len(points)), dtype=float)
