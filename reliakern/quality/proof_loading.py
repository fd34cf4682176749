"""Proof loading: the strength of a member that has survived the load r has the truncated distribution

    F'(x) = (F(x) - F(r))/(1 - F(r)),   x >= r.

Rackwitz (1983a) describes the measure in words. The test is taken to do no damage.
"""

import math
from typing import Any

import numpy as np

from .._checks import Array
from .._core.special import norm_logcdf, norm_ppf_log
from ..model.derived import Warp, warped
from ..model.expressions import Expression, Operand
from ..model.graph import CORRELATED, RANDOM
from ..model.program import checked_operand
from ..model.variables import Variable, checked_variable
from .normal_value import normal_value

_MAX_BOUND = 30  # fewer than one member in 1e197 survives a load at this standard normal value


class _Survival(Warp):
    """Phi(-w) = Phi(-z) Phi(-setting), where the setting is the standard normal value of the proof load."""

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
        Its distribution before the test. If that depends on other variables, or the load is random, the test tells
        of them too: use ``given=strength > load`` instead.
    load : float or Parameter
    name : str, optional

    Returns
    -------
    Variable
        A new one, to use in place of `strength`.
    """
    base = checked_variable("strength", strength)
    load = checked_operand("load", load, -math.inf)
    if base.traits & CORRELATED:
        raise ValueError(f"{base} is correlated, so the test tells of other variables too; use given=strength > load")
    bound = normal_value(base, load)
    if isinstance(bound, Expression) and bound.traits & RANDOM:
        raise ValueError("neither the load nor the strength's distribution may be random; use given=strength > load")
    if not isinstance(bound, Expression) and bound > _MAX_BOUND:
        raise ValueError(f"load is {load:g}, which practically no member survives")
    return warped(name, base, _Survival(), bound)
