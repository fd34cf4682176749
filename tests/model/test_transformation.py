"""Expected values are conditional distributions in closed form, from SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import reliakern as rk
from reliakern.model.transformation import Transformation
from tests.support import near, within


def test_a_conditional_variable():
    scale = rk.Parameter("scale", 1.0)
    height = rk.Weibull("height", shape=1.5, scale=scale)
    period = rk.Lognormal("period", log_mean=1 + 0.5 * height, log_std=0.2)
    u = Transformation(period, parameters={scale: 2}).to_normal({height: 3, "period": [10, 20]})
    assert u[height] == near([special.ndtri(stats.weibull_min(1.5, scale=2).cdf(3))] * 2, 1e-12)
    assert u["period"] == near((np.log([10, 20]) - 2.5) / 0.2, 1e-12)


def test_correlated_variables():
    a, b = rk.correlate([rk.Normal("a", mean=1, std=2), rk.Normal("b", mean=0, std=1)], 0.6)
    transformation = Transformation(a <= b)
    assert dict(transformation.to_normal({a: 5, b: 2})) == near({"a": 2, "b": (2 - 0.6 * 2) / 0.8}, 1e-9)
    assert dict(transformation.from_normal({a: 2})) == near({"a": 5, "b": 1.2}, 1e-9)
    twins = rk.correlate([a, b], 1.0)
    assert dict(Transformation(twins).to_normal({"a": 5, "b": 2})) == within({"a": 2, "b": 0}, 1e-9)


@given(st.lists(st.floats(-5, 5), min_size=4, max_size=4))
def test_there_and_back(coordinates):
    a, b = rk.correlate([rk.Gumbel("a", mean=9, std=1), rk.Lognormal("b", mean=2, cv=0.3)], -0.3)
    transformation = Transformation([a, rk.Gamma("c", mean=b, cv=0.2), rk.Uniform("d", lower=-3, upper=-1)])
    u = dict(zip("abcd", coordinates, strict=True))
    assert dict(transformation.to_normal(transformation.from_normal(u))) == within(u, 1e-7)


def test_the_far_tail_and_beyond_the_support():
    load = rk.Exponential("load", mean=1)
    u = Transformation(load).to_normal({load: [-1, 0, 400]})[load]
    assert u.tolist() == [-np.inf, -np.inf, near(-special.ndtri_exp(-400), 1e-12)]


def test_bad_input():
    a, b = rk.Normal("a", mean=0, std=1), rk.Normal("b", mean=0, std=1)
    with pytest.raises(TypeError, match="model must be"):
        Transformation([a, 3])
    with pytest.raises(TypeError, match="must map"):
        Transformation(a).to_normal([1.0])
    with pytest.raises(ValueError, match="no variable of the model"):
        Transformation(a).from_normal({b: 1})
    with pytest.raises(ValueError, match="do not broadcast"):
        Transformation(a + b).to_normal({a: [1, 2], b: [1, 2, 3]})
    with pytest.raises(ValueError, match="value of a"):
        Transformation(a).to_normal({a: np.nan})
