"""Quadrature rules: Gauss-Legendre, Lobatto, double-exponential, and a sinh rule for integrands with one peak."""

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Indices, Mask
from .._errors import warn_of_accuracy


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


def lobatto(count: int, panels: int = 1) -> Quadrature:
    """The Gauss-Lobatto rule of `count` nodes on each of some equal panels of [0, 1]. Their ends are nodes."""
    polynomial = np.polynomial.Legendre.basis(count - 1)
    x = np.r_[-1, polynomial.deriv().roots().real, 1]
    panel_weights = 1 / (count * (count - 1) * polynomial(x) ** 2)
    starts = np.arange(panels)[:, None]
    nodes = np.r_[(starts + (x[:-1] + 1) / 2).ravel(), panels]
    # Neighbouring panels share a node, which gets both weights.
    positions = ((count - 1) * starts + np.arange(count)).ravel()
    weights = np.bincount(positions, np.tile(panel_weights, panels))
    return Quadrature(nodes / panels, weights / panels)


# f(rows, t) is ln of the integrands of those rows at the points t[coordinate, row, point].
Integrands: TypeAlias = Callable[[Indices, Array], Array]

# The search for a peak, in coordinates that make it about as wide as a standard normal density.
_STENCIL_STEP = 0.1
_CURVATURES = (0.1, 1e12)  # the least keeps a step on a flat stretch finite, and the greatest keeps the axes regular
_STEP_MULTIPLES = np.array([0, 1 / 256, 1 / 16, 1 / 3, 1, 2, 8, 64])  # of Newton's step, all tried in one call
_NEAR_PEAK = 0.3  # widths; the rule needs the peak only roughly
_ROUND_ENOUGH = 2  # and so its width: ln of the curvature may be this far from 0
_MAX_NEWTON_STEPS = 60  # a peak that is not found costs nodes, or shows as an integral that does not settle

# The trapezoidal rule in s, for t = 2 sinh(s/2).
_FIRST_REACH = 14.4  # 1300 widths
_FIRST_STEP = 1.6  # this pass only finds the range that matters; the next takes a quarter of it, and later ones half
_FINEST_STEP = {1: 0.01, 2: 0.04}  # by dimension; in two the number of nodes grows as the square
_AGREEMENT = {1: 1e-6, 2: 5e-6}  # with the rules of every second node
_MATTERS = 1e-9  # of the largest term: the range is cut down to such terms
_LOG_PRECISION = 1e-7  # far in a tail, agreement is asked of the logarithm, whose rounding grows with it
_SERIOUS_GAP = 1e-3  # at the finest step; below it even an integrand with a kink has three digits
_NOTHING = -1e300  # in place of a largest logarithm of -inf, which cannot be subtracted
_LOWEST_EXPONENT = -200  # keeps exp clear of subnormal numbers, which are slow
_CHUNK_VALUES = 2**16


class _Peaks(NamedTuple):
    places: Array  # [row, coordinate]
    axes: Array  # [row, coordinate, axis]: along these the logarithm has a curvature of about -1


class _Pass(NamedTuple):
    logs: Array
    gaps: Array  # relative, between the rule and the coarser ones within it
    matters: Mask  # the nodes with weight in a row that has not settled


def _log_values(f: Integrands, rows: Indices, t: Array) -> Array:
    """At t[row, coordinate, point]. The rule reaches so far that integrands overflow where they have long vanished."""
    values = f(rows, t.swapaxes(0, 1))
    return np.where(values < np.inf, values, -np.inf)


