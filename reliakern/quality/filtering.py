"""The laws among lots that pass a test, in units where the prior has mean 0 and standard deviation 1.

With w = 1/sigma and V the ratio of the rule's standard deviation to sigma, a lot passes if a standard normal Z is at
most k = -(limit w + factor V)/g. Given w and V, each probability is bivariate normal; they are then integrated out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array
from .._core.special import bvn_logcdf, norm_logcdf
from .._numerics.quadrature import log_integrals
from .._numerics.roots import Line
from ..kernels.numerical import NumericalDistribution


def _log_ratio_density(log_ratio: Array, df: float) -> Array:
    """Of the logarithm of sqrt(chi2/df)."""
    half = df / 2
    constant = (
        half * (math.log(half) - 1) - math.lgamma(half) if df < 1e4 else math.log(half / math.tau) / 2 - 1 / (6 * df)
    )
    return math.log(2) + constant + df * log_ratio - half * np.expm1(2 * log_ratio)


def _log_difference(larger: Array, smaller: Array) -> Array:
    return np.where(larger > -np.inf, larger + np.log(-np.expm1(np.minimum(smaller - larger, 0))), larger)


@dataclass(frozen=True)
class Filter:
    """Passes lots with lower <= mean - factor * std < upper. `noise` is the variance of that mean over sigma**2."""

    n: float
    df: float
    lower: float
    upper: float
    noise: float
    factor: float = 0.0
    sample_df: float = math.inf  # inf if the rule has the lot's own sigma

    @property
    def g(self) -> float:
        return math.sqrt(1 / self.n + self.noise)

    def _log_passing(self, w: Any, v: Any, h: Any = None, rho: float = 0.0) -> Array:
        """ln P(the lot passes), or ln P(it passes and another standard normal is at most h)."""

        def below(k: Any, sign: Any) -> Array:
            return norm_logcdf(sign * k) if h is None else bvn_logcdf(h, sign * k, sign * rho)

        high, low = (-(limit * w + self.factor * v) / self.g for limit in (self.lower, self.upper))
        if self.upper == math.inf or self.lower == -math.inf:
            return below(high, 1) if self.upper == math.inf else below(low, -1)
        # The difference is taken on the side where both terms are small.
        sign = np.where(low + high > (0 if h is None else 2 * rho * np.minimum(h, 0)), -1.0, 1.0)
        return _log_difference(below(np.where(sign > 0, high, low), sign), below(np.where(sign > 0, low, high), sign))

    def _mean_over_spreads(
        self, f: Callable[[Any, Any, Any], Array], x: Array, side: int = 0, of_sample: bool = False
    ) -> Array:
        """ln E exp(f(rows, w, V)) for each x, which is the rough size of sigma that matters.

        With a side, only where 1/w, or V/w, is above x (1) or below it (-1).
        """
        dfs = self.df, self.sample_df
        free, starts = [k for k, df in enumerate(dfs) if df < math.inf], -np.log(np.hypot(1, x / math.sqrt(self.df)))

        def integrand(rows: Any, t: Array) -> Array:
            logs: list[Any] = [0.0, 0.0]
            total: Any = np.zeros(t.shape[1:])
            for k, own in zip(free, t, strict=True):
                scale = (2 * dfs[k]) ** -0.5
                if side and k == of_sample:
                    # Softplus maps the line to the half beyond the bound.
                    log_spread = np.log(x[rows, None]) + side * scale * np.logaddexp(0, own)
                    logs[k], total = logs[0] + log_spread if k else -log_spread, total - np.logaddexp(0, -own)
                else:
                    logs[k] = scale * own + (0 if k else starts[rows, None])
                total = total + math.log(scale) + _log_ratio_density(logs[k], dfs[k])
            return total + f(rows, np.exp(logs[0]), np.exp(logs[1]))

        return log_integrals(integrand, len(x), len(free))

    @cached_property
    def log_rate(self) -> float:
        return min(0.0, float(self._mean_over_spreads(lambda _, w, v: self._log_passing(w, v), np.zeros(1))[0]))

    def log_rates(self, limits: Array) -> Array:
        """For other lower limits."""
        return self._mean_over_spreads(
            lambda rows, w, v: norm_logcdf(-(limits[rows, None] * w + self.factor * v) / self.g), limits
        )

    def checked(self) -> "Filter":
        if not self.log_rate > -690:
            raise ValueError("practically no lot passes this rule; check its limit and its units")
        return self


class FilteredValue(NumericalDistribution):
    """The lot's mean plus `own` times sigma times a standard normal: 1 for a strength, and 0 for the mean."""

    def __init__(self, passing: Filter, own: float) -> None:
        self.passing, self.spread = passing.checked(), math.sqrt(own + 1 / passing.n)
        self.rho = -1 / (passing.n * passing.g * self.spread)
        nearest = min(max(0.0, passing.lower + passing.factor), passing.upper + passing.factor)
        self.line = Line(-math.inf, math.inf, nearest / (passing.n * passing.g**2), 2 * self.spread)
        self.is_costly = min(passing.df, passing.sample_df) < math.inf

    def log_tail(self, x: Array, upper: bool) -> Array:
        sign, passing = -1 if upper else 1, self.passing

        def joint(rows: Any, w: Any, v: Any) -> Array:
            return passing._log_passing(w, v, sign / self.spread * x[rows, None] * w, sign * self.rho)

        return passing._mean_over_spreads(joint, x / self.spread) - passing.log_rate

    @property
    def moments(self) -> tuple[float, float]:
        return super().moments if self.passing.df > 1 else (math.nan, math.inf)


class FilteredSpread(NumericalDistribution):
    """The lot's sigma, or the standard deviation that the rule saw."""

    is_costly = True

    def __init__(self, passing: Filter, of_sample: bool) -> None:
        self.passing, self.of_sample = passing.checked(), of_sample
        self.line = Line(0.0, math.inf, 1.0, math.sqrt(2 / passing.df + 2 * of_sample / passing.sample_df))

    def log_tail(self, x: Array, upper: bool) -> Array:
        passing, side = self.passing, 1 if upper else -1
        return (
            passing._mean_over_spreads(lambda _, w, v: passing._log_passing(w, v), x, side, self.of_sample)
            - passing.log_rate
        )
