import json
import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import reliakern as rk
from tests.support import DATA, is_interruptible, near, normal_mean, within

FIBRE = rk.Normal(mean=1, std=0.2)
NAMES = {"mu_log": "log_mean", "sigma_log": "log_std"}


def classical(n, load):
    """pf and 1 - pf for FIBRE, by the alternating recursion at a precision that it cannot use up."""
    with mp.workprec(1500 + 10 * n):
        g = [mp.mpf(1)]
        for m in range(1, n + 1):
            b = mp.ncdf(mp.mpf(load) / m, 1, mp.mpf(0.2))
            g.append(-sum(math.comb(m, k) * (-b) ** k * g[m - k] for k in range(1, m + 1)))
        return float(mp.log(g[n])), float(mp.log(1 - g[n]))


@pytest.mark.parametrize(
    "case", json.loads((DATA / "daniels.json").read_text()), ids=lambda c: f"{c['distribution']}-{c['n']}"
)
def test_reference_cases(case):
    """By the classical recursion in multiprecision; see data/README.md."""
    fibre = getattr(rk, case["distribution"].title())(**{NAMES.get(k, k): v for k, v in case["params"].items()})
    assert rk.Daniels(case["n"], fibre).logcdf(case["load"]) == within(case["log_pf"], 1e-10)


@pytest.mark.parametrize(("n", "share"), [(2, 3), (7, 0.1), (7, 1.5), (40, 0.7), (40, 1.0), (60, 1.3)])
def test_both_tails_keep_their_digits(n, share):
    bundle = rk.Daniels(n, stats.norm(1, 0.2))
    assert (bundle.logcdf(n * share), bundle.logsf(n * share)) == near(classical(n, n * share), 1e-11)


@pytest.mark.parametrize(
    ("n", "load", "log_pf", "betas"),
    [
        (100, 60, -9.353804406, (2.750, 3.443, 3.741)),
        (1000, 600, -51.847208844, (8.697, 9.169, 9.513)),
        (10_000, 6600, -18.997404214, (5.262, 5.584, 5.678)),
        (100_000, 66800, -31.555179902, (7.263, 7.482, 7.540)),
    ],
)
def test_large_bundles_and_their_approximations(n, load, log_pf, betas):
    """tests/reference/daniels.py makes these values."""
    bundle = rk.Daniels(n, FIBRE)
    assert bundle.logcdf(load) == within(log_pf, 1e-8)
    normals = map(bundle.approximation, ("daniels", "smith", "barbour"))
    assert [(each.mean() - load) / each.std() for each in normals] == within(betas, 1e-3)


def test_published_indices():
    """Illustration 5.4 of the chapter on system reliability in Guedes Soares (1997) prints 1.82, 1.87, 2.03, 2.19 and
    2.32. The further digits are those of the classical recursion, from tests/reference/daniels.py."""
    betas = [rk.Daniels(n, FIBRE).beta(0.6 * n) for n in (1, 3, 5, 10, 15, 20)]
    assert betas == within([2, 1.8239968, 1.8727432, 2.0351114, 2.1857522, 2.3228127], 1e-7)


@given(st.integers(1, 300), st.floats(0.05, 1.5), st.floats(1.001, 1.2))
def test_beta_is_monotone_and_a_ductile_bundle_is_stronger(n, share, factor):
    bundle, load = rk.Daniels(n, FIBRE), n * share
    assert bundle.beta(load * factor) < bundle.beta(load) <= rk.Daniels(n, FIBRE, ductile=True).beta(load) + 1e-9
    assert bundle.cdf(load) + bundle.sf(load) == within(1, 1e-12)


def test_two_uniform_fibres_in_closed_form():
    # Below a load of 1 the cdf is 3 s**2/4, and above it s - s**2/4.
    bundle = rk.Daniels(2, rk.Uniform(lower=0, upper=1))
    assert bundle.cdf([-1, 0, 1e-9, 0.5, 1.5, 2, np.inf]) == near([0, 0, 7.5e-19, 0.1875, 0.9375, 1, 1], 1e-12)
    assert bundle.pdf([0.5, 1.5, 3]) == near([0.75, 0.25, 0], 1e-7)
    assert bundle.ppf([0, 7.5e-19, 0.1875, 1]) == near([0, 1e-9, 0.5, 2], 1e-9)
    assert (bundle.mean(), bundle.std()) == near((5 / 6, math.sqrt(5 / 6 - 25 / 36)), 1e-5)


