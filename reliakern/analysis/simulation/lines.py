"""Directional and line sampling: the probability along each line is exact between the roots found on it."""

import math
from typing import Any, Self

import numpy as np

from ..._checks import Array
from ..._core.random import derived_seed, normals
from ..._core.special import norm_cdf
from ..._errors import warn_of_accuracy
from .crossings import cuts_along
from .driver import LATTICE_SHIFTS, Sampler, Terms
from .estimation import Job
from .integrand import Integrand
from .proposal import GaussianMixture

_FAR = np.array([2.0, 5, 10, 18, 28])
_FINEST = 8  # halvings of the grid


class _AlongLines(Sampler):
    least = 64
    _mode = 0.0  # of the density along a line

    def __init__(self, integrand: Integrand, seed: int, grid: Array, ends: tuple[float, float]) -> None:
        self.integrand, self.seed, self.ends, self.patience = integrand, seed, ends, 2**17
        self.streams = 1 if integrand.problem.program.is_costly else LATTICE_SHIFTS
        self._use(grid)

    def _use(self, grid: Array) -> None:
        branches = len(self.integrand.problem.branching(self.integrand.values).branches)
        self.grid, self.calls_each = grid, len(grid) + 8 * branches
        self.block = int(np.clip(2**20 // (len(grid) * (self.integrand.dimension + branches)), 4, 4096))

    def refined(self, job: Job) -> Self:
        """A peak between the nodes is a bias that no error shows, so a trial on finer grids sets their spacing."""
        coarse, found = self.grid, dict[int, float]()
        lines = int(min(256, (job.limit - job.effort.spent) / (800 * len(coarse))))
        if job.effort.is_costly or lines < 16:
            return self

        def trial(level: int) -> float:
            self._use(np.interp(np.arange((len(coarse) - 1) * 2**level + 1) / 2**level, np.arange(len(coarse)), coarse))
            if level not in found:
                parts = [self.draw(0, first, min(self.block, lines - first)) for first in range(0, lines, self.block)]
                job.effort.evaluations += sum(part.calls for part in parts)
                found[level] = float(np.logaddexp.reduce(np.concatenate([part.logs for part in parts]), initial=-1e300))
            return found[level]

        for level in range(_FINEST - 1):
            if abs(trial(min(level + 5, _FINEST)) - trial(level)) <= job.rtol / 4:
                return self
        warn_of_accuracy("the limit state has peaks too narrow for lines to find, so pf is too low; use probability()")
        return self

    def _lines(self, z: Array) -> tuple[Array, Array, Array | float]:
        """Origins and directions, as columns, and ln of the lines' weights."""
        raise NotImplementedError

    def _tails(self, t: Array) -> tuple[Array, Array]:
        """The probability below and above."""
        raise NotImplementedError

    def draw(self, stream: int, first: int, count: int) -> Terms:
        integrand, grid = self.integrand, self.grid
        branching = integrand.problem.branching(integrand.values)
        machine = branching.program.machine(integrand.values)
        z = normals(derived_seed(self.seed, stream), first, count, integrand.dimension + 1, self.streams > 1)
        origins, directions, log_weights = self._lines(z)
        calls = 0

        def points(lines: Any, t: Array) -> Array:
            nonlocal calls
            calls += len(t)
            return origins.take(lines, axis=1) + directions.take(lines, axis=1) * t

        lines, t = cuts_along(machine, branching.slots, points, count, grid, self.ends)
        starts, (below, above), inner = (
            np.flatnonzero(np.diff(lines) == 0),
            self._tails(t),
            np.clip(t, grid[0], grid[-1]),
        )
        masses = np.where(
            below[starts] < 0.5, below[starts + 1] - below[starts], above[starts] - above[starts + 1]
        ).clip(0)
        # Each piece is judged at its likeliest part, where an undefined model matters most.
        room = np.minimum((inner[starts + 1] - inner[starts]) / 2, 0.3)
        middles = points(lines[starts], np.clip(self._mode, inner[starts] + room, inner[starts + 1] - room))
        margins = integrand.margins(middles)
        with np.errstate(divide="ignore"):
            logs, lost = (
                np.log(np.bincount(lines[starts], masses * mask, count)) + log_weights
                for mask in (margins <= 0, np.isnan(margins))
            )
        worst = middles[:, np.argmax(masses * np.isnan(margins))].copy()
        return Terms(logs[logs > -np.inf], calls, float(np.logaddexp.reduce(lost)), worst)


class DirectionalSampler(_AlongLines):
    def __init__(self, integrand: Integrand, seed: int) -> None:
        self._mode = math.sqrt(integrand.dimension - 1)
        grid = np.arange(max(1.0, self._mode - 7), self._mode + 9)
        grid = np.r_[0, grid, [] if integrand.problem.program.is_costly else grid[-1] + _FAR]
        super().__init__(integrand, seed, grid, (0, math.inf))

    def _lines(self, z: Array) -> tuple[Array, Array, Array | float]:
        return np.zeros_like(z[1:]), z[1:] / np.linalg.norm(z[1:], axis=0), 0.0

    def _tails(self, t: Array) -> tuple[Array, Array]:
        from scipy.special import gammainc, gammaincc

        return gammainc(self.integrand.dimension / 2, t * t / 2), gammaincc(self.integrand.dimension / 2, t * t / 2)


class LineSampler(_AlongLines):
    """Lines along a unit `direction`, through points from a mixture whose centres have no part along it."""

    def __init__(
        self, integrand: Integrand, seed: int, direction: Array, distance: float, mixture: GaussianMixture
    ) -> None:
        self.direction, self.mixture = direction, mixture
        reach = max(8.0, distance + 4)
        super().__init__(integrand, seed, np.linspace(-reach, reach, 2 * round(0.8 * reach) + 1), (-math.inf, math.inf))

    def _lines(self, z: Array) -> tuple[Array, Array, Array | float]:
        y = self.mixture.transform(z)
        along = self.direction[:, None]
        return y - along * (self.direction @ y), np.repeat(along, y.shape[1], axis=1), self.mixture.log_weights(y)

    def _tails(self, t: Array) -> tuple[Array, Array]:
        return norm_cdf(t), norm_cdf(-t)
