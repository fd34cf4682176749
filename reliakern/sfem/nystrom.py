"""The Karhunen-Loeve modes of any covariance, by Nystrom's method.

A quadrature rule with points x_j and weights W turns the integral equation into the symmetric eigenproblem

    W**(1/2) C W**(1/2) v = eigenvalue v,        f(x_j) = v_j / sqrt(W_j),

and the equation itself interpolates: f(x) = sum_j W_j C(x, x_j) f(x_j) / eigenvalue. A covariance with a kink, such as
the exponential one, makes this a method of second order in the spacing of the points.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array

MAX_POINTS = 10_000  # the matrix then takes 800 MB

_CHUNK_VALUES = 2**20  # of the covariance at once, to bound the temporary arrays of the user's function
_ASYMMETRY = 1e-7  # about a rounding in single precision
_INDEFINITE = 1e-6  # relative: a negative eigenvalue beyond this is more than such roundings explain
_NOISE = 1e-13  # of the largest eigenvalue: a mode below it is rounding, and has no variance to lose
# Lanczos' iteration finds a few modes of a large matrix sooner than a full decomposition does.
_MIN_LANCZOS_POINTS = 1500
_MIN_POINTS_PER_MODE = 20
_SIGN_BIAS = 5  # standard deviations of the probe: a mode of one sign throughout comes out positive


class NystromModes:
    """The largest `count` modes, or all that there are. `covariance` takes two arrays of points that broadcast."""

    def __init__(self, covariance: Callable[[Array, Array], Array], points: Array, weights: Array, count: int) -> None:
        from scipy.linalg import eigh
        from scipy.sparse.linalg import eigsh

        n, self.dimension = points.shape
        self._covariance = covariance
        self._points = points
        roots = np.sqrt(weights)
        matrix = np.vstack([covariance(chunk[:, None], points) for chunk in self._chunks(points)])
        matrix *= roots[:, None]
        matrix *= roots
        self.total = float(np.trace(matrix))

        # One fixed random vector tests the symmetry without a second matrix, starts the iteration, and fixes the signs.
        probe = np.random.default_rng(0).normal(size=n)
        image = matrix @ probe
        if not self.total > 0 or np.max(np.abs(image - probe @ matrix)) > _ASYMMETRY * np.max(np.abs(image)):
            raise ValueError("the covariance must be symmetric in its two points, with a positive variance")
        if n > max(_MIN_LANCZOS_POINTS, _MIN_POINTS_PER_MODE * count):
            values, vectors = eigsh(matrix, count, v0=probe)
        else:
            values, vectors = eigh(matrix, overwrite_a=True)
        # Negative eigenvalues that the iteration did not reach show in the trace.
        if values.min() < -_INDEFINITE * values.max() or values.sum() > self.total * (1 + _INDEFINITE):
            raise ValueError(
                f"the covariance is not positive semidefinite: it has the eigenvalue {values.min():.3g} or less"
            )

        kept = np.argsort(-values)[: min(count, int(np.sum(values > _NOISE * values.max())))]
        signs = np.where((probe + _SIGN_BIAS) @ vectors[:, kept] < 0, -1, 1)
        self.eigenvalues = values[kept]
        self._interpolation = roots[:, None] * vectors[:, kept] * signs / values[kept]

    def _chunks(self, x: Array) -> list[Array]:
        return np.array_split(x, 1 + len(x) * len(self._points) // _CHUNK_VALUES)

    def __call__(self, x: Array, count: int) -> Array:
        """[point, mode]"""
        low, high = self._points.min(axis=0), self._points.max(axis=0)
        # The points may be the centres of cells, so about one cell beyond them is allowed.
        margin = np.max(high - low) / (len(self._points) ** (1 / self.dimension) - 1)
        outside = np.any((x < low - margin) | (x > high + margin), axis=1)
        if outside.any():
            raise ValueError(f"x has the point {x[outside][0]}, but the field reaches only from {low} to {high}")
        interpolation = self._interpolation[:, :count]
        return np.vstack([self._covariance(chunk[:, None], self._points) @ interpolation for chunk in self._chunks(x)])


def mesh_weights(points: Array, cells: ArrayLike) -> Array:
    """Each cell's length, area or volume, shared equally among its corners."""
    corners = np.asarray(cells)
    is_table = corners.ndim == 2 and corners.dtype.kind in "iu" and corners.size
    if not is_table or not 0 <= corners.min() <= corners.max() < len(points):
        raise ValueError("cells must have a row of point numbers, from 0, for each cell")
    x = points[corners]
    _, corner_count, d = x.shape
    if corner_count == 4 and d == 2:
        # Half the cross product of the diagonals.
        first, second = x[:, 2] - x[:, 0], x[:, 3] - x[:, 1]
        measures = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
    elif 2 <= corner_count <= d + 1:
        # A simplex, by the Gram determinant of its edges.
        edges = x[:, 1:] - x[:, :1]
        measures = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2)))) / math.factorial(corner_count - 1)
    else:
        raise ValueError(
            "cells must be segments, triangles, tetrahedra or plane quadrilaterals; for others give weights"
        )
    shares = np.repeat(measures / corner_count, corner_count)
    return np.asarray(np.bincount(corners.ravel(), shares, len(points)), dtype=float)
