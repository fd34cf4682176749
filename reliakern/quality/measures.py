"""Measures that act on the product: inspection for flaws, proof loading and adjustment of production."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._core.special import norm_logcdf, norm_ppf_log
from .._errors import warn_of_accuracy
from .._numerics.roots import Line
from ..kernels.numerical import NumericalDistribution
from ..model.derived import Warp, warped
from ..model.events import Event
from ..model.expressions import Expression, Operand, as_expression, call, linear
from ..model.families import LOG_SQRT_2PI, Family
from ..model.functions import Function
from ..model.graph import CORRELATED, PARAMETRIC, RANDOM
from ..model.program import Program, checked_operand, simplified
from ..model.variables import Variable, checked_variable, definition_of
from .chances import chance

_STEP = 1 / 50
_GRID = np.arange(-8.5, 12, _STEP)  # of the flaws' standard normal value; the largest matter most


class _Undetected(NumericalDistribution):
    """The density of the size times the probability of a miss, summed on panels of its standard normal value."""

    def __init__(self, size: Variable, detection: list[Variable]) -> None:
        self.size, self.detection = size, detection
        self.edges = np.arange(-36, 36.01, 0.125)
        panels = self._log_masses(self.edges[:-1], self.edges[1:])
        self.below = np.logaddexp.accumulate(np.r_[-np.inf, panels])
        self.above = np.logaddexp.accumulate(np.r_[-np.inf, panels[::-1]])[::-1]
        low, middle, high = size.from_normal(self.edges[np.argmax(panels)] + np.array([-0.5, 0, 0.5])).tolist()
        lower, upper = size.support()
        self.line = Line(lower, min(upper, *(each.support()[1] for each in detection)), middle, high - low)

    def _log_misses(self, x: Array) -> Any:
        return sum(each.logsf(x) for each in self.detection)

    def _log_masses(self, low: Array, high: Array) -> Array:
        nodes, weights = np.polynomial.legendre.leggauss(12)
        z = low + (high - low) * (nodes[:, None] + 1) / 2
        with np.errstate(all="ignore"):
            logs = self._log_misses(self.size.from_normal(z)) - z * z / 2 - LOG_SQRT_2PI
            return np.logaddexp.reduce(
                np.where(logs < np.inf, logs, -np.inf) + np.log(weights[:, None] * (high - low) / 2)
            )

    def log_tail(self, x: Array, upper: bool) -> Array:
        z = np.clip(self.size.to_normal(x), -36, 35.999)
        k = np.searchsorted(self.edges, z, side="right") - 1
        if upper:
            return np.logaddexp(self._log_masses(z, self.edges[k + 1]), self.above[k + 1]) - self.below[-1]
        return np.logaddexp(self._log_masses(self.edges[k], z), self.below[k]) - self.below[-1]

    def logpdf(self, x: Array) -> Array:
        return self.size.logpdf(x) + self._log_misses(x) - self.below[-1]


class Flaws:
    """A Poisson population of flaws, and what inspections leave of it.

    Parameters
    ----------
    count : float or Expression
        The mean number: the rate times the length of weld, say.
    size : Variable or SciPy distribution
        The law of a flaw's size, without parameters.
    """

    def __init__(self, count: Operand, size: Any) -> None:
        self._count, self._size = checked_operand("count", count, strict=False), checked_variable("size", size)
        self._detections: list[Variable] = []
        if self._size.traits & PARAMETRIC:
            raise ValueError(f"the law of size depends on a parameter, as in {size}; give numbers")

    def inspected(self, detection: Any) -> "Flaws":
        """The flaws that remain when all that an inspection finds are repaired.

        Parameters
        ----------
        detection : Variable or SciPy distribution
            The least size that is detected: its cdf is the probability of detection. It may have parameters.

        Returns
        -------
        Flaws
        """
        after = Flaws(self._count, self._size)
        after._detections = [*self._detections, checked_variable("detection", detection)]
        return after

    def _sum(self, f: Callable[[float], Any]) -> Any:
        """The mean number of remaining flaws, each counted with f(size)."""
        sizes, weights = self._size.from_normal(_GRID), _STEP * np.exp(-_GRID * _GRID / 2 - LOG_SQRT_2PI)
        terms = [as_expression("the probability for one flaw", f(size)) for size in sizes.tolist()]
        for each in self._detections:
            if each.traits & PARAMETRIC:
                terms = [
                    term * np.exp(norm_logcdf(-normal_value(each, x))) for term, x in zip(terms, sizes, strict=True)
                ]
            else:
                weights = weights * each.sf(sizes)
        total, coarse = linear(weights.tolist(), terms), linear((2 * weights[::2]).tolist(), terms[::2])
        program = Program([total, coarse])
        medians = np.zeros((len(program.normals.names), 1))
        fine, rough = program.machine(program.defaults).values(program.slots([total, coarse]), medians)[:, 0]
        if not fine >= 0:
            raise ValueError(f"the mean probability for one flaw is {fine}; it must be from 0 to 1 at every size")
        if abs(rough - fine) > 1e-3 * fine:
            warn_of_accuracy(f"the flaws' sum may be out by {abs(rough / fine - 1):.1%}: it jumps with the size")
        return simplified(self._count * total)

    @property
    def count(self) -> Any:
        """The mean number that remain."""
        return self._sum(lambda _: 1.0)

    def size(self, name: str | None = None) -> Variable:
        """The size of one that remains."""
        if any(each.traits & PARAMETRIC for each in self._detections):
            raise ValueError("the size of a remaining flaw cannot follow a parameter of the detection; use failure()")
        return Variable(name, _Undetected(self._size, self._detections) if self._detections else self._size)

    def failure(self, probability: Callable[[float], Operand], name: str | None = None) -> Event:
        """The event that some flaw fails.

        Parameters
        ----------
        probability : callable
            Takes a size, and gives the probability that a flaw of it fails. Flaws fail independently given any
            variables in that, so a stress that they share belongs there as a variable.
        name : str, optional

        Returns
        -------
        Event
        """
        return chance(-np.expm1(-self._sum(probability)), name)


class _ToNormal(Function):
    name = "normal value"

    def __init__(self, family: Family) -> None:
        self._family = family

    def values(self, x: Array) -> Array:
        """Shapes are not random here, so every point has the same."""
        return self._family.to_normal(np.clip(x[0], *self._family.support), *x[1:, 0].tolist()).clip(-38, 38)


def normal_value(variable: Variable, x: Operand) -> Any:
    """Phi^-1 of the variable's cdf, as a number or an expression."""
    family, (location, scale, *shapes) = definition_of(variable)
    if any(isinstance(shape, Expression) and shape.traits & RANDOM for shape in shapes):
        raise ValueError(f"the shape of the distribution of {variable} depends on other variables; use given= instead")
    return call(_ToNormal(family), (x - location) / scale, *shapes)


