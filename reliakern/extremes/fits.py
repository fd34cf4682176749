"""Gumbel fits to maxima and Weibull fits to minima. If X is Weibull, -ln X is Gumbel, so one fit serves both."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array, Seed
from .._core.special import norm_cdf, norm_ppf
from .._errors import ConvergenceError
from .._results import Named, Result, by_name
from ..model.distributions import Gumbel, Weibull
from ..model.graph import new_label
from ..model.variables import Variable, standard_normal

_EULER = float(np.euler_gamma)
# n/scale**2 times the asymptotic covariance of Gumbel's location and scale, by maximum likelihood.
_COVARIANCE = np.array([[math.pi**2 / 6 + (1 - _EULER) ** 2, 1 - _EULER], [1 - _EULER, 1]]) * 6 / math.pi**2
_SIMULATED_SIZE = 1000  # beyond it, the distribution of sqrt(n) times the distance no longer changes
_MAX_STEPS = 100  # of Newton's method in a bracket, for the scale
_RESIDUAL = 1e-13  # it stops there; but rounding may keep a long record above it, so if the steps run out...
_ACCEPTABLE_RESIDUAL = 1e-9  # ...this will do. The equation's slope is at least 1, so it bounds the error of the scale
_MAX_EXPONENT = 700  # avoids underflow, in a sum whose largest term is 1
_REDUCED_RANGE = -30, 1e3  # beyond it, an exceedance is 1 or 0 in floats
_MAX_LOG_EXPONENT = 6  # exp(-exp(6)) is 1e-175: as good as 0 in a distance, and no underflow


@dataclass(frozen=True, repr=False, eq=False)
class Inference(Result):
    """An estimate from a fit. Its uncertainty is asymptotic, and too small for a few dozen values or fewer.

    Attributes
    ----------
    value : float or ndarray
    std : float, ndarray or None
        The standard error. Like the limits, it is None for a fit by moments.
    lower, upper : float, ndarray or None
        The limits at the fit's confidence.
    """

    value: Any
    std: Any
    lower: Any
    upper: Any


@dataclass(frozen=True, repr=False, eq=False)
class TestResult(Result):
    """The outcome of a statistical test.

    Attributes
    ----------
    statistic : float
    pvalue : float
        A small one speaks against the hypothesis.
    """

    __test__ = False

    statistic: float
    pvalue: float


def _gumbel_fit(y: Array, method: str) -> tuple[Any, Any]:
    """Location and scale, for each row."""
    mean, unit = y.mean(axis=-1, keepdims=True), y.std(axis=-1, ddof=1, keepdims=True) * math.sqrt(6) / math.pi
    if method == "moments":
        return mean - _EULER * unit, unit
    least = y.min(axis=-1, keepdims=True)
    t, excess = (y - least) / unit, (mean - least) / unit
    low, high, scale = 0 * excess, excess, np.minimum(1, 0.9 * excess)
    for _ in range(_MAX_STEPS):
        weights = np.exp(-np.minimum(t / scale, _MAX_EXPONENT))
        total = weights.sum(axis=-1, keepdims=True)
        first, second = (np.sum(weights * t**k, axis=-1, keepdims=True) / total for k in (1, 2))
        miss = scale + first - excess
        if np.max(np.abs(miss)) < _RESIDUAL:
            break
        low, high = np.where(miss < 0, scale, low), np.where(miss < 0, high, scale)
        newton = scale - miss / (1 + (second - first**2) / scale**2)
        scale = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
    if not np.max(np.abs(miss)) < _ACCEPTABLE_RESIDUAL:
        raise ConvergenceError("the likelihood equation has no root that could be found; use method='moments'")
    return least - unit * scale * np.log(total / y.shape[-1]), unit * scale


def _distance(y: Array, method: str) -> Any:
    """Kolmogorov and Smirnov's, between each row and its own fit."""
    (location, scale), n = _gumbel_fit(y, method), y.shape[-1]
    cdf = np.exp(-np.exp(np.minimum((location - np.sort(y)) / scale, _MAX_LOG_EXPONENT)))
    return np.max(np.abs(cdf - (np.arange(n) + 0.5) / n), axis=-1) + 0.5 / n


