"""The best of several local searches: from the user's values, from a Latin hypercube, and from beside a saddle."""

import numpy as np

from ..._checks import Array
from ..._errors import ConvergenceError, warn_of_accuracy
from .design_space import DesignSpace
from .objective import Objective, is_feasible
from .sqp import Minimizer, Solution

_SPARE_STARTS = 4  # tried, beyond those asked for, before a target is called out of reach
_IDLE = 1e-4  # a unit of a parameter that moves beta, and the relative cost, by less is far too small a unit
_SAME_COST = 1e-6  # a relative saving below this...
_JUMPS = 10  # ...plus this many times the roughness of beta is no reason to prefer a design


def best_of_starts(minimizer: Minimizer, space: DesignSpace, starts: int) -> Solution:
    """The cheapest feasible design; failing that, the one of least shortfall. It may change the space's scales."""
    if space.widen_scales(_influences(minimizer.objective, space.start)):
        minimizer.objective.forget()

    solutions = [minimizer.solve(space.start, space.lower, space.upper)]
    for x in space.latin_hypercube(starts - 1):
        if solution := _attempt(minimizer, space, x):
            solutions.append(solution)
    if len(solutions) < starts:
        warn_of_accuracy(
            f"the model cannot be analysed at {starts - len(solutions)} of the {starts} starts, so a cheaper design "
            "may have been missed; narrow the bounds"
        )
    for x in space.latin_hypercube(_SPARE_STARTS):
        if any(is_feasible(each.state) for each in solutions):
            break
        if solution := _attempt(minimizer, space, x):
            solutions.append(solution)

    best = min(solutions, key=lambda each: (0 if is_feasible(each.state) else each.state.shortfall, each.state.cost))
    return _off_saddle(minimizer, space, best) if is_feasible(best.state) else best


def _attempt(minimizer: Minimizer, space: DesignSpace, x: Array) -> Solution | None:
    """None if the model cannot be analysed at this start, which is ours and not the user's."""
    try:
        return minimizer.solve(x, space.lower, space.upper)
    except (ConvergenceError, ValueError):
        return None


def _off_saddle(minimizer: Minimizer, space: DesignSpace, best: Solution) -> Solution:
    """A search keeps like members equal, even where that is a saddle, so one more starts with them parted."""
    parted = space.with_ties_broken(best.state.x)
    other = None if parted is None else _attempt(minimizer, space, parted)
    if other is None or not is_feasible(other.state):
        return best
    margin = (_SAME_COST + _JUMPS * minimizer.objective.roughness()) * abs(best.state.cost)
    return other if other.state.cost < best.state.cost - margin else best


def _influences(objective: Objective, x: Array) -> Array:
    """What a unit of each parameter does to the cost or to any constraint, as a share of the most that one does.

    Where none does much, all count as weak.
    """
    state = objective.at(x)
    beta_gradients = [gradient for _, gradient in (index(x) for index in objective.indices)]
    steepest = float(np.abs(np.nan_to_num(beta_gradients)).max())
    all_are_idle = 0 < steepest < _IDLE and np.abs(state.gradient).max() < _IDLE * abs(state.cost)

    rows = np.abs(np.vstack([state.gradient, state.jacobian]))
    largest = rows.max(axis=1, keepdims=True)
    shares = (rows / np.where(largest > 0, largest, 1)).max(axis=0)
    return shares * steepest if all_are_idle else shares
