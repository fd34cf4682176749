"""One face for SciPy's old and new distributions and for ours, with tails that can be trusted."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array
from .._core.special import norm_cdf, norm_ppf_log
from .._numerics.roots import bisect_floats

_NEW_NAMES = {"logsf": "logccdf", "ppf": "icdf", "isf": "iccdf", "std": "standard_deviation"}
_DOUBTFUL_TAIL = np.log(1e-5)
_RULE_STEP = 1 / 32


def normal_equivalent(log_below: Array, log_above: Array) -> Array:
    """The standard normal value with these tails, from whichever is smaller."""
    return np.where(log_below < log_above, 1.0, -1.0) * norm_ppf_log(np.minimum(log_below, log_above))


class Distribution:
    """A continuous distribution of one variable. Its methods take and return arrays, and never warn."""

    def __init__(self, name: str, distribution: Any) -> None:
        self.distribution = distribution
        kinds = {
            kind.__name__ for part in (distribution, getattr(distribution, "dist", None)) for kind in type(part).mro()
        }
        if kinds & {"rv_discrete", "DiscreteDistribution"}:
            raise ValueError(f"{name} is a discrete distribution; give a continuous one")
        if isinstance(distribution, type) or not all(hasattr(distribution, m) for m in ("logcdf", "logpdf", "support")):
            raise TypeError(
                f"{name} must be a continuous distribution, such as scipy.stats.gamma(2), not {distribution!r:.60}"
            )
        try:
            lower, upper = distribution.support()
        except TypeError as error:
            raise TypeError(f"{name} lacks its parameters; give it as in scipy.stats.gamma(2) ({error})") from None
        if np.ndim(lower) or np.ndim(upper):
            raise ValueError(f"{name} has arrays for parameters; give one distribution")
        if not lower < upper:
            raise ValueError(f"{name} has invalid parameters: its support is ({lower}, {upper})")
        self.lower, self.upper = float(lower), float(upper)
        self.is_ours = type(distribution).__module__.startswith("reliakern.")

    def ask(self, method: str, *arguments: Any) -> Array:
        """Calls a method by its name in SciPy's old interface."""
        bound = getattr(self.distribution, method, None) or getattr(self.distribution, _NEW_NAMES[method])
        if self.is_ours:
            return np.asarray(bound(*arguments), dtype=float)
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.array(bound(*arguments), dtype=float)

    @cached_property
    def median(self) -> float:
        return float(self.ask("ppf", 0.5))

    @cached_property
    def _subtracts(self) -> dict[bool, bool]:
        """For each side: whether its tail comes from a difference of numbers near 1, and so in steps of 2**-55."""
        subtracts = {}
        for upper in (False, True):
            x = self._offered_quantiles(upper, np.array([1.1e-9, 1.7e-9, 2.9e-9]))
            steps = np.exp(self.ask("logsf" if upper else "logcdf", x)) * 2.0**55
            subtracts[upper] = not np.any(np.abs(steps - np.round(steps)) > 1e-4)
        return subtracts

    def log_tail(self, x: Array, upper: bool) -> Array:
        """ln P(X > x), or ln P(X <= x). Where the distribution's own figure is lost, the density is integrated."""
        given = self.ask("logsf" if upper else "logcdf", x)
        if self.is_ours or np.all(given > _DOUBTFUL_TAIL):
            return given
        doubtful = ~(given > (_DOUBTFUL_TAIL if self._subtracts[upper] else -700)) & (self.lower < x) & (x < self.upper)
        doubtful &= (x > self.median) == upper
        if doubtful.any():
            given[doubtful] = self._integrated_tail(x[doubtful], upper)
        return given

    def _integrated_tail(self, x: Array, upper: bool) -> Array:
        """A double-exponential rule from x to the end of the support."""
        nodes = np.arange(-4.5, 4.5, _RULE_STEP)[:, None]
        stretch = np.exp(np.pi / 2 * np.sinh(nodes))
        with np.errstate(all="ignore"):
            room = self.upper - x if upper else x - self.lower
            scale = np.minimum(room, np.abs(x - self.median) / 10)
            divisor = 1 + stretch * (scale / room)
            terms = self.ask("logpdf", x + (scale if upper else -scale) * (stretch / divisor))
            terms += np.log(_RULE_STEP * np.pi / 2 * np.cosh(nodes) * stretch / divisor**2) + np.log(scale)
            return np.asarray(np.logaddexp.reduce(np.where(terms < np.inf, terms, -np.inf), axis=0))

    def to_normal(self, x: Array) -> Array:
        if self.is_ours and hasattr(self.distribution, "to_normal"):
            return self.distribution.to_normal(x)
        return normal_equivalent(self.log_tail(x, False), self.log_tail(x, True))

    def _offered_quantiles(self, upper: bool, tails: Array) -> Array:
        try:
            return self.ask("isf" if upper else "ppf", tails)
        except (ValueError, ArithmeticError, RuntimeError):
            if self.is_ours:
                raise
            return np.full(tails.shape, np.nan)

    def from_normal(self, z: Array) -> Array:
        """The quantiles at Phi(z), each checked against the tail that it should have."""
        x = np.empty(z.shape)
        for upper in (False, True):
            side = (z > 0) == upper
            if side.any():
                x[side] = self._quantiles(upper, -np.abs(z[side]))
        return x

    def _quantiles(self, upper: bool, depth: Array) -> Array:
        x = self._offered_quantiles(upper, norm_cdf(depth))
        if self.is_ours:
            return x
        wrong = ~(np.abs(norm_ppf_log(self.log_tail(x, upper)) - depth) < 1e-12 * (1 - depth))
        if wrong.any():

            def is_too_large(trial: Array) -> Any:
                return (norm_ppf_log(self.log_tail(trial, upper)) >= depth[wrong]) != upper

            ends = (self.median, self.upper) if upper else (self.lower, self.median)
            solved = bisect_floats(is_too_large, *(np.full(wrong.sum(), end) for end in ends))
            x[wrong] = np.where(np.abs(solved) > 1e307, np.nan, solved)
        return x