def test_samples_follow_sorted_fibres():
    fibres = np.sort(np.random.default_rng(0).normal(1, 0.2, (5000, 12)))
    strengths = np.max(fibres * np.arange(12, 0, -1), axis=1)
    assert stats.ks_2samp(rk.Daniels(12, FIBRE).sample(5000, rng=1), strengths).pvalue > 0.01


def test_ductile_bundles():
    """A sum of normal variables is normal, and one of seven gamma(3) variables is gamma(21)."""
    assert rk.Daniels(20, FIBRE, ductile=True).beta(12) == near(2 * math.sqrt(20), 1e-12)
    bundle, loads = rk.Daniels(7, stats.gamma(3), ductile=True), np.array([3.0, 10, 21, 40, 70])
    assert bundle.cdf(loads) == near(special.gammainc(21, loads), 1e-7)
    assert bundle.sf(loads) == near(special.gammaincc(21, loads), 1e-7)


def test_a_rare_kind_of_weak_ductile_fibre_warns():
    """Its quantile function has a jump beyond z = -5, and the convolution needs a smooth one."""

    class Mixed(stats.rv_continuous):
        def _cdf(self, x):
            return (1 - 1e-9) * special.ndtr(x) + 1e-9 * special.ndtr(x + 30)

        def _sf(self, x):
            return (1 - 1e-9) * special.ndtr(-x) + 1e-9 * special.ndtr(-x - 30)

        def _pdf(self, x):
            return ((1 - 1e-9) * np.exp(-x * x / 2) + 1e-9 * np.exp(-((x + 30) ** 2) / 2)) / np.sqrt(2 * np.pi)

    with pytest.warns(rk.AccuracyWarning, match="too rough"):
        rk.Daniels(2, Mixed(), ductile=True).beta(0)


def test_a_bundle_under_a_random_load():
    """Two fibres fail if the weaker is below s/2 and the stronger below s. That is integrated over the load."""

    def pair(s):
        whole, half = (special.ndtr((x - 1) / 0.2) for x in (s, s / 2))
        return 2 * whole * half - half**2

    failure = rk.Variable("R", rk.Daniels(2, FIBRE)) <= rk.Normal("S", mean=0.7, std=0.1)
    assert rk.probability(failure, rtol=0.01).pf == near(normal_mean(lambda u: pair(0.7 + 0.1 * u)), 0.01)
    assert rk.Daniels(2, FIBRE).mean() == near(integrate.quad(lambda s: 1 - pair(s), 0, 6)[0], 1e-7)


def test_arrays_workers_and_pickles():
    bundle, loads = rk.Daniels(500, FIBRE), np.linspace(250, 400, 12).reshape(3, 4)
    copy = pickle.loads(pickle.dumps(bundle))
    assert bundle.logcdf(loads, workers=2).tolist() == [[copy.logcdf(s) for s in row] for row in loads]


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: rk.Daniels(0, FIBRE), ValueError, "at least 1"),
        (lambda: rk.Daniels(2.5, FIBRE), TypeError, "whole number"),
        (lambda: rk.Daniels(10**7, FIBRE), ValueError, "limit"),
        (lambda: rk.Daniels(3, stats.poisson(2)), ValueError, "discrete"),
        (lambda: rk.Daniels(3, 1.0), TypeError, "distribution"),
        (lambda: rk.Daniels(3, FIBRE).cdf([1, np.nan]), ValueError, r"load\[1\]"),
        (lambda: rk.Daniels(3, FIBRE).sample(10**13), ValueError, "GiB"),
    ],
)
def test_bad_input(call, kind, message):
    with pytest.raises(kind, match=message):
        call()


def test_ctrl_c():
    assert is_interruptible("b = rk.Daniels(10**6, rk.Normal(mean=1, std=0.2))", "b.cdf(np.full(500, 6.7e5))")
