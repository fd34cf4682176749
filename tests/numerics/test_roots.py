"""Every expected root is the inverse function in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from reliakern._numerics.roots import Line, bisect_floats, find_roots, invert_rising

TARGETS = np.array([1e-3, 0.5, 2.0, 900.0])


def counted(function):
    def wrapped(x, rows):
        wrapped.calls += 1
        return function(x, rows)

    wrapped.calls = 0
    return wrapped


@pytest.mark.parametrize("with_derivative", [False, True])
def test_smooth_roots_take_far_fewer_steps_than_bisection(with_derivative):
    def excess(x, rows):
        return (np.exp(x) - TARGETS[rows], np.exp(x)) if with_derivative else np.exp(x) - TARGETS[rows]

    function = counted(excess)
    roots = find_roots(function, np.full(4, -10.0), 10, tolerance=1e-13)
    assert_allclose(roots.x, np.log(TARGETS), rtol=0, atol=1e-13)
    assert function.calls < 25


def test_known_ends_give_the_root_of_a_line_at_once():
    function = counted(lambda x, rows: x - 0.25)
    roots = find_roots(function, 0, 1, at_ends=(np.array([-0.25]), np.array([0.75])))
    assert roots.x == 0.25
    assert function.calls == 1


def test_infinite_ends_are_searched_from_the_start():
    roots = find_roots(lambda x, rows: np.arcsinh(x) - TARGETS[rows] / 3, -np.inf, np.inf, start=np.zeros(4), stride=1)
    assert_allclose(roots.x, np.sinh(TARGETS / 3), rtol=1e-12)


def test_signs_alone_are_bisected():
    function = counted(lambda x, rows: np.where(x < 0.3, -1.0, 1.0))
    roots = find_roots(function, 0, 1, tolerance=2.0**-20)
    assert roots.low < 0.3 <= roots.high <= roots.low + 2.0**-20
    assert function.calls == 20


def test_nan_counts_as_positive():
    roots = find_roots(lambda x, rows: np.where(x < 0.3, x - 1, np.nan), 0, 1)
    assert roots.high == 0.3


@pytest.mark.parametrize(("sign", "end"), [(1.0, 2), (-1.0, 3)])
def test_a_function_that_keeps_its_sign_gives_an_end(sign, end):
    assert find_roots(lambda x, rows: sign * x, 2, 3).x == pytest.approx(end, rel=1e-15)


def test_no_functions():
    assert find_roots(None, np.empty(0), 1).x.shape == (0,)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.floats(-1e300, 1e300))
def test_a_jump_is_found_to_the_last_bit_at_any_scale(jump):
    function = counted(lambda x, rows: np.where(x < jump, -1e-9, 1.0))
    assert find_roots(function, -np.inf, np.inf, start=0).high == jump
    assert function.calls <= 125
    assert bisect_floats(lambda x: x > jump, np.array([-np.inf]), np.array([np.inf])) == jump


@pytest.mark.parametrize(
    ("line", "to_normal", "from_normal"),
    [
        (Line(-np.inf, np.inf, 5, 2), lambda x: (x - 4) / 3, lambda z: 4 + 3 * z),
        (Line(0, np.inf, 1, 1), lambda x: np.log(x) / 2, lambda z: np.exp(2 * z)),
        (Line(-np.inf, 0, -1, 1), lambda x: -np.log(-x), lambda z: -np.exp(-z)),
        (Line(0, 1, 0.5, 0.2), lambda x: 5 * np.log(x / (1 - x)), lambda z: 1 / (1 + np.exp(-z / 5))),
        (Line(-1e12, np.inf, 0, 1), lambda x: x, lambda z: z),
    ],
)
def test_inversion_on_every_kind_of_support(line, to_normal, from_normal):
    z = np.array([-30, -3, 0.1, 8, 30])
    assert_allclose(invert_rising(to_normal, z, line), from_normal(z), rtol=1e-12)
