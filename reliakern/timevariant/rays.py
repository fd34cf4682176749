"""The probability of an event, and the flux into it, over the variables that change in time.

Both are exact along each ray from the origin of those variables. The rays crowd about the direction of the design
point, so a plane and a sphere are exact whatever the number of variables.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from .._checks import Array
from .._core.random import normals
from .._core.special import norm_cdf
from ..analysis.problem import Problem
from ..analysis.simulation.crossings import cuts_along
from ..model.events import Event
from ..model.families import special
from ..model.substitution import leaves
from .processes import Motion, Smooth

_BLOCK_VALUES = 2**19
_SAME_MODE_COSINE = 0.9


@cache
def _sphere(d: int, level: int) -> tuple[Array, Array]:
    """Directions, as columns, about the pole on the first axis; and their weights."""
    if d == 1:
        return np.array([[1.0, -1.0]]), np.full(2, 0.5)
    rings = round((14 + 2 * d**0.5) * 2 ** (level / min(d - 1, 4)))
    x, weights = special().roots_legendre(rings)
    around = 2 if d == 2 else 2 * round(4 * 2 ** (level / 2 if d == 3 else 0.75 * level))
    if d <= 3:
        turns = np.tile(math.tau * np.arange(around) / around, rings)
        across = np.array([np.cos(turns), np.sin(turns)])[: d - 1]
    else:
        half = normals(level, 0, rings * around // 2, d - 1, True).reshape(d - 1, rings, -1)
        across = (np.concatenate([half, -half], axis=2) / np.tile(np.linalg.norm(half, axis=0), 2)).reshape(d - 1, -1)
    angles = np.repeat(math.pi * (x + 1) / 2, around)
    weights = np.repeat(weights, around) * np.sin(angles) ** (d - 2)
    return np.vstack([np.cos(angles), np.sin(angles) * across]), weights / weights.sum()


def _mean_descent(mean: Array, std: Array) -> Array:
    """E max(-V, 0) for a normal V."""
    with np.errstate(all="ignore"):
        x = np.nan_to_num(mean / std)
        return np.maximum(std * np.exp(-x * x / 2) / math.sqrt(math.tau) - mean * norm_cdf(-x), 0)


def _are_aligned(a: Array, b: Array) -> bool:
    return bool(a @ b >= _SAME_MODE_COSINE * np.linalg.norm(a) * np.linalg.norm(b))


class Rays:
    """`fixed` are the keys of the variables that keep their values, and `parameters` those of all parameters."""

    def __init__(self, event: Event, fixed: list[Any], parameters: list[Any], time: int | None) -> None:
        problem, roles = Problem(event, None), {key: leaf.data for key, leaf in leaves([event]).items()}
        self.program = program = problem.program
        keys = program.normals.keys
        self._slot, self._branches = program.slots([event]), program.slots(problem.logic.components)
        self._fast = [k for k, key in enumerate(keys) if roles[key] is not None]
        self._slow = [k for k, key in enumerate(keys) if roles[key] is None]
        self._sources, self._count = [fixed.index(keys[k]) for k in self._slow], len(fixed)
        self._places = [parameters.index(key) for key in program.parameters.keys]
        self._time = len(keys) + self._places.index(time) if time in self._places else None
        self._motions: dict[Motion, tuple[list[int], list[int]]] = {}
        for k, key in enumerate(keys):
            if isinstance(role := roles[key], Smooth):
                rows, places = self._motions.setdefault(role.motion, ([], []))
                rows.append(k)
                places.append(role.place)
        self.has_flux, self.dimension = bool(self._motions) or self._time is not None, len(self._fast)
        self._axes, self._grid, self.calls = np.eye(self.dimension), np.arange(0.0, 14), 0

    def aim(self, settings: list[Array]) -> list[tuple[float, Array]]:
        """At the nearest design point for any of these values of the parameters.

        Returns the distance, and the fixed variables' part, of each design point there.
        """
        found = []
        for values in settings if self.program.normals.names else ():
            machine = self.program.machine(values[self._places])
            outcome, points, _, calls, _ = machine.search(
                self._slot, np.ones(1), 0, None, 1e-3, self.program.is_costly, True
            )
            self.calls += calls
            found += [points] if outcome == "found" else []
        if not found:
            return []
        points = min(found, key=lambda points: float(points[0] @ points[0]))
        pole = points[0, self._fast]
        if pole.any():
            self._axes = np.linalg.qr(np.column_stack([pole, np.eye(len(pole))]))[0]
            self._axes[:, 0] = pole / np.linalg.norm(pole)
        reach = math.hypot(np.linalg.norm(points[0]) + 2, 5 + self.dimension**0.5)
        self._grid = np.r_[np.linspace(0, reach, 9), min(1.6 * reach, 35)] if reach < 30 else np.arange(0.0, 36, 2)
        # Another failure mode may govern at another time. The same mode, a little moved, needs no center of its own.
        for point in sorted(np.vstack(found), key=lambda point: float(point @ point)):
            if not any(_are_aligned(point[self._slow], known[self._slow]) for known in points):
                points = np.vstack([points, point])
        centers = np.zeros((len(points), self._count))
        centers[:, self._sources] = points[:, self._slow]
        return list(zip(np.linalg.norm(points, axis=1).tolist(), centers, strict=True))

    def size(self, level: int) -> int:
        """Roughly the evaluations for one column."""
        return (len(self._grid) + 5) * len(_sphere(self.dimension, level)[1]) if self.dimension else 1

    def measure(self, values: Array, r: Array, level: int, frequencies: dict[Motion, float] | None) -> Array:
        """For each column of fixed variables: the probability, the flux if there are frequencies, and what is NaN."""
        machine, origins = (
            self.program.machine(values[self._places]),
            np.zeros((len(self.program.normals.names), r.shape[1])),
        )
        origins[self._slow] = r[self._sources]
        if not self.dimension:
            (margins,) = machine.values(self._slot, origins)
            return np.array([margins <= 0, 0 * r.sum(axis=0), np.isnan(margins)])
        units, weights = _sphere(self.dimension, level)
        directions = np.zeros((len(origins), len(weights)))
        directions[self._fast] = self._axes @ units
        block, results = max(1, _BLOCK_VALUES // (len(self._grid) * len(origins))), np.zeros((3, r.shape[1]))
        for first in range(0, r.shape[1] * len(weights), block):
            columns, rays = np.divmod(np.arange(first, min(first + block, r.shape[1] * len(weights))), len(weights))
            along = self._along(machine, origins.take(columns, axis=1), directions.take(rays, axis=1), frequencies)
            results += [np.bincount(columns, row * weights[rays], r.shape[1]) for row in along]
        return results

    def _along(
        self, machine: Any, origins: Array, directions: Array, frequencies: dict[Motion, float] | None
    ) -> list[Any]:
        def points(lines: Any, t: Array) -> Array:
            self.calls += len(t)
            return origins.take(lines, axis=1) + directions.take(lines, axis=1) * t

        count, d = origins.shape[1], self.dimension
        lines, t = cuts_along(machine, self._branches, points, count, self._grid, (0.0, math.inf))
        starts, inner = np.flatnonzero(np.diff(lines) == 0), np.minimum(t, self._grid[-1])
        beyond, roots = (t == 0).astype(float), (t > 0) & (t < math.inf)
        beyond[roots] = special().chdtrc(d, t[roots] ** 2)
        middles = inner[starts] + np.minimum((inner[starts + 1] - inner[starts]) / 2, 0.3)
        (margins,) = machine.values(self._slot, points(lines[starts], middles))
        masses, fails = beyond[starts] - beyond[starts + 1], margins <= 0
        probability, lost = (np.bincount(lines[starts], masses * mask, count) for mask in (fails, np.isnan(margins)))
        if frequencies is None or not self.has_flux:
            return [probability, np.zeros(count), lost]
        edges = starts[1:][(np.diff(starts) == 1) & (fails[1:] != fails[:-1]) & ~np.isnan(margins[1:] + margins[:-1])]
        u, radius = points(lines[edges], t[edges]), t[edges]
        (slopes,) = machine.gradients(self._slot, u)[1]
        mean, variance = np.zeros(len(edges)) if self._time is None else slopes[self._time], np.zeros(len(edges))
        for motion, (rows, places) in self._motions.items():
            drift, spread = (matrix[np.ix_(places, places)] for matrix in (motion.drift, motion.spread))
            mean = mean + frequencies[motion] * np.sum(slopes[rows] * (drift @ u[rows]), axis=0)
            variance += frequencies[motion] ** 2 * np.sum(
                slopes[rows] * ((spread - drift @ drift.T) @ slopes[rows]), axis=0
            )
        density = np.exp(
            special().xlogy(d - 1, radius) - radius**2 / 2 - (d / 2 - 1) * math.log(2) - math.lgamma(d / 2)
        )
        steepness = np.abs(np.sum(slopes[: len(u)] * directions.take(lines[edges], axis=1), axis=0))
        if not np.all(steepness[density > 1e-200] > 0):
            raise ValueError(
                "the limit state jumps with a continuous process, so its crossings have no rate; smooth it"
            )
        flux = density * _mean_descent(mean, np.sqrt(np.maximum(variance, 0))) / np.maximum(steepness, 1e-300)
        return [probability, np.bincount(lines[edges], flux, count), lost]
