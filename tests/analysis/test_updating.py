"""The function named like a test in tests/reference/updating.py reproduces its decimal values, to 3e-6."""

from functools import reduce

import numpy as np
import pytest
from scipy import special, stats

import reliakern as rk
from tests.problems import normals
from tests.support import agrees, near, within

INITIAL, GROWTH = rk.Rayleigh("a0", mean=1e-3), rk.Lognormal("C", mean=1e-14, cv=0.4)
ERROR, DETECTABLE = rk.Lognormal("delta", mean=1, cv=0.2), rk.Exponential("ad", mean=4e-3, cv=0.75)


def root(cycles):
    """1/sqrt of the crack's size, which falls linearly and stays defined after the crack has run away."""
    return INITIAL**-0.5 - 0.5 * GROWTH * np.pi**1.5 * cycles * (1.12 * 150) ** 3


SIZE, FAILS, SURVIVED = root(5e7) ** -2, root(1e8) <= 0.05**-0.5, root(5e7) > 0.05**-0.5
INSPECTIONS = [
    ([], 3.7769346e-2),
    ([SIZE <= DETECTABLE], 9.6816565e-3),
    ([rk.observed(SIZE - 2.5e-3 * ERROR, 0)], 5.9929234e-3),
    ([rk.observed(SIZE - 2.5e-3 * ERROR, 0), SIZE > DETECTABLE], 8.0398591e-3),
    ([rk.observed(SIZE / ERROR, 2.5e-3)], 7.5987719e-3),
    ([rk.observed(SIZE / ERROR, 2.5e-3), SIZE > DETECTABLE], 1.0058465e-2),
    ([1e-3 * ERROR >= SIZE], 3.5021730e-6),
]


@pytest.mark.parametrize(("evidence", "pf"), INSPECTIONS)
def test_crack_inspection(evidence, pf):
    assert agrees(rk.probability(FAILS, given=[SURVIVED, *evidence]), pf, 0.01)
    assert rk.sorm(FAILS, given=[SURVIVED, *evidence]).beta == within(-special.ndtri(pf), 0.1)
    assert rk.form(FAILS, given=[SURVIVED, *evidence]).beta == within(-special.ndtri(pf), 0.15)


@pytest.mark.parametrize("method", [rk.probability, rk.monte_carlo, rk.importance_sampling])
def test_existing_structure(method):
    strength, dead, error = (rk.Normal(mean=m, std=s) for m, s in ((100, 15), (30, 3), (0, 8)))
    past, future = rk.Gumbel(location=25, scale=4), rk.Gumbel(location=35, scale=5)
    failure, history = strength - dead <= future, (strength - dead > past) & (past <= 35)
    measured = history & rk.observed(strength - error, 90)
    for given, pf in (None, 0.02818971), (history, 0.02555087), (measured, 0.01322044):
        assert agrees(method(failure, given=given, rtol=0.02), pf, 0.02)


@pytest.mark.parametrize(
    ("proof", "pf"), [(None, 7.561929e-3), (12.5, 3.789781e-3), (14, 6.429048e-4), (15.5, 1.763490e-5)]
)
def test_proof_test(proof, pf):
    moments = (12.5, 0.08), (1450, 0.05), (1700, 0.05), (105, 0.15), (8.5e-3, 0.02)
    pressure, yields, breaks, toughness, wall = (rk.Normal(mean=mean, cv=cv) for mean, cv in moments)
    crack = rk.Rayleigh(mean=1e-3)

    def intensity(p, a):
        return p * 0.6 / wall * np.sqrt(np.pi * a)

    def fails(p, a):
        capacity = 1.07 * wall / 0.6 * (yields + breaks) / 2 * (1 - np.pi * a * a / (4 * wall * (a + wall)))
        ratio = p / np.maximum(capacity, p * (1 + 1e-12))
        return ratio / np.sqrt(-8 / np.pi**2 * np.log(np.cos(np.pi * ratio / 2))) * toughness <= intensity(p, a)

    grown = crack + 1e-4 * (intensity(proof or 0, crack) / 100) ** 4
    result = rk.probability(fails(pressure, grown), given=proof and ~fails(proof, grown), rtol=0.02)
    assert agrees(result, pf, 0.02)


