"""Tells whether the limit state is flat near a point, so that a unit normal density at its tangent plane will do.

That costs a few dozen evaluations, where a fit costs thousands, and so makes hundreds of modes affordable.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array, Mask
from .task import Task

# A plane stands for its mode if points drawn along it fail just beyond it, and are safe just before it.
_PROBES = 12  # on each side
_TOLERANCE = 0.4  # in standard deviations; an error of this size changes the probability by e^(0.4 beta)
_AGREEMENT = 0.75
_SCREENING_PROBES = 3  # for a design point, whose plane is exact if the limit state is flat

_AVERAGED_NORMALS = 16
_AVERAGINGS = 2  # the first mends the direction, and the second the distance
_MAX_TURNING = (
    3.0  # beta^2 times the variance of the normals, which adds about half as much to ln of the weights' variance
)


class Plane(NamedTuple):
    """normal . u >= beta"""

    normal: Array
    beta: float

    @property
    def design_point(self) -> Array:
        return self.beta * self.normal


def _on_planes(task: Task, normals: Array, heights: Array) -> Array:
    """A standard normal point on each plane."""
    points = task.standard_normals(len(heights))
    return points + normals * (heights - np.sum(normals * points, axis=0))


def _agreement(task: Task, normals: Array, betas: Array, probes: int) -> Array:
    """For each plane, the share of the probes that it classes rightly, on its worse side."""
    offsets = np.tile(np.repeat([_TOLERANCE, -_TOLERANCE], probes), len(betas))
    points = _on_planes(task, np.repeat(normals, 2 * probes, axis=1), np.repeat(betas, 2 * probes) + offsets)
    agrees = (task.evaluate(points).margins <= 0) == (offsets > 0)
    return np.asarray(agrees.reshape(len(betas), 2, probes).mean(axis=2).min(axis=1))


def are_flat(task: Task, design_points: Array) -> Mask:
    betas = np.linalg.norm(design_points, axis=0)
    normals = design_points / np.where(betas > 0, betas, 1)
    return (betas > 0) & (_agreement(task, normals, betas, _SCREENING_PROBES) == 1)


def _mean_plane(task: Task, points: Array) -> Plane | None:
    """Of the tangent planes at some points."""
    distances, normals = task.linearized(points)
    mean = normals.mean(axis=1)
    length = float(np.linalg.norm(mean))
    if not length > 0 or np.isnan(distances).any():
        return None
    beta = float(np.median(mean @ (points + distances * normals))) / length
    return Plane(mean / length, beta) if beta > 0 and beta**2 * (1 - length**2) <= _MAX_TURNING else None


def plane_near(task: Task, point: Array) -> Plane | None:
    """Slight curvature in many variables tilts the tangent plane at any one point, so several are averaged.

    A black box goes without that, since each takes n calls.
    """
    plane = _mean_plane(task, point)
    for _ in range(0 if task.budget.is_costly else _AVERAGINGS):
        if plane is None:
            break
        plane = _mean_plane(task, _on_planes(task, plane.normal[:, None], np.full(_AVERAGED_NORMALS, plane.beta)))
    if plane is None or _agreement(task, plane.normal[:, None], np.array([plane.beta]), _PROBES)[0] < _AGREEMENT:
        return None
    return plane
