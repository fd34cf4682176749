"""Feasibility restoration by damped Gauss-Newton steps in a trust region.

With s the slacks that are violated or nearly so, and J their Jacobian, each step d solves the bounded least squares

    minimise |J d - (aim - s)|**2 + |D d|**2   within the bounds and |d_i| <= radius,

where the small diagonal D picks the shortest of the steps that serve. SLSQP may end a little infeasible, and does
badly from a start that is far from feasible, so this runs before and after it.
"""

import numpy as np

from ..._checks import Array
from .objective import FEASIBLE, Objective, State

AT_BOUND = 1e-7  # a scaled parameter this near a bound is on it

_MAX_STEPS = 60  # if they run out the shortfall remains, and the caller refuses the design
_RESTORED = 1e-9  # far inside FEASIBLE
_MIN_RADIUS = 1e-6  # steps have failed down to a size that makes no difference to a design
_DAMPING = 1e-5  # of the largest derivative: enough for a unique step, too little to shorten it
_BOUND_DAMPING = 1e-2  # larger, so that a parameter leaves its bound only if no other can do the work...
_LAST_STEP = 0.01  # ...once the shortfall is below this, and the optimum's active bounds should be kept
_LONG_STEP = 1e-4  # a step above this length...
_NO_GAIN = 0.9999  # ...that leaves this share of the violation has come to the least violation there is
_JUMPS = 10  # a shortfall within this many times the roughness of beta may be one of its jumps


def restore(objective: Objective, state: State, lower: Array, upper: Array) -> State:
    """A design near this one without a shortfall, or with as little as the bounds allow."""
    radius = 1.0
    aim = max(_RESTORED, objective.roughness() / _JUMPS)
    for _ in range(_MAX_STEPS):
        if state.shortfall <= _RESTORED or radius < _MIN_RADIUS or not np.any(lower < upper):
            break
        step = _gauss_newton_step(state, aim, radius, lower, upper)
        length = float(np.max(np.abs(step)))
        trial = objective.at_trial(np.clip(state.x + step, lower, upper), state)
        if _violation(trial) < _violation(state):
            is_level = length > _LONG_STEP and _violation(trial) > _NO_GAIN * _violation(state)
            if is_level:
                return trial
            state = trial
            radius *= 2
        elif max(aim, state.shortfall) < _JUMPS * objective.roughness():
            aim *= 2  # the step was lost in a jump
        else:
            radius = length / 4
    return state


def _violation(state: State) -> float:
    return float(np.linalg.norm(np.minimum(state.slacks, 0)))


def _gauss_newton_step(state: State, aim: float, radius: float, lower: Array, upper: Array) -> Array:
    from scipy.optimize import lsq_linear

    free = lower < upper
    active = state.slacks < FEASIBLE
    jacobian = state.jacobian[active][:, free]
    wanted = np.maximum(aim - state.slacks[active], 0)

    at_bound = (state.x < lower + AT_BOUND) | (state.x > upper - AT_BOUND)
    damping = np.where(at_bound & (state.shortfall < _LAST_STEP), _BOUND_DAMPING, _DAMPING)[free]
    damping = damping * (np.max(np.abs(jacobian)) or 1.0)

    matrix = np.vstack([jacobian, np.diag(damping)])
    right_side = np.r_[wanted, np.zeros(len(damping))]
    least = np.maximum(lower - state.x, -radius)[free]
    greatest = np.minimum(upper - state.x, radius)[free]
    step = np.zeros(len(free))
    # The solver's tolerance is absolute, and the shortfall may be tiny.
    step[free] = lsq_linear(matrix, right_side, (least, greatest), method="bvls", tol=1e-16).x
    return step
