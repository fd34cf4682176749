"""A billiard walk in the safe set (after Gryazina and Polyak 2014), as a pilot run.

Rays start at ordinary samples, fly straight until they meet failure, and are reflected about the normal there. So the
points that they meet depend on the failure set alone, and no choice of units can hide a mode. Reflection lets them
reach a far plane inside a near shell. csrc/simulation/rays.c has the flights.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._core.simulation import fly_rays
from .task import Task

_FLIGHTS = 6  # enough for a coordinate to wander from 0 to the wall inside a shell of some hundred variables
_CROSSINGS = 1.5  # the time of flight, over that which a coordinate needs from the origin to the wall
_TIME_STEP = 0.5  # a coordinate moves by about this many standard deviations in a step
_CALLS_FOR_A_FLIGHT = 8  # of a black box that is differenced, up to which its normal is worth finding


class Walk(NamedTuple):
    hits: Array
    near_misses: Array  # for each ray whose last flight met no failure, where it came lowest


def _reflected(task: Task, velocities: Array, hits: Array) -> Array:
    """Where there is no normal, or the ray would still lead into failure, it takes a fresh direction backwards."""
    is_dear = task.budget.is_costly and len(hits) > _CALLS_FOR_A_FLIGHT
    normals = np.zeros_like(hits) if is_dear else task.normals(hits)
    inward = np.sum(normals * velocities, axis=0)
    fresh = task.standard_normals(hits.shape[1])
    fresh *= -np.sign(np.sum(fresh * velocities, axis=0))
    return np.where(inward > 0, velocities - 2 * inward * normals, fresh)


def billiard_walk(task: Task, rays: int, reach: float) -> Walk:
    """Within the box |u_j| <= reach."""
    points = task.standard_normals(rays).clip(-reach, reach)
    fails = task.evaluate(points).margins <= 0
    found = [points[:, fails]]
    near_misses = [points[:, :0]]
    points = points[:, ~fails]
    velocities = task.standard_normals(points.shape[1])
    velocities *= math.sqrt(len(points)) / np.linalg.norm(velocities, axis=0)
    times = np.full(points.shape[1], _CROSSINGS * reach)
    machine, slot = task.integrand.limit_state()
    for flight in range(_FLIGHTS):
        if not len(times):
            break
        points, velocities = np.ascontiguousarray(points), np.ascontiguousarray(velocities)
        hits, calls = fly_rays(machine, slot, points, velocities, times, reach, _TIME_STEP)
        task.spend(calls)
        found.append(hits[:, ~np.isnan(hits[0])])
        near_misses.append(points[:, np.isnan(hits[0])])
        goes_on = (times > _TIME_STEP) & (flight + 1 < _FLIGHTS)
        points, times = points[:, goes_on], times[goes_on]
        if len(times):
            velocities = _reflected(task, velocities[:, goes_on], hits[:, goes_on])
    return Walk(np.hstack(found), np.hstack(near_misses))
