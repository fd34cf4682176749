"""Every expected value is an elementary integral."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from reliakern._numerics.quadrature import double_exponential, gauss_panels, lobatto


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
