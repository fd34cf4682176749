"""S-N damage by the Palmgren-Miner rule (Miner, 1945).

A constant range S lasts N = K S**-m cycles, and each cycle uses up 1/N of the life. Over n cycles of random range,

    D = n E[S**m] / K.

Below a knee at the range S_k the curve goes on, without a jump, at a second slope m2, or does no damage at all:

    D = n (E[S**m; S > S_k] + S_k**(m - m2) E[S**m2; S <= S_k]) / K.

In a plate thicker than the reference one, stresses are multiplied by a power of the ratio (Shetty, 1997).
"""

from typing import Any

from ..model.expressions import Operand, as_expression, switch
from ..model.program import checked_operand, simplified
from .ranges import Ranges, as_ranges, partial_moment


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
        self.constant = checked_operand("constant", constant)
        self.slope = checked_operand("slope", slope)
        self.knee = None if knee is None else checked_operand("knee", knee)
        self.second_slope = None if second_slope is None else checked_operand("second_slope", second_slope)
        ratio = checked_operand("thickness_ratio", thickness_ratio)
        exponent = checked_operand("thickness_exponent", thickness_exponent, strict=False)
        self._thickness_factor = switch(ratio - 1, 1.0, ratio**exponent)

    def damage(self, ranges: Ranges | Operand, cycles: Operand) -> Any:
        """Miner's sum after a number of cycles: a number, or an expression if anything in it is one."""
        stresses = self._thickness_factor * as_ranges(ranges)
        moment = partial_moment(stresses, self.slope, self.knee)
        if self.second_slope is not None:
            below_knee = partial_moment(stresses, self.second_slope, self.knee, above=False)
            moment = moment + below_knee * self.knee ** (self.slope - self.second_slope)
        return simplified(checked_operand("cycles", cycles, strict=False) * moment / self.constant)

    def life(self, ranges: Ranges | Operand, critical: Operand = 1.0) -> Any:
        """The cycles until Miner's sum reaches `critical`; inf if no range does damage."""
        critical = checked_operand("critical", critical)
        # As an expression, a damage of 0 divides to inf without an exception.
        damage_per_cycle = as_expression("damage", self.damage(ranges, 1.0))
        return simplified(critical / damage_per_cycle)
