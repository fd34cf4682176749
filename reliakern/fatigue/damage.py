"""S-N curves and Miner's sum."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks as checks
from .._errors import warn_of_accuracy
from ..analysis.cubature import Rule, refined
from ..analysis.form import form
from ..analysis.results import FormResult
from ..model.distributions import Lognormal
from ..model.expressions import Operand, Parameter, as_expression, switch
from ..model.program import Program, checked_operand, simplified
from .ranges import Ranges, as_ranges


class SNCurve:
    """Cycles to failure against the stress range: N = constant/S**slope. Use the mean curve, not a design curve.

    Any argument may be an expression.

    Parameters
    ----------
    constant : float or Expression
        In cycles times stress**slope.
    slope : float or Expression
    knee : float or Expression, optional
        The stress range below which `second_slope` holds. Without that, smaller ranges do no damage.
    second_slope : float or Expression, optional
    thickness_ratio, thickness_exponent : float or Expression
        Stresses are multiplied by ratio**exponent if the ratio of the thickness to the reference one exceeds 1.
    """

    def __init__(
        self,
        constant: Operand,
        slope: Operand,
        *,
        knee: Operand | None = None,
        second_slope: Operand | None = None,
        thickness_ratio: Operand = 1.0,
        thickness_exponent: Operand = 0.25,
    ) -> None:
        if knee is None and second_slope is not None:
            raise TypeError("second_slope needs a knee")
        self.constant, self.slope = checked_operand("constant", constant), checked_operand("slope", slope)
        self.knee = None if knee is None else checked_operand("knee", knee)
        self.second_slope = None if second_slope is None else checked_operand("second_slope", second_slope)
        ratio = checked_operand("thickness_ratio", thickness_ratio)
        self._factor = switch(
            ratio - 1, 1.0, ratio ** checked_operand("thickness_exponent", thickness_exponent, strict=False)
        )

    def damage(self, ranges: Ranges | Operand, cycles: Operand) -> Any:
        """Miner's sum after a number of cycles: a number, or an expression if anything in it is one."""
        stresses = self._factor * as_ranges(ranges)
        each = stresses._moment(self.slope, self.knee)
        if self.second_slope is not None:
            each = each + stresses._moment(self.second_slope, self.knee, False) * self.knee ** (
                self.slope - self.second_slope
            )
        return simplified(checked_operand("cycles", cycles, strict=False) * each / self.constant)

    def life(self, ranges: Ranges | Operand, critical: Operand = 1.0) -> Any:
        """The cycles until Miner's sum reaches `critical`; inf if no range does damage."""
        return simplified(checked_operand("critical", critical) / as_expression("damage", self.damage(ranges, 1.0)))


def lognormal_format(
    ranges: Ranges | Operand,
    cycles: float,
    *,
    slope: float,
    constant: tuple[float, float],
    critical: tuple[float, float] = (1.0, 0.3),
    stress_factors: Mapping[str, tuple[float, float]] | None = None,
    medians: bool = False,
) -> FormResult:
    """The exact reliability under one slope when everything uncertain is lognormal.

    Parameters
    ----------
    ranges : Ranges or float
    cycles, slope : float
    constant, critical : (float, float)
        The mean and the coefficient of variation of the curve's constant, and of Miner's sum at failure.
    stress_factors : mapping, optional
        The same for each factor on the stresses, by name.
    medians : bool
        The first numbers are medians.

    Returns
    -------
    FormResult
        Its `sensitivity` is by each coefficient of variation, under a name such as "constant.cv".
    """
    variables = {}
    for name, (middle, cv) in {"constant": constant, "critical": critical, **(stress_factors or {})}.items():
        spread, middle = Parameter(f"{name}.cv", cv), checks.positive_number(name, middle)
        variables[name] = Lognormal(name, mean=middle * np.sqrt(1 + spread * spread) if medians else middle, cv=spread)
    curve, limit, stresses = SNCurve(variables.pop("constant"), slope), variables.pop("critical"), as_ranges(ranges)
    damage = curve.damage(math.prod(variables.values(), start=stresses), checks.positive_number("cycles", cycles))
    return form(np.log(limit) <= np.log(damage))


def _rests_on_far_tails(program: Program, life: Any, mean: float, rtol: float) -> bool:
    """Where the mean is infinite, life times density does not die out along some variable."""
    z, axes = 9.0, np.eye(len(program.normals.names))
    (lives,) = program.machine(program.defaults).values(program.slots([life]), np.hstack([z * axes, -z * axes]))
    return bool(np.any(lives * math.exp(-z * z / 2) > 0.01 * rtol * abs(mean)))


def mean_life(life: Operand, *, rtol: float = 0.01) -> float:
    """The mean of a life, by quadrature.

    Parameters
    ----------
    life : Expression
    rtol : float

    Returns
    -------
    float
        In the unit of `life`; inf if that can be infinite.
    """
    expression, rtol = as_expression("life", life), checks.tolerance(rtol)
    program = Program([expression])

    def attempt(rule: Rule) -> tuple[float, float]:
        (lives,) = program.machine(program.defaults).values(program.slots([expression]), rule.points)
        if np.isnan(lives).any():
            raise ValueError("the life is NaN for some values of its variables; check their ranges")
        return (math.inf, 0.0) if np.isinf(lives).any() else (float(rule.mean(lives)), rule.error(lives))

    mean, error, _ = refined(attempt, len(program.normals.names), rtol, 2**24 / (len(program.normals.names) + 8))
    if error > rtol:
        warn_of_accuracy(f"the relative error is {error:.2g}, above rtol={rtol:g}; the life may have no finite mean")
    elif math.isfinite(mean) and _rests_on_far_tails(program, expression, mean, rtol):
        warn_of_accuracy("the far tail of a variable adds to the mean; the life may have no finite one")
    return mean
