"""The deflection of a pinned column of random crookedness (Boyce 1961, as given by Guedes Soares 1997b).

On a unit length, a crookedness W and a load with k**2 = P L**2/(E I) add the deflection Y, where Y" + k**2 Y = -k**2 W.
With the influence function G(x, t) = k sin(k min(x, t)) sin(k (1 - max(x, t)))/sin k,

    E Y(x) = int G(x, t) E W(t) dt,   Var Y(x) = int int G(x, t) G(x, v) Cov(W(t), W(v)) dt dv.

Both are found by the trapezoidal rule and one step of Richardson's extrapolation. That rule keeps its order across the
kinks of G at t = x and of a covariance at t = v, since they lie on its nodes. The step is halved until two
extrapolations agree.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._errors import warn_of_accuracy

# On each side of the place. The first pair gives only a value to compare with; the last takes 80 MB for each array.
_PANELS = 100, 200, 400, 800, 1600
_TOLERANCE = 1e-4  # on the change in the mean and in the standard deviation, over the sum of their sizes


def column_deflection(
    load_ratio: float, place: float, *, mean: Callable[[Any], Any], covariance: Callable[[Any, Any], Any]
) -> tuple[float, float]:
    """The mean and the standard deviation of the deflection that a load adds to a pinned column of random crookedness.

    Parameters
    ----------
    load_ratio : float
        The load over Euler's, below 1.
    place : float
        Along the column, from 0 to 1.
    mean, covariance : callable
        Of the crookedness, for arrays of places.

    Returns
    -------
    (float, float)
        In the unit of the crookedness.

    Warns
    -----
    AccuracyWarning
        If the crookedness varies too fast for the finest grid.
    """
    k = math.pi * math.sqrt(checks.fraction("load_ratio", load_ratio))
    x = checks.fraction("place", place)

    def trapezoidal(panels: int) -> Array:
        """The mean and the variance."""
        t = np.r_[np.linspace(0, x, panels + 1), np.linspace(x, 1, panels + 1)[1:]]
        influence = k * np.sin(k * np.minimum(x, t)) * np.sin(k * (1 - np.maximum(x, t))) / math.sin(k)
        weights = influence * np.gradient(t)  # the influence is 0 at the ends, where the widths would be halved
        means = checks.finite_array("mean", mean(t))
        covariances = checks.finite_array("covariance", covariance(t[:, None], t))
        return np.array([np.sum(weights * means), np.sum(weights[:, None] * covariances * weights)])

    previous = np.full(2, np.nan)
    for coarse, fine in itertools.pairwise(map(trapezoidal, _PANELS)):
        deflection, variance = (4 * fine - coarse) / 3
        moments = np.array([deflection, math.sqrt(abs(variance))])
        change = np.max(np.abs(moments - previous)) / (np.abs(moments).sum() or 1)
        previous = moments
        if change <= _TOLERANCE:
            break
    if variance < 0:
        raise ValueError("the covariance is not positive semidefinite")
    if change > _TOLERANCE:
        warn_of_accuracy(f"the crookedness varies too fast for the grid; the result may be {change:.2%} out, or more")
    return float(deflection), math.sqrt(variance)
