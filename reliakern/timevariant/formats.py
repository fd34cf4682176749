"""The formats in which codes combine loads (Guedes Soares, 1997, on load combinations).

For a permanent load G and variable loads Q_j, with partial factors gamma, the design value is

    by companion actions:    gamma_G G + the largest over i of (gamma_i Q_i + sum over j != i of psi_ij gamma_j Q_j),
    by a reduction factor:   gamma_G G + sum over long-term j of gamma_j Q_j + p sum over the others of gamma_j Q_j.

The first is Turkstra's rule in partial factors. In the second, p is 1 unless there are several others.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.expressions import Operand
from ..model.program import checked_operand, simplified


def _with_companions(loads: list[Operand], psi: Any) -> Operand:
    def case(leading: int) -> Any:
        return sum(
            load * (1.0 if j == leading else checked_operand("companion", psi[leading, j], 0, 1, strict=False))
            for j, load in enumerate(loads)
        )

    worst = case(0) if loads else 0.0
    for leading in range(1, len(loads)):
        worst = np.maximum(worst, case(leading))
    return worst


def _with_reduction(loads: list[Operand], reduction: Operand, long_term: set[int]) -> Operand:
    if not long_term <= set(range(len(loads))):
        raise ValueError(f"long_term must hold places from 0 to {len(loads) - 1}")
    are_several = len(loads) - len(long_term) > 1
    p = checked_operand("reduction", reduction, 0, 1, strict=False) if are_several else 1.0
    return sum(load * (1.0 if j in long_term else p) for j, load in enumerate(loads))


def design_load(
    permanent: Operand,
    variable: Sequence[Operand],
    *,
    permanent_factor: Operand,
    factors: Sequence[Operand] | Operand,
    companion: Any = None,
    reduction: Operand | None = None,
    long_term: Sequence[int] = (),
) -> Any:
    """The design value of a sum of loads in the format of a code.

    Parameters
    ----------
    permanent, variable : float or Expression, and a sequence of them
        Characteristic values, in one unit. Leave out variable loads that relieve, since they may be absent.
    permanent_factor, factors : float or Expression
        The partial factors; one for all variable loads, or one for each.
    companion : float, sequence or matrix, optional
        The factor psi on a load that accompanies the leading one: for all, for each, or as [leading][accompanying].
        The result is the largest over the leading loads.
    reduction : float or Expression, optional
        Or one factor on the sum of the variable loads, which applies if there are several.
    long_term : sequence of int
        The places of the loads that `reduction` leaves whole.

    Returns
    -------
    float or Expression
    """
    if (companion is None) == (reduction is None):
        raise TypeError("give either companion or reduction")
    n = len(variable)
    try:
        gammas = np.broadcast_to(np.array(factors, dtype=object), n)
        psi = np.broadcast_to(np.array(companion, dtype=object), (n, n))
    except ValueError:
        raise ValueError(f"factors and companion must have an entry for each of the {n} variable loads") from None
    loads = [
        checked_operand("each factor", gamma) * checked_operand("each variable load", load, strict=False)
        for gamma, load in zip(gammas, variable, strict=True)
    ]
    factored = checked_operand("permanent_factor", permanent_factor) * checked_operand(
        "permanent", permanent, -math.inf
    )
    if reduction is None:
        return simplified(factored + _with_companions(loads, psi))
    return simplified(factored + _with_reduction(loads, reduction, set(long_term)))
