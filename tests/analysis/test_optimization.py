"""Expected values are closed forms, given with each test, or the output of tests/reference/lifeline.py."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special

import reliakern as rk
from reliakern.analysis.optimization import trust_region
from reliakern.analysis.probability import Estimator
from tests.problems import lifeline, normals
from tests.support import near, within


def member(name, start=3.0):
    """Its beta is its parameter."""
    size = rk.Parameter(name, start)
    return size, size + rk.Normal(mean=0, std=1) <= 0


def test_lifeline_at_first_order():
    """From tests/reference/lifeline.py, as are the figures of the other tests of the lifeline."""
    failure, means = lifeline()
    plan = rk.optimize(sum(means), failure, beta=4.76, bounds=dict.fromkeys(means, (6, 12)), linearize="component")
    assert (plan.cost, plan.beta, *plan.values.values()) == within((32.05721, 4.76, 6, 6, 7.00361, 6, 7.05360), 1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rtol", [1e-2, 1e-3])
def test_the_noise_of_the_integral_does_not_stall_the_search(rtol):
    failure, means = lifeline()
    bounds = dict.fromkeys(means, (6, 12))
    plans = [rk.optimize(sum(means), failure, beta=4.76, bounds=bounds, rtol=rtol, rng=seed) for seed in range(5)]
    assert np.ptp([plan.cost for plan in plans]) < 10 * rtol
    for plan in plans:
        assert plan.beta == within(4.76, rtol)
        assert [plan.values[means[k]] for k in (0, 1, 3)] == within([6, 6, 6], 1e-4)


@pytest.mark.parametrize(("lengths", "cost"), [((1, 1, 1, 1, 1), 31.10470), ((1, 1, 2, 1, 1), 37.27634)])
def test_lifeline_against_the_true_probability(lengths, cost):
    failure, means = lifeline()
    plan = rk.optimize(
        np.dot(lengths, means), failure, beta=4.76, bounds=dict.fromkeys(means, (6, 12)), method="probability"
    )
    assert plan.cost == within(cost, 0.01)


def test_directions_of_improvement():
    failure, means = lifeline()
    directions = rk.improvement_directions(sum(means), rk.probability(failure, rtol=0.003))
    assert list(directions.safer.values()) == within([-0.05611, -0.36875, 0.24048, -0.06413, 0.24851], 0.01)
    assert list(directions.cheaper.values()) == within([-0.16571, -0.43414, 0.08894, -0.17260, 0.09583], 0.01)


@pytest.mark.parametrize("method", ["form", "sorm", "probability"])
def test_several_targets_and_an_ordinary_constraint(method):
    """The first target gives a = 4, and then the constraint b = 4/1.6."""
    (a, first), (b, second) = member("a"), member("b")
    plan = rk.optimize(
        a + b,
        [first, second],
        beta=[4, 2],
        bounds={a: (0, 9), "b": (None, None)},
        constraints=a <= 1.6 * b,
        method=method,
    )
    assert (plan.values[a], plan.values[b], *plan.beta) == within((4, 2.5, 4, 2.5), 1e-4)


@pytest.mark.parametrize("start", [0.5, 3, 9])
def test_expected_cost(start):
    """The derivative of 2 s + 1e5 Phi(-s) vanishes where phi(s) = 2e-5."""
    size, failure = member("size", start)
    best = np.sqrt(2 * np.log(1e5 / (2 * np.sqrt(2 * np.pi))))
    plan = rk.optimize(2 * size, failure, loss=1e5, bounds={size: (0, 10)})
    assert (plan.values[size], plan.cost) == near((best, 2 * best + 1e5 * special.ndtr(-best)), 1e-4)
    assert rk.optimize(2 * size, failure, loss=1e5, beta=5, bounds={size: (0, 10)}).values[size] == near(5)


def test_units_do_not_matter():
    """beta = ln(300 area)/hypot(0.06, 0.08)."""
    area = rk.Parameter("area", 1e-3)
    failure = area * rk.Lognormal(log_mean=np.log(3e8), log_std=0.06) <= rk.Lognormal(
        log_mean=np.log(1e6), log_std=0.08
    )
    plan = rk.optimize(1e9 * area, failure, beta=4, bounds={area: (1e-6, np.inf)})
    assert plan.values[area] == near(np.exp(0.4) / 300)


def test_designing_against_the_truth_where_first_order_misleads():
    """The sum has a gamma distribution of shape 20."""
    level = rk.Parameter("level", 9)
    failure = sum(rk.Exponential(mean=1) for _ in range(20)) <= level
    plan = rk.optimize(-level, failure, beta=3.5, bounds={level: (1, 20)}, method="probability")
    assert plan.values[level] == near(special.gammaincinv(20, special.ndtr(-3.5)), 1e-3)


def test_more_starts_find_the_better_minimum():
    size, failure = member("size", 7.5)
    cost = np.cos(2 * size) + 0.1 * size
    best = optimize.minimize_scalar(lambda x: np.cos(2 * x) + 0.1 * x, bounds=(4, 5.5)).x
    assert rk.optimize(cost, failure, beta=3, bounds={size: (0, 9)}, starts=6).values[size] == within(best, 1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beta": 9}, "out of reach.*beta 5.0000"),
        ({"beta": None}, "target beta, or a loss"),
        ({"beta": np.nan}, "finite"),
        ({"beta": [1, 2]}, "2 entries"),
        ({"bounds": {"size": (5, 0)}}, "lower one must come first"),
        ({"bounds": {"depth": (0, 5)}}, "no parameter"),
        ({"cost": normals(1)[0]}, "parameters alone"),
        ({"method": "best"}, "choose from"),
    ],
)
def test_bad_input(changes, message):
    size, failure = member("size")
    with pytest.raises(ValueError, match=message):
        rk.optimize(**{"cost": size, "event": failure, "beta": 3, "bounds": {size: (0, 5)}} | changes)


@pytest.mark.parametrize("upper", [1e9, None])
def test_a_start_far_below_a_parameters_scale(upper):
    """With z = y/2e6 the constraint is x + 2 z >= 4: x + z is least at (0, 2), and x**2 + z**2 at (4/5, 8/5)."""
    (load,), x, y = normals(1), rk.Parameter("x", 1), rk.Parameter("y", 1)
    options = {"beta": 4, "bounds": {x: (0, 10), y: (0, upper)}}
    assert rk.optimize(x + y / 2e6, load >= x + y / 1e6, **options).cost == near(2, 1e-5)
    assert rk.optimize(x * x + (y / 2e6) ** 2, load >= x + y / 1e6, **options).cost == near(16 / 5, 1e-5)


def test_like_members_do_not_stay_on_a_saddle():
    """The best is y = 0, where pf = Phi(-x)/2."""
    (a, b), x, y = normals(2), rk.Parameter("x", 1), rk.Parameter("y", 1)
    plan = rk.optimize(x + y, (a >= x) & (b >= y), beta=4, bounds={x: (0, 9), y: (0, 9)})
    assert plan.cost == near(-special.ndtri(2 * special.ndtr(-4)), 1e-5)


@pytest.mark.parametrize("method", ["form", "probability"])
def test_bounded_variables_that_make_failure_certain_or_impossible(method, beta=3):
    size = rk.Parameter("size", 1)
    failure = size * rk.Uniform(lower=1, upper=2) <= rk.Uniform(lower=5, upper=6)
    plan = rk.optimize(size, failure, beta=beta, bounds={size: (0.5, 9)}, method=method)
    # Failure is a triangle in the corner of the two ranges.
    exact = optimize.brentq(lambda x: (6 - x) ** 2 / (2 * x) - special.ndtr(-beta), 5, 6)
    assert plan.beta == within(beta, 0.01) and plan.cost == near(exact, 1e-3 if method == "probability" else 0.02)


def overtaken_mode():
    """Its beta is min(size, 3.5), but a search that follows the first mode from a small size never sees the second."""
    size = rk.Parameter("size", 1.0)
    return size, rk.function(lambda s, u, v: min(s - u, 3.5 - v), size, *normals(2)) <= 0


def test_a_mode_that_overtakes_the_one_being_followed_is_reported():
    size, failure = overtaken_mode()
    with pytest.warns(rk.AccuracyWarning, match="not safe"):
        assert rk.optimize(size, failure, beta=4, bounds={size: (0, 9)}).beta == near(3.5)
    with pytest.warns(rk.AccuracyWarning, match="not safe"):
        assert rk.inverse_form(failure, size, beta=4).beta == near(3.5)
    with pytest.warns(rk.AccuracyWarning, match="not safe"):
        assert rk.optimize(size, failure, loss=1e5, bounds={size: (0, 9)}).beta == near(3.5)
    assert rk.optimize(size, failure, beta=3, bounds={size: (0, 9)}).values[size] == near(3)


@pytest.mark.parametrize("method", ["form", "probability"])
@pytest.mark.parametrize("start", [3, 30, 300])
def test_a_constraint_that_is_steep_at_the_start_still_holds(start, method):
    size, failure = member("size")
    y = rk.Parameter("y", start)
    bounds = {size: (0, 9), y: (0, 1.5 * start)}
    plan = rk.optimize(size - y, failure, beta=3, bounds=bounds, constraints=np.exp(y) <= 2, method=method)
    assert (plan.values[size], plan.values[y]) == within((3, np.log(2)), 1e-3)


@pytest.fixture
def faulty_sampler(monkeypatch):
    """Takes a function from a true estimate to the one that the search's sampler is to give, without a warning."""

    def install(change):
        true_result = Estimator.result

        def result(self, values):
            found = true_result(self, values)
            return found if found.sensitivity is None else change(found)

        monkeypatch.setattr(Estimator, "result", result)

    return install


