"""The remaining life of a crack against its size, tabulated for many values of the other variables at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array

POINTS = 145
LONGEST = 1e12  # of the horizon: what a unit of ln(size) takes when the crack does not grow


def _hermite(x: Array, x0: Array, x1: Array, y0: Array, y1: Array, d0: Array, d1: Array) -> Array:
    """Cubic, with slopes that are limited so that it stays monotone."""
    width, rise = x1 - x0, y1 - y0
    t = np.clip((x - x0) / np.where(width != 0, width, 1), 0, 1)
    a, b = (np.clip(d * width / np.where(rise != 0, rise, 1), 0, 3) for d in (d0, d1))
    return y0 + rise * t * (a + t * (3 - 2 * a - b + t * (a + b - 2)))


def tabulated(
    paces_at: Callable[[Any, Array], Array], first: Array, last: Array, stopped: float, points: int
) -> tuple[Array, Array]:
    """The first ln(size) and the paces for `Lives`. `paces_at` takes rows, and [row, ln(size)].

    Where a threshold stops all growth at once, the grid is stretched to put a node on the least size that grows.
    """
    grid = np.linspace(first, last, points).T
    paces = paces_at(slice(None), grid)
    wakes = (paces[:, :-2] >= stopped) & (paces[:, 1:-1] < 1e-6 * stopped)
    rows = np.flatnonzero(wakes.any(axis=1))
    if len(rows):
        node = points - 2 - wakes[rows, ::-1].argmax(axis=1)
        low, high = grid[rows, node - 1], grid[rows, node]
        for _ in range(24):
            middle = (low + high) / 2
            is_stopped = paces_at(rows, middle[:, None])[:, 0] >= 1e-3 * stopped
            low, high = np.where(is_stopped, middle, low), np.where(is_stopped, high, middle)
        first = first.copy()
        first[rows] = last[rows] - (last[rows] - high - 1e-9) * (points - 1) / (points - 1 - node)
        paces[rows] = paces_at(rows, np.linspace(first[rows], last[rows], points).T)
    return first, paces


class Lives:
    """`paces[row, k]` is the time that a unit of ln(size) takes at even steps from `first` to `last`."""

    def __init__(self, first: Array, last: Array, paces: Array) -> None:
        self.last, self.points = last, paces.shape[1]
        self.first, self.step, self.paces = first[:, None], ((last - first) / (self.points - 1))[:, None], paces
        logs = np.log(paces)
        # Simpson's rule, with the midpoints interpolated in the logarithm, where the pace is nearly linear.
        padded = np.hstack(
            [
                3 * (logs[:, :1] - logs[:, 1:2]) + logs[:, 2:3],
                logs,
                3 * (logs[:, -1:] - logs[:, -2:-1]) + logs[:, -3:-2],
            ]
        )
        bends = np.diff(padded, 2)
        # The limit keeps a step out of the cells beside it.
        limit = np.minimum(3 * np.minimum(np.abs(bends[:, :-1]), np.abs(bends[:, 1:])), 0.8)
        bend = np.clip((bends[:, :-1] + bends[:, 1:]) / 2, -limit, limit)
        middles = np.exp((logs[:, :-1] + logs[:, 1:]) / 2 - bend / 8)
        cells = self.step * (paces[:, :-1] + 4 * middles + paces[:, 1:]) / 6
        self.left = np.pad(np.cumsum(cells[:, ::-1], axis=1)[:, ::-1], [(0, 0), (0, 1)])
        self._rows = self.points * np.arange(len(paces))[:, None]

    def coarser(self) -> "Lives":
        return Lives(self.first[:, 0], self.last, np.ascontiguousarray(self.paces[:, ::2]))

    def _cell(self, k: Any) -> tuple[Array, ...]:
        at, start = self._rows + k, self.first + k * self.step
        return (
            start,
            start + self.step,
            self.left.take(at),
            self.left.take(at + 1),
            -self.paces.take(at),
            -self.paces.take(at + 1),
        )

    def life(self, size: Array) -> Array:
        """For [row, size]. It is 0 beyond the critical size."""
        log_size = np.log(np.maximum(size, 1e-300))
        return _hermite(
            log_size, *self._cell(np.clip((log_size - self.first) / self.step, 0, self.points - 2).astype(np.intp))
        )

    def size(self, life: Array) -> Array:
        """For [row, remaining life]. It is the critical size where no life is left."""
        k = np.zeros(life.shape, np.intp)
        for stride in 2 ** np.arange(self.points.bit_length())[::-1]:
            trial = np.minimum(k + stride, self.points - 2)
            k = np.where(self.left.take(self._rows + trial) >= life, trial, k)
        s0, s1, t0, t1, d0, d1 = self._cell(k)
        return np.exp(_hermite(life, t0, t1, s0, s1, 1 / d0, 1 / d1))
