"""Roots of many monotone functions at once."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Indices, Mask

# Secants that converge at all have done so by this step. From then on every second step halves the bracket.
_FREE_STEPS = 12
# From this step on, each halves the number of floats in the bracket, so the search ends within 64 more.
_INTERPOLATING_STEPS = 60
_STRIDE_GROWTH = 3  # of the longest step allowed, while the search looks for a bracket

_NEARLY_MET = 1e-10  # the secant step that follows such a residual takes it to about the level of rounding
_FARTHEST_START = 4  # a target beyond it starts where this one does, since tails differ too much to be guessed
_FIRST_STRIDE = 8  # units of the line: from that start, enough for the usual targets in one step


def _float_rank(bits: Any) -> Any:
    """Turns the bits of floats into integers in the same order, and back."""
    return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)


def _mean_rank(left: Any, right: Any) -> Any:
    """Rounded down, and without overflow."""
    return (left >> 1) + (right >> 1) + (left & right & 1)


def bisect_floats(is_too_large: Callable[[Array], Any], low: Array, high: Array) -> Array:
    """The last float that is not too large. It takes 64 steps at most, whatever the scale."""
    left, right = _float_rank(low.view(np.int64)), _float_rank(high.view(np.int64))
    while np.any(left < right - 1):
        middle = _mean_rank(left, right)
        above = is_too_large(_float_rank(middle).view(np.float64))
        left, right = np.where(above, left, middle), np.where(above, middle, right)
    return np.asarray(_float_rank(left).view(np.float64))


class Roots(NamedTuple):
    """The best estimates, and brackets: each function is negative at `low`, and not at `high`."""

    x: Array
    low: Array
    high: Array


def find_roots(
    function: Callable[[Array, Indices], Array | tuple[Array, Array]],
    low: ArrayLike,
    high: ArrayLike,
    *,
    tolerance: float | Callable[[Array, Array], Mask] = 0.0,
    residual: float = 0.0,
    at_ends: tuple[Array, Array] | None = None,
    start: ArrayLike | None = None,
    slope: float = 1.0,
    stride: float = math.inf,
) -> Roots:
    """Where each of many functions rises through 0, by Newton or secant steps that bisection safeguards.

    There is no cap on the steps to be reached: the search turns into bisection of the floats, which always ends.

    Parameters
    ----------
    function
        ``function(x, rows)`` gives the values of the functions numbered `rows`, or a pair (values, derivatives). Negate
        those that fall. It may give just -1 and 1, which makes the search a bisection. NaN counts as positive.
    low, high
        Vectors, or numbers that broadcast. They are not evaluated; a function that keeps its sign gives an end.
    tolerance
        A search ends when its bracket is no wider than this, or when ``tolerance(low, high)`` is true, or when no float
        is left inside it,
    residual
        or when the function is no larger than this.
    at_ends
        The values at `low` and `high`, if they are known. They save a step or two.
    start, slope, stride
        The first point; and for infinite ends, which need one, a rough slope and the longest first step.
    """
    low, high, x = (
        np.array(each, dtype=float, ndmin=1) for each in np.broadcast_arrays(low, high, 0 if start is None else start)
    )
    at_low, at_high = np.full((2, len(x)), np.nan) if at_ends is None else at_ends
    if start is None:
        x = _false_position(low, high, at_low, at_high)
    found = Roots(x.copy(), low.copy(), high.copy())
    rows: Indices = np.arange(len(x))
    slopes = np.full(len(x), slope)
    previous, at_previous = low, at_low
    step = 0
    while len(rows):
        answer = function(x, rows)
        value = answer[0] if isinstance(answer, tuple) else answer
        with np.errstate(all="ignore"):
            negative = value < 0
            low, at_low = np.where(negative, x, low), np.where(negative, value, at_low)
            high, at_high = np.where(negative, high, x), np.where(negative, at_high, value)

            measured = answer[1] if isinstance(answer, tuple) else (value - at_previous) / (x - previous)
            rises = (measured > 0) & (measured < np.inf)
            # On a plateau with no bracket yet, halving the slope doubles the step.
            slopes = np.where(rises, measured, slopes / 2 if step else slopes)
            newton = x - np.clip(np.where(np.isnan(value), np.inf, value) / slopes, -stride, stride)

            is_small = np.abs(value) <= residual
            is_narrow = tolerance(low, high) if callable(tolerance) else high - low <= tolerance
            done = is_small | is_narrow | ~(np.nextafter(low, np.inf) < high)
            if done.any():
                best = np.where(is_small, np.clip(newton, low, high), _false_position(low, high, at_low, at_high))
                for result, values in zip(found, (best, low, high), strict=True):
                    result[rows[done]] = values[done]

            # A step that would be too short to close the bracket is lengthened, so that it lands beyond the root.
            shortest = np.maximum(np.spacing(np.abs(x)), 0 if callable(tolerance) else tolerance / 2)
            trial = np.where(negative, np.maximum(newton, x + shortest), np.minimum(newton, x - shortest))
            prefers_middle = ~rises | np.isnan(value) | (step > _FREE_STEPS and step % 2 == 1)
            previous, at_previous = x, value
            x = _safeguarded(trial, low, high, prefers_middle, step)
        if done.any():
            rows = rows[~done]
            state = np.array([x, low, high, at_low, at_high, previous, at_previous, slopes])
            x, low, high, at_low, at_high, previous, at_previous, slopes = state[:, ~done]
        stride *= _STRIDE_GROWTH
        step += 1
    return found


def _false_position(low: Array, high: Array, at_low: Array, at_high: Array) -> Array:
    """Where the chord crosses 0; the middle if that is unknown."""
    with np.errstate(all="ignore"):
        share = at_low / (at_low - at_high)
        share = np.where((share > 0) & (share <= 1), share, 0.5)
        return np.clip((1 - share) * low + share * high, low, high)


def _safeguarded(trial: Array, low: Array, high: Array, prefers_middle: Mask, step: int) -> Array:
    """The next point, which lies strictly within the bracket."""
    if step >= _INTERPOLATING_STEPS:
        return _middle_float(low, high)
    middle = low / 2 + high / 2
    is_inside = (low < trial) & (trial < high)
    x = np.where(np.isfinite(middle) & (prefers_middle | ~is_inside), middle, trial)
    is_inside = (low < x) & (x < high)
    return x if is_inside.all() else np.where(is_inside, x, _middle_float(low, high))


def _middle_float(low: Array, high: Array) -> Array:
    """It has as many floats between it and `low` as between it and `high`."""
    left, right = _float_rank(low.view(np.int64)), _float_rank(high.view(np.int64))
    return np.asarray(_float_rank(_mean_rank(left, right)).view(np.float64))


class Line(NamedTuple):
    """A coordinate y that stretches a support to the whole line, and keeps the digits of values near its ends.

    y = ln(x - lower) - ln(upper - x), without the term of an infinite end; or y = asinh((x - center) / spread) if both
    ends are infinite.
    """

    lower: float
    upper: float
    center: float
    spread: float

    @property
    def bounded(self) -> tuple[bool, bool]:
        return self.lower > -math.inf, self.upper < math.inf

    @property
    def origin(self) -> float:
        """The coordinate of the centre."""
        return float(self.coordinate(np.array(self.center)))

    @property
    def unit(self) -> float:
        """The change of y that goes with the spread at the centre, or 1 if that is less."""
        with np.errstate(all="ignore"):
            return float(np.minimum(1.0, self.spread / self.slope(np.array(self.origin))))

    def coordinate(self, x: Array) -> Array:
        below, above = self.bounded
        if not (below or above):
            return np.asarray(np.arcsinh((x - self.center) / self.spread))
        with np.errstate(divide="ignore"):
            return np.asarray((np.log(x - self.lower) if below else 0) - (np.log(self.upper - x) if above else 0))

    def value(self, y: Array) -> Array:
        """x, the inverse of `coordinate`."""
        below, above = self.bounded
        with np.errstate(over="ignore", under="ignore"):
            if below and above:
                to_nearer_end = (self.upper - self.lower) / (1 + np.exp(np.abs(y)))
                return np.where(y < 0, self.lower + to_nearer_end, self.upper - to_nearer_end)
            if below:
                return self.lower + np.exp(y)
            if above:
                return self.upper - np.exp(-y)
            return self.center + self.spread * np.sinh(y)

    def slope(self, y: Array) -> Array:
        """dx/dy"""
        below, above = self.bounded
        if below and above:
            return (self.upper - self.lower) / (2 + 2 * np.cosh(y))
        return np.exp(y if below else -y) if below or above else self.spread * np.cosh(y)


def invert_rising(function: Callable[[Array], Array], targets: Array, line: Line) -> Array:
    """The x at which a function reaches each target. It rises like a standard normal value: by about 1 for each spread.

    The search runs in the line's coordinate, in which such a function is nearly straight even in its tails.
    """
    met = np.zeros(len(targets), bool)

    def excess(y: Array, rows: Indices) -> Array:
        values = function(line.value(y)) - targets[rows]
        met[rows] = np.abs(values) <= _NEARLY_MET
        return values

    def has_no_float_inside(low: Array, high: Array) -> Mask:
        return ~(np.nextafter(line.value(low), np.inf) < line.value(high))

    # The start and the slope err on the side of short steps, since the spread is only a rough one.
    unit = line.unit
    roots = find_roots(
        excess,
        -np.inf,
        np.inf,
        tolerance=has_no_float_inside,
        residual=_NEARLY_MET,
        start=line.origin + unit * targets.clip(-_FARTHEST_START, _FARTHEST_START) / 2,
        slope=2 / unit,
        stride=_FIRST_STRIDE * unit,
    )
    x = line.value(roots.x)
    # The other searches ran out of floats. Those of x may lie closer together than those of y.
    if not met.all():
        low, high = line.value(roots.low[~met]), line.value(roots.high[~met])
        x[~met] = bisect_floats(lambda trial: ~(function(trial) < targets[~met]), low, high)
    return x
