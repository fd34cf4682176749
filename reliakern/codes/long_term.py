"""The long-term distribution of the peaks of a narrow-band response (Guedes Soares 1997a).

In a short-term state of variance r the peaks are Rayleigh distributed. Over all states,

    Q(x) = int w(r) exp(-x**2/(2 r)) f(r) dr,

where w is the rate of peaks, scaled to a mean of 1. It is found by the trapezoidal rule in z = Phi^-1(F(r)).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array
from ..model.families import LOG_SQRT_2PI
from ..model.variables import checked_variable

_NODES = np.arange(-9, 30, 1 / 32)  # leaves out the calmest 1e-19 of the states, and the roughest 1e-197
_MAX_NEGATIVE = 1e-6  # the share of negative variances, as of a normal distribution, that is taken as calm
_CALM = 1e-300  # in place of a variance of 0


def long_term_exceedance(level: ArrayLike, variance: Any, *, weight: Callable[[Array], Any] | None = None) -> Any:
    """The share of all peaks of a narrow-band response that exceed a level, over many short-term states.

    Parameters
    ----------
    level : array_like
        In the unit of the response; not negative.
    variance : Variable or SciPy distribution
        The distribution of the response's variance over the states.
    weight : callable, optional
        The relative rate of peaks in a state, from its variance.

    Returns
    -------
    float or ndarray
    """
    levels = checks.finite_array("level", level)
    checks.refuse_entries("level", levels, levels < 0, "it cannot be negative")
    variance = checked_variable("variance", variance)
    if variance.cdf(0) > _MAX_NEGATIVE:
        raise ValueError("the variance cannot be negative")

    r = np.maximum(variance.from_normal(_NODES), _CALM)
    density = np.exp(-_NODES * _NODES / 2 - LOG_SQRT_2PI)
    rates = 1 if weight is None else weight(r)
    masses = checks.weights("the weights", density * rates, len(_NODES))
    with np.errstate(under="ignore", over="ignore"):
        shares = [masses @ np.exp(-x * x / (2 * r)) for x in levels.flat]
    return np.reshape(shares, levels.shape)[()]
