"""Distributions whose tails are computed numerically."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array
from .._core.special import norm_logcdf, norm_ppf, norm_ppf_log
from .._numerics.roots import Line, invert_rising
from .distributions import Distribution
from .piecewise import Piecewise
from .quantiles import QuantileTable, moments_of

_TABULATED_REACH = 30


def log_density(to_normal: Callable[[Array], Array], line: Line, x: Array) -> Array:
    """From differences of the standard normal value; about eight digits where the density is smooth."""
    inside, density = (line.lower < x) & (x < line.upper), np.full(x.shape, -np.inf)
    y, step = line.coordinate(x[inside]), 2e-3 * line.unit
    z = to_normal(line.value(y + step * np.array([[-2], [-1], [0], [1], [2]])))
    with np.errstate(all="ignore"):
        slope = (8 * (z[3] - z[1]) - (z[4] - z[0])) / (12 * step)
        logs = np.log(slope / line.slope(y)) - z[2] ** 2 / 2 - 0.5 * math.log(2 * math.pi)
    density[inside] = np.where(np.isnan(logs), -np.inf, logs)
    return density


class NumericalDistribution:
    """A subclass gives `log_tail`, and a `line` with the support and a rough centre and spread.

    If it `is_costly`, the bulk of the law is tabulated once many values are asked for at a time.
    """

    line: Line
    is_costly = False

    def log_tail(self, x: Array, upper: bool) -> Array:
        """ln P(X > x), or ln P(X <= x), for a vector within the support."""
        raise NotImplementedError

    @property
    def tolerance(self) -> float:
        return 1e-7 if self.is_costly else 1e-11

    def support(self) -> tuple[float, float]:
        return self.line.lower, self.line.upper

    def _computed(self, x: Array) -> Array:
        z = np.select([x <= self.line.lower, x >= self.line.upper], [-np.inf, np.inf], np.nan)
        open_ = (self.line.lower < x) & (x < self.line.upper)
        guess = x > self.line.center
        with np.errstate(all="ignore"):
            # A tail above 0.9 was the wrong one to ask for.
            for is_last in (False, True):
                for upper in (False, True):
                    if (side := open_ & (guess == upper)).any():
                        z[side] = norm_ppf_log(np.minimum(self.log_tail(x[side], upper), 0)) * (-1 if upper else 1)
                open_, guess = open_ & (np.where(guess, -z, z) > 1.3) & (not is_last), ~guess
        return z

    def _on_line(self, t: Array) -> Array:
        """A cell that lies wholly beyond any probability that a double can hold is left out."""
        x = self.line.value(self._origin + self.line.unit * t)
        z = self._computed(x)
        return z if np.min(np.abs(z)) < 40 and np.isfinite(z).all() else np.full(z.shape, np.nan)

    @cached_property
    def _origin(self) -> float:
        return float(self.line.coordinate(np.array(self.line.center)))

    @cached_property
    def _table(self) -> Piecewise:
        return Piecewise(self._on_line, (-math.inf, math.inf), self.tolerance)

    def to_normal(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        return self._interpolated(x) if self.is_costly and x.size > 64 else self._computed(x)

    def _interpolated(self, x: Array) -> Array:
        with np.errstate(invalid="ignore"):
            t = (self.line.coordinate(x) - self._origin) / self.line.unit
        z, near = np.full(x.shape, np.nan), np.abs(t) < _TABULATED_REACH
        z[near] = self._table(t[near])
        if (left := np.isnan(z)).any():
            z[left] = self._computed(x[left])
        return z

    def from_normal(self, z: Array) -> Array:
        x, finite, line = np.select([z == -np.inf, z == np.inf], self.support(), np.nan), np.isfinite(z), self.line
        to_normal = self._interpolated if self.is_costly and z.size > 8 else self._computed
        x[finite] = invert_rising(to_normal, z[finite], line)
        return x

    def logcdf(self, x: Array) -> Any:
        return norm_logcdf(self.to_normal(x))

    def logsf(self, x: Array) -> Any:
        return norm_logcdf(-self.to_normal(x))

    def logpdf(self, x: Array) -> Array:
        return log_density(self.to_normal, self.line, x)

    def ppf(self, p: Array) -> Array:
        return self.from_normal(np.asarray(norm_ppf(p)))

    def isf(self, p: Array) -> Array:
        return self.from_normal(np.asarray(-norm_ppf(p)))

    @cached_property
    def moments(self) -> tuple[float, float]:
        return moments_of(QuantileTable(Distribution("the distribution", self)))

    def mean(self) -> float:
        return self.moments[0]

    def std(self) -> float:
        return self.moments[1]
