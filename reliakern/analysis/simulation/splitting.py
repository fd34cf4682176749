"""Multilevel splitting, the pilot run's form of subset simulation (Au and Beck 2001).

At each level the fifth of the particles with the lowest margins is copied, and all are moved by Markov chains that stay
below that level. Its product of shares is only a guide to pf: all particles can lose the same mode, and nothing in the
run would show it. What it supplies is failure points that are distributed roughly as they should be.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._core.simulation import pcn_chains
from .chains import FIRST_STEP
from .cross_entropy import resampled
from .task import Task

_SURVIVING_SHARE = 0.2
_STEPS = 8  # of which about three are accepted, which parts the copies


class Splitting(NamedTuple):
    failures: Array
    log_p: float


def next_level(margins: Array, level: float, share: float) -> float | None:
    """The margin below which a share lies, but at least 0. On a plateau, the next below it; None if there is none."""
    place = int(share * len(margins))
    lower = float(np.partition(margins, place)[place])
    if lower >= level:
        if not np.any(margins < level):
            return None
        lower = float(margins[margins < level].max())
    return max(lower, 0.0)


def split_to_failure(task: Task, count: int, log_floor: float, limit: float) -> Splitting:
    """It gives up on a plateau, below a probability of exp(`log_floor`), or when the spending reaches `limit`."""
    machine, slot = task.integrand.limit_state()
    u = task.standard_normals(count)
    margins = task.evaluate(u).margins
    step_sizes = np.full((2, count), FIRST_STEP)
    no_normals = np.zeros_like(u)
    level: float | None = math.inf
    log_p = 0.0
    while level and log_p > log_floor and task.budget.spent < limit:
        level = next_level(margins, level, _SURVIVING_SHARE)
        if level is None:
            break
        survives = margins <= level
        log_p += math.log(survives.mean())
        copies = resampled(survives.astype(float), count)
        u = u.take(copies, axis=1)
        step_sizes = step_sizes.take(copies, axis=1)
        reached = pcn_chains(machine, slot, level, u, step_sizes, no_normals, _STEPS, task.next_seed())
        task.spend(_STEPS * count)
        margins = np.where(np.isnan(reached), margins[copies], reached)
    fails = margins <= 0
    return Splitting(u[:, fails], log_p + math.log(fails.mean()) if fails.any() else -math.inf)
