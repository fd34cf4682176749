"""Values of PROBLEMS have their sources in tests/problems.py. Others are closed forms, unless a test says more."""

from functools import partial

import numpy as np
import pytest
from scipy import special, stats

import reliakern as rk
from tests.problems import PROBLEMS, lifeline, normals
from tests.support import agrees, is_interruptible, near, normal_mean, within

SAMPLERS = {
    "plain": rk.monte_carlo,
    "quasi": partial(rk.monte_carlo, quasi=True),
    "importance": rk.importance_sampling,
    "adaptive": partial(rk.importance_sampling, adaptive=True),
    "subset": rk.subset_simulation,
    "directional": rk.directional_sampling,
    "line": rk.line_sampling,
}
each_sampler = pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)


def squares(n):
    return sum(u * u for u in normals(n))


def lognormal_votes(k, n):
    """Given the load, the number of failures is binomial."""
    load = rk.Gumbel(location=1, scale=0.2)
    failure = rk.at_least(k, [rk.Lognormal(log_mean=1.2, log_std=0.2) <= load for _ in range(n)])
    loads = np.linspace(0.2, 9, 8801)
    votes = stats.binom.sf(k - 1, n, special.ndtr((np.log(loads) - 1.2) / 0.2))
    return failure, np.trapezoid(votes * stats.gumbel_r.pdf(loads, 1, 0.2), loads)


def island():
    """A disc, by the noncentral chi-square distribution, and the half-plane a >= 3.8 apart from it."""
    a, b = normals(2)
    ball = stats.ncx2.cdf(1, 2, 4.2**2)
    return ((a + 4.2) ** 2 + b * b <= 1) | (a + 0.01 * a**3 >= 3.8 + 0.01 * 3.8**3), ball + special.ndtr(-3.8)


def step():
    """The sum over k of P(floor(a) = k) P(b >= 6 - k)."""
    a, b = normals(2)
    return np.floor(a) + np.floor(b) >= 6, np.diff(special.ndtr(np.arange(-9, 11))) @ special.ndtr(
        np.arange(-9, 10) - 6
    )


