"""Expected values are from mpmath, from the tables in tests/data, or closed forms."""

import io
import os
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reliakern as rk
from reliakern._core import special
from tests.support import array_variants, near, python, table, within

INF, NAN = np.inf, np.nan
limits, correlations = st.floats(-12, 12), st.floats(-1, 1)


def exact(f, points):
    with mp.workdps(40):
        return np.array([float(f(mp.mpf(x))) for x in points])


def log_cdf(x):
    return mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-x))


@pytest.mark.parametrize(
    ("ours", "theirs", "points"),
    [
        (rk.norm_cdf, mp.ncdf, np.linspace(-37, 9, 461) + 0.013),
        (rk.norm_logcdf, log_cdf, np.r_[np.linspace(-40, 37, 771) + 0.013, -1e3, -1e8]),
        (special.norm_loglogcdf, lambda x: mp.log(-log_cdf(x)), np.r_[-40:-1:0.37, 0:60:0.37]),
        (special.exp, mp.exp, np.linspace(-700, 700, 333)),
        (special.log, mp.log, np.r_[np.geomspace(1e-320, 1e300, 333), 1 + 1e-9]),
        (special.scaled_tail, lambda x: mp.ncdf(-x) * mp.exp(x * x / 2), np.r_[0:40:0.13, 1e3, 1e6]),
    ],
)
def test_functions_of_one_variable_match_multiprecision(ours, theirs, points):
    assert ours(points) == near(exact(theirs, points), 3e-15)


def test_quantile_inverts_the_multiprecision_cdf():
    x = np.linspace(-37, -0.1, 300)
    assert rk.norm_ppf(exact(mp.ncdf, x)) == near(x, 4e-15)
    far = np.r_[-1e6, -300, x, 3, 20]
    assert special.norm_ppf_log(exact(log_cdf, far)) == near(far, 1e-14)
    np.testing.assert_equal(rk.norm_ppf([0, 0.5, 1, -0.1, 1.1, NAN]), [-INF, 0, INF, NAN, NAN, NAN])


def test_normal_functions_at_the_ends():
    np.testing.assert_equal(rk.norm_cdf([-INF, -1e300, 0, 1e300, INF, NAN]), [0, 0, 0.5, 1, 1, NAN])
    assert rk.norm_logcdf([-INF, INF]).tolist() == [-INF, 0]


def test_bivariate_table():
    rows = table("bvn.csv")
    arguments, allowed = (rows["h"], rows["k"], rows["rho"]), 1e-13 * np.maximum(1, np.abs(rows["log_p"]))
    assert np.all(np.abs(rk.bvn_logcdf(*arguments) - rows["log_p"]) <= allowed)
    assert np.all(np.abs(rk.bvn_cdf(*arguments) - rows["p"]) <= allowed * rows["p"] + 5e-324)


def test_owens_t_table():
    rows = table("owens_t.csv")
    assert rk.owens_t(rows["h"], rows["a"]) == near(rows["t"], 2e-13)


def test_far_tail():
    """The integral of phi(x) Phi((h - rho x)/sqrt(1 - rho**2)) up to h, which adds only positive terms."""

    def both_below(h, rho):
        def integrand(x):
            return mp.npdf(x) * mp.ncdf((h - rho * x) / mp.sqrt(1 - rho**2))

        with mp.workdps(40):
            return float(mp.quad(integrand, [h - 4, h - 1, h - 0.25, h]))

    assert rk.bvn_cdf([-8, -3], [-8, -3], [0.5, -0.8]) == near([both_below(-8, 0.5), both_below(-3, -0.8)], 1e-9)


def test_a_million_correlations_in_one_call():
    rho = np.linspace(-1, 1, 1_000_001)
    np.testing.assert_allclose(rk.bvn_cdf(0, 0, rho), np.arccos(-rho) / (2 * np.pi), rtol=1e-13)


