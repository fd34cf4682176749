"""Curves of the probability of detection, POD(a), for a crack of the size a.

A POD curve is the cdf of the smallest size A_d that an inspection detects, POD(a) = P(A_d <= a), and so it is given as
a variable (Madsen, 1997). An inspection finds a crack if a >= A_d, and each inspection draws A_d anew.

    exponential:     POD(a) = 1 - exp(-q (a - a_min))
    log-logistic:    POD(a) = 1 - 1 / (1 + (a/a_50)**b)
"""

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
    """The standard logistic distribution, with the cdf 1/(1 + exp(-t)). All is in logarithms, to keep both tails."""

    def from_normal(self, z: Any, *shapes: Any) -> Any:
        return norm_logcdf(z) - norm_logcdf(-z)

    def to_normal(self, t: Array, *shapes: float) -> Array:
        return normal_equivalent(-np.logaddexp(0, -t), -np.logaddexp(0, t))

    def log_density(self, t: Array, *shapes: float) -> Array:
        return -np.logaddexp(0, -t) - np.logaddexp(0, t)


def exponential_detection(quality: Operand, *, least: Operand = 0.0) -> Variable:
    """The exponential POD curve: detection with the probability 1 - exp(-quality (size - least)).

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
    """The log-logistic POD curve: detection with the probability 1 - 1/(1 + (size/median)**slope).

    Parameters
    ----------
    median : float or Expression
        In the unit of length: the size that is found half of the time.
    slope : float or Expression

    Returns
    -------
    Variable
    """
    # A_d = median exp(T/slope) for a standard logistic T.
    location = 0.0
    scale = checked_operand("median", median)
    shape = 1 / checked_operand("slope", slope, 0, math.inf)
    return of_family(None, Exponentiated(_Logistic(), has_moments=True), (location, scale, shape))