@pytest.mark.parametrize("method", [rk.form, rk.sorm, rk.probability])
def test_normal_updating_is_exact(method):
    """The posterior of x is normal, with mean (reading + 2)/3 and variance 1/3."""
    (x, first, second), reading = normals(3), rk.Parameter("reading", 1)
    result = method(x >= 3, given=[rk.observed(x + first, reading), rk.observed(x + second, 2)])
    assert (result.beta, result.sensitivity[reading]) == near((2 * 3**0.5, -(3**-0.5)), 1e-5)


def test_an_observation_with_two_roots():
    """By Bayes' rule on a grid of x."""
    x, noise = normals(2)
    grid = np.linspace(-6, 6, 120_001)
    density = stats.norm.pdf(grid) * stats.norm.pdf(4, (grid - 0.3) ** 2, 0.3)
    result = rk.probability(x >= 0, given=rk.observed((x - 0.3) ** 2 + 0.3 * noise, 4))
    assert agrees(result, density[grid >= 0].sum() / density.sum(), 0.01)


@pytest.mark.parametrize("method", [rk.subset_simulation, rk.directional_sampling, rk.line_sampling])
def test_samplers_that_take_only_inequalities(method):
    x, y = normals(2)
    assert agrees(method(x >= 3, given=x >= 2, rtol=0.05), special.ndtr(-3) / special.ndtr(-2), 0.05)
    with pytest.raises(ValueError, match="cannot take observed values"):
        method(x >= 3, given=rk.observed(x + y, 1))


@pytest.mark.parametrize("method", [rk.form, rk.probability])
def test_impossible_evidence(method):
    x, y = normals(2)
    with pytest.raises(ValueError, match="given"):
        method(x >= 3, given=np.exp(y) <= -1)
    with pytest.raises(rk.ConvergenceError):
        method(x >= 3, given=rk.observed(y * y, -1))


def test_posterior_samples():
    """The posteriors are normal, with mean 3/2 and variance 1/2, and truncated normal."""
    x, noise = normals(2)
    measured = rk.sample(x, 5000, given=rk.observed(x + noise, 3), rng=0)
    assert stats.kstest(measured, stats.norm(1.5, 0.5**0.5).cdf).pvalue > 0.01
    rare, other = rk.sample([x, noise], 5000, given=x >= 6, rng=0)
    assert (
        stats.kstest(rare, stats.truncnorm(6, np.inf).cdf).pvalue > 0.01 and stats.kstest(other, "norm").pvalue > 0.01
    )
    assert not np.array_equal(rk.sample(x, 3), rk.sample(x, 3))


@pytest.mark.parametrize("count", [2, 5])
def test_any_operand_may_be_the_observed_maximum(count):
    """Each operand is the maximum with probability 1/count, and is otherwise a normal truncated at 2."""
    u = normals(count)
    others, reading = 1 - special.ndtr(1.5) / special.ndtr(2), rk.observed(reduce(np.maximum, u), 2)
    for each in u[0], u[-1]:
        assert agrees(rk.probability(each >= 1.5, given=reading), (1 + (count - 1) * others) / count, 0.01)
    with pytest.warns(rk.AccuracyWarning, match="one operand"):
        rk.form(u[0] >= 1.5, given=reading)


@pytest.mark.parametrize("method", [rk.probability, rk.form])
def test_a_censored_reading_is_refused(method):
    x, y = normals(2)
    with pytest.raises(ValueError, match="as an inequality"):
        method(x + y <= -3, given=rk.observed(np.minimum(x, 1), 1))
