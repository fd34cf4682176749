"""Detection curves. Each is the law of the least size that is detected, so its cdf is the probability of detection."""

import math
from typing import Any

import numpy as np

from .._checks import Array
from .._core.special import norm_logcdf
from ..kernels.distributions import normal_equivalent
from ..model.derived import Exponentiated
from ..model.distributions import Exponential
from ..model.expressions import Operand
from ..model.families import Family
from ..model.program import checked_operand
from ..model.variables import Variable, of_family


class _Logistic(Family):
    def from_normal(self, z: Any, *shapes: Any) -> Any:
        return norm_logcdf(z) - norm_logcdf(-z)

    def to_normal(self, t: Array, *shapes: float) -> Array:
        return normal_equivalent(-np.logaddexp(0, -t), -np.logaddexp(0, t))

    def log_density(self, t: Array, *shapes: float) -> Array:
        return -np.logaddexp(0, -t) - np.logaddexp(0, t)


def exponential_detection(quality: Operand, *, least: Operand = 0.0) -> Variable:
    """Detection with the probability 1 - exp(-quality (size - least)).

    Parameters
    ----------
    quality : float or Expression
        In 1/length.
    least : float or Expression
        In the unit of length: nothing smaller is found.

    Returns
    -------
    Variable
    """
    return Exponential(rate=checked_operand("quality", quality), location=checked_operand("least", least, strict=False))


def log_logistic_detection(median: Operand, *, slope: Operand) -> Variable:
    """Detection with the probability 1 - 1/(1 + (size/median)**slope).

    Parameters
    ----------
    median : float or Expression
        In the unit of length: the size that is found half of the time.
    slope : float or Expression

    Returns
    -------
    Variable
    """
    parameters = 0.0, checked_operand("median", median), 1 / checked_operand("slope", slope, 0, math.inf)
    return of_family(None, Exponentiated(_Logistic(), has_moments=True), parameters)
