"""Tables of a crack's remaining life against its size, for many values of the other variables at once.

    remaining life(a) = integral of dt/d ln a, from ln a to ln a_critical.

Each row tabulates dt/d ln a at even steps in ln a, and sums it by Simpson's rule. Monotone cubics interpolate the life
from the size, and the size from the life.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array, Indices
from .._numerics.roots import find_roots

# For a smooth rate. A rate with steps or dips gets more, and `CrackQuadrature` then measures the table's error.
CELLS = 144

# A threshold stops growth at once, where from one node to the next dt/d ln a falls from that of a stopped crack to
# this share of it. The geometric mean of the two parts the sizes that grow from those that do not.
_GROWING = 1e-6
_PARTING = 1e-3
_THRESHOLD_TOLERANCE = 1e-8  # in ln a; far below the error of the table
_ABOVE_THRESHOLD = 1e-9  # in ln a, so that rounding keeps the node on the side that grows

_MAX_SLOPE_RATIO = 3  # to the chord's slope: a cubic within it is monotone
# On second differences of ln(dt/d ln a), so that a step stays out of the cells beside it.
_MAX_BEND_RATIO = 3
_MAX_BEND = 0.8


class _Cell(NamedTuple):
    """At its two ends."""

    log_sizes: tuple[Array, Array]
    lives: tuple[Array, Array]
    slopes: tuple[Array, Array]  # of the life, by ln a


def _monotone_cubic(x: Array, xs: tuple[Array, Array], ys: tuple[Array, Array], slopes: tuple[Array, Array]) -> Array:
    """Hermite's, with limited slopes. It is constant outside the cell."""
    width = xs[1] - xs[0]
    rise = ys[1] - ys[0]
    t = np.clip((x - xs[0]) / np.where(width != 0, width, 1), 0, 1)
    a, b = (np.clip(slope * width / np.where(rise != 0, rise, 1), 0, _MAX_SLOPE_RATIO) for slope in slopes)
    return ys[0] + rise * t * (a + t * (3 - 2 * a - b + t * (a + b - 2)))


def tabulated(
    slowness_at: Callable[[Indices | slice, Array], Array], first: Array, last: Array, stopped: float, cells: int
) -> tuple[Array, Array]:
    """The first ln a of each row, and dt/d ln a as [row, node]. `slowness_at` takes rows, and ln a as [row, node].

    `stopped` is the value from which a crack counts as not growing. Where a threshold stops all growth at once, the
    grid is stretched to put a node on the least size that grows.
    """
    grid = np.linspace(first, last, cells + 1).T
    slowness = slowness_at(slice(None), grid)
    starts_to_grow = (slowness[:, :-2] >= stopped) & (slowness[:, 1:-1] < _GROWING * stopped)
    rows = np.flatnonzero(starts_to_grow.any(axis=1))
    if len(rows):
        node = cells - 1 - starts_to_grow[rows, ::-1].argmax(axis=1)

        def grows(log_sizes: Array, going: Indices) -> Array:
            return np.where(slowness_at(rows[going], log_sizes[:, None])[:, 0] >= _PARTING * stopped, -1.0, 1.0)

        least = find_roots(grows, grid[rows, node - 1], grid[rows, node], tolerance=_THRESHOLD_TOLERANCE).high
        first = first.copy()
        first[rows] = last[rows] - (last[rows] - least - _ABOVE_THRESHOLD) * cells / (cells - node)
        slowness[rows] = slowness_at(rows, np.linspace(first[rows], last[rows], cells + 1).T)
    return first, slowness


def _at_midpoints(values: Array) -> Array:
    """Of each row's cells, by cubics in the logarithm, where a power of the size is a line."""
    logs = np.log(values)
    before = 3 * (logs[:, :1] - logs[:, 1:2]) + logs[:, 2:3]
    after = 3 * (logs[:, -1:] - logs[:, -2:-1]) + logs[:, -3:-2]
    bends = np.diff(np.hstack([before, logs, after]), 2)
    limit = np.minimum(_MAX_BEND_RATIO * np.minimum(np.abs(bends[:, :-1]), np.abs(bends[:, 1:])), _MAX_BEND)
    bend = np.clip((bends[:, :-1] + bends[:, 1:]) / 2, -limit, limit)
    return np.exp((logs[:, :-1] + logs[:, 1:]) / 2 - bend / 8)


class LifeTable:
    """`slowness[row, node]` is dt/d ln a, at even steps in ln a from `first[row]` to `last[row]`."""

    def __init__(self, first: Array, last: Array, slowness: Array) -> None:
        self._first = first[:, None]
        self._last = last
        self._slowness = slowness
        self._nodes = slowness.shape[1]
        self._step = ((last - first) / (self._nodes - 1))[:, None]
        cell_times = self._step * (slowness[:, :-1] + 4 * _at_midpoints(slowness) + slowness[:, 1:]) / 6
        self._lives = np.pad(np.cumsum(cell_times[:, ::-1], axis=1)[:, ::-1], [(0, 0), (0, 1)])
        self._row_starts = self._nodes * np.arange(len(slowness))[:, None]

    def coarser(self) -> "LifeTable":
        """The table of every second node."""
        return LifeTable(self._first[:, 0], self._last, np.ascontiguousarray(self._slowness[:, ::2]))

    def _cell(self, k: Indices) -> _Cell:
        at = self._row_starts + k
        start = self._first + k * self._step
        return _Cell(
            log_sizes=(start, start + self._step),
            lives=(self._lives.take(at), self._lives.take(at + 1)),
            slopes=(-self._slowness.take(at), -self._slowness.take(at + 1)),
        )

    def life(self, size: Array) -> Array:
        """For [row, size]. It is 0 beyond the critical size; a size below the table counts as its first."""
        log_size = np.log(np.maximum(size, np.finfo(float).tiny))
        cell = self._cell(np.clip((log_size - self._first) / self._step, 0, self._nodes - 2).astype(np.intp))
        return _monotone_cubic(log_size, cell.log_sizes, cell.lives, cell.slopes)

    def size(self, life: Array) -> Array:
        """For [row, remaining life]. It is the critical size where no life is left."""
        # A binary search, in all rows at once, for the last node with at least that life.
        k = np.zeros(life.shape, np.intp)
        for stride in 2 ** np.arange(self._nodes.bit_length())[::-1]:
            trial = np.minimum(k + stride, self._nodes - 2)
            k = np.where(self._lives.take(self._row_starts + trial) >= life, trial, k)
        cell = self._cell(k)
        return np.exp(_monotone_cubic(life, cell.lives, cell.log_sizes, (1 / cell.slopes[0], 1 / cell.slopes[1])))
