"""`start`, `tolerance` and `trace`. Expected design points are in closed form."""

import pickle

import numpy as np
import pytest

import reliakern as rk
from tests.problems import PROBLEMS, normals
from tests.support import near, within


@pytest.mark.parametrize("method", [rk.form, rk.sorm])
@pytest.mark.parametrize("side", [1, -1])
def test_the_start_decides_between_two_design_points(method, side):
    a, b = rk.Normal("a", mean=10, std=2), rk.Normal("b", mean=0, std=1)
    result = method((a - 10) / 2 * b >= 4, start={a: 10 + side * 6, "b": side}, explore=False, trace=True)
    assert dict(result.design_point) == near({"a": 10 + side * 4, "b": side * 2})
    iterates = result.design_points["g1"].iterates
    assert iterates[0] == near([3 * side, side], 1e-12) and iterates[-1] == near([2 * side] * 2)


def test_an_earlier_design_point_saves_calls_of_a_black_box():
    def event():
        return rk.function(PROBLEMS["RP8"].margin, *PROBLEMS["RP8"].variables()) <= 0

    cold = rk.form(event())
    warm = rk.form(event(), start=cold.design_point)
    assert warm.beta == within(PROBLEMS["RP8"].distance, 1e-4) and warm.calls < cold.calls / 2


def test_a_start_in_a_sweep_and_in_a_system():
    (a, b), level = normals(2), rk.Parameter("level", 3)
    assert rk.form(a >= level, start={a: 1}, parameters={level: [[2, 3]]}).beta[0] == near([2, 3])
    assert dict(rk.form((a >= 3) & (b >= 1), start={b: -2}).design_point) == near({"u1": 3, "u2": 1})


def test_a_loose_tolerance_takes_fewer_steps():
    tight, loose = (rk.form(PROBLEMS["RP8"].event(), tolerance=each, trace=True) for each in (1e-13, 1e-2))
    assert len(loose.design_points["g1"].iterates) < len(tight.design_points["g1"].iterates)
    assert (tight.beta, loose.beta) == within([PROBLEMS["RP8"].distance] * 2, 1e-3)


def test_iterates_are_kept_only_on_request_and_after_a_failure():
    (a,) = normals(1)
    assert rk.form(a >= 3).design_points["g1"].iterates is None
    assert "iterates" not in rk.form(a >= 3, trace=True).to_dict()["design_points"]["g1"]
    with pytest.raises(rk.ConvergenceError) as caught:
        rk.form(a * a - a + 1 <= 0, start={a: 2}, trace=True)
    assert pickle.loads(pickle.dumps(caught.value)).iterates[0] == near([2])


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"start": {"R": -1}}, ValueError, "within its support"),
        ({"start": {"S": 1}}, ValueError, "no variable"),
        ({"start": {"R": [1, 2]}}, ValueError, "one number"),
        ({"start": [1]}, TypeError, "must map"),
        ({"tolerance": 0}, ValueError, "tolerance"),
        ({"tolerance": 1}, ValueError, "tolerance"),
        ({"tolerance": np.nan}, ValueError, "tolerance"),
    ],
)
def test_bad_options(options, kind, message):
    with pytest.raises(kind, match=message):
        rk.form(rk.Lognormal("R", mean=3, cv=0.2) <= 1, **options)
