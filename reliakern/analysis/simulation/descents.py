"""Newton's descents to the limit state, as a pilot run. They find small regions to which the margin leads only locally.

Each step goes to the tangent plane and a little beyond: u' = u + (d + overshoot) a, with a the unit normal and d the
distance to the plane. A step that raises the margin is halved.
"""

import numpy as np

from ..._checks import Array
from .task import Task

_STEPS = 16  # the distance to an island halves at each, so they find one of 1/1000 the width of the box
_OVERSHOOT = 0.1  # of the step, so that a convex set is entered and not just neared
_LONGEST_STEP = 3.0  # in standard deviations: a tangent plane says little of what lies farther


def descended(task: Task, starts: Array, reach: float) -> Array:
    """The failure points that are reached from some starts, within the box |u_j| <= reach."""
    u = starts.clip(-reach, reach)
    margins = task.evaluate(u).margins
    dampings = np.ones(u.shape[1])
    found = [u[:, :0]]
    for _ in range(_STEPS):
        found.append(u[:, margins <= 0])
        goes_on = (margins > 0) & (margins < np.inf) & (dampings > _OVERSHOOT**2)
        u, margins, dampings = u[:, goes_on], margins[goes_on], dampings[goes_on]
        if not u.size:
            break
        distances, normals = task.linearized(u)
        lengths = dampings * np.minimum((1 + _OVERSHOOT) * np.nan_to_num(distances), _LONGEST_STEP)
        trial = (u + lengths * normals).clip(-reach, reach)
        reached = task.evaluate(trial).margins
        is_better = reached < margins
        u = np.where(is_better, trial, u)
        margins = np.where(is_better, reached, margins)
        dampings = np.where(is_better, np.minimum(2 * dampings, 1), dampings / 4) * (lengths > 0)
    return np.hstack([*found, u[:, margins <= 0]])
