"""Trains of spikes, triangles or parabolas of random height H (Guedes Soares, 1997, on load combinations).

Each pulse that is higher than a level q crosses it upwards once. A triangle then stays above it for the share 1 - q/H
of its length, and a parabola for the square root of that. So at a point in time

    P(load > q) = P(H > q) E[that share | H > q].
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._core.special import norm_logcdf, norm_ppf_log
from .._numerics.quadrature import double_exponential
from ..model.variables import checked_variable

_SHAPES = ("spike", "triangle", "parabola")
_MAX_NEGATIVE = 1e-6  # the probability of a negative height that is let pass, as for a normal one; it counts as 0

# The mean is over the quantiles of H above q, where the share is smooth however little H varies. The nodes crowd at
# both ends, and leave out 1e-7 at each.
_QUANTILES = double_exponential(1.0, 1.0, step=1 / 8, reach=3.0)


class Pulses:
    """A train of pulses of one shape, for `point_crossing`. Square ones are `rectangular` or `intermittent`.

    Parameters
    ----------
    height : Variable or SciPy distribution
        Of a pulse; not negative.
    rate : float
        Pulses for each unit of time.
    shape : {"spike", "triangle", "parabola"}
        A spike takes no time. The others follow each other without a gap.
    """

    def __init__(self, height: Any, *, rate: float, shape: str) -> None:
        self.height = checked_variable("height", height)
        self.rate = checks.positive_number("rate", rate)
        self.shape = _SHAPES[checks.choice("shape", shape, _SHAPES)]
        if self.height.cdf(0) > _MAX_NEGATIVE:
            raise ValueError("the height of a pulse cannot be negative")

    def sf(self, level: ArrayLike) -> Any:
        """The probability that the load is above a level at a point in time."""
        levels = checks.real_array("level", level)
        if self.shape == "spike":
            return (levels < 0).astype(float)[()]
        log_higher = norm_logcdf(-self.height.to_normal(levels))
        heights = self.height.from_normal(-norm_ppf_log(log_higher[..., None] + np.log(_QUANTILES.nodes)))
        with np.errstate(divide="ignore", invalid="ignore"):
            clearance = np.nan_to_num(1 - levels[..., None] / heights).clip(0, 1)
        share_above = clearance if self.shape == "triangle" else np.sqrt(clearance)
        probability = np.exp(log_higher) * (share_above @ _QUANTILES.weights) / _QUANTILES.weights.sum()
        return np.where(levels < 0, 1.0, probability)[()]
