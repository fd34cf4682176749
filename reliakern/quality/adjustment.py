"""Adjustment of a running production, which Rackwitz (1983a) describes in words.

A first-order autoregression of correlation rho has, j steps after a reset, the share 1 - rho**(2 j) of its full
variance. The mean over j = 1, ..., k is 1 - rho**2 (1 - rho**(2 k))/(k (1 - rho**2)).
"""

from .. import _checks as checks
from ..model.program import checked_operand


def adjusted_variance(correlation: float, steps: int) -> float:
    """The share of a production's variance that is left when it is reset to its target now and then.

    Parameters
    ----------
    correlation : float
        Between successive steps of a first-order autoregression.
    steps : int
        Between two resets.

    Returns
    -------
    float
    """
    squared = float(checked_operand("correlation", correlation, -1, 1)) ** 2
    k = checks.whole_number("steps", steps, 1)
    return 1 - squared * (1 - squared**k) / (k * (1 - squared))