def _find_peaks(f: Integrands, count: int, d: int) -> _Peaks:
    """Newton's method with a line search, on a quadratic that is fitted to 3**d points."""
    stencil = np.array(list(itertools.product((-1.0, 0, 1), repeat=d))).T
    center = 3**d // 2
    monomials = np.vstack([stencil, (stencil[:, None] * stencil).reshape(d * d, -1) / 2, np.ones(3**d)])
    to_derivatives = np.linalg.pinv(monomials)
    per_step = 1 / _STENCIL_STEP
    places = np.zeros((count, d))
    axes = np.tile(np.eye(d), (count, 1, 1))
    rows: Indices = np.arange(count)
    for _ in range(_MAX_NEWTON_STEPS):
        around = _log_values(f, rows, places[rows, :, None] + _STENCIL_STEP * axes[rows] @ stencil)
        derivatives = np.nan_to_num((around - around[:, [center]]) @ to_derivatives, posinf=0, neginf=0)
        curvatures, rescaling = np.linalg.eigh(-(per_step**2) * derivatives[:, d:-1].reshape(-1, d, d))
        rescaling /= np.sqrt(np.clip(np.abs(curvatures), *_CURVATURES))[:, None]
        axes[rows] = axes[rows] @ rescaling
        # Along the new axes the curvature is -1, so Newton's step is the gradient.
        gradients = per_step * np.einsum("ri,ria->ra", derivatives[:, :d], rescaling)
        steepness = np.abs(gradients).max(axis=1)
        # On a steep flank every multiple may overshoot, so a step of one width is tried too.
        multiples = np.column_stack([np.tile(_STEP_MULTIPLES, (len(rows), 1)), 1 / np.maximum(steepness, 1)])
        trials = places[rows, :, None] + (axes[rows] @ gradients[:, :, None]) * multiples[:, None]
        best = np.argmax(_log_values(f, rows, trials), axis=1)
        places[rows] = trials[np.arange(len(rows)), :, best]
        still_climbs = (steepness > _NEAR_PEAK) & (best > 0)
        was_ill_scaled = np.abs(np.log(np.abs(curvatures))).max(axis=1) > _ROUND_ENOUGH
        rows = rows[still_climbs | was_ill_scaled]
        if not len(rows):
            break
    return _Peaks(places, axes)


def _sinh_rule(f: Integrands, rows: Indices, peaks: _Peaks, s: Array, step: float) -> _Pass:
    """One pass over the nodes s[axis, node], which lie on a grid with that step."""
    d, size = s.shape
    t = 2 * np.sinh(s / 2)
    log_weights = np.log(step * np.cosh(s / 2)).sum(axis=0)
    # A sum with alternating signs is the gap to the rule of every second node: along each axis, and along the diagonal.
    directions = np.array([[1]] if d == 1 else [[1, 0, 1], [0, 1, 1]])
    signs = (-1.0) ** (np.rint((s.T - s[:, 0]) / step) @ directions)
    logs, gaps = np.empty((2, len(rows)))
    matters = np.zeros(size, bool)
    for part in np.array_split(np.arange(len(rows)), min(len(rows), 1 + len(rows) * size // _CHUNK_VALUES)):
        places, axes = peaks.places[rows[part]], peaks.axes[rows[part]]
        log_terms = _log_values(f, rows[part], places[:, :, None] + axes @ t) + log_weights
        top = np.maximum(log_terms.max(axis=1), _NOTHING)
        terms = np.exp(np.maximum(log_terms - top[:, None], _LOWEST_EXPONENT))
        sums = terms.sum(axis=1)
        logs[part] = np.where(top > _NOTHING, top + np.log(sums * np.abs(np.linalg.det(axes))), -np.inf)
        gap = np.abs(terms @ signs).max(axis=1) / sums / (1 + _LOG_PRECISION * np.abs(top))
        gaps[part] = np.where(top > _NOTHING, np.inf if step == _FIRST_STEP else gap, 0)
        matters |= np.any(terms[gaps[part] > _AGREEMENT[d]] > _MATTERS, axis=0)
    return _Pass(logs, gaps, matters)


def log_integrals(f: Integrands, count: int, d: int) -> Array:
    """ln of the integrals of `count` positive functions with one peak each, over the whole line or plane.

    They have seven digits or more if the functions are smooth. The coordinates should be of roughly unit scale.
    The trapezoidal rule, about the peak and stretched by sinh, converges so fast that a few digits of agreement with
    every second node show twice as many.
    """
    rows: Indices = np.arange(count)
    with np.errstate(all="ignore"):
        if not d:
            return _log_values(f, rows, np.empty((count, 0, 1)))[:, 0]
        peaks = _find_peaks(f, count, d)
        logs = np.empty(count)
        step = _FIRST_STEP
        ranges = np.tile([-_FIRST_REACH, _FIRST_REACH], (d, 1))
        while len(rows):
            nodes = [np.arange(low, high + step / 2, step) for low, high in ranges]
            s = np.array(np.meshgrid(*nodes, indexing="ij")).reshape(d, -1)
            found = _sinh_rule(f, rows, peaks, s, step)
            logs[rows] = found.logs
            rows = rows[found.gaps > _AGREEMENT[d]]
            if not len(rows) or step < _FINEST_STEP[d]:
                if (gap := found.gaps.max()) > _SERIOUS_GAP:
                    warn_of_accuracy(f"an integral did not settle, and may be out by a share of {gap:.1g}")
                break
            kept = s[:, found.matters]
            ranges = np.column_stack([kept.min(axis=1) - step, kept.max(axis=1) + step])
            step /= 4 if step == _FIRST_STEP else 2
    return logs
