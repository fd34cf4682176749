"""Every expected value is an elementary integral."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln

from reliakern import AccuracyWarning
from reliakern._numerics.quadrature import double_exponential, gauss_panels, lobatto, log_integrals


def test_gauss_panels_are_exact_to_their_degree():
    nodes, weights = gauss_panels([[0, 1, 3], [-1, -1, 2]], 4)
    assert nodes.shape == (2, 8)
    assert_allclose(np.sum(weights * nodes**7, axis=1), [3**8 / 8, (2**8 - 1) / 8], rtol=1e-14)


def test_gauss_panels_of_no_intervals():
    assert gauss_panels(np.empty((0, 2)), 5).nodes.shape == (0, 5)


def test_lobatto_is_exact_to_its_degree_and_has_both_ends():
    nodes, weights = lobatto(5, 3)
    assert (nodes[0], nodes[-1]) == (0, 1)
    assert weights @ nodes**7 == pytest.approx(1 / 8, rel=1e-14)


def test_double_exponential_takes_a_singular_end_and_an_infinite_range():
    nodes, weights = double_exponential([1, math.inf], 1)
    integrals = np.sum(weights * np.exp(-nodes) / np.sqrt(nodes), axis=1)
    assert_allclose(integrals, [math.sqrt(math.pi) * math.erf(1), math.sqrt(math.pi)], rtol=1e-13)


@pytest.mark.parametrize("d", [1, 2])
def test_peaks_of_any_place_and_width(d):
    """Euler's integral for the gamma function in t = ln x, and in the plane that times a sheared normal density."""
    shapes = np.array([0.5, 3, 1e4])

    def integrand(rows, t):
        normal = -((t[1] - 2 * t[0]) ** 2) / 2 - math.log(2 * math.pi) / 2 if d == 2 else 0
        return shapes[rows, None] * t[0] - np.exp(t[0]) + normal

    assert_allclose(log_integrals(integrand, 3, d), gammaln(shapes), rtol=1e-7, atol=1e-7)


def test_an_integral_that_does_not_settle_warns():
    with pytest.warns(AccuracyWarning, match="did not settle"):
        log_integrals(lambda rows, t: np.where(t[0] < 0.123, -(t[0] ** 2) / 2, -np.inf), 1, 1)
