"""The normal approximations to the strength of a large brittle bundle.

Let x maximise x (1 - F(x)), the load that a large bundle carries for each fibre, with F, f and f' taken there. Then

    mean = n x (1 - F),    variance = n x**2 F (1 - F)    (Daniels, 1945).

With c = (n f**2 x**4 / (2 f + x f'))**(1/3), Smith's correction adds 0.996 c to the mean, and Barbour's takes
0.317 c**2 from the variance.
"""

import math

import numpy as np

from .._checks import Array
from .._core.special import norm_cdf
from .._numerics.roots import bisect_floats
from .distributions import Distribution
from .quantiles import Moments

FORMULAS = ("daniels", "smith", "barbour")

_SMITH = 0.996
_BARBOUR = 0.317
_SCAN = np.linspace(-6, 6, 121)  # standard normal values; a maximum beyond them fails the test below, and is refused
_STATIONARY = 1e-6  # how nearly x f = 1 - F must hold: it does not at a kink or at an end of the scan
_SLOPE_STEP = 1e-5  # of the fibres' spread; about `difference_step`


def _critical_stress(fibre: Distribution) -> Array:
    """Where x (1 - F) is greatest: the best point of a scan, and beside it the root of x f / (1 - F) = 1."""
    x = fibre.from_normal(_SCAN)
    best = int(np.argmax(x * norm_cdf(-_SCAN)))
    low, high = x[[max(best - 1, 0)]], x[[min(best + 1, len(x) - 1)]]
    return bisect_floats(lambda t: t * np.exp(fibre.ask("logpdf", t) - fibre.log_tail(t, True)) > 1, low, high)


def asymptotic_moments(n: int, fibre: Distribution, formula: str, spread: float) -> Moments:
    """By one of the `FORMULAS`. `spread` is the rough scatter of one fibre."""
    stress = _critical_stress(fibre)
    x = float(stress[0])
    survival = math.exp(fibre.log_tail(stress, True)[0])
    step = _SLOPE_STEP * spread
    below, density, above = np.exp(fibre.ask("logpdf", x + step * np.array([-1.0, 0, 1]))).tolist()
    curvature = 2 * density + x * (above - below) / (2 * step)
    if not (below > 0 and above > 0 and curvature > 0 and abs(x * density / survival - 1) < _STATIONARY):
        raise ValueError("the approximations need brittle fibres for which x (1 - F(x)) has a smooth inner maximum")

    mean = n * (x * survival)
    variance = n * (x**2 * survival * (1 - survival))
    c = (n * density**2 * x**4 / curvature) ** (1 / 3)
    if formula != "daniels":
        mean += _SMITH * c
    if formula == "barbour":
        variance -= _BARBOUR * c * c
    if variance <= 0:
        raise ValueError(f"n is {n}, too small for Barbour's variance to be positive")
    return Moments(mean, math.sqrt(variance))
