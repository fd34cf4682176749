"""How a spectrum's variance is spread over frequency: its total, the part below a cut-off, and a cut-off to choose.

The automatic cut-off w_u is that of Shinozuka and Deodatis (1991): the integral of S from 0 to w_u is 1 - eps of that
to infinity. A process's integrals are by adaptive Gauss-Legendre panels, and a field's by product rules.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial.legendre import leggauss

from .._checks import Array, Mask
from .._errors import warn_of_accuracy

# density(*k, strict=...) is two-sided in angular frequency. For a process it may give a row of components.
SpectralDensity: TypeAlias = Callable[..., Array]

LOST_SHARE = 1e-3  # eps: of the variance, beyond an automatic cut-off
_NO_CUTOFF = "no cut-off can be chosen, since the spectrum's variance is 0, infinite or unknown; give one"

# Processes.
_NODES, _WEIGHTS = leggauss(6)
_PANEL_TOLERANCE = 1e-9  # of the whole integral, between a panel and its two halves
_MAX_HALVINGS = 30  # a panel with a jump has then met the tolerance
_MAX_PANELS = 8000  # in one round of halving, beyond those of the first; what is unsettled then counts as an error
_ANY_UNITS = 2.0 ** np.arange(-40, 60, 0.125)  # from 1e-12 to 1e18, in steps of 9%: candidates for the cut-off
_BELOW_CUTOFF = np.r_[2.0 ** np.arange(-40, -4), np.arange(1, 17) / 16]  # halving towards 0, where S may be singular
_EVENLY = np.arange(1, 4097) / 4096  # for the moments: halving finds a narrow peak only if some node is on its flank
_BEYOND_CUTOFF = 2.0 ** np.arange(41)
_LAST_RANGE = 1000  # an integral diverges if this last factor of frequency holds more than `LOST_SHARE` of it

# Fields.
_MAX_VALUES = 2_000_000  # of the spectrum, in one pass
_NODES_PER_AXIS = (3, 120)
_MAX_GAUSS_NODES = 64
_LOG_REACH = 24  # the first pass covers ten decades to either side of the cut-off, or of 1
_PASSES = 3
_MAX_LOG_STEP = 1  # in the last pass; the rule is then out by about 1% along an axis for a Gaussian spectrum
_TRIMMED_SHARE = 1e-6  # of the variance, at each end of an axis, that the next pass leaves out


class Power(NamedTuple):
    """The cut-off, and for each component the spectrum's variance and its part below the cut-off.

    A total that is infinite, as of white noise, or that the function does not define is replaced by the part below
    the cut-off. Both are NaN if they could not be integrated.
    """

    cutoff: Any
    total: Any
    below: Any


class _Panels(NamedTuple):
    """In rising order."""

    right_ends: Array
    variances: Array  # [panel, component]: twice the integral, for the negative frequencies too
    error: Any = 0.0  # [component]: of the total, if a limit ended the halving

    def total(self) -> Array:
        return self.variances.sum(axis=0)

    def diverges(self) -> Mask:
        is_last = self.right_ends > self.right_ends[-1] / _LAST_RANGE
        return self.variances[is_last].sum(axis=0) > LOST_SHARE * self.total()


def _if_defined(density: SpectralDensity, *k: Array) -> Array | None:
    """A user's function need not be defined beyond the cut-off. The series itself evaluates it strictly."""
    try:
        return density(*k, strict=False)
    except (ValueError, ArithmeticError):
        return None


