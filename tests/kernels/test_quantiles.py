import math

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from scipy import special

import reliakern as rk
from reliakern.kernels.quantiles import hermite_series, moments_of
from tests.support import near, within


def correlation(first, second, r):
    return polyval(r, np.r_[0, hermite_series(first) * hermite_series(second)])


def test_moments():
    """The lognormal's in closed form; and E exp(a Z**2) = 1/sqrt(1 - 2a), which is infinite from a = 1/2 on."""
    assert moments_of(np.exp) == near((math.exp(0.5), math.sqrt(math.e**2 - math.e)), 1e-9)
    assert moments_of(lambda z: np.exp(z * z / 3)) == near((math.sqrt(3), math.inf), 1e-9)
    assert moments_of(lambda z: np.exp(z * z / 2)) == (math.inf, math.inf)


@pytest.mark.parametrize("r", [-1, -0.6, 0.3, 0.9, 1])
def test_correlations_of_smooth_transforms(r):
    """The closed forms for two lognormal variables, and for two uniform ones."""
    assert correlation(np.exp, np.exp, r) == within(math.expm1(r) / math.expm1(1), 1e-12)
    assert correlation(special.ndtr, special.ndtr, r) == within(6 / math.pi * math.asin(r / 2), 1e-12)


@pytest.mark.parametrize("r", [-1, -0.6, 0.3, 0.9, 1])
def test_correlations_of_a_transform_whose_series_does_not_end(r):
    """Two signs have the correlation (2/pi) arcsin r, and a sign and a normal variable r sqrt(2/pi)."""
    assert correlation(np.sign, np.sign, r) == within(2 / math.pi * math.asin(r), 2e-4)
    assert correlation(np.sign, lambda z: z, r) == within(r * math.sqrt(2 / math.pi), 2e-4)


def test_a_variance_that_is_barely_finite_warns():
    with pytest.warns(rk.AccuracyWarning, match="heavy"):
        hermite_series(lambda z: z * np.exp(z * z / 4.02))
