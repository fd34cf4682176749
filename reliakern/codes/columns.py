"""The strength of columns, as a mean stress s (Guedes Soares 1997b).

With s_y the yield stress and s_E = pi**2 E/slenderness**2 Euler's:

    Perry-Robertson     the smaller root of (s_y - s)(s_E - s) = imperfection s_E s
    tangent modulus     s = s_E E_t(s)/E; for an H section, after Chung and Lee (1971),
                        E_t/E = min(1, (1 - s/s_y)/residual)**1.5
    AISC (LRFD)         s = s_y 0.658**(s_y/s_E) up to s_y/s_E = 1.5**2, and 0.877 s_E beyond

Arguments are numbers or expressions, with stresses in one unit. switch(a, b, c) is b where a <= 0, and otherwise c.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.expressions import Operand, switch
from ..model.implicit import root
from ..model.program import checked_operand, simplified

_AISC_BASE = 0.658
_AISC_ELASTIC_SHARE = 0.877  # of Euler's stress, for crookedness
_AISC_TRANSITION = 1.5**2  # in s_y/s_E
_H_SECTION_POWER = 1.5  # the flanges' elastic width is as the root of s_y - s, and their stiffness as its cube


def euler(slenderness: Operand, *, modulus: Operand) -> Any:
    """The stress at which an elastic column buckles.

    Parameters
    ----------
    slenderness : float or Expression
        The effective length over the radius of gyration.
    modulus : float or Expression
        Young's.

    Returns
    -------
    float or Expression
    """
    return math.pi**2 * checked_operand("modulus", modulus) / checked_operand("slenderness", slenderness) ** 2


def perry_robertson(slenderness: Operand, *, modulus: Operand, yield_stress: Operand, imperfection: Operand) -> Any:
    """The stress at which a bowed column, or a stiffener, first yields.

    Parameters
    ----------
    slenderness, modulus, yield_stress : float or Expression
        The first two are as for `euler`.
    imperfection : float or Expression
        The bow times the distance to the extreme fibre, over the square of the radius of gyration. Its sign is dropped.

    Returns
    -------
    float or Expression
    """
    elastic = euler(slenderness, modulus=modulus)
    plastic = checked_operand("yield_stress", yield_stress)
    bow = abs(checked_operand("imperfection", imperfection, -math.inf)) * elastic
    total = plastic + elastic + bow
    # Neither total**2 - 4 plastic elastic nor the root is taken as a difference, which would cancel.
    discriminant = (plastic - elastic) ** 2 + bow * (2 * total - bow)
    return simplified(2 * plastic * elastic / (total + np.sqrt(discriminant)))


def tangent_modulus_column(
    slenderness: Operand,
    *,
    modulus: Operand,
    yield_stress: Operand,
    residual: Operand = 0.3,
    stiffness: Callable[[Any], Any] | None = None,
) -> Any:
    """The stress at which a straight column buckles with the stiffness that it has left at that stress.

    Parameters
    ----------
    slenderness, modulus, yield_stress : float or Expression
    residual : float or Expression
        The peak residual stress of an H section over the yield stress, for buckling about its weak axis.
    stiffness : callable, optional
        Or the tangent modulus over Young's, as a falling function of the stress, built from NumPy's functions.

    Returns
    -------
    float or Expression
    """
    elastic = euler(slenderness, modulus=modulus)
    plastic = checked_operand("yield_stress", yield_stress)
    peak = checked_operand("residual", residual, 0, 1) * plastic

    def of_h_section(stress: Any) -> Any:
        return switch(plastic - stress - peak, ((plastic - stress) / peak) ** _H_SECTION_POWER, 1.0)

    tangent_over_young = stiffness or of_h_section
    return root(lambda stress: stress - elastic * tangent_over_young(stress), 0.0, plastic)


def aisc_column(slenderness: Operand, *, modulus: Operand, yield_stress: Operand) -> Any:
    """The nominal strength by the AISC's curve, without a resistance factor.

    Parameters
    ----------
    slenderness, modulus, yield_stress : float or Expression

    Returns
    -------
    float or Expression
    """
    elastic = euler(slenderness, modulus=modulus)
    plastic = checked_operand("yield_stress", yield_stress)
    ratio = plastic / elastic
    return simplified(switch(ratio - _AISC_TRANSITION, plastic * _AISC_BASE**ratio, _AISC_ELASTIC_SHARE * elastic))