def _adaptive_panels(density: SpectralDensity, edges: Array, strict: bool = False) -> _Panels | None:
    """Each panel is halved until it agrees with its halves. None if the spectrum is not defined over all of them."""

    def variances(lefts: Array, widths: Array) -> Array | None:
        w = (lefts[:, None] + widths[:, None] * (_NODES + 1) / 2).ravel()
        values = density(w, strict=True) if strict else _if_defined(density, w)
        return None if values is None else widths[:, None] * (_WEIGHTS @ values.reshape(len(lefts), len(_NODES), -1))

    lefts, widths = edges[:-1], np.diff(edges)
    wholes = variances(lefts, widths)
    if wholes is None:
        return None
    settled: list[_Panels] = []
    halvings = 0
    max_panels = 2 * len(lefts) + _MAX_PANELS
    while len(lefts):
        lefts = np.r_[lefts, lefts + widths / 2]
        widths = np.tile(widths / 2, 2)
        halvings += 1
        halves = variances(lefts, widths)
        if halves is None:
            return None
        total = halves.sum(axis=0) + sum(part.total() for part in settled)
        gaps = np.abs(np.add(*np.split(halves, 2)) - wholes)
        is_last = halvings == _MAX_HALVINGS or len(lefts) > max_panels
        done = np.tile(np.all(gaps <= _PANEL_TOLERANCE * total, axis=1) | is_last, 2)
        settled.append(_Panels((lefts + widths)[done], halves[done]))
        lefts, widths, wholes = lefts[~done], widths[~done], halves[~done]
    right_ends = np.concatenate([part.right_ends for part in settled])
    order = np.argsort(right_ends)
    error = np.linalg.norm(gaps, axis=0)  # those of the last round, whose signs are as good as random
    return _Panels(right_ends[order], np.vstack([part.variances for part in settled])[order], error)


def _warn_if_rough(error: Array, variance: Array) -> None:
    if np.any(error > LOST_SHARE * variance):
        warn_of_accuracy("the spectrum is too rough or too sharply peaked to be integrated well; give it as a table")


def chosen_cutoff(density: SpectralDensity, knots: Array) -> float:
    """The least end of a panel below which every component has all but `LOST_SHARE` of its variance."""
    panels = _adaptive_panels(density, np.union1d(_ANY_UNITS, knots[knots > 0]))
    if panels is None or np.any(panels.diverges()) or not panels.variances.any():
        raise ValueError(_NO_CUTOFF)
    is_enough = np.all(np.cumsum(panels.variances, axis=0) >= (1 - LOST_SHARE) * panels.total(), axis=1)
    return float(panels.right_ends[np.argmax(is_enough)])


def of_process(density: SpectralDensity, knots: Array, cutoff: float | None) -> Power:
    """`knots` are the frequencies of a table, where the spectrum has kinks."""
    cutoff = cutoff or chosen_cutoff(density, knots)
    inner = _adaptive_panels(density, np.union1d(cutoff * _BELOW_CUTOFF, knots[(knots > 0) & (knots < cutoff)]))
    outer = _adaptive_panels(density, np.union1d(cutoff * _BEYOND_CUTOFF, knots[knots > cutoff]))
    if inner is None:
        return Power(cutoff, np.nan, np.nan)
    total = below = inner.total()
    error = inner.error
    if outer is not None:
        is_infinite = outer.diverges() & (outer.total() > LOST_SHARE * below)
        total = below + np.where(is_infinite, 0, outer.total())
        error = error + np.where(is_infinite, 0, outer.error)
    _warn_if_rough(error, total)
    return Power(cutoff, total, below)


def spectral_moments(density: SpectralDensity, knots: Array, cutoff: float, orders: tuple[int, ...]) -> Array:
    """The integrals of |w|**order S(w) for |w| below the cut-off, for one component."""

    def weighted(w: Array, strict: bool) -> Array:
        return density(w, strict=strict)[:, None] * w[:, None] ** np.array(orders)

    edges = np.union1d(cutoff * np.r_[_BELOW_CUTOFF, _EVENLY], knots[(knots > 0) & (knots < cutoff)])
    panels = _adaptive_panels(weighted, edges, strict=True)
    assert panels is not None
    _warn_if_rough(panels.error, panels.total())
    return panels.total()


def sign_patterns(dimensions: int) -> Array:
    """A row of signs for each orthant of wave vectors with k_1 > 0. The others are their mirror images."""
    return np.array([(1.0, *signs) for signs in itertools.product((1.0, -1.0), repeat=dimensions - 1)])


