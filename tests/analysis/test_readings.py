"""Readings with noise of their own. Expected values are from Bayes' rule on a grid, with SciPy's densities."""

import math

import numpy as np
import pytest
from scipy import special, stats

import reliakern as rk
from reliakern.analysis.evidence import readings_with_noise
from reliakern.analysis.problem import Problem
from reliakern.model.program import Program
from reliakern.model.readings import likelihood_of
from tests.problems import normals
from tests.support import agrees, near, within

PHI = special.ndtr
GRID = np.linspace(-10, 10, 100_001)


def normal(mean=0.0, std=1.0):
    return rk.Normal(mean=mean, std=std)


# What the instrument reads for an unknown x, and the density of the reading 1.3.
READINGS = {
    "added": (lambda x: x + normal(0.1, 0.3), lambda x: stats.norm.pdf(1.3, x + 0.1, 0.3)),
    "of unknown scatter": (lambda x: normal(1, x), lambda x: stats.norm.pdf(1.3, 1, x)),
    "with a cv": (lambda x: rk.Normal(mean=x, cv=0.2), lambda x: stats.norm.pdf(1.3, x, 0.2 * x)),
    "a factor": (lambda x: x * rk.Lognormal(log_mean=0, log_std=0.2), lambda x: stats.lognorm.pdf(1.3, 0.2, 0, x)),
    "a divisor": (lambda x: x / rk.Lognormal(log_mean=0, log_std=0.2), lambda x: stats.lognorm.pdf(1.3, 0.2, 0, x)),
    "a shifted divisor": (lambda x: x + 2 / normal(3), lambda x: stats.norm.pdf(2 / (1.3 - x), 3) * 2 / (1.3 - x) ** 2),
    "a quotient": (lambda x: normal(1, 0.5) / x, lambda x: stats.norm.pdf(1.3, 1 / x, 0.5 / x)),
    "a logarithm": (lambda x: np.log(x + normal(2)), lambda x: stats.norm.pdf(math.exp(1.3), x + 2) * math.exp(1.3)),
    "a root": (lambda x: np.sqrt(x + normal()), lambda x: stats.norm.pdf(1.3**2, x) * 2.6),
    "Gumbel": (lambda x: rk.Gumbel(location=1, scale=x), lambda x: stats.gumbel_r.pdf(1.3, 1, x)),
    "Weibull": (lambda x: rk.Weibull(shape=1 + x, scale=x), lambda x: stats.weibull_min.pdf(1.3, 1 + x, 0, x)),
    "exponential": (lambda x: x + rk.Exponential(mean=2), lambda x: stats.expon.pdf(1.3, x, 2)),
    "uniform": (lambda x: x + rk.Uniform(lower=-0.5, upper=0.25), lambda x: stats.uniform.pdf(1.3, x - 0.5, 0.75)),
    "gamma": (lambda x: rk.Gamma(shape=x, scale=2), lambda x: stats.gamma.pdf(1.3, x, 0, 2)),
    "Student": (lambda x: x + rk.StudentT(df=3, location=0, scale=0.4), lambda x: stats.t.pdf(1.3, 3, x, 0.4)),
    "SciPy's": (lambda x: x - rk.Variable(None, stats.logistic()), lambda x: stats.logistic.pdf(x - 1.3)),
}


@pytest.mark.parametrize("kind", READINGS)
def test_the_likelihood_is_the_density_of_the_reading(kind):
    instrument, density = READINGS[kind]
    x, values = normal(), np.array([0.4, 0.9, 1.2, 1.7, 2.5])
    (reading,) = readings_with_noise(Problem(x <= 0, rk.observed(instrument(x), 1.3)))
    log_density, support, _ = likelihood_of([reading.path])
    program = Program([log_density, *support, x])
    logs, *margins = program.machine(program.defaults).values(program.slots([log_density, *support]), values[None])
    is_possible = np.all(np.reshape(margins, (-1, len(values))) <= 0, axis=0)
    assert np.exp(np.where(is_possible, logs, -np.inf)) == near(density(values), 1e-9)


def test_noise_that_two_readings_share_stays():
    x, noise = normals(2)
    problem = Problem(x <= 0, [rk.observed(x + noise, 1), rk.observed(x * x - noise, 2), rk.observed(x + normal(), 1)])
    assert [reading.observation for reading in readings_with_noise(problem)] == problem.equalities[2:]


def test_a_reading_that_cannot_be_made_is_refused():
    x = normal()
    with pytest.raises(ValueError, match="given"):
        rk.probability(x * x >= 9, given=rk.observed(rk.Lognormal(log_mean=x, log_std=0.1), -1))


