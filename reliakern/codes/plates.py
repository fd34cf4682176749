"""The strength of plates in compression, as a mean stress (Guedes Soares 1997b).

Elastic buckling is at k pi**2 E/(12 (1 - nu**2) slenderness**2), where k is the least of (m/aspect + aspect/m)**2 over
the number m of half waves. Faulkner's (1975) ultimate strength, over the yield stress, is

    a1/s - a2/s**2 - (E_t/E) 2 eta/(slenderness - 2 eta),

with eta the width in residual tension, and E_t/E rising linearly from 0 at s = 1 to 1 at s = 2.5. The source holds the
first part at 1 below s = 1. We hold it at its peak, and at 1 at most, which is the same for a1 = 2 and a2 = 1 and keeps
other coefficients monotone.

Arguments are numbers or expressions. switch(a, b, c) is b where a <= 0, and otherwise c.
"""

import math
from typing import Any

import numpy as np

from ..model.expressions import Operand, switch
from ..model.program import checked_operand, simplified

_LONG_PLATE = 4.0  # k, for square half waves
_YIELDS_FIRST = 1.0  # the s below which no tangent modulus is left at collapse...
_BUCKLES_FIRST = 2.5  # ...and above which it is Young's


def plate_buckling(
    slenderness: Operand, *, modulus: Operand, poisson: Operand = 0.3, aspect: Operand | None = None
) -> Any:
    """The stress at which a simply supported, elastic plate buckles.

    Parameters
    ----------
    slenderness : float or Expression
        The width over the thickness.
    modulus, poisson : float or Expression
        Young's modulus, in the unit of stress, and Poisson's ratio.
    aspect : float or Expression, optional
        The length, along the load, over the width. By default the plate is long.

    Returns
    -------
    float or Expression
    """
    factor: Any = _LONG_PLATE
    if aspect is not None:
        ratio = checked_operand("aspect", aspect)
        # m half waves give way to m + 1 at the ratio sqrt(m (m + 1)).
        waves = np.ceil(np.sqrt(ratio * ratio + 0.25) - 0.5)
        factor = (waves / ratio + ratio / waves) ** 2
    poisson = checked_operand("poisson", poisson, 0, 0.5, strict=False)
    rigidity = checked_operand("modulus", modulus) / (12 * (1 - poisson**2))
    return simplified(factor * math.pi**2 * rigidity / checked_operand("slenderness", slenderness) ** 2)


def faulkner_plate(
    slenderness: Operand,
    *,
    modulus: Operand,
    yield_stress: Operand,
    tension_width: Operand = 0.0,
    coefficients: tuple[Operand, Operand] = (2.0, 1.0),
) -> Any:
    """Faulkner's ultimate strength of a long plate: (a1/s - a2/s**2) times the yield stress, less a loss for welding.

    Here s = slenderness sqrt(yield_stress/modulus). Stockier plates get the curve's peak, and at most the yield stress.

    Parameters
    ----------
    slenderness : float or Expression
        The width over the thickness.
    modulus, yield_stress : float or Expression
        In one unit.
    tension_width : float or Expression
        That of the strip in residual tension along each weld, over the thickness.
    coefficients : (float, float)
        a1 and a2. The default is for simple supports.

    Returns
    -------
    float or Expression
    """
    slenderness = checked_operand("slenderness", slenderness)
    plastic = checked_operand("yield_stress", yield_stress)
    a1, a2 = (checked_operand("each coefficient", each) for each in coefficients)
    eta = checked_operand("tension_width", tension_width, strict=False)
    s = slenderness * np.sqrt(plastic / checked_operand("modulus", modulus))

    peak = 2 * a2 / a1
    past_peak = switch(s - peak, peak, s)
    curve = a1 / past_peak - a2 / past_peak**2
    unwelded = switch(curve - 1, curve, 1.0)

    rising = (s - _YIELDS_FIRST) / (_BUCKLES_FIRST - _YIELDS_FIRST)
    tangent_over_young = switch(s - _YIELDS_FIRST, 0.0, switch(s - _BUCKLES_FIRST, rising, 1.0))
    residual_stress = 2 * eta / checked_operand("slenderness - 2 tension_width", slenderness - 2 * eta)
    return simplified(plastic * (unwelded - residual_stress * tangent_over_young))
