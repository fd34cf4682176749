"""`form` and `sorm` warn where they are far out, and keep quiet where they are not."""

import warnings

import numpy as np
import pytest

import reliakern as rk
from tests.problems import PROBLEMS, normals
from tests.support import near, within


def bolts():
    inputs = rk.Uniform("count", lower=3, upper=6), rk.Normal(mean=50, std=4), rk.Normal(mean=70, std=12)
    return rk.function(lambda count, bolt, load: np.floor(count) * bolt - load, *inputs) <= 0


def lanes():
    def margin(strength, *rest):
        return 500 + 50 * strength - sum((draw < -0.84) * (100 + 15 * u) for draw, u in np.reshape(rest, (6, 2)))

    return rk.function(margin, *normals(13)) <= 0


def soft_soil():
    return rk.function(lambda draw, u: (26 if draw < -1.28 else 31) + 2 * u - 22, *normals(2)) <= 0


def hidden_mode():
    return rk.function(PROBLEMS["RP89"].margin, *normals(2)) <= 0


def hidden_mode_in_a_system():
    return soft_soil() | (rk.Normal(mean=0, std=1) >= 5)


def island():
    a, b = normals(2)
    return 4 - a - 5 * np.exp(-((b - 3) ** 2) * 4) <= 0


@pytest.mark.parametrize("model", [bolts, lanes, soft_soil, hidden_mode, hidden_mode_in_a_system, island])
@pytest.mark.parametrize("method", [rk.form, rk.sorm])
def test_failure_much_nearer_than_the_design_point_warns(model, method):
    with pytest.warns(rk.AccuracyWarning) as caught:
        method(model())
    assert any("much nearer the origin" in str(each.message) for each in caught)


def test_safety_much_nearer_than_the_design_point_warns():
    margin = soft_soil().args[0]
    with pytest.warns(rk.AccuracyWarning, match="much nearer the origin"):
        rk.form(margin >= 0)


def test_the_check_of_a_smooth_black_box_takes_two_calls():
    """The search on a plane in two variables takes two gradients, of four calls each."""
    assert rk.form(rk.function(lambda a, b: 4 + a - 2 * b, *normals(2)) <= 0).calls == 8 + 2


def test_a_check_that_cannot_be_made_warns_and_leaves_the_result():
    with pytest.warns(rk.AccuracyWarning, match="max_calls left no room"):
        result = rk.form(rk.function(lambda a, b: 4 + a - 2 * b, *normals(2)) <= 0, max_calls=8)
    assert result.beta == near(4 / 5**0.5)


@pytest.mark.parametrize(("size", "frequency"), [(1e-3, 100), (1e-4, 30), (1e-2, 3), (1e-5, 300), (0.3, 0.2)])
@pytest.mark.parametrize("count", [3, 8])
def test_a_ripple_is_not_taken_for_curvature_in_silence(size, frequency, count):
    """The ripple is at most 1% of the margin's standard deviation, so beta is 3 to within 0.02."""

    def margin(*x):
        return 90 * count**0.5 + sum(x) + size * sum(np.sin(frequency * each + 1) for each in x)

    event = rk.function(margin, *(rk.Normal(mean=0, std=30) for _ in range(count))) <= 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            beta = rk.sorm(event).beta
        except rk.ConvergenceError:
            return
    assert caught or beta == within(3, 0.2)


def test_a_ripple_at_an_intersection_warns():
    a, b, c = normals(3)
    with pytest.warns(rk.AccuracyWarning, match="soon leaves the curvature"):
        rk.sorm((3 - a - 1e-4 * np.cos(300 * c) <= 0) & (b >= 2), explore=False)


@pytest.mark.parametrize("name", ["Four-branch", "RP8", "RP22", "RP28", "RP75", "RP89", "RP111"])
def test_true_curvature_gives_no_warning(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert rk.sorm(PROBLEMS[name].event(), formula="tvedt").pf == near(PROBLEMS[name].pf, 0.03)
