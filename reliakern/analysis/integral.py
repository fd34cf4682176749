"""The probability of a system of planes, as every route to it returns it."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._core.special import norm_logcdf
from .._progress import Report

_LOG_SQRT_2PI = 0.9189385332046728


class Accuracy(NamedTuple):
    """What is asked of an integral."""

    rtol: float
    seed: int
    budget: float  # in seconds of counted work
    report: Report | None = None


def log_hazard(beta: float, log_p: float) -> float:
    """ln of the normal hazard function, or inverse Mills ratio, phi(beta)/Phi(-beta), given log_p = ln Phi(-beta).

    The hazard is -d log_p/d beta, so it turns derivatives of ln pf into those of beta, and back.
    """
    return -0.5 * beta * beta - _LOG_SQRT_2PI - log_p


class Integral(NamedTuple):
    beta: float  # the system's generalised index, -Phi^-1(p)
    log_p: float
    error: float  # relative, of p
    slopes: Array  # the derivatives of beta by each plane's own
    turns: Array | None = None  # and by each plane's alpha; None if they are 0

    @classmethod
    def of_plane(cls, beta: float) -> "Integral":
        return cls(beta, float(norm_logcdf(-beta)), 0.0, np.ones(1))

    def complement(self) -> "Integral":
        log_q = float(norm_logcdf(self.beta))
        error = self.error * math.exp(self.log_p - log_q) if self.error and log_q > -math.inf else 0.0
        return Integral(-self.beta, log_q, error, -self.slopes, None if self.turns is None else -self.turns)
