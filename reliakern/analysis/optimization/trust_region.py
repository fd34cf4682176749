"""Design against a sampled pf, by sequential approximate optimisation in a trust region.

A sampled index is too rough and too dear for a line search. So each round samples beta and its gradient b at the
current design x, and solves the whole problem, within a box about x, for the smooth model

    m(y) = FORM(y) + [beta - FORM(x)] + [b - grad FORM(x)] . (y - x).

It has the sampled value and gradient at x, and the curvature of the first-order index. Where FORM fails or is far
out, m is the tangent plane. The search ends when the sampled design meets its targets, and the model promises no
saving that the sampling error could not explain.

The usual rule for the radius compares the actual with the predicted gain, which noise would swamp. Here the radius
shrinks when a step turns back on the last one, and grows otherwise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._errors import ConvergenceError
from ..design_point.search import Undefined
from .design_space import DesignSpace
from .objective import IndexFunction, Objective, State, is_feasible
from .problem import SampledAnalysis, SampledResult
from .sqp import Minimizer
from .verification import error_of_beta

_MAX_ROUNDS = 30  # then the last design is returned as unsettled, if it is adequate
_FIRST_RADIUS = 0.5  # in the scaled parameters: half the width of the bounds
_GROWTH = 1.5  # of the radius; below 2, so that it does not undo a halving
_STALLED = 1e-6  # a step this short that leaves a shortfall shows that the target is out of reach
_MAX_FORM_ERROR = 1.0  # in beta. FORM that is further out has another failure mode, whose curvature would mislead
_MAX_ERROR = 0.1  # a poorer estimate of pf excuses no more shortfall than this one would
_MIN_NOISE = 1e-5  # in beta; above the tolerance of the inner search, so that an exact pf can end the rounds too
_STANDARD_ERRORS = 3  # in an estimate's `error`


class SampledSolution(NamedTuple):
    state: State
    is_settled: bool
    estimates: list[SampledResult]  # at that very design


def search_by_sampling(
    first_order: Objective, analyses: Sequence[SampledAnalysis], space: DesignSpace, x: Array, *, is_guided: bool
) -> SampledSolution:
    """From the start x. The indices of `first_order` are used only if `is_guided`.

    The slacks of the result are net of the sampling error that is excused.
    """
    radius = _FIRST_RADIUS
    last_step = np.zeros(len(x))
    for _ in range(_MAX_ROUNDS):
        estimates = []
        models = []
        for analysis, guide in zip(analyses, first_order.indices, strict=True):
            program = analysis.problem.program
            estimate = analysis.result(space.values_for(program, x))
            gradient = space.gradient_from(program, np.nan_to_num(np.asarray(estimate.sensitivity)))
            estimates.append(estimate)
            models.append(_model(guide if is_guided else None, x, estimate.beta, gradient))
        noises = np.array([_noise(estimate) for estimate in estimates])

        minimizer = Minimizer(
            first_order.formulas, models, first_order.targets, first_order.tick, first_order.roughness
        )
        here = minimizer.objective.at(x)
        proposed, is_settled = minimizer.solve(
            x, np.maximum(space.lower, x - radius), np.minimum(space.upper, x + radius)
        )
        step = proposed.x - x
        length = float(np.max(np.abs(step)))

        excused = _excused(here, first_order.targets, noises / _STANDARD_ERRORS)
        doubtful_saving = _cost_of(noises.max(), minimizer.objective, x) / _STANDARD_ERRORS
        if is_feasible(excused) and here.cost - proposed.cost <= doubtful_saving:
            return SampledSolution(excused, is_settled, estimates)
        if not is_feasible(proposed) and length < _STALLED:
            return SampledSolution(here, True, estimates)

        radius = length / 2 if step @ last_step < 0 else _GROWTH * radius
        last_step = step
        x = proposed.x

    excused = _excused(here, first_order.targets, noises)
    if not is_feasible(excused):
        raise ConvergenceError(
            f"no design met the targets and the constraints in {_MAX_ROUNDS} rounds of sampling; start nearer to one, "
            "narrow the bounds, or lower rtol",
            space.named(here.x),
        )
    return SampledSolution(excused, False, estimates)


def _noise(estimate: SampledResult) -> float:
    """In beta, at three standard errors."""
    return max(error_of_beta(estimate.beta, min(estimate.error, _MAX_ERROR)), _MIN_NOISE)


def _excused(state: State, targets: Array, allowances: Array) -> State:
    """Each event may miss its target by its own allowance. The ordinary constraints are exact, and get none."""
    of_targets = allowances[~np.isnan(targets)]
    slacks = state.slacks.copy()
    slacks[: len(of_targets)] += of_targets
    return state._replace(slacks=slacks)


def _cost_of(change: float, objective: Objective, x: Array) -> float:
    """Roughly what it costs to change beta by so much."""
    gradients = [gradient for _, gradient in (index(x) for index in objective.indices)]
    steepest = max(float(np.linalg.norm(gradient)) for gradient in gradients) or 1.0
    return change / steepest * float(np.linalg.norm(objective.cost_gradient(x)))


def _model(guide: IndexFunction | None, x: Array, beta: float, gradient: Array) -> IndexFunction:
    """m(y). Without the guide it takes more rounds, but the design is judged by sampling all the same."""

    def tangent_plane(y: Array) -> tuple[float, Array]:
        return beta + float(gradient @ (y - x)), gradient

    if guide is None:
        return tangent_plane
    try:
        guide_beta, guide_gradient = guide(x)
    except (ConvergenceError, Undefined):
        return tangent_plane

    def corrected_guide(y: Array) -> tuple[float, Array]:
        beta_at_y, gradient_at_y = guide(y)
        value = beta_at_y + beta - guide_beta + float((gradient - guide_gradient) @ (y - x))
        return value, gradient_at_y + gradient - guide_gradient

    return corrected_guide if abs(guide_beta - beta) < _MAX_FORM_ERROR else tangent_plane
