"""What directional and line sampling share: the probability along a line is exact between the roots found on it.

A sample's term is the sum, over the pieces of its line that fail, of F(end) - F(start), with F the distribution
function of the coordinate along the line.
"""

from typing import NamedTuple, Self

import numpy as np

from ..._checks import Array, Indices
from ..._core.random import derived_seed, normals
from ..._errors import warn_of_accuracy
from ..._numerics.logspace import log_sum
from .crossings import cuts_along
from .estimator import LATTICE_SHIFTS, Sampler, Terms
from .integrand import Integrand
from .task import Task

_CALLS_FOR_A_BRANCH = 8  # to find its roots on one line
_BLOCK_VALUES = 2**20
_MIN_BLOCK = 4
_MAX_BLOCK = 4096
_PATIENCE = 2**17  # lines
_INSET = 0.3  # a piece is judged no nearer than this to its ends, unless it is short

# The trial for peaks compares a grid with one that is halved five times more, on the same lines.
_TRIAL_LINES = 256
_MIN_TRIAL_LINES = 16
_TRIAL_HALVINGS = 5
_MAX_HALVINGS = 8
_TRIAL_CALLS_FOR_A_NODE = 800  # all the grids together, and as much again for the estimate
_TRIAL_TOLERANCE = 0.25  # of rtol
_NO_MASS = -1e300  # in place of ln 0, so that two of them agree


class Lines(NamedTuple):
    """Origins and unit directions, as columns, and ln of the lines' weights."""

    origins: Array
    directions: Array
    log_weights: Array | float


class Tails(NamedTuple):
    below: Array
    above: Array


class AlongLines(Sampler):
    """Roots are sought on `grid`, and a line runs between `ends`. The density along it is highest at `mode`."""

    min_samples = 64

    def __init__(self, integrand: Integrand, seed: int, grid: Array, ends: tuple[float, float], mode: float) -> None:
        self.integrand = integrand
        self.seed = seed
        self.ends = ends
        self.mode = mode
        self.patience = _PATIENCE
        self.streams = 1 if integrand.problem.program.is_costly else LATTICE_SHIFTS
        self._use(grid)

    def lines(self, z: Array) -> Lines:
        """From standard normal points with one coordinate more than the model has."""
        raise NotImplementedError

    def tails(self, t: Array) -> Tails:
        raise NotImplementedError

    def _use(self, grid: Array) -> None:
        branches = len(self.integrand.problem.branching(self.integrand.values).branches)
        self.grid = grid
        self.calls_each = len(grid) + _CALLS_FOR_A_BRANCH * branches
        values_each = len(grid) * (self.integrand.dimension + branches)
        self.block = int(np.clip(_BLOCK_VALUES // values_each, _MIN_BLOCK, _MAX_BLOCK))

    def refined(self, task: Task) -> Self:
        """A peak between the nodes is a bias that no error shows, so a trial on finer grids sets their spacing.

        A black box, or a small budget, goes without; the manual says so.
        """
        coarse = self.grid
        count = int(min(_TRIAL_LINES, task.calls_left / (_TRIAL_CALLS_FOR_A_NODE * len(coarse))))
        if task.budget.is_costly or count < _MIN_TRIAL_LINES:
            return self
        log_sums: dict[int, float] = {}

        def trial(halvings: int) -> float:
            places = np.arange((len(coarse) - 1) * 2**halvings + 1) / 2**halvings
            self._use(np.interp(places, np.arange(len(coarse)), coarse))
            if halvings not in log_sums:
                parts = [self.draw(0, first, min(self.block, count - first)) for first in range(0, count, self.block)]
                task.spend(sum(part.calls for part in parts))
                log_sums[halvings] = max(float(log_sum(np.concatenate([part.logs for part in parts]))), _NO_MASS)
            return log_sums[halvings]

        for halvings in range(_MAX_HALVINGS - 1):
            finer = trial(min(halvings + _TRIAL_HALVINGS, _MAX_HALVINGS))
            if abs(finer - trial(halvings)) <= _TRIAL_TOLERANCE * task.rtol:
                return self
        warn_of_accuracy("the limit state has peaks too narrow for lines to find, so pf is too low; use probability()")
        return self

    def draw(self, stream: int, first: int, count: int) -> Terms:
        integrand, grid = self.integrand, self.grid
        branching = integrand.problem.branching(integrand.values)
        machine = branching.program.machine(integrand.values)
        z = normals(derived_seed(self.seed, stream), first, count, integrand.dimension + 1, self.streams > 1)
        origins, directions, log_weights = self.lines(z)
        calls = 0

        def points(lines: Indices, t: Array) -> Array:
            nonlocal calls
            calls += len(t)
            return origins.take(lines, axis=1) + directions.take(lines, axis=1) * t

        lines, t = cuts_along(machine, branching.slots, points, count, grid, self.ends)
        starts = np.flatnonzero(np.diff(lines) == 0)
        ends = starts + 1
        below, above = self.tails(t)
        masses = np.where(below[starts] < 0.5, below[ends] - below[starts], above[starts] - above[ends]).clip(0)

        # Each piece is judged at its likeliest part, where an undefined model matters most.
        inner = np.clip(t, grid[0], grid[-1])
        inset = np.minimum((inner[ends] - inner[starts]) / 2, _INSET)
        judged = points(lines[starts], np.clip(self.mode, inner[starts] + inset, inner[ends] - inset))
        margins = integrand.margins(judged)
        with np.errstate(divide="ignore"):
            logs = np.log(np.bincount(lines[starts], masses * (margins <= 0), count)) + log_weights
            undefined = np.log(np.bincount(lines[starts], masses * np.isnan(margins), count)) + log_weights
        undefined_at = judged[:, np.argmax(masses * np.isnan(margins))].copy()
        return Terms(logs[logs > -np.inf], calls, float(log_sum(undefined)), undefined_at)
