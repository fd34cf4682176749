"""Expected values are the formulas written out, or from `curved_pair` in tests/reference/systems.py."""

import numpy as np
import pytest
from scipy import special, stats

import reliakern as rk
from tests.problems import PROBLEMS, normals
from tests.support import near, normal_mean


def curved():
    a, b, c = normals(3)
    return 3 - a + 0.1 * c * c, 3 - a / 2 - b * 0.75**0.5 + 0.05 * c * c


def test_the_three_formulas():
    failure, tail = curved()[0] <= 0, special.ndtr(-3)
    assert rk.sorm(failure).pf == near(1.0671881e-3)
    assert rk.sorm(failure, formula="hohenbichler").pf == near(tail / np.sqrt(1 + 0.2 * stats.norm.pdf(3) / tail))
    gap, roots = 3 * tail - stats.norm.pdf(3), (1 + 0.2 * np.array([3, 4, 3 + 1j])) ** -0.5
    tvedt = tail * roots[0] + gap * (roots[0] - roots[1]) + 4 * gap * (roots[0] - roots[2])
    assert rk.sorm(failure, formula="tvedt").pf == near(tvedt.real)
    assert rk.sorm(~failure).beta == near(special.ndtri(1.0671881e-3))


def test_an_intersection():
    first, second = curved()
    assert rk.sorm((first <= 0) & (second <= 0)).pf == near(6.473946e-5)


def test_an_observed_value():
    first, second = curved()
    assert rk.sorm(second <= 0, given=rk.observed(2 * first, 0)).pf == near(7.293313e-5 / 1.751842e-3, 1e-5)
    assert rk.probability(second <= 0, given=rk.observed(2 * first, 0)).pf == near(7.251954e-5 / 1.741907e-3, 0.01)


def test_sensitivity_includes_the_change_of_curvature():
    (a, b), bend = normals(2), rk.Parameter("bend", 0.1)

    def beta(k):
        return -special.ndtri(special.ndtr(-3) / np.sqrt(1 + 6 * k))

    assert rk.sorm(3 - a + bend * b * b <= 0).sensitivity[bend] == near((beta(0.10001) - beta(0.09999)) / 2e-5, 1e-4)


def test_it_approaches_the_truth_far_out():
    a, b = normals(2)
    exact = normal_mean(lambda u: special.ndtr(-20 - 0.3 * u * u))
    assert rk.sorm(20 - a + 0.3 * b * b <= 0, formula="tvedt").pf == near(exact, 2e-3)
    assert rk.sorm(PROBLEMS["RP8"].event()).pf == near(PROBLEMS["RP8"].pf, 0.01)


def test_a_formula_without_a_value_raises():
    a, b = normals(2)
    with pytest.raises(rk.ConvergenceError, match="curves towards the origin"):
        rk.sorm(3 - a - 0.16 * b * b <= 0, formula="hohenbichler")
    with pytest.raises(ValueError, match="formula"):
        rk.sorm(a >= 3, formula="laplace")
