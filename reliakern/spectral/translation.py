"""Translation processes: a Gaussian process f of variance s**2 is mapped, point by point, to F^-1(Phi(f / s)).

The result has the marginal distribution F. Its correlation at a lag where that of f is r follows from Mehler's formula,
sum_k a_k b_k r**k, with the Hermite coefficients of the two maps. The spectrum that the user gives is that of f: we do
not iterate it towards a target for the translated process.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from .._checks import Array
from .._errors import warn_of_accuracy
from ..kernels.distributions import Distribution
from ..kernels.quantiles import QuantileTable, hermite_series

_MAX_Z = 35.9  # just within the reach of a table of quantiles


class Translation:
    """Maps a Gaussian component of known variance to another marginal distribution."""

    def __init__(self, marginal: Any, variance: float) -> None:
        if variance <= 0:
            raise ValueError("a component without variance cannot be given a marginal distribution")
        self._marginal = Distribution("marginal", marginal)
        self._table = QuantileTable(self._marginal)
        self._gaussian_std = math.sqrt(variance)

    def __call__(self, values: Array) -> Array:
        z = values / self._gaussian_std
        # Random phases never get there, but given ones can line up.
        if z.max(initial=0) > _MAX_Z or z.min(initial=0) < -_MAX_Z:
            warn_of_accuracy(f"values beyond {_MAX_Z} standard deviations are translated as if they were at that limit")
            z = np.clip(z, -_MAX_Z, _MAX_Z)
        return self._table(z)

    def covariance(self, other: "Translation", gaussian: Array) -> Any:
        """Of two translated components, from that of the Gaussian ones."""
        std, other_std = (float(each._marginal.ask("std")) for each in (self, other))
        if not math.isfinite(std + other_std):
            raise ValueError("the marginal distribution has no finite variance, so there is no covariance")
        correlation = gaussian / (self._gaussian_std * other._gaussian_std)
        series = hermite_series(self._table) * hermite_series(other._table)
        return std * other_std * polynomial.polyval(correlation, np.r_[0, series])
