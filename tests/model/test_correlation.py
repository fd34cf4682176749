"""Expected values are in closed form, or from `nataf` in tests/reference/systems.py."""

import numpy as np
import pytest

import reliakern as rk
from tests.support import near, random_correlations, within


def normal_correlation(a, b, rho):
    """With both at their medians as limits, the orthant has the probability 1/4 + asin(r)/(2 pi)."""
    x, y = rk.correlate([a, b], rho)
    return -np.cos(2 * np.pi * rk.form((x <= x.median()) & (y <= y.median())).pf)


def lognormal(cv=0.5):
    return rk.Lognormal(mean=1, cv=cv)


@pytest.mark.parametrize(
    ("a", "b", "rho", "expected"),
    [
        (lognormal(), lognormal(), 0.5, 0.5278353),
        (lognormal(), lognormal(), 0.995, 0.99551634),
        (rk.Normal(mean=3, std=2), lognormal(), 0.5, 0.5292341),
        (rk.Exponential(mean=1), rk.Exponential(mean=5), 0.5, 0.5465986),
        (rk.Uniform(lower=0, upper=1), rk.Uniform(lower=0, upper=1), -0.7, 2 * np.sin(-0.7 * np.pi / 6)),
    ],
)
def test_nataf_correlations(a, b, rho, expected):
    assert normal_correlation(a, b, rho) == within(expected, 1e-7)


def test_samples_have_the_correlations():
    matrix = 0.6 * random_correlations(3, 0) + 0.4 * np.eye(3)
    new = rk.correlate([rk.Gumbel(mean=1, std=1), rk.Gamma(shape=3, scale=1), rk.Weibull(shape=5, scale=1)], matrix)
    assert np.corrcoef(rk.sample(new, 200_000, rng=0)) == within(matrix, 0.01)


def test_full_correlation_and_a_subset():
    a, b, c = rk.correlate(
        [rk.Normal(name, mean=0, std=1) for name in "abc"], [[1, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 1]]
    )
    assert (rk.form(a + b >= 6).beta, rk.form(c >= 2).beta) == near((3, 2))


def test_a_shape_parameter_changes_the_normal_correlation():
    cv = rk.Parameter("cv", 0.5)
    x, y = rk.correlate([lognormal(cv), lognormal(cv)], 0.5)

    def beta(v):
        return (np.log(20) + np.log1p(v * v)) / np.sqrt(2 * np.log1p(v * v) + 2 * np.log1p(0.5 * v * v))

    result = rk.form(x * y >= 20)
    assert (result.beta, result.sensitivity[cv]) == near((beta(0.5), (beta(0.50001) - beta(0.49999)) / 2e-5), 1e-5)


@pytest.mark.parametrize(
    ("variables", "matrix", "message"),
    [
        ([lognormal(1), lognormal(1)], -0.6, "from -0.5 to 1"),
        ([lognormal(), lognormal()], 1.2, "beyond 1"),
        ([lognormal(), lognormal()], np.eye(3), "2 by 2"),
        ([lognormal(), lognormal(), lognormal()], -0.6, "eigenvalue"),
        ([lognormal()] * 2, 0.1, "each once"),
        ([lognormal(), rk.StudentT(df=2)], 0.1, "finite variance"),
    ],
)
def test_bad_input(variables, matrix, message):
    with pytest.raises(ValueError, match=message):
        rk.correlate(variables, matrix)
