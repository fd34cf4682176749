"""Expected values are in closed form, unless a test names their source."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import reliakern as rk
from tests.problems import PROBLEMS, lifeline, normals
from tests.support import near, within


@pytest.mark.parametrize("name", PROBLEMS)
def test_nearest_design_points_of_the_published_problems(name, recwarn):
    """The distances are those of tests/problems.py."""
    problem = PROBLEMS[name]
    x = rk.form(problem.event()).design_point.values()
    u = [special.ndtri(variable.cdf(value)) for variable, value in zip(problem.variables(), x, strict=True)]
    assert np.linalg.norm(u) == within(abs(PROBLEMS[name].distance), 2e-5)


def test_a_component_in_full():
    result = rk.form(rk.Normal("R", mean=10, std=0.6) <= rk.Normal("S", mean=6, std=0.8))
    assert (result.beta, result.pf, result.log_pf) == near((4, special.ndtr(-4), special.log_ndtr(-4)), 1e-12)
    assert dict(result.alpha) == dict(result.location_sensitivity) == near({"R": 0.6, "S": -0.8})
    assert dict(result.design_point) == near({"R": 8.56, "S": 8.56})
    assert dict(result.spread_sensitivity) == near({"R": -4 * 0.36, "S": -4 * 0.64})


def test_the_bar_of_the_literature():
    """From tests/reference/systems.py."""
    diameter, strength = rk.Normal("D", mean=29, std=3), rk.Normal("fy", mean=170, std=25)
    result = rk.form(np.pi * diameter**2 * strength / 4 <= 50_000)
    assert (result.beta, result.design_point[diameter], result.design_point[strength]) == near(
        (2.793661, 22.17956, 129.4119)
    )


@given(st.floats(-30, 30), st.floats(-150, 150), st.integers(0, 99))
def test_beta_does_not_depend_on_how_the_limit_state_is_written(beta, exponent, seed):
    logs = np.random.default_rng(seed).uniform(0.05, 0.5, 3)
    a, b, c = (rk.Lognormal(log_mean=0, log_std=each) for each in logs)
    level = np.exp(-beta * np.linalg.norm(logs))
    for margin in a * b - level * c, 10**exponent * (a * b / c - level), np.log(a * b / level) - np.log(c):
        assert rk.form(margin <= 0).beta == within(beta, 1e-7)


@given(st.integers(0, 999))
def test_curved_surfaces_against_a_general_minimiser(seed):
    generator = np.random.default_rng(seed)
    bends, level = generator.uniform(0, 3, 2), generator.uniform(1, 6)
    shifts = generator.normal(size=2)

    def height(y, z):
        return level + bends[0] * (y - shifts[0]) ** 2 + bends[1] * (z - shifts[1]) ** 4

    nearest = optimize.minimize(lambda v: height(*v) ** 2 + v @ v, shifts, tol=1e-12).fun ** 0.5
    x, y, z = normals(3)
    assert rk.form(x >= height(y, z)).beta == within(nearest, 1e-6)


def test_nothing_can_fail():
    failure = rk.Uniform("R", lower=5, upper=6) <= rk.Uniform("S", lower=1, upper=4)
    with pytest.raises(rk.ConvergenceError, match="no design point") as caught:
        rk.form(failure)
    assert set(caught.value.last) == {"R", "S"}


def test_idle_variables():
    a, b = normals(2)
    result = rk.form(3 - 0.6 * a - 0.8 * b + sum(0 * rk.Gumbel(mean=5, std=1) for _ in range(6)) <= 0)
    assert (result.beta, *result.alpha.values()) == within((3, -0.6, -0.8, *[0] * 6), 1e-12)


def test_a_step_that_leaves_the_domain():
    assert rk.form(np.sqrt(rk.Normal(mean=9, std=2)) - 1 <= 0).beta == near(4, 1e-9)


def test_a_limit_state_that_is_undefined_at_the_start():
    with pytest.raises(ValueError, match="NaN"):
        rk.form(np.log(rk.Normal("X", mean=-1, std=1)) <= 0)


def test_a_local_minimum_is_passed():
    a, b = normals(2)
    assert rk.form(np.minimum(2 - 0.4 * a, 9 - 3 * b) <= 0).beta == within(3, 1e-4)


def test_origin_on_the_surface():
    a, b = normals(2)
    assert rk.form((a / 4 + b > 0) & (a / 4 - b > 0)).pf == near(np.arctan(1 / 4) / np.pi)  # a wedge's angle


def test_several_design_points_are_combined():
    a, b = normals(2)
    assert rk.form(a * b >= 3).pf == near(2 * special.ndtr(-(6**0.5)))
    assert rk.form(a * a >= 9).pf == rk.form(abs(a) >= 3).pf == near(2 * special.ndtr(-3))
    saddle = rk.form(5 - b - 0.5 * a * a <= 0)
    assert [point.beta for point in saddle.design_points.values()] == near([3, 3])


def test_a_continuum_of_design_points_warns():
    with pytest.warns(rk.AccuracyWarning, match="not isolated"):
        rk.form(sum(u * u for u in normals(3)) >= 16)


def test_a_curve_of_beta():
    """beta = (6 - 0.1 t)/sqrt(2 + (0.02 t)**2)"""
    t = rk.Parameter("t", 0)
    failure = rk.Normal("R", mean=10, std=1) - rk.Normal("A", mean=0.1, std=0.02) * t <= rk.Normal("S", mean=4, std=1)
    curve = rk.form(failure, parameters={t: [0, 20, 40]})
    assert curve.beta == near([4.242641, 2.721655, 1.230915])
    assert curve.alpha["A"] == within([0, -0.4 / 2.16**0.5, -0.8 / 2.64**0.5], 1e-9)
    assert rk.inverse_form(failure, t, beta=2.721655).parameters[t] == near(20)
    with pytest.raises(rk.ConvergenceError, match="no value of t"):
        rk.inverse_form(failure, t, beta=9)
    with pytest.raises(ValueError, match="no parameter of the model"):
        rk.form(failure, parameters={"time": 1})


def test_results_are_frozen_and_travel():
    result = rk.form(lifeline()[0].named("<b>"))
    assert pickle.loads(pickle.dumps(result)) == result
    assert json.loads(json.dumps(result.to_dict()))["beta"] == result.beta
    with pytest.raises(AttributeError):
        result.beta = 0
    page = rk.form(rk.Normal("<script>", mean=3, std=1) <= 0)._repr_html_()
    assert "&lt;script&gt;" in page and "<script>" not in page


@pytest.mark.parametrize("method", [rk.form, rk.sorm])
def test_a_component_is_a_system_of_one(method):
    event = rk.Lognormal("R", mean=rk.Parameter("m", 9), cv=0.2) <= rk.Gumbel("S", mean=3, cv=0.3)
    alone, system = method(event), method(rk.series([event]))
    for name in "pf", "alpha", "design_point", "importance", "sensitivity", "spread_sensitivity":
        assert np.array(getattr(alone, name)) == near(np.array(getattr(system, name)), 1e-9)
    assert alone.ditlevsen_bounds() == near((alone.pf, alone.pf))