@pytest.mark.parametrize(
    ("h", "k", "rho", "p"),
    [
        (INF, INF, 0.3, 1),
        (-INF, 2, 0.3, 0),
        (-INF, INF, -1, 0),
        (INF, -1, 0.3, 0.15865525393145707),
        (-1, 2, 1, 0.15865525393145707),
        (1, 1, -1, 0.6826894921370859),
        (-1, 1, -1, 0),
        (1e300, -1e300, 0.5, 0),
        (NAN, 0, 0, NAN),
        (INF, -INF, NAN, NAN),
        (0, 0, 1.0000001, NAN),
    ],
)
def test_bivariate_special_values(h, k, rho, p):
    """The two long numbers are Phi(-1) and Phi(1) - Phi(-1)."""
    np.testing.assert_allclose([rk.bvn_cdf(h, k, rho), np.exp(rk.bvn_logcdf(k, h, rho))], p, rtol=1e-15)


def test_owens_t_special_values():
    """T(0, a) = arctan(a)/(2 pi), and T(h, inf) = Phi(-h)/2."""
    found = rk.owens_t([0, 1, INF, 2, 0, NAN, 1], [1, INF, 3, 0, -INF, 1, NAN])
    np.testing.assert_allclose(found, [1 / 8, 0.15865525393145707 / 2, 0, 0, -1 / 4, NAN, NAN], rtol=1e-15)


@given(limits, limits, correlations)
def test_bivariate_is_symmetric_and_adds_up_to_its_margin(h, k, rho):
    assert rk.bvn_cdf(h, k, rho) == near(rk.bvn_cdf(k, h, rho), 1e-12)
    assert rk.bvn_cdf(h, k, rho) + rk.bvn_cdf(h, -k, -rho) == near(rk.norm_cdf(h), 1e-12)


@given(limits, limits, st.floats(-0.99, 0.9), st.floats(0, 0.1))
def test_bivariate_rises_with_limits_and_correlation(h, k, rho, step):
    here = rk.bvn_logcdf(h, k, rho)
    assert min(rk.bvn_logcdf(h + step, k, rho), rk.bvn_logcdf(h, k, rho + step)) >= here - 1e-13 * (1 - here)


@given(limits, st.floats(-50, 50))
def test_owens_t_is_even_in_h_and_odd_in_a(h, a):
    assert rk.owens_t(h, a) == rk.owens_t(-h, a) == -rk.owens_t(h, -a)
    assert rk.owens_t(h, 1) == near(rk.norm_cdf(h) * rk.norm_cdf(-h) / 2, 2e-13)


def test_a_value_does_not_depend_on_its_neighbours():
    rows = table("bvn.csv")[::7]
    alone = [rk.bvn_logcdf(*row) for row in rows[["h", "k", "rho"]].tolist()]
    assert rk.bvn_logcdf(rows["h"], rows["k"], rows["rho"]).tolist() == alone


@pytest.mark.parametrize("simd", ["avx2", "avx512"])
def test_vector_path_agrees_with_the_baseline(simd):
    code = (
        "import numpy as np, reliakern as rk; h, k, r = np.random.default_rng(0).uniform(-1, 1, (3, 5000));"
        "print(rk.build_info()['simd']); print(*rk.bvn_logcdf(9 * h, 9 * k, r), *np.log(rk.owens_t(9 * h, 1 + k)))"
    )
    baseline, own = (
        io.StringIO(python(code, env=os.environ | {"RELIAKERN_SIMD": s}).stdout) for s in ("baseline", simd)
    )
    assert baseline.readline() == "baseline\n"
    np.testing.assert_allclose(np.loadtxt(own, skiprows=1), np.loadtxt(baseline), rtol=1e-13, atol=1e-13)


def test_ufuncs_take_arrays_as_people_hold_them():
    h = np.array([-2.0, 0, 1])
    for variant in array_variants(h):
        assert list(rk.bvn_cdf(variant, 1, 0.5)) == list(rk.bvn_cdf(h, 1, 0.5))
    assert rk.bvn_cdf(np.empty((0, 2)), 1, 0.5).shape == (0, 2)
    assert rk.norm_cdf(h, out=h, where=[True, True, False]) == within([0.0227501319, 0.5, 1], 1e-10)
    assert pickle.loads(pickle.dumps(rk.bvn_cdf)) is rk.bvn_cdf
