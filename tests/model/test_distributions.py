import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import reliakern as rk
from tests.support import near, within


def student(x):
    return mp.betainc(2.5, 0.5, 0, 5 / (5 + x * x), regularized=True) / 2


# Each distribution with its two tails. Where a tail ends at a bound other than 0, doubles cannot resolve it.
TAILS = [
    (rk.Normal(mean=0, std=2), lambda x: mp.ncdf(x / 2), lambda x: mp.ncdf(-x / 2)),
    (rk.Lognormal(log_mean=0, log_std=0.5), lambda x: mp.ncdf(2 * mp.log(x)), lambda x: mp.ncdf(-2 * mp.log(x))),
    (rk.Gumbel(location=0, scale=1), lambda x: mp.exp(-mp.exp(-x)), lambda x: -mp.expm1(-mp.exp(-x))),
    (rk.Weibull(shape=3, scale=1), lambda x: -mp.expm1(-(x**3)), lambda x: mp.exp(-(x**3))),
    (rk.Frechet(shape=4, scale=1), lambda x: mp.exp(-(x**-4)), lambda x: -mp.expm1(-(x**-4))),
    (rk.Exponential(rate=2), lambda x: -mp.expm1(-2 * x), lambda x: mp.exp(-2 * x)),
    (rk.Rayleigh(scale=1), lambda x: -mp.expm1(-x * x / 2), lambda x: mp.exp(-x * x / 2)),
    (rk.Gamma(shape=3, scale=1), lambda x: mp.gammainc(3, 0, x) / 2, lambda x: mp.gammainc(3, x) / 2),
    (rk.Beta(a=2, b=3), lambda x: mp.betainc(2, 3, 0, x, regularized=True), None),
    (rk.Uniform(lower=0, upper=2), lambda x: x / 2, None),
    (rk.Uniform(lower=-2, upper=0), None, lambda x: -x / 2),
    (rk.StudentT(df=5), student, student),
    (rk.Variable(None, stats.logistic()), lambda x: 1 / (1 + mp.exp(-x)), lambda x: 1 / (1 + mp.exp(x))),
    (rk.Variable(None, stats.fisk(3)), lambda x: 1 / (1 + x**-3), lambda x: 1 / (1 + x**3)),
]
BY_MOMENTS = [
    rk.Normal,
    rk.Lognormal,
    rk.Gumbel,
    rk.Weibull,
    rk.Frechet,
    rk.Gamma,
    rk.Exponential,
    rk.Rayleigh,
    rk.Uniform,
]


@pytest.mark.parametrize(("variable", "below", "above"), TAILS)
@pytest.mark.parametrize("depth", [0.5, 5, 12, 30])
def test_transforms_hold_in_both_tails(variable, below, above, depth):
    p = special.ndtr(-depth)
    for tail, quantile, own in (below, variable.ppf, variable.cdf), (above, variable.isf, variable.sf):
        if tail is not None:
            x = float(quantile(p))
            with mp.workdps(40):
                assert (float(tail(mp.mpf(x))), own(x)) == near((p, p), 1e-9)
            assert rk.form(variable <= x if tail is below and own == variable.cdf else variable >= x).beta == near(
                depth, 1e-8
            )


@given(st.sampled_from(BY_MOMENTS), st.floats(0.01, 1e4), st.floats(0.01, 0.5))
def test_moments_are_those_asked_for(kind, mean, cv):
    variable, u = kind(mean=mean, cv=cv), np.linspace(-20, 20, 2001)
    x = np.where(u < 0, variable.ppf(special.ndtr(u)), variable.isf(special.ndtr(-u)))
    weights = stats.norm.pdf(u) * 0.02
    assert (x @ weights, np.sqrt((x - mean) ** 2 @ weights)) == near((mean, mean * cv), 1e-8)
    assert (variable.mean(), variable.std()) == near((mean, mean * cv), 1e-10)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (rk.Lognormal(log_mean=1, log_std=0.3, location=2), stats.lognorm(0.3, 2, np.e)),
        (rk.Gumbel(location=10, scale=2), stats.gumbel_r(10, 2)),
        (rk.Weibull(shape=1.7, scale=2, location=1), stats.weibull_min(1.7, 1, 2)),
        (rk.Frechet(shape=5, scale=2), stats.invweibull(5, 0, 2)),
        (rk.Gamma(shape=0.6, scale=2), stats.gamma(0.6, 0, 2)),
        (rk.Beta(mean=3, std=0.4, lower=2, upper=4.5), stats.beta(3.35, 5.025, 2, 2.5)),
        (rk.Rayleigh(scale=3), stats.rayleigh(0, 3)),
        (rk.StudentT(df=6, mean=1, std=1.5**0.5), stats.t(6, 1)),
        (rk.Variable(None, stats.triang(0.3)), stats.triang(0.3)),
    ],
)
def test_conventions_agree_with_scipy(ours, theirs):
    x = theirs.ppf([0.001, 0.2, 0.5, 0.97])
    assert np.r_[ours.cdf(x), ours.pdf(x), ours.ppf(0.2)] == near(np.r_[theirs.cdf(x), theirs.pdf(x), x[1]], 1e-9)
    assert (ours.mean(), ours.std(), *ours.support()) == near((theirs.mean(), theirs.std(), *theirs.support()), 1e-9)


