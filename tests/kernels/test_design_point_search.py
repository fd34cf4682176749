"""The core's design-point search, on tapes written by hand."""

import numpy as np

from reliakern._core.tape import OPERATIONS, Machine, Tape
from tests.support import within


def search_quadric(level, slopes, bends, **options):
    """The design points of level - slopes . u - bends . u**2 <= 0."""
    n = len(slopes)
    squares = [slot for variable in range(n) for slot in (variable, variable)]
    tape = Tape(
        n,
        0,
        [OPERATIONS["multiply"]] * n + [OPERATIONS["linear"]],
        [2] * n + [2 * n],
        [0.0] * n + [level],
        squares + list(range(2 * n)),
        [1.0] * (2 * n) + [-weight for weight in (*slopes, *bends)],
    )
    return Machine(tape, np.empty(0), None).search(slots=np.array([2 * n], np.int32), signs=np.ones(1), **options)


def test_one_step_reaches_a_plane():
    """The plane 10 = 3 u1 + 4 u2 is nearest at (1.2, 1.6)."""
    found = search_quadric(10, [3, 4], [0, 0], start=np.array([1.0, -1]), records_iterates=True)
    assert found.outcome == "found"
    assert found.iterates == within(np.array([[1, -1], [1.2, 1.6]]), 1e-12)
    assert search_quadric(10, [3, 4], [0, 0]).iterates is None


def test_iterates_lead_through_a_saddle():
    """On u1 = 3 - u2**2/2, |u|**2 is stationary at (3, 0) and least at (1, 2) and (1, -2)."""
    found = search_quadric(3, [1, 0], [0, 0.5], records_iterates=True)
    assert np.abs(found.points) == within(np.array([[1, 2], [1, 2]]), 1e-8)
    assert found.iterates[:2] == within(np.array([[0, 0], [3, 0]]), 1e-12)
    assert found.iterates[-1] == within(found.points[0], 1e-8)


def test_a_failure_shows_the_iterates_of_its_first_start():
    """1 - u + u**2 has no root."""
    found = search_quadric(1, [1], [-1], records_iterates=True)
    assert found.outcome == "unreached"
    assert found.iterates[0] == 0 and len(found.iterates) > 1


def test_a_shallow_saddle_is_found_among_many_curvatures():
    """On u1 = 3 - b u2**2 + (terms that bend away), with 6 b > 1, the nearest points have u1 = 1/(2 b)."""
    bend = 1.01 / 6
    found = search_quadric(3, [1] + [0] * 199, [0, bend, *-np.geomspace(0.01, 1000, 198)])
    assert found.points[:, 0] == within([1 / (2 * bend)] * 2, 1e-6)
