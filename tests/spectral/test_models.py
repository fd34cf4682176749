"""Unless a test says otherwise, tests/reference/spectral.py makes its figures, from the defining formulas."""

import numpy as np
import pytest
from scipy import integrate

import reliakern as rk
from reliakern import spectral
from tests.spectral import cases
from tests.support import near, within


def variance(spectrum):
    return 2 * sum(integrate.quad(spectrum, a, b, limit=500)[0] for a, b in ((0, 2), (2, 100), (100, np.inf)))


def test_wind_models():
    assert spectral.log_wind_profile([40, 140], friction_velocity=1.760005, roughness=0.001266) == near(
        [45.58754, 51.09971]
    )
    matrix = cases.wind()(1.0)
    own = np.array([38.34455, 43.25756, 135.06963]) / (1 + np.array([6.189359, 6.982388, 21.802169])) ** (5 / 3)
    assert np.diag(matrix) == near(own)
    assert -np.log(matrix / np.sqrt(np.outer(own, own)))[np.triu_indices(3, 1)] == within(
        [0.175692, 3.477902, 3.292160], 2e-6
    )


def test_ground_models():
    assert np.diag(cases.earthquake()(10.0)).real == near([84.32830423, 170.63483054, 197.30830911], 1e-9)
    coherence = spectral.harichandran_vanmarcke([0, 50, 100])
    assert (coherence(10)[0, 1], coherence(30)[0, 2]) == near((0.9354466630, 0.6442069064), 1e-9)
    spectrum = spectral.kanai_tajimi(frequency=8 * np.pi, damping=0.6, std=100)
    assert (spectrum(0), variance(spectrum)) == near((62.287613, 1e4))


def test_jonswap():
    """The variance is Hs**2/16 by definition, and gamma = 1 is the Pierson-Moskowitz spectrum in closed form."""
    assert variance(spectral.jonswap(significant_height=6, peak_period=10)) == near(36 / 16)
    plain, w = spectral.jonswap(significant_height=4, peak_period=2 * np.pi, gamma=1), np.array([0.7, 1, 2])
    assert 2 * plain(w) == near(5 * w**-5 * np.exp(-1.25 * w**-4))


def test_transforms():
    """exp(-|t|) and 1/(pi (1 + w**2)) are a Fourier pair."""
    x = np.array([0, 0.5, 3])
    assert spectral.covariance_from_spectrum(lambda w: 1 / (np.pi * (1 + w * w)), x) == near(np.exp(-x))
    assert spectral.spectrum_from_covariance(lambda t: np.exp(-np.abs(t)), x) == near(1 / (np.pi * (1 + x * x)))


def test_a_hole_in_a_function_warns_but_its_end_does_not():
    """The half circle has the area pi/2."""
    assert spectral.covariance_from_spectrum(lambda w: np.sqrt(1 - w * w), 0) == near(np.pi / 2)
    with pytest.warns(rk.AccuracyWarning, match="not finite"):
        spectral.covariance_from_spectrum(lambda w: np.sqrt((w - 1) * (w - 2)) * np.exp(-w), 0)


@pytest.mark.parametrize("zeta", [0.05, 1e-3, 1e-6])
def test_rates_of_a_resonance_however_sharp(zeta):
    """An oscillator under white noise has the variance pi/(2 zeta w0**3), and crosses its mean at its own frequency."""
    found = spectral.rates(lambda w: 1 / ((100 - w**2) ** 2 + (20 * zeta * w) ** 2), cutoff=2e5)
    assert found.std == near(np.sqrt(np.pi / (2000 * zeta)), 1e-7)
    assert found.zero_rate == near(10 / (2 * np.pi), 1e-5)


def test_rates_of_a_flat_band():
    """Its moments are 2 c**(k + 1)/(k + 1)."""
    found = spectral.rates(([0, 3], [1, 1]), cutoff=3)
    assert (found.std**2, found.irregularity) == near((6, np.sqrt(5) / 3), 1e-10)
    with pytest.warns(rk.AccuracyWarning, match="50.0%.*raise the cutoff"):
        spectral.rates(([0, 3], [1, 1]), cutoff=1.5)
    with pytest.raises(ValueError, match="not negative"):
        spectral.rates(lambda w: 1 - w, cutoff=3)


def test_a_spectrum_too_rough_to_integrate_warns():
    with pytest.warns(rk.AccuracyWarning, match="too rough"):
        spectral.rates(lambda w: np.sin(1e9 * w) ** 200 * (w < 1), cutoff=1)
