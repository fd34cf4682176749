"""Roots of many monotone functions at once."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array


def _float_rank(bits: Any) -> Any:
    """Turns the bits of floats into integers in the same order, and back."""
    return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)


def bisect_floats(is_too_large: Callable[[Array], Any], low: Array, high: Array) -> Array:
    """The last float that is not too large. It takes 64 steps at most, whatever the scale."""
    left, right = _float_rank(low.view(np.int64)), _float_rank(high.view(np.int64))
    while np.any(left < right - 1):
        middle = (left >> 1) + (right >> 1) + (left & right & 1)
        above = is_too_large(_float_rank(middle).view(np.float64))
        left, right = np.where(above, left, middle), np.where(above, middle, right)
    return np.asarray(_float_rank(left).view(np.float64))


class Line(NamedTuple):
    """A coordinate y that stretches a support to the whole line, and keeps the digits of values near its ends."""

    lower: float
    upper: float
    center: float
    spread: float

    @property
    def bounded(self) -> tuple[bool, bool]:
        return self.lower > -math.inf, self.upper < math.inf

    @property
    def unit(self) -> float:
        """The change of y that goes with the spread at the centre, or 1 if that is less."""
        return min(1.0, self.spread / float(self.slope(self.coordinate(np.array(self.center)))))

    def coordinate(self, x: Array) -> Array:
        below, above = self.bounded
        if not (below or above):
            return np.asarray(np.arcsinh((x - self.center) / self.spread))
        with np.errstate(divide="ignore"):
            return np.asarray((np.log(x - self.lower) if below else 0) - (np.log(self.upper - x) if above else 0))

    def value(self, y: Array) -> Array:
        below, above = self.bounded
        with np.errstate(over="ignore", under="ignore"):
            if below and above:
                near = (self.upper - self.lower) / (1 + np.exp(np.abs(y)))
                return np.where(y < 0, self.lower + near, self.upper - near)
            return (
                self.lower + np.exp(y)
                if below
                else self.upper - np.exp(-y)
                if above
                else self.center + self.spread * np.sinh(y)
            )

    def slope(self, y: Array) -> Array:
        below, above = self.bounded
        if below and above:
            return (self.upper - self.lower) / (2 + 2 * np.cosh(y))
        return np.exp(y if below else -y) if below or above else self.spread * np.cosh(y)


def solve_rising(function: Callable[[Array], Array], targets: Array, line: Line) -> Array:
    """The y at which a function reaches each target, by secants within a bracket. It rises by about 1 for each unit."""
    y = line.coordinate(np.array(line.center)) + line.unit * targets.clip(-4, 4) / 2
    low, high, slope = np.full_like(y, -np.inf), np.full_like(y, np.inf), np.full_like(y, 2 / line.unit)
    last, last_miss, reach = np.full_like(y, np.nan), np.full_like(y, np.nan), np.full_like(y, 8 * line.unit)
    going = np.arange(len(y))
    for iteration in range(200):
        if not len(going):
            break
        here = y[going]
        miss = function(here) - targets[going]
        low[going], high[going] = np.where(miss < 0, here, low[going]), np.where(miss < 0, high[going], here)
        with np.errstate(all="ignore"):
            secant = (miss - last_miss[going]) / (here - last[going])
            slope[going] = np.where((secant > 0) & (secant < np.inf), secant, slope[going] / (2 if iteration else 1))
            trial = here - np.clip(miss / slope[going], -reach[going], reach[going])
            middle = (low[going] + high[going]) / 2
            halves = np.isfinite(middle) & (
                (trial < low[going]) | (trial > high[going]) | (iteration > 12 and iteration % 2 == 1)
            )
            close = (np.abs(miss) < 1e-10) | (
                np.abs(line.value(high[going]) - line.value(low[going])) <= np.spacing(np.abs(line.value(here)))
            )
        y[going] = np.where(halves, np.where(close, here, middle), trial)
        last[going], last_miss[going], reach[going] = here, miss, 3 * reach[going]
        going = going[~close]
    return y
