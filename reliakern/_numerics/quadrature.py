"""Lobatto's rule; and integrals of positive functions with one peak, in logarithms, many at once."""

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from .._errors import warn_of_accuracy

# f(rows, t) is ln of the integrands of those rows at the points t[coordinate, row, point].
Integrands: TypeAlias = Callable[[Any, Array], Array]

_MULTIPLES = np.array([0, 1 / 256, 1 / 16, 1 / 3, 1, 2, 8, 64])
_FIRST_STEP, _FINEST_STEP = 1.6, 0.01  # the first pass only finds the range that matters
_CHUNK_VALUES = 2**16


class Quadrature(NamedTuple):
    """The integral of f is about sum(weights * f(nodes)), over the last axis."""

    nodes: Array
    weights: Array


@cache
def _gauss_legendre(order: int) -> Quadrature:
    return Quadrature(*np.polynomial.legendre.leggauss(order))


def gauss_panels(edges: ArrayLike, order: int) -> Quadrature:
    """The Gauss-Legendre rule of `order` nodes on each panel between neighbouring edges.

    Edges of shape (..., panels + 1) give nodes and weights of shape (..., panels * order), panel after panel. For
    separate intervals, give a row (low, high) for each. The rule is exact for polynomials of degree 2 * order - 1.
    """
    edges = np.asarray(edges, dtype=float)
    standard = _gauss_legendre(order)
    half_widths = np.diff(edges)[..., None] / 2
    nodes = edges[..., :-1, None] + half_widths * (standard.nodes + 1)
    weights = half_widths * standard.weights
    shape = (*edges.shape[:-1], (edges.shape[-1] - 1) * order)
    return Quadrature(nodes.reshape(shape), weights.reshape(shape))


def double_exponential(length: ArrayLike, scale: ArrayLike, *, step: float = 1 / 32, reach: float = 4.5) -> Quadrature:
    """The double-exponential rule (Takahasi and Mori, 1974) on (0, length), where `length` may be infinite.

    It is the trapezoidal rule in t, from -reach to reach, after the substitution

        x = scale s / (1 + s scale / length),    s = exp(pi/2 sinh t).

    That is the tanh-sinh rule if scale = length, and the exp-sinh rule if the length is infinite. Half of the nodes lie
    within about `scale` of 0, and they crowd at both ends, so an integrable singularity there does little harm. With
    the default reach s runs from 1e-31 to 1e31. `length` and `scale` broadcast; the nodes lie along a new last axis.
    """
    length, scale = (np.asarray(each, dtype=float)[..., None] for each in (length, scale))
    t = np.arange(-reach, reach + step / 2, step)
    s = np.exp(math.pi / 2 * np.sinh(t))
    divisor = 1 + s * (scale / length)
    return Quadrature(scale * (s / divisor), scale * (step * math.pi / 2 * np.cosh(t) * s / divisor**2))