def _grid_variances(density: SpectralDensity, patterns: Array, axes: list[Array], weights: list[Array]) -> Array | None:
    """At each node of a product rule in the first orthant, with those of its images in all the others."""
    total: Any = 0
    for signs in patterns:
        values = _if_defined(density, *np.ix_(*(sign * axis for sign, axis in zip(signs, axes, strict=True))))
        if values is None:
            return None
        total = total + values
    return total * math.prod(np.ix_(*weights)) * 2 ** len(axes) / len(patterns)


class _WholeField(NamedTuple):
    variance: float  # NaN if it is 0, infinite or unknown
    cutoffs: Array
    is_resolved: bool = True


def _whole_field(density: SpectralDensity, patterns: Array, log_middles: Array, count: int) -> _WholeField:
    """By the trapezoidal rule in ln k, over ranges that close in on the variance of each axis."""
    d = len(log_middles)
    ranges = np.column_stack([log_middles - _LOG_REACH, log_middles + _LOG_REACH])
    cutoffs = np.zeros(d)
    total = math.nan
    for _ in range(_PASSES):
        logs = [np.linspace(low, high, count) for low, high in ranges]
        axes = [np.exp(x) for x in logs]
        steps = [x[1] - x[0] for x in logs]
        variances = _grid_variances(density, patterns, axes, [k * step for k, step in zip(axes, steps, strict=True)])
        if variances is None or not 0 < variances.sum() < math.inf:
            break
        total = float(variances.sum())
        for axis, (x, step) in enumerate(zip(logs, steps, strict=True)):
            others = tuple(k for k in range(d) if k != axis)
            shares = np.cumsum(variances.sum(axis=others)) / total
            is_outermost = x[-1] > log_middles[axis] + _LOG_REACH - 1
            if is_outermost and shares[-2] < 1 - LOST_SHARE:
                return _WholeField(math.nan, cutoffs)
            cutoffs[axis] = math.exp(x[np.argmax(shares >= 1 - LOST_SHARE / d)] + step / 2)
            ranges[axis, 0] = x[np.argmax(shares > _TRIMMED_SHARE)] - step
            ranges[axis, 1] = x[np.argmax(shares > 1 - _TRIMMED_SHARE)] + step
    return _WholeField(total, cutoffs, is_resolved=math.isnan(total) or max(steps) <= _MAX_LOG_STEP)


def _field_below(density: SpectralDensity, patterns: Array, cutoffs: Array, count: int) -> float:
    """By Gauss-Legendre rules in t, for k = cutoff t**2, which crowds the nodes where spectra have their peaks."""
    nodes, weights = leggauss(count)
    t = (nodes + 1) / 2
    variances = _grid_variances(density, patterns, [c * t**2 for c in cutoffs], [c * t * weights for c in cutoffs])
    return math.nan if variances is None else float(variances.sum())


def of_field(density: SpectralDensity, patterns: Array, cutoffs: Array | None) -> Power:
    """`patterns` are those of `sign_patterns`, or just the first if the spectrum is even in each wave number."""
    d = patterns.shape[1]
    count = int(np.clip((_MAX_VALUES / len(patterns)) ** (1 / d), *_NODES_PER_AXIS))
    whole = _whole_field(density, patterns, np.zeros(d) if cutoffs is None else np.log(cutoffs), count)
    if cutoffs is None:
        if math.isnan(whole.variance):
            raise ValueError(_NO_CUTOFF)
        cutoffs = whole.cutoffs
    if not whole.is_resolved:
        warn_of_accuracy(
            f"in {d} dimensions this spectrum cannot be integrated well enough to choose or check a cut-off; give the "
            "cutoff, and compare the field's variance with the one that you expect"
        )
        return Power(cutoffs, math.nan, math.nan)
    below = _field_below(density, patterns, cutoffs, min(count, _MAX_GAUSS_NODES))
    return Power(cutoffs, whole.variance if whole.variance > below else below, below)
