"""Each fixed rule of the fatigue methods either leaves the result right, or says that it does not."""

import numpy as np
import pytest
from scipy import integrate

import reliakern as rk
from reliakern import fatigue
from tests.support import near

PARIS = {"coefficient": 2e-13, "exponent": 3}


def test_a_narrow_band_of_residual_compression():
    """The crack is closed in compression, so only the top of the range counts. The reference is by quadrature."""

    def residual(a):
        return 40 - 65 * np.exp(-(((a - 30) / 2) ** 2))

    def cycles_per_size(a):
        return 1 / (2e-13 * ((40 + residual(a)) * np.sqrt(np.pi * a)) ** 3)

    cycles, _ = integrate.quad(cycles_per_size, 0.5, 99, points=[28, 30, 32], limit=200)
    assert fatigue.Crack(0.5, critical=99, residual_stress=residual, **PARIS).life(80) == near(cycles, 0.01)


def test_a_black_box_geometry_with_a_dip_warns():
    def geometry(a):
        return rk.function(lambda size: 1 - 0.8 * np.exp(-(((size - 30) / 3) ** 2)), a)

    with pytest.warns(rk.AccuracyWarning, match="so sharply"):
        fatigue.Crack(0.5, critical=99, geometry=geometry, **PARIS)


def test_a_weld_factor_with_a_narrow_dip_warns():
    def factor(a):
        return 1 - 0.9 * np.exp(-(((a - 5) / 0.02) ** 2))

    with pytest.warns(rk.AccuracyWarning, match="so sharply"):
        fatigue.SurfaceCrack(1, 3, thickness=25, width=500, depth_factor=factor, **PARIS)


@pytest.mark.parametrize("result", ["life", "half_length"])
def test_the_width_is_checked_at_any_depth_that_is_asked_for(result):
    crack = fatigue.SurfaceCrack(1, 3, thickness=25, width=30, **PARIS)
    with pytest.warns(rk.AccuracyWarning, match="quarter of the width"):
        getattr(crack, result)(80, 15)


def test_a_life_that_is_rarely_infinite_has_no_mean():
    """The stress is below the fatigue limit once in 1e6 times, which a rule of a few hundred points does not meet."""
    factors = [rk.Lognormal(log_mean=0, log_std=0.1) for _ in range(3)]
    curve = fatigue.SNCurve(1e12 * factors[0] * factors[1], 3, knee=50)
    with pytest.warns(rk.AccuracyWarning, match="no finite"):
        fatigue.mean_life(curve.life(80 * factors[2]), rtol=0.1)


def test_the_far_tail_of_a_short_growth_process():
    """Near its top, 1 - Y is the mean of B**2/2 for a Brownian motion B, and P(integral of B**2 < d) tends to
    4 sqrt(d/pi) exp(-1/(8 d)) by the Cameron-Martin formula. Beyond the last saddle point the tail is 0, not NaN.
    """
    effective = fatigue.GrowthProcess(mean=1, amplitude=1, diffusion=1).effective_cycles(1)
    d = 2 * 0.002
    assert effective.sf(2 - 0.002) == near(4 * np.sqrt(d / np.pi) * np.exp(-1 / (8 * d)), 0.1)
    assert 0 <= effective.sf(2 - 0.001) < 1e-25
