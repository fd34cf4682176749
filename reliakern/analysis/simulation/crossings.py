"""Where limit states change sign along many lines. Each is followed by itself, so a thin intersection is seen."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._core.tape import Machine

_TOLERANCE = 1e-4

Margin = Callable[[Any, Array], Array]


class _Brackets(NamedTuple):
    lines: Any
    a: Array
    b: Array
    at_a: Array
    at_b: Array


def _state(margins: Array) -> Any:
    return np.where(np.isnan(margins), 2, margins <= 0)


def _changing(parts: list[_Brackets]) -> _Brackets:
    joined = _Brackets(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    changes = _state(joined.at_a) != _state(joined.at_b)
    return _Brackets(*(column[changes] for column in joined))


def _dips(margin: Margin, grid: Array, values: Array) -> Iterator[_Brackets]:
    """Follows parabolas down wherever a margin turns back short of 0, in case it crosses 0 between the nodes."""
    sizes, states = np.abs(values), _state(values)
    turns = (sizes[:, 1:-1] < sizes[:, :-2]) & (sizes[:, 1:-1] <= sizes[:, 2:])
    lines, left = np.nonzero(turns & (states[:, 1:-1] == states[:, :-2]) & (states[:, 1:-1] == states[:, 2:]))
    t, g = grid[left + np.arange(3)[:, None]], values[lines, left + np.arange(3)[:, None]]
    for _ in range(8):
        slopes = np.diff(g, axis=0) / np.diff(t, axis=0)
        bend = (slopes[1] - slopes[0]) / (t[2] - t[0])
        vertex = (t[0] + t[1]) / 2 - slopes[0] / (2 * bend)
        near = (np.abs(bend) * (t[2] - t[0]) ** 2 > 2 * np.abs(g[1])) & (np.abs(vertex - t[1]) > 1e-9)
        lines, t, g, vertex = lines[near], t[:, near], g[:, near], vertex[near]
        if not len(lines):
            return
        reached = margin(lines, vertex)
        yield from (_Brackets(lines, t[0], vertex, g[0], reached), _Brackets(lines, vertex, t[2], reached, g[2]))
        order = np.argsort(np.vstack([t, vertex]), axis=0)
        t, g = (np.take_along_axis(np.vstack(four), order, axis=0) for four in ([t, vertex], [g, reached]))
        three, same = np.arange(3)[:, None] + (np.abs(g[2]) < np.abs(g[1])), _state(reached) == _state(g[0])
        lines, t, g = lines[same], *(np.take_along_axis(four, three, axis=0)[:, same] for four in (t, g))


def _roots(margin: Margin, grid: Array, values: Array) -> Iterator[tuple[Any, Array]]:
    """Where a margin changes sign, or becomes NaN, as (lines, places). `values` has a row for each line."""
    states = _state(values)
    lines, left = np.nonzero(states[:, :-1] != states[:, 1:])
    found = _Brackets(lines, grid[left], grid[left + 1], values[lines, left], values[lines, left + 1])
    found = _changing([found, *_dips(margin, grid, values)])
    for step in range(100):
        width, share = found.b - found.a, found.at_a / (found.at_a - found.at_b)
        share = np.where((share >= 0) & (share <= 1), share, 0.5)
        done = width < _TOLERANCE
        yield found.lines[done], (found.a + share * width)[done]
        lines, a, b, at_a, at_b, share, width = (np.asarray(column)[~done] for column in (*found, share, width))
        if not len(lines):
            return
        # Aiming a little past the secant's root draws in the far end too; halving bounds the work.
        push = np.minimum(
            0.3 * _TOLERANCE / width + share * (1 - share) * np.minimum(width, 1) / 4, np.abs(0.5 - share)
        )
        t = a + width * (0.5 if step % 2 and step > 6 else share + np.sign(0.5 - share) * push)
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
