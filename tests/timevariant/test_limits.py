"""Each limit of the time-variant methods either leaves the result right, or says that it binds."""

import warnings

import numpy as np
import pytest
from scipy import special, stats

import reliakern as rk
from reliakern import timevariant as tv
from tests.support import near, normal_mean

T = rk.Parameter("t", 0)
S = tv.continuous(rk.Normal("S", mean=0, std=1), frequency=2 * np.pi)


def test_first_passage_leaves_the_warning_filters_alone(monkeypatch):
    """They are shared by all threads. Five time-invariant variables call for the control variate."""
    touched = []
    resistance = 13 + 3 * sum(rk.Normal(mean=0, std=1) for _ in range(5)) / 5**0.5
    with monkeypatch.context() as patch:
        patch.setattr(warnings, "simplefilter", lambda *args, **options: touched.append(args))
        tv.first_passage(resistance <= S, 100)
    assert not touched


def test_a_process_is_another_variable_than_its_model():
    """They are two independent standard normals, with opposite signs in the margin."""
    model = rk.Normal(mean=0, std=1)
    process = tv.rectangular(model, rate=1)
    alpha = rk.form(process - model >= 3).alpha
    assert (alpha[model], alpha[process]) == near((0.5**0.5, -(0.5**0.5)))


def test_failure_modes_that_govern_at_different_times():
    """Three members carry the load in turn. Each fails independently, by Rice's rate for its own level."""

    def alone(median):
        def given(u):
            level = median + 3 * u
            return -np.expm1(special.log_ndtr(level) - 10 * np.exp(-(level**2) / 2 - special.log_ndtr(level)))

        return normal_mean(given)

    first, second, third = (rk.Normal(mean=median, std=3) for median in (14.2, 14.2, 14))
    passage = tv.first_passage(np.where(T < 10, first, np.where(T < 20, second, third)) <= S, 30, time=T, rtol=0.1)
    assert passage.pf == near(2 * alone(14.2) + alone(14), 0.1)


def test_a_model_that_changes_too_often_has_no_known_error(monkeypatch):
    monkeypatch.setattr("reliakern.timevariant.timeline._MAX_PANELS", 4)
    with pytest.warns(rk.AccuracyWarning, match="changes too often"):
        passage = tv.first_passage(4 + np.sin(10 * T) <= S, 50, time=T, max_calls=10**4)
    assert passage.error == np.inf


def test_what_is_nan_counts_in_the_error():
    """The limit state is undefined below -4, which is 0.14% as likely as failure above 2."""
    passage = tv.first_passage(np.sqrt(S + 4) >= 6**0.5, 1)
    assert passage.error == near(special.ndtr(-4) / special.ndtr(-2), 0.01)


def test_more_changing_parts_than_are_scanned_warn(monkeypatch):
    monkeypatch.setattr("reliakern.timevariant.timeline._MAX_PROFILES", 2)
    with pytest.warns(rk.AccuracyWarning, match="only 2 are scanned"):
        tv.first_passage(rk.series(4 + k - 0.01 * k * T <= S for k in (1, 2, 3)), 10, time=T)


@pytest.mark.parametrize(("shape", "power"), [("triangle", 1), ("parabola", 0.5)])
def test_pulses_of_nearly_one_height(shape, power):
    """A pulse of height 1 is above q for the share 1 - q of its time, or the root of that if it is a parabola."""
    levels = np.array([0.3, 0.48, 0.9])
    assert tv.Pulses(rk.Lognormal(mean=1, cv=1e-4), rate=1, shape=shape).sf(levels) == near((1 - levels) ** power, 1e-5)


def test_a_load_that_fits_between_the_nodes_of_the_grid_warns():
    ripple = tv.continuous(rk.Normal(mean=0, std=1e-5), frequency=1e5)
    with pytest.warns(rk.AccuracyWarning, match="scales differ"):
        tv.point_crossing([rk.Normal(mean=0, std=1), ripple], 4)


@pytest.mark.parametrize("rate", [1e-3, 0.3, rk.Parameter("rate", 1e-3), rk.Parameter("rate", 1e3)])
def test_turkstras_rule_for_pulses_that_may_never_come(rate):
    """The largest load is 0 if there is no pulse. For one load the rule is exact, so the reference is its formula."""
    load = tv.intermittent(rk.Uniform(lower=5, upper=6), rate=rate, duration=0.01)
    (term,) = tv.turkstra(load >= rk.Normal(mean=7, std=1), 10)
    number = getattr(rate, "value", rate)
    on = 0.01 * number / (1 + 0.01 * number)

    def given(u):
        higher = stats.uniform.sf(7 + u, 5, 1)
        return 1 - (1 - on * higher) * np.exp(-10 * number * higher)

    assert rk.probability(term, sensitivity=False).pf == near(normal_mean(given), 0.01)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (6 - 0.5 * np.sin(2 * np.pi * T * 16 / 50) <= S, "several critical times|does not fall off"),
        (np.where((T > 20) & (T < 20.5), 4.0, 6.0) <= S, "too suddenly|does not fall off"),
        (4 + 0.1 * abs(T - 20) <= S, "does not fall off"),
        (4 + 0.01 * T * T <= S, "does not fall off"),
        (tv.rectangular(stats.norm(), rate=0.5 * T) >= 4, "does not fall off"),
    ],
    ids=["seasons", "window", "kink", "flat end", "changing rate"],
)
def test_the_expansion_warns_where_it_does_not_hold(event, message):
    with pytest.warns(rk.AccuracyWarning, match=message):
        tv.asymptotic_crossings(event, 50, time=T)


def test_the_expansion_finds_a_short_spell():
    """The reference is Rice's rate over the level, whose own speed is small beside the load's."""
    load = tv.continuous(stats.norm(), frequency=200 * np.pi)
    times = np.linspace(0, 50, 100_001)

    def level(t):
        return 7 - 3 * np.exp(-(((t - 30) / 0.2) ** 2))

    crossings = np.trapezoid(100 * np.exp(-(level(times) ** 2) / 2), times)
    assert tv.asymptotic_crossings(level(T) <= load, 50, time=T) == near(crossings, 0.05)
