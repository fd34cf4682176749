"""Every expected value is a derivative in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from reliakern._numerics.differences import central_differences, derivative_at_zero, difference_step


def test_the_step_balances_truncation_and_noise():
    assert difference_step(2.0, noise=1e-12) == pytest.approx(2e-4)
    assert difference_step(2.0, noise=1e-12, accuracy=1) == pytest.approx(2e-6)
    assert difference_step(2.0, noise=1e-12, derivative=2) == pytest.approx(2e-3)


@pytest.mark.parametrize("x", [np.array([1.0, 2.0]), np.array([[1.0, 0.5, 3], [2, 1, -1]])])
def test_gradients_at_one_point_and_at_many(x):
    gradient = central_differences(lambda x: x[0] * np.exp(x[1]), x, difference_step(1.0))
    assert_allclose(gradient, [np.exp(x[1]), x[0] * np.exp(x[1])], rtol=1e-9)


def test_the_edge_of_a_domain_gets_a_one_sided_difference():
    def function(change):
        return np.array([3 * change if change >= 0 else np.nan, 2 * change if change <= 0 else np.nan, change**2])

    assert_allclose(derivative_at_zero(function, 1e-3), [3, 2, 0])
