"""The probability of at least one outcrossing, by a Gram-Charlier series about the Poisson distribution.

With m the mean number of outcrossings and m_(k) their factorial moments (Rackwitz, 1997),

    pf = 1 - exp(-m) (1 + sum over k >= 1 of (-1)**k q_k),
    q_k = sum over i from 0 to k - 1 of (-m)**i (m_(k-i) - m**(k-i)) / (i! (k - i)!).

The source starts the second sum at i = 1. It must start at 0 to give the probability of a binomial count.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks

_MAX_MOMENTS = 50  # more are refused
_ROUNDING = 1e-9  # by this share the series may exceed its bound, min(m, 1)


def probability_from_moments(moments: ArrayLike) -> float:
    """The probability of at least one crossing, as Poisson's with corrections from their factorial moments.

    Parameters
    ----------
    moments : sequence of float
        E[N], E[N (N - 1)], E[N (N - 1) (N - 2)], and so on; at most 50.

    Returns
    -------
    float
    """
    given = checks.measurements("moments", moments, 1)
    if given.min() < 0 or len(given) > _MAX_MOMENTS:
        raise ValueError(f"moments must be at most {_MAX_MOMENTS} numbers that are not negative")
    mean = float(given[0])
    excess = np.r_[0, given - given[0] ** np.arange(1, len(given) + 1)]  # over Poisson's, by order
    correction = math.fsum(
        (-1) ** k * (-mean) ** i * excess[k - i] / (math.factorial(i) * math.factorial(k - i))
        for k in range(1, len(given) + 1)
        for i in range(k)
    )
    pf = -math.expm1(-mean) - math.exp(-mean) * correction
    if not 0 <= pf <= min(mean, 1) * (1 + _ROUNDING):
        raise ValueError(f"the series gives {pf:.3g}, which is no such probability; it needs more moments")
    return pf