def specimens(count):
    """Normal values under the conjugate prior; the next one has Student's distribution, and 1/sigma^2 a gamma one."""
    data = 31 + 3 * stats.norm.ppf((np.arange(count) + 0.5) / count)
    sigma = 1 / np.sqrt(rk.Gamma("precision", shape=4, scale=1 / 36))
    mean = rk.Normal("mean", mean=30, std=sigma)
    shape = 4 + count / 2
    rate = 36 + np.sum((data - data.mean()) ** 2) / 2 + count * (data.mean() - 30) ** 2 / (2 * (count + 1))
    scale = math.sqrt(rate * (count + 2) / (count + 1) / shape)
    predictive = stats.t(2 * shape, (30 + data.sum()) / (count + 1), scale)
    given = [rk.observed(rk.Normal(mean=mean, std=sigma), float(y)) for y in data]
    return rk.Normal("next", mean=mean, std=sigma), sigma, given, predictive, stats.gamma(shape, scale=1 / rate)


@pytest.mark.parametrize("count", [5, 30, 3000])
def test_specimens_are_a_problem_in_three_variables(count):
    strength, sigma, given, predictive, precision = specimens(count)
    limit = rk.Parameter("limit", 18)
    result = rk.probability(strength <= limit, given=given, rtol=0.03)
    beta = -special.ndtri(predictive.cdf(18))
    slope = -predictive.pdf(18) / stats.norm.pdf(beta)
    assert agrees(result, predictive.cdf(18), 0.03) and list(result.modes[0].point) == ["precision", "mean", "next"]
    assert result.sensitivity[limit] == near(slope, 0.05)
    draws = rk.sample(sigma, 2000, given=given, rng=0)
    assert stats.kstest(draws**-2, precision.cdf).pvalue > 0.01
    for method in rk.form, rk.sorm:
        first = method(strength <= limit, given=given)
        assert first.beta == within(beta, 0.06) and first.sensitivity[limit] == near(slope, 0.06)


def test_form_keeps_its_names_and_follows_a_swept_reading():
    """The error of the k-th reading is what it leaves of the mean."""
    mean, sigma = rk.Normal("mean", mean=38, std=8), rk.Lognormal("sigma", mean=5, cv=0.4)
    last, errors = rk.Parameter("last", 40), [rk.Normal(f"error {k}", mean=0, std=sigma) for k in range(5)]
    given = [rk.observed(mean + error, y) for error, y in zip(errors, [33, 36, 38, 44, last], strict=True)]
    failure = (rk.Normal("f", mean=mean, std=sigma) <= 16).named("weak")
    result = rk.form(failure, given=given, start={mean: 35})
    assert result.importance[failure] == 1 and result.alpha[errors[0]] == 0
    assert result.design_point["error 0"] == near(33 - result.design_point[mean])
    below, above = rk.form(failure, given=given, parameters={last: [39.9, 40.1]}).beta
    assert result.sensitivity[last] == near((above - below) / 0.2, 0.1)


def test_form_warns_of_a_posterior_with_two_modes():
    x = normal()
    given = [rk.observed(x * x + normal(0, 0.5), y) for y in (1.8, 2, 2.3)]
    with pytest.warns(rk.AccuracyWarning, match="several modes"):
        rk.form(x + normal() >= 4, given=given)


@pytest.mark.parametrize("is_exact", [False, True], ids=["likelihood", "manifold"])
def test_a_periodic_reading(is_exact):
    """Noise that the event depends on too, however slightly, cannot be integrated out."""
    x, load, noise = normals(3)
    posterior = stats.norm.pdf(GRID) * stats.norm.pdf(np.cos(2 * GRID), 0.2, 0.02)
    event = x + 3 <= load + (1e-12 * noise if is_exact else 0)
    result = rk.probability(event, given=rk.observed(np.cos(2 * x) + 0.02 * noise, 0.2), rtol=0.1)
    assert agrees(result, posterior @ PHI(-3 - GRID) / posterior.sum(), 0.1)


def test_a_precise_reading_of_several_variables():
    """a b = 2 within 1e-6, so a has the density phi(a - 2) phi(2/a - 1)/|a|."""
    a, b = normal(2), normal(1)
    grid = np.linspace(-10, 10, 2_000_000)
    posterior = stats.norm.pdf(grid, 2) * stats.norm.pdf(2 / grid, 1) / np.abs(grid)
    result = rk.probability(a + b >= 5, given=rk.observed(a * b + normal(0, 1e-6), 2), rtol=0.05)
    assert agrees(result, posterior[grid + 2 / grid >= 5].sum() / posterior.sum(), 0.05)


def test_a_reading_that_fixes_every_variable():
    x = normal()
    assert rk.probability(x >= 0, given=rk.observed(np.exp(x), 2)).pf == 1
    assert rk.sample(x, 3, given=rk.observed(np.exp(x), 2), rng=0) == near([math.log(2)] * 3)