def lobatto(count: int, panels: int = 1) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1], with both ends among the nodes."""
    polynomial = np.polynomial.Legendre.basis(count - 1)
    x = np.r_[-1, polynomial.deriv().roots().real, 1]
    places = ((count - 1) * np.arange(panels)[:, None] + np.arange(count)).ravel()
    weights = np.bincount(places, np.tile(1 / (count * (count - 1) * polynomial(x) ** 2), panels))
    return np.r_[(np.arange(panels)[:, None] + (x[:-1] + 1) / 2).ravel(), panels] / panels, weights / panels


def _defined(f: Integrands, rows: Any, t: Array) -> Array:
    values = f(rows, t)
    return np.where(values < np.inf, values, -np.inf)


def _peaks(f: Integrands, count: int, d: int) -> tuple[Array, Array]:
    """[row, coordinate] and [row, coordinate, axis]: each peak, and axes that make it round. Newton's method."""
    stencil = np.array(list(itertools.product((-1.0, 0, 1), repeat=d))).T
    terms = np.vstack([stencil, (stencil[:, None] * stencil).reshape(d * d, -1) / 2, np.ones(3**d)])
    to_derivatives = np.linalg.pinv(terms)
    peak, axes, rows = np.zeros((count, d)), np.tile(np.eye(d), (count, 1, 1)), np.arange(count)
    for _ in range(60):
        around = _defined(f, rows, (peak[rows, :, None] + 0.1 * axes[rows] @ stencil).swapaxes(0, 1))
        fitted = np.nan_to_num((around - around[:, [3**d // 2]]) @ to_derivatives, posinf=0, neginf=0)
        bends, turns = np.linalg.eigh(-100 * fitted[:, d:-1].reshape(-1, d, d))
        turns /= np.sqrt(np.clip(np.abs(bends), 0.1, 1e12))[:, None]
        axes[rows] = axes[rows] @ turns
        slopes = 10 * np.einsum("ri,ria->ra", fitted[:, :d], turns)
        trials = peak[rows, :, None] + (axes[rows] @ slopes[:, :, None]) * _MULTIPLES
        best = np.argmax(_defined(f, rows, trials.swapaxes(0, 1)), axis=1)
        peak[rows] = trials[np.arange(len(rows)), :, best]
        rows = rows[((np.abs(slopes).max(axis=1) > 0.3) & (best > 0)) | (np.abs(np.log(np.abs(bends))).max(axis=1) > 2)]
        if not len(rows):
            break
    return peak, axes


def log_integrals(f: Integrands, count: int, d: int) -> Array:
    """Over the whole line or plane, to seven digits or more. The coordinates should be of roughly unit scale.

    The trapezoidal rule, about the peak and stretched by sinh, converges so fast that a few digits of agreement with
    every second node show twice as many.
    """
    with np.errstate(all="ignore"):
        if not d:
            return _defined(f, np.arange(count), np.empty((0, count, 1)))[:, 0]
        (peak, axes), results = _peaks(f, count, d), np.empty(count)
        rows, step, ends = np.arange(count), _FIRST_STEP, np.tile([-14.4, 14.4], (d, 1))
        agreement = 1e-6 if d == 1 else 5e-6
        while len(rows):
            nodes = [np.arange(low, high + step / 2, step) for low, high in ends]
            s = np.array(np.meshgrid(*nodes, indexing="ij")).reshape(d, -1)
            log_weights, places = np.log(step * np.cosh(s / 2)).sum(axis=0), 2 * np.sinh(s / 2)
            # Every second node along each axis, and along the diagonal.
            signs = (-1.0) ** (
                np.rint((s.T - ends[:, 0]) / step) @ np.array([[1]] if d == 1 else [[1, 0, 1], [0, 1, 1]])
            )
            gaps, matters = np.zeros(count), np.zeros(s.shape[1], bool)
            for part in np.array_split(rows, min(len(rows), 1 + len(rows) * s.shape[1] // _CHUNK_VALUES)):
                logs = _defined(f, part, (peak[part, :, None] + axes[part] @ places).swapaxes(0, 1)) + log_weights
                top = np.maximum(logs.max(axis=1), -1e300)
                terms = np.exp(np.maximum(logs - top[:, None], -200))
                sums = terms.sum(axis=1)
                results[part] = np.where(top > -1e300, top + np.log(sums * np.abs(np.linalg.det(axes[part]))), -np.inf)
                gaps[part] = np.abs(terms @ signs).max(axis=1) / sums / (1 + 1e-7 * np.abs(top))
                gaps[part] = np.where(top > -1e300, gaps[part] + (step == _FIRST_STEP), 0)
                matters |= np.any(terms[gaps[part] > agreement] > 1e-9, axis=0)
            rows = rows[gaps[rows] > agreement]
            if len(rows) and step < _FINEST_STEP * 4 ** (d - 1):
                if gaps.max() > 1e-2:
                    warn_of_accuracy(f"an integral did not settle, and may be out by a share of {gaps.max():.1g}")
                break
            if len(rows):
                ends = np.column_stack([s[:, matters].min(axis=1) - step, s[:, matters].max(axis=1) + step])
            step /= 4 if step == _FIRST_STEP else 2
    return results