class _Survival(Warp):
    """The setting is the normal value of the lower bound."""

    def forward(self, z: Any, setting: Any) -> Any:
        return -norm_ppf_log(norm_logcdf(-z) + norm_logcdf(-setting))

    def backward(self, w: Array, setting: float) -> Array:
        return -norm_ppf_log(np.minimum(norm_logcdf(-w) - norm_logcdf(-setting), 0))

    def log_factor(self, w: Array, setting: float) -> Array:
        return 0 * w - norm_logcdf(-setting)


def proof_loaded(strength: Any, load: Operand, name: str | None = None) -> Variable:
    """The strength of a member that has survived a proof load.

    Parameters
    ----------
    strength : Variable or SciPy distribution
        Its law before the test. If that depends on other variables, or the load is random, the test tells of them
        too: use ``given=strength > load`` instead.
    load : float or Parameter
    name : str, optional

    Returns
    -------
    Variable
        A new one, to use in place of `strength`.
    """
    base, load = checked_variable("strength", strength), checked_operand("load", load, -math.inf)
    if base.traits & CORRELATED:
        raise ValueError(f"{base} is correlated, so the test tells of other variables too; use given=strength > load")
    bound = normal_value(base, load)
    if isinstance(bound, Expression) and bound.traits & RANDOM:
        raise ValueError("the proof load and the law of the strength must not be random; use given=strength > load")
    if not isinstance(bound, Expression) and bound > 30:
        raise ValueError(f"load is {load:g}, which practically no member survives")
    return warped(name, base, _Survival(), bound)


def adjusted_variance(correlation: float, steps: int) -> float:
    """The share of a production's variance that is left when it is reset to its target now and then.

    Parameters
    ----------
    correlation : float
        Between successive steps of a first-order autoregression.
    steps : int
        Between two resets.

    Returns
    -------
    float
    """
    squared, k = float(checked_operand("correlation", correlation, -1, 1)) ** 2, checks.whole_number("steps", steps, 1)
    return 1 - squared * (1 - squared**k) / (k * (1 - squared))