def test_a_sampler_that_misses_a_mode_is_found_out(faulty_sampler):
    faulty_sampler(lambda found: replace(found, beta=found.beta + 0.2))
    size, failure = member("size")
    with pytest.warns(rk.AccuracyWarning, match="not safe"):
        plan = rk.optimize(size, failure, beta=4, bounds={size: (0, 9)}, method="probability")
    assert (plan.values[size], plan.beta) == within((3.8, 3.8), 1e-4)


def test_a_design_on_a_poor_estimate_warns(faulty_sampler):
    faulty_sampler(lambda found: replace(found, error=0.5))
    size, failure = member("size")
    with pytest.warns(rk.AccuracyWarning, match="may miss the target beta=4"):
        rk.optimize(size, failure, beta=4, bounds={size: (0, 9)}, method="probability")


def test_a_poor_estimate_of_a_remote_event_excuses_no_other(faulty_sampler):
    """The remote event's error is worth 0.1/6 in beta. The other sampler says that FORM is 0.004 too high."""
    faulty_sampler(lambda e: replace(e, error=0.1) if e.beta > 5 else replace(e, beta=e.beta - 0.004))
    size, failure = member("size")
    remote = rk.Normal(mean=0, std=1) >= size + 2
    plan = rk.optimize(size, [failure, remote], beta=4, bounds={size: (0, 9)}, method="probability")
    assert plan.beta[0] == within(4, 1e-4)


@pytest.mark.parametrize("bias", [-0.5, 0.001])
def test_rounds_of_sampling_that_run_out_are_not_silent(faulty_sampler, monkeypatch, bias):
    monkeypatch.setattr(trust_region, "_MAX_ROUNDS", 1)
    faulty_sampler(lambda found: replace(found, beta=found.beta + bias))
    size, failure = member("size")
    outcome = pytest.raises(rk.ConvergenceError) if bias < 0 else pytest.warns(rk.AccuracyWarning, match="not settle")
    with outcome:
        rk.optimize(size, failure, beta=4, bounds={size: (0, 9)}, method="probability")


def test_starts_that_cannot_be_analysed_are_counted():
    size, failure = member("size", 7)
    with pytest.warns(rk.AccuracyWarning, match="at 1 of the 3 starts"):
        plan = rk.optimize(size - np.log(size - 4), failure, beta=3, bounds={size: (0, 9)}, starts=3)
    assert plan.values[size] == within(5, 1e-3)  # where 1 = 1/(size - 4)
