"""Where limit states change sign along many lines, for directional and line sampling.

Each limit state is followed by itself, so a thin intersection is seen. Its values on a grid give brackets, parabolic
interpolation looks for more where it dips towards 0 between nodes, and regula falsi with bisection narrows them all.
A bracket may also hold the edge of a region where the limit state is NaN, and splits if it shows several crossings.
A crossing that leaves no trace on the grid is not seen.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._core.tape import Machine

_TOLERANCE = 1e-4  # the width of a finished bracket, in standard deviations; the root is interpolated within it
_OVERSHOOT = 0.3 * _TOLERANCE  # a step this far to each side of a root finishes its bracket
_SECANT_STEPS = 6  # after these, every other step is a bisection
_MAX_STEPS = 100  # cannot bind: its 47 bisections finish a bracket 1e10 wide
# For one dip. Parabolas close in on a lopsided kink only linearly; a smooth or shallow dip is done after a few.
_MAX_PARABOLAS = 50
_MIN_MOVE = 1e-9  # a vertex this near the lowest point is that point again
_UNDEFINED = 2  # the state of a NaN, beside safe (0) and failed (1)

Margin = Callable[[Any, Array], Array]


class _Brackets(NamedTuple):
    """Intervals from a to b, each on one of the lines, and the margin at their ends."""

    lines: Any
    a: Array
    b: Array
    at_a: Array
    at_b: Array


def _state(margins: Array) -> Any:
    return np.where(np.isnan(margins), _UNDEFINED, margins <= 0)


def _changing(parts: list[_Brackets]) -> _Brackets:
    """Of all these brackets, those whose ends differ in state."""
    joined = _Brackets(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    changes = _state(joined.at_a) != _state(joined.at_b)
    return _Brackets(*(column[changes] for column in joined))


def _dips(margin: Margin, grid: Array, values: Array) -> Iterator[_Brackets]:
    """Follows parabolas down wherever a margin turns back short of 0, in case it crosses 0 between the nodes."""
    sizes = np.abs(values)
    states = _state(values)
    turns = (sizes[:, 1:-1] < sizes[:, :-2]) & (sizes[:, 1:-1] <= sizes[:, 2:])
    lines, left = np.nonzero(turns & (states[:, 1:-1] == states[:, :-2]) & (states[:, 1:-1] == states[:, 2:]))
    # Three places t and their margins g for each dip, with the one nearest to 0 in the middle row.
    three = np.arange(3)[:, None]
    t = grid[left + three]
    g = values[lines, left + three]
    for _ in range(_MAX_PARABOLAS):
        slopes = np.diff(g, axis=0) / np.diff(t, axis=0)
        bend = (slopes[1] - slopes[0]) / (t[2] - t[0])
        vertex = (t[0] + t[1]) / 2 - slopes[0] / (2 * bend)
        may_cross = np.abs(bend) * (t[2] - t[0]) ** 2 > 2 * np.abs(g[1])
        followed = may_cross & (np.abs(vertex - t[1]) > _MIN_MOVE)
        lines, t, g, vertex = lines[followed], t[:, followed], g[:, followed], vertex[followed]
        if not len(lines):
            return
        reached = margin(lines, vertex)
        yield _Brackets(lines, t[0], vertex, g[0], reached)
        yield _Brackets(lines, vertex, t[2], reached, g[2])

        # Where the vertex has not crossed, go on with the lowest of the four points and its neighbours.
        order = np.argsort(np.vstack([t, vertex]), axis=0)
        t = np.take_along_axis(np.vstack([t, vertex]), order, axis=0)
        g = np.take_along_axis(np.vstack([g, reached]), order, axis=0)
        kept = three + (np.abs(g[2]) < np.abs(g[1]))
        uncrossed = _state(reached) == _state(g[0])
        lines = lines[uncrossed]
        t = np.take_along_axis(t, kept, axis=0)[:, uncrossed]
        g = np.take_along_axis(g, kept, axis=0)[:, uncrossed]


def _roots(margin: Margin, grid: Array, values: Array) -> Iterator[tuple[Any, Array]]:
    """Where a margin changes sign, or becomes NaN, as (lines, places). `values` has a row for each line."""
    states = _state(values)
    lines, left = np.nonzero(states[:, :-1] != states[:, 1:])
    found = _Brackets(lines, grid[left], grid[left + 1], values[lines, left], values[lines, left + 1])
    found = _changing([found, *_dips(margin, grid, values)])
    for step in range(_MAX_STEPS):
        width = found.b - found.a
        share = found.at_a / (found.at_a - found.at_b)  # of the width, up to the secant's root
        share = np.where((share >= 0) & (share <= 1), share, 0.5)
        done = width < _TOLERANCE
        yield found.lines[done], (found.a + share * width)[done]
        lines, a, b, at_a, at_b, share, width = (np.asarray(column)[~done] for column in (*found, share, width))
        if not len(lines):
            return
        if step > _SECANT_STEPS and step % 2:
            t = a + width * 0.5
        else:
            # Aiming a little past the secant's root, but not past the middle, draws in the far end too.
            push = _OVERSHOOT / width + share * (1 - share) * np.minimum(width, 1) / 4
            t = a + width * (share + np.sign(0.5 - share) * np.minimum(push, np.abs(0.5 - share)))
        reached = margin(lines, t)
        found = _changing([_Brackets(lines, a, t, at_a, reached), _Brackets(lines, t, b, reached, at_b)])


def cuts_along(
    machine: Machine,
    slots: Any,
    points: Callable[[Any, Array], Array],
    count: int,
    grid: Array,
    ends: tuple[float, float],
) -> tuple[Any, Array]:
    """(lines, places) in order: each line's ends, and its roots within the grid. points(lines, places) are columns."""

    def margin(k: int) -> Margin:
        return lambda lines, t: machine.values(slots[k : k + 1], points(lines, t))[0]

    every = np.arange(count)
    values = machine.values(slots, points(np.repeat(every, len(grid)), np.tile(grid, count)))
    cuts = [(every, np.full(count, end)) for end in ends]
    with np.errstate(all="ignore"):
        for k, rows in enumerate(values):
            cuts += _roots(margin(k), grid, rows.reshape(count, -1))
    lines, t = (np.concatenate(column) for column in zip(*cuts, strict=True))
    order = np.lexsort((t, lines))
    return lines[order], t[order]
