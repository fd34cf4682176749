"""Models that change suddenly, briefly or periodically."""

import numpy as np
import pytest
from scipy import special

import reliakern as rk
from reliakern import timevariant as tv
from tests.support import near

T = rk.Parameter("t", 0)
FAST = tv.continuous(rk.Normal(mean=0, std=1), frequency=200 * np.pi)
YEARS = np.linspace(0, 50, 1_000_001)


def slow():
    return tv.rectangular(rk.Normal(mean=0, std=1), rate=0.2)


@pytest.mark.parametrize(
    "level",
    [
        lambda t: np.where((t > 20) & (t < 20.5), 4.0, 6.0),
        lambda t: 6 - 2 * np.exp(-(((t - 30) / 0.2) ** 2)),
        lambda t: 6 - 0.5 * np.sin(2 * np.pi * t * 16 / 50),
    ],
)
def test_rices_formula_over_a_changing_level(level):
    """The level is slow beside the load, so the rate is that over a constant level; summed on a fine grid."""
    crossings = np.trapezoid(100 * np.exp(-(level(YEARS) ** 2) / 2), YEARS)
    assert tv.first_passage(level(T) <= FAST, 50, time=T).crossings == near(crossings, 0.01)


def test_a_window_may_be_an_event():
    """Rice's rate for half a year, and the probability of being above the level when the window opens."""
    passage = tv.first_passage((FAST >= 4) & (T > 20) & (T < 20.5), 50, time=T)
    assert passage.crossings == near(50 * np.exp(-8) + special.ndtr(-4), 0.01)


def test_a_step_is_a_crossing():
    """A square wave survives five years at the level 3 with the probability (1 - tail) exp(-0.2 * 5 tail)."""
    tail, wave = special.ndtr(-3), slow()
    drop = tv.first_passage(np.where(T > 45, 3.0, 7.0) <= wave, 50, time=T)
    assert drop.pf == near(1 - (1 - tail) * np.exp(-tail), 0.01) and drop.upper >= drop.pf
    swap = tv.first_passage(np.where(T > 5, wave, slow()) >= 3, 10, time=T)
    assert swap.pf == near(1 - ((1 - tail) * np.exp(-tail)) ** 2, 0.01)


@pytest.mark.parametrize("duration", [0.25, 32, 64])
def test_without_processes_each_peak_is_seen(duration):
    """The load's peak, 7, is three standard deviations below the mean resistance."""
    passage = tv.first_passage(rk.Normal(mean=10, std=1) <= 4 + 3 * np.sin(2 * np.pi * T), duration, time=T)
    assert passage.pf == near(special.ndtr(-3), 0.01)


def test_turkstra_takes_the_side_that_does_harm():
    """The Poisson formula, with Rice's rate of 100 exp(-12.5) a year."""
    for event in FAST <= -5, FAST >= 5:
        assert rk.probability(rk.series(tv.turkstra(event, 50))).pf == near(-np.expm1(-5000 * np.exp(-12.5)), 0.02)


def test_a_relieving_variable_load_is_refused():
    with pytest.raises(ValueError, match="each variable load is -4"):
        tv.design_load(10, [5, -4], permanent_factor=1.35, factors=1.5, companion=0.7)


@pytest.mark.parametrize("load", [FAST, rk.Normal(mean=0, std=1)])
def test_a_short_spell_at_a_random_time_warns(load):
    onset = rk.Exponential(mean=200)
    with pytest.warns(rk.AccuracyWarning, match="spell at a random time"):
        passage = tv.first_passage(load + np.where((onset < T) & (onset + 0.2 > T), 3, 0) >= 6, 50, time=T)
    assert passage.error == np.inf


def test_a_lasting_step_at_a_random_time_and_a_rate_that_starts_at_0():
    """The step is sure to come, so the level ends at 2. The wave jumps 25 times on average."""
    weakened = rk.Normal(mean=0, std=1) >= np.where(rk.Uniform(lower=0, upper=50) < T, 2, 4)
    assert tv.first_passage(weakened, 50, time=T).pf == near(special.ndtr(-2), 0.01)
    wave, tail = tv.rectangular(rk.Normal(mean=0, std=1), rate=0.5 * T), special.ndtr(-4)
    assert tv.first_passage(wave >= 4, 10, time=T).pf == near(1 - (1 - tail) * np.exp(-25 * tail), 0.01)
