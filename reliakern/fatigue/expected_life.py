"""The mean of a life N(U), by cubature over its standard normal variables U.

A fatigue life often has no finite mean: it grows without bound as the initial crack shrinks, and it is infinite below
a threshold. A rule of finitely many points cannot show that, so the far tail of each variable is probed as well.
"""

import math
from collections.abc import Callable

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._errors import warn_of_accuracy
from ..analysis.cubature import Rule, refined
from ..model.expressions import Operand, as_expression
from ..model.program import Program

_MAX_STORED_NUMBERS = 2**24  # 128 MiB for the finest rule. If that misses rtol, there is a warning.
_NUMBERS_BESIDE_A_POINT = 8  # allows for its weight, its group, its life and temporaries
_FAR_TAIL = 9.0  # standard deviations: beyond the reach of the rules
_NEGLIGIBLE_SHARE = 0.01  # of the error that is allowed


def _rests_on_far_tails(lives_at: Callable[[Array], Array], dimension: int, allowed_error: float) -> bool:
    """Whether life times density has yet to die out along some axis. A NaN that far out does not count."""
    axes = np.eye(dimension)
    lives = lives_at(np.hstack([_FAR_TAIL * axes, -_FAR_TAIL * axes]))
    return bool(np.any(lives * math.exp(-(_FAR_TAIL**2) / 2) > _NEGLIGIBLE_SHARE * allowed_error))


def mean_life(life: Operand, *, rtol: float = 0.01) -> float:
    """The mean of a life, by quadrature.

    Parameters
    ----------
    life : Expression
    rtol : float

    Returns
    -------
    float
        In the unit of `life`; inf if that is infinite at any point of the rule.

    Warns
    -----
    AccuracyWarning
        If `rtol` is missed, or the life is so long in the far tail of a variable that it may have no finite mean.
    """
    expression = as_expression("life", life)
    rtol = checks.tolerance(rtol)
    program = Program([expression])
    dimension = len(program.normals.names)

    def lives_at(u: Array) -> Array:
        return program.machine(program.defaults).values(program.slots([expression]), u)[0]

    def mean_and_error(rule: Rule) -> tuple[float, float]:
        lives = lives_at(rule.points)
        if np.isnan(lives).any():
            raise ValueError("the life is NaN for some values of its variables; check their ranges")
        if np.isinf(lives).any():
            return math.inf, 0.0
        return float(rule.mean(lives)), rule.error(lives)

    max_points = _MAX_STORED_NUMBERS / (dimension + _NUMBERS_BESIDE_A_POINT)
    mean, error, _ = refined(mean_and_error, dimension, rtol, max_points)
    if error > rtol:
        warn_of_accuracy(f"the relative error is {error:.2g}, above rtol={rtol:g}; the life may have no finite mean")
    elif math.isfinite(mean) and _rests_on_far_tails(lives_at, dimension, rtol * abs(mean)):
        warn_of_accuracy("the far tail of a variable adds to the mean; the life may have no finite one")
    return mean