@dataclass(frozen=True, repr=False, eq=False)
class ExtremeFit(Result):
    """The outcome of `fit`. A period is the block that each value is the extreme of, such as a year.

    For minima, "exceed" means to fall below.

    Attributes
    ----------
    law, method : str
    parameters : mapping
        Gumbel's location and scale, or Weibull's scale and shape.
    covariance : ndarray or None
        Of those; None for a fit by moments.
    confidence : float
    data : ndarray
    """

    law: str
    method: str
    parameters: Named[float]
    covariance: Array | None
    confidence: float
    data: Array
    _location: float = field(repr=False)
    _scale: float = field(repr=False)

    def _to_gumbel(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return x if self.law == "gumbel" else -np.log(np.maximum(x, 0))

    def _inference(self, reduced: Array, transform: Any, slope: Any) -> Inference:
        """Of transform(0), where the argument is the error of location + scale * reduced, in units of the scale."""
        if self.covariance is None:
            return Inference(transform(0)[()], None, None, None)
        std = np.sqrt((1 + 6 * (1 - _EULER + reduced) ** 2 / math.pi**2) / len(self.data))
        ends = [transform(side * norm_ppf((1 + self.confidence) / 2) * std) for side in (-1, 1)]
        return Inference(transform(0)[()], (np.abs(slope) * std)[()], np.minimum(*ends)[()], np.maximum(*ends)[()])

    def _level(self, reduced: Array) -> Inference:
        def level(error: Any) -> Array:
            y = self._location + self._scale * (reduced + error)
            return np.asarray(y if self.law == "gumbel" else np.exp(-y))

        return self._inference(reduced, level, self._scale * (1 if self.law == "gumbel" else level(0)))

    def design_level(self, periods: ArrayLike, risk: ArrayLike) -> Inference:
        """The level that is exceeded with the probability `risk` in a number of periods."""
        count, risks = _between("periods", periods, 0, math.inf), _between("risk", risk, 0, 1)
        return self._level(np.log(count) - np.log(-np.log1p(-risks)))

    def return_level(self, periods: ArrayLike) -> Inference:
        """The level that is exceeded once in so many periods, on average."""
        return self.design_level(1, 1 / _between("periods", periods, 1, math.inf))

    def exceedance(self, level: ArrayLike) -> Inference:
        """The probability that a level is exceeded in one period."""
        reduced = (self._to_gumbel(_between("level", level, -math.inf, math.inf)) - self._location) / self._scale
        reduced = np.clip(reduced, *_REDUCED_RANGE)
        with np.errstate(under="ignore", over="ignore"):
            return self._inference(
                reduced, lambda error: -np.expm1(-np.exp(error - reduced)), np.exp(-reduced - np.exp(-reduced))
            )

    def return_period(self, level: ArrayLike) -> Any:
        """The mean number of periods until a level is exceeded."""
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / self.exceedance(level).value

    def variable(self, name: str | None = None, *, periods: float = 1.0, uncertain: bool = False) -> Variable:
        """The extreme of a number of periods, as a variable.

        Parameters
        ----------
        name : str, optional
        periods : float
        uncertain : bool
            Make its parameters random, with the fit's covariance, so that an analysis includes their uncertainty.

        Returns
        -------
        Variable
        """
        location: Any = self._location
        scale: Any = self._scale
        if uncertain:
            if self.covariance is None:
                raise ValueError("a fit by moments has no covariance; use method='likelihood'")
            errors = [standard_normal(new_label(name and f"{name}.{part}")) for part in ("location", "scale")]
            first, second = np.linalg.cholesky(_COVARIANCE / len(self.data)) @ np.array(errors)
            location, scale = location + scale * first, scale * np.exp(second)
        location = location + scale * math.log(checks.positive_number("periods", periods))
        if self.law == "gumbel":
            return Gumbel(name, location=location, scale=scale)
        return Weibull(name, scale=np.exp(-location), shape=1 / scale)

    def goodness_of_fit(self, *, samples: int = 4999, rng: Seed = 0) -> TestResult:
        """Kolmogorov and Smirnov's test of the fit, with its p-value simulated for fitted parameters.

        The usual tables are for known parameters, and would pass almost any data. Ties show that the data were
        rounded, which would fail any fit, so each value is then spread at random over its last unit.

        Parameters
        ----------
        samples : int
            Simulated fits, at most a million. The least p-value is 1/(samples + 1).
        rng : int, Generator or None

        Returns
        -------
        TestResult
        """
        if checks.whole_number("samples", samples, 19) > 10**6:
            raise ValueError(f"samples is {samples:,}, and the limit is a million")
        generator, data, n = (
            np.random.default_rng(checks.seed_from(rng)),
            self.data,
            min(len(self.data), _SIMULATED_SIZE),
        )
        if len(distinct := np.unique(data)) < len(data):
            moved = data + np.diff(distinct).min() * generator.uniform(-0.5, 0.5, len(data))
            data = np.maximum(moved, data / 2) if self.law == "weibull" else moved
        statistic, block, larger = float(_distance(self._to_gumbel(data), self.method)), 1 + 2**15 // n, 0
        for first in range(0, samples, block):
            simulated = _distance(generator.gumbel(size=(min(block, samples - first), n)), self.method)
            larger += int(np.sum(simulated >= statistic * math.sqrt(len(self.data) / n)))
        return TestResult(statistic, (larger + 1) / (samples + 1))

    def shape_test(self, shape: float) -> TestResult:
        """The asymptotic test of a Weibull distribution's shape: 1 for the exponential, and 2 for Rayleigh's."""
        if self.law != "weibull" or self.covariance is None:
            raise ValueError("the test needs a Weibull fit by likelihood")
        z = (
            (self.parameters["shape"] / checks.positive_number("shape", shape) - 1)
            * math.pi
            * math.sqrt(len(self.data) / 6)
        )
        return TestResult(z, 2 * float(norm_cdf(-abs(z))))


def _between(name: str, value: ArrayLike, lower: float, upper: float) -> Array:
    array = checks.real_array(name, value)
    checks.refuse_entries(
        name, array, ~((lower < array) & (array < upper)), f"it must lie between {lower:g} and {upper:g}"
    )
    return array


def fit(data: Any, law: str = "gumbel", *, method: str = "likelihood", confidence: float = 0.95) -> ExtremeFit:
    """Fit Gumbel's distribution to maxima, or Weibull's to minima.

    Parameters
    ----------
    data : list, array or pandas column
        At least three extremes, each of one period, in any one unit. Weibull's needs positive ones.
    law : {"gumbel", "weibull"}
    method : {"likelihood", "moments"}
        For Weibull's distribution the moments are those of the logarithms.
    confidence : float
        Of the limits that the fit's estimates give.

    Returns
    -------
    ExtremeFit
    """
    is_weibull = checks.choice("law", law, ("gumbel", "weibull")) == 1
    checks.choice("method", method, ("likelihood", "moments"))
    x = checks.measurements("data", data, 3, positive=is_weibull)
    if np.ptp(x) <= 1e-14 * np.max(np.abs(x)):
        raise ValueError(f"all the data are {x[0]:g}, so they have no scatter to fit")
    location, scale = (each.item() for each in _gumbel_fit(-np.log(x) if is_weibull else x, method))
    parameters, slopes = {"location": location, "scale": scale}, np.ones(2)
    if is_weibull:
        parameters, slopes = (
            {"scale": math.exp(-location), "shape": 1 / scale},
            np.array([math.exp(-location), scale**-2]),
        )
    covariance = _COVARIANCE * np.outer(slopes, slopes) * scale**2 / len(x) if method == "likelihood" else None
    return ExtremeFit(
        law, method, by_name(parameters), covariance, checks.fraction("confidence", confidence), x, location, scale
    )


def plotting_positions(n: int, offset: float = 0.44) -> Array:
    """The probabilities (i - offset)/(n + 1 - 2 offset) at which to plot n sorted values.

    Parameters
    ----------
    n : int
    offset : float
        From 0 to 0.5. The default suits Gumbel's distribution, and 3/8 the normal one.

    Returns
    -------
    ndarray
    """
    if not 0 <= checks.real_number("offset", offset) <= 0.5:
        raise ValueError(f"offset is {offset}; it must lie from 0 to 0.5")
    return (np.arange(1.0, checks.sample_size(n, 8) + 1) - offset) / (n + 1 - 2 * offset)