@pytest.mark.parametrize("variable", [rk.Gamma(shape=0.3, scale=1), rk.Beta(a=0.7, b=40), rk.StudentT(df=1.5)])
def test_large_blocks_agree_with_small_ones(variable):
    assert rk.sample(variable, 2000, rng=0)[:200] == near(rk.sample(variable, 200, rng=0), 1e-9)


def test_parameter_conventions():
    """10 + 2 gamma, with Euler's constant; 2 pi/sqrt(6); and 100/sqrt(1 + 0.2**2)."""
    gumbel = rk.Gumbel(location=10, scale=2)
    assert (gumbel.mean(), gumbel.std(), rk.Lognormal(mean=100, std=20).median()) == near(
        (11.154431, 2.565100, 98.058068)
    )


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="this SciPy has only the old kind")
def test_new_scipy_distributions():
    assert rk.form(rk.Variable("X", stats.Normal(mu=5, sigma=0.5)) <= 1).beta == near(8)
    gamma = rk.Variable("X", stats.make_distribution(stats.gamma)(a=2))
    assert rk.form(gamma >= 40).pf == near(41 * np.exp(-40))


@pytest.mark.parametrize("kind", BY_MOMENTS)
def test_parameters_may_be_expressions(kind):
    mean, std = rk.Parameter("mean", 10), rk.Parameter("std", 2)
    result = rk.form(kind(mean=mean, std=std) >= 13)

    def beta(m, s):
        return -special.ndtri(kind(mean=m, std=s).sf(13))

    differences = (beta(10.0001, 2) - beta(9.9999, 2)) / 2e-4, (beta(10, 2.0001) - beta(10, 1.9999)) / 2e-4
    assert (result.sensitivity[mean], result.sensitivity["std"]) == near(differences, 1e-5)


def test_a_random_parameter_gives_the_rosenblatt_chain():
    child = rk.Normal("X", mean=rk.Normal("M", mean=10, std=3), std=4)
    assert rk.form(child <= -5).beta == near(3)
    with pytest.raises(ValueError, match="depends on other variables"):
        child.cdf(0)


def test_pickling_keeps_identity():
    x = rk.Weibull("X", mean=3, cv=0.2)
    copy = pickle.loads(pickle.dumps(x))
    assert rk.form(x + copy <= 4).beta == within(rk.form(x <= 2).beta, 1e-9)


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: rk.Normal("R", mean=1, std=-1), ValueError, "std of Normal 'R' is -1"),
        (lambda: rk.Normal(mean=np.nan, std=1), ValueError, "nan"),
        (lambda: rk.Normal(mean=1), TypeError, "give mean with std or cv"),
        (lambda: rk.Normal(mean=1, std=1, cv=1), TypeError, "give mean"),
        (lambda: rk.Normal(1.0), TypeError, "name"),
        (lambda: rk.Normal(mean="1", std=1), TypeError, "real number"),
        (lambda: rk.Normal(mean=0, cv=0.1), ValueError, "positive"),
        (lambda: rk.Normal(mean=0, std=rk.Parameter("s", -1)), ValueError, "positive"),
        (lambda: rk.Lognormal(mean=-1, std=1), ValueError, "positive"),
        (lambda: rk.Uniform(lower=2, upper=1), ValueError, "upper - lower"),
        (lambda: rk.Beta(mean=0.5, std=0.6), ValueError, "positive"),
        (lambda: rk.Variable("X", stats.gamma), TypeError, "parameters"),
        (lambda: rk.Variable("X", stats.norm(0, -1)), ValueError, "invalid parameters"),
    ],
)
def test_bad_input(call, kind, message):
    with pytest.raises(kind, match=message):
        call()
