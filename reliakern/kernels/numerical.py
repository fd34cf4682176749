"""Distributions whose tails are computed numerically.

Everything follows from z(x) = Phi^-1(F(x)), which is smooth and nearly straight in the coordinate of a `Line`:
quantiles by solving for x, and the density as phi(z) dz/dx.
"""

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
from .quantiles import TABLE_TOLERANCE, QuantileTable, moments_of

_DENSITY_STEP = 2e-3  # in units of the line; `difference_step` for a noise of 3e-14 and a formula of fourth order
_WRONG_SIDE = 1.3  # as a z: a tail above 0.9 has lost digits of its complement, which is then computed itself

# The table of a costly distribution.
_COSTLY_TOLERANCE = 1e-7  # the seven digits of the integrals behind it
_TABULATED_REACH = 30  # units of the line, within the reach of a `Piecewise`; values beyond are computed directly
_BEYOND_FLOATS = 40  # a z whose tail underflows
_MAX_DIRECT_VALUES = 64  # a table costs some dozens of values
_MAX_DIRECT_QUANTILES = 8  # and a quantile about eight


def log_density(to_normal: Callable[[Array], Array], line: Line, x: Array) -> Array:
    """ln(phi(z) dz/dx), by a five-point difference; it has about eight digits where the density is smooth."""
    inside = (line.lower < x) & (x < line.upper)
    y = line.coordinate(x[inside])
    step = _DENSITY_STEP * line.unit
    z = to_normal(line.value(y + step * np.array([[-2], [-1], [0], [1], [2]])))
    with np.errstate(all="ignore"):
        dz_dy = (8 * (z[3] - z[1]) - (z[4] - z[0])) / (12 * step)
        logs = np.log(dz_dy / line.slope(y)) - z[2] ** 2 / 2 - 0.5 * math.log(2 * math.pi)
    log_densities = np.full(x.shape, -np.inf)
    # NaN comes from a tail that is 0, or from one that is flat to rounding. Either way no density is left.
    log_densities[inside] = np.where(np.isnan(logs), -np.inf, logs)
    return log_densities


class NumericalDistribution:
    """A subclass gives `log_tail`, and a `line` with the support and a rough centre and spread.

    If it `is_tabulated`, the bulk of the distribution is tabulated once many values are asked for at a time.
    """

    line: Line
    is_tabulated = False

    def log_tail(self, x: Array, upper: bool) -> Array:
        """ln P(X > x), or ln P(X <= x), for a vector within the support."""
        raise NotImplementedError

    @property
    def tolerance(self) -> float:
        """In z, for tables of this distribution."""
        return _COSTLY_TOLERANCE if self.is_tabulated else TABLE_TOLERANCE

    def support(self) -> tuple[float, float]:
        return self.line.lower, self.line.upper

    def to_normal(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        return self._interpolated(x) if self.is_tabulated and x.size > _MAX_DIRECT_VALUES else self._computed(x)

    def from_normal(self, z: Array) -> Array:
        to_normal = self._interpolated if self.is_tabulated and z.size > _MAX_DIRECT_QUANTILES else self._computed
        x = np.select([z == -np.inf, z == np.inf], self.support(), np.nan)
        finite = np.isfinite(z)
        x[finite] = invert_rising(to_normal, z[finite], self.line)
        return x

    def _computed(self, x: Array) -> Array:
        """z from the smaller tail. The centre tells which that is; where it misleads, the other one is computed too."""
        line = self.line
        z = np.select([x <= line.lower, x >= line.upper], [-np.inf, np.inf], np.nan)

        def compute(wanted: Any, from_upper: Any) -> None:
            for upper in (False, True):
                if (side := wanted & (from_upper == upper)).any():
                    z[side] = norm_ppf_log(np.minimum(self.log_tail(x[side], upper), 0)) * (-1 if upper else 1)

        inside = (line.lower < x) & (x < line.upper)
        seems_upper = x > line.center
        with np.errstate(all="ignore"):
            compute(inside, seems_upper)
            compute(inside & (np.where(seems_upper, -z, z) > _WRONG_SIDE), ~seems_upper)
        return z

    def _interpolated(self, x: Array) -> Array:
        """z from the table, or computed where that has none."""
        with np.errstate(invalid="ignore"):
            t = (self.line.coordinate(x) - self.line.origin) / self.line.unit
        z = np.full(x.shape, np.nan)
        near = np.abs(t) < _TABULATED_REACH
        z[near] = self._table(t[near])
        if (missing := np.isnan(z)).any():
            z[missing] = self._computed(x[missing])
        return z

    @cached_property
    def _table(self) -> Piecewise:
        """z against t, the distance from the line's origin in its units."""
        return Piecewise(self._table_entries, (-math.inf, math.inf), self.tolerance)

    def _table_entries(self, t: Array) -> Array:
        """A cell is left out if it has an infinite z, or lies wholly beyond any probability that a float can hold."""
        z = self._computed(self.line.value(self.line.origin + self.line.unit * t))
        is_usable = np.min(np.abs(z)) < _BEYOND_FLOATS and np.isfinite(z).all()
        return z if is_usable else np.full(z.shape, np.nan)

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
        """The mean and the standard deviation. A subclass that knows them may set them."""
        return moments_of(QuantileTable(Distribution("the distribution", self)))

    def mean(self) -> float:
        return self.moments[0]

    def std(self) -> float:
        return self.moments[1]