# Other kinds of problem than the published ones, each with an exact answer.
KINDS = {
    "shell": lambda: (squares(10) >= 50, stats.chi2.sf(50, 10)),
    "wide shell": lambda: (squares(60) >= 120, stats.chi2.sf(120, 60)),
    "core": lambda: (squares(6) <= 0.05, stats.chi2.cdf(0.05, 6)),
    "gamma sum": lambda: (sum(rk.Exponential(mean=1) for _ in range(30)) >= 75, stats.gamma.sf(75, 30)),
    "heavy tail": lambda: (rk.StudentT(df=1) + rk.StudentT(df=1) >= 1e6, stats.cauchy.sf(5e5)),
    "far tail": lambda: (squares(2) >= 600, np.exp(-300)),
    "3 of 20": partial(lognormal_votes, 3, 20),
    "1 of 200": partial(lognormal_votes, 1, 200),
    "15 of 15": partial(lognormal_votes, 15, 15),
    "island": island,
    "steps": step,
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_probability_of_the_published_problems(name):
    result = rk.probability(PROBLEMS[name].event())
    assert agrees(result, PROBLEMS[name].pf, 0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_probability_of_other_kinds(kind):
    event, pf = KINDS[kind]()
    result = rk.probability(event, rtol=0.02)
    assert agrees(result, pf, 0.02)


def test_probability_of_the_lifeline_with_sensitivities():
    """From `true_index` in tests/reference/lifeline.py, and its gradient."""
    result = rk.probability(lifeline()[0])
    assert agrees(result, 2.237726e-6, 0.01)
    assert list(result.sensitivity.values()) == within([0.08826, 0.00410, 0.16810, 0.08610, 0.17026], 0.005)


def test_probability_keeps_the_digits_of_a_negative_beta():
    """By quadrature over b."""
    a, b = normals(2)
    safe = normal_mean(lambda u: special.ndtr(-5 - 0.2 * u * u))
    assert rk.probability(a - 0.2 * b * b <= 5).beta == within(special.ndtri(safe), 3e-3)


@each_sampler
@pytest.mark.parametrize("name", ["Four-branch", "RP8", "RP55"])
def test_named_samplers(sampler, name):
    result = sampler(PROBLEMS[name].event(), rtol=0.05)
    assert result.calls > 0
    assert agrees(result, PROBLEMS[name].pf, 0.05)


@each_sampler
def test_errors_are_honest_over_seeds(sampler):
    event, pf = PROBLEMS["RP22"].event(), PROBLEMS["RP22"].pf
    runs = [sampler(event, rtol=0.15, rng=seed) for seed in range(30)]
    assert sum(abs(run.pf / pf - 1) > run.error for run in runs) <= 1


@each_sampler
def test_thin_intersection(sampler):
    (u,) = normals(1)
    assert agrees(sampler((u > 3) & (u < 3.01), rtol=0.1), special.ndtr(-3) - special.ndtr(-3.01), 0.1)


@each_sampler
def test_certain_and_impossible_failure(sampler):
    assert sampler(normals(1)[0] - 100 <= 0).pf == near(1, 1e-9)
    assert sampler(rk.Uniform(lower=5, upper=6) <= rk.Uniform(lower=1, upper=4)).pf == 0


def test_probability_knows_that_nothing_can_fail():
    result = rk.probability(rk.Uniform(lower=5, upper=6) <= rk.Uniform(lower=1, upper=4))
    assert (result.pf, result.beta, result.error) == (0, np.inf, 0)


@each_sampler
def test_results_repeat_whatever_the_workers(sampler):
    event, state = PROBLEMS["RP22"].event(), np.random.get_state()[1].copy()  # noqa: NPY002
    result = sampler(event, samples=20_000)
    assert result.samples == 20_000 and result == sampler(event, samples=20_000, workers=2)
    assert result != sampler(event, samples=20_000, rng=1)
    assert np.array_equal(state, np.random.get_state()[1])  # noqa: NPY002


def test_a_budget_that_runs_out_warns():
    event = PROBLEMS["RP22"].event()
    with pytest.warns(rk.AccuracyWarning, match="rtol"):
        result = rk.monte_carlo(event, max_calls=50_000)
    assert result.calls <= 50_000 and result.pf == near(PROBLEMS["RP22"].pf, result.error)
    with pytest.warns(rk.AccuracyWarning, match="no failure was met"):
        assert rk.monte_carlo(normals(1)[0] >= 9, samples=1000).error == np.inf


@pytest.mark.parametrize("sampler", [rk.probability, rk.monte_carlo, rk.subset_simulation])
def test_nan_is_not_counted_as_safe(sampler):
    with pytest.raises(ValueError, match="NaN at"):
        sampler(np.log(rk.Normal("X", mean=2, std=1)) <= -1)


def test_progress_bar(capsys):
    rk.probability(PROBLEMS["RP8"].event(), progress=True)
    assert "100%" in capsys.readouterr().err


def test_ctrl_c():
    assert is_interruptible("u = rk.Normal(mean=0, std=1)", "rk.monte_carlo(u >= 3, samples=2**35, workers=2)")


@pytest.mark.parametrize("method", [rk.probability, rk.form])
def test_a_load_may_be_compared_with_a_maximum_that_holds_it(method):
    wind, snow, factor = rk.Normal(mean=10, std=2), rk.Normal(mean=8, std=2), rk.Parameter("factor", 1.3)
    largest, gust = np.maximum(wind, snow), rk.Gumbel(mean=1, cv=0.2)
    for event, pf in [
        (wind >= largest, special.ndtr(2 / 8**0.5)),
        (wind < largest, special.ndtr(-2 / 8**0.5)),
        (factor * wind + 1.3 >= factor * largest, special.ndtr(3 / 8**0.5)),
        (np.minimum(gust, 1.2) >= gust, gust.cdf(1.2)),
        (abs(wind - 9) <= wind - 9, special.ndtr(0.5)),
    ]:
        assert method(event).pf == near(pf, 0.01)


def test_a_level_margin_is_not_taken_for_a_constant():
    (x,) = normals(1)
    assert agrees(rk.probability(np.tanh(50 * (x + 3.5)) <= 0, rtol=0.03), special.ndtr(-3.5), 0.03)


@pytest.mark.parametrize(
    ("value", "shift", "slope"),
    [
        (1e-6, lambda p: p, 1),
        (1e-20, lambda p: p, 1),
        (0, lambda p: p / 1e6, 1e-6),
        (0, lambda p: p * 1e14, 1e14),
        (0.999, lambda p: np.sqrt(1 - p) - 0.001**0.5, -0.5 / 0.001**0.5),
    ],
)
def test_sensitivity_does_not_depend_on_the_origin_of_a_parameter(value, shift, slope):
    """By quadrature over a, of the probability and of its derivative by the shift."""
    a, b = normals(2)
    p, pf = rk.Parameter("p", value), normal_mean(lambda u: special.ndtr(-3 - 0.1 * u * u))
    by_shift = normal_mean(lambda u: stats.norm.pdf(3 + 0.1 * u * u)) / stats.norm.pdf(special.ndtri(pf))
    assert rk.probability(b >= 3 + shift(p) + 0.1 * a * a).sensitivity[p] == near(by_shift * slope, 0.05)


@pytest.mark.parametrize("sampler", [rk.directional_sampling, rk.line_sampling])
def test_lines_find_a_resonance(sampler):
    """By quadrature over the ratio of frequencies."""
    ratio, force, grid = rk.Normal(mean=0.7, std=0.1), rk.Normal(mean=1, std=0.1), np.linspace(0.9, 1.1, 20_001)

    def stiffness(r):
        return np.sqrt((1 - r * r) ** 2 + (0.02 * r) ** 2)

    pf = np.trapezoid(stats.norm.pdf(grid, 0.7, 0.1) * stats.norm.sf(30 * stiffness(grid), 1, 0.1), grid)
    assert agrees(sampler(force / stiffness(ratio) >= 30, rtol=0.03), pf, 0.03)


def test_lines_find_a_narrow_window_at_a_lopsided_kink():
    """Failure is 3.2 - 0.0002 <= u <= 3.2 + 0.001, written as one limit state."""
    (u,) = normals(1)
    window = np.sqrt((u - 3.2) ** 2) * 3 - 2 * (u - 3.2) <= 0.001
    assert rk.directional_sampling(window, rtol=0.05).pf == near(special.ndtr(-3.1998) - special.ndtr(-3.201), 0.05)
