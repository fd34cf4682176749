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
from .._errors import warn_of_accuracy
from ..model.families import LOG_SQRT_2PI
from ..model.variables import checked_variable

_NODES = np.arange(-9, 30, 1 / 32)  # leaves out the calmest 1e-19 of the states, and the roughest 1e-197
_MAX_ERROR = 1e-3  # against the rule of twice the step, and of the last term; more gives a warning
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

    Warns
    -----
    AccuracyWarning
        If the variance or the weight jumps from state to state, or the level is beyond all but 1e-197 of the states.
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
    coarse_masses = masses[::2] / masses[::2].sum()

    shares = []
    error = 0.0
    with np.errstate(under="ignore", over="ignore"):
        for x in levels.flat:
            exceedances = np.exp(-x * x / (2 * r))
            share = masses @ exceedances
            shares.append(share)
            if share > 0:
                coarse = coarse_masses @ exceedances[::2]
                last_term = masses[-1] * exceedances[-1]
                error = max(error, abs(coarse - share) / share, last_term / share)
    if error > _MAX_ERROR:
        warn_of_accuracy(f"the sum over the states has not settled, and may be out by {error:.1%} or more")
    return np.reshape(shares, levels.shape)[()]
