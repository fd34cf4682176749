"""Methods that replace a costly model by a local polynomial in the variables' own units."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._checks import Array
from ..._core.special import norm_ppf
from ..._errors import ConvergenceError, warn_of_accuracy
from ..._progress import progress_bar
from ..._results import Named, Result
from ...model.evaluation import Session
from ...model.events import Event, checked_event
from ...model.expressions import Expression, Parameter
from ...model.graph import Op
from ..form import approximator
from ..optimization.post_optimal import inverse_form
from ..own_units import InOwnUnits
from .quadratic import Surface, fit

MAX_VARIABLES = 60


@dataclass(frozen=True, repr=False, eq=False)
class SrqResult(Result):
    """The outcome of `srq`.

    Attributes
    ----------
    pf, beta, alpha, design_point
        As from `form`, on the last surface.
    iterates : tuple of float
        The beta of each surface.
    calls : int
    surface : Surface
        The last, with the variables as its factors in the order of `design_point`.
    """

    pf: float
    beta: float
    alpha: Named[float]
    design_point: Named[float]
    iterates: tuple[float, ...]
    calls: int
    surface: Surface


def srq(
    event: Event,
    *,
    relaxation: float = 0.5,
    contraction: float = 0.5,
    tolerance: float = 1e-4,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> SrqResult:
    """First-order reliability by quadratic surfaces that move towards the design point.

    Each surface takes (n + 1)(n + 2)/2 runs in one batch. The steps are wide, so it bears noise that would spoil the
    differences of `form`. It converges to the result of `form`, not to the true probability.

    Parameters
    ----------
    event : Event
        One comparison, of at most 60 variables.
    relaxation : float
        The share of the way to the design point that the mesh moves, between 0 and 1.
    contraction : float
        The mesh's step, as a share of what is left of that way.
    tolerance : float
        Stop when beta changes by less.
    executor, max_calls, progress
        As for `form`.

    Returns
    -------
    SrqResult

    Warns
    -----
    AccuracyWarning
        If the model itself is not near 0 at the last design point.
    """
    if checked_event("event", event).op != Op.COMPONENT:
        raise ValueError(f"srq takes one comparison, not the system {event}; use form()")
    for name, value in ("relaxation", relaxation), ("contraction", contraction), ("tolerance", tolerance):
        if not 0 < checks.real_number(name, value) < 1:
            raise ValueError(f"{name} is {value}; it must lie between 0 and 1")
    model = InOwnUnits(event.args[0])
    n, center = len(model.means), model.means
    if n > MAX_VARIABLES:
        raise ValueError(f"the model has {n} variables, and the limit of srq is {MAX_VARIABLES}; use form()")
    axes, supports = np.eye(n + 1, n, -1), np.array([variable.support() for variable in model.variables])
    mesh = np.array([a + b for a, b in itertools.combinations_with_replacement(axes, 2)])
    steps = np.clip(0.1 * np.abs(center), 0.1 * model.stds, 2 * model.stds)
    steps = np.minimum(steps, 0.4 * np.min(np.abs(supports - center[:, None]), axis=1))
    iterates: list[float] = []
    starts: dict[Any, Array] = {}
    with Session(executor, max_calls) as session, progress_bar("srq", progress) as report:
        first = model(center + axes * steps)
        steps = np.where((first[1:] - first[0]) * first[0] > 0, -steps, steps)
        for _ in range(100):
            points = center + mesh * steps
            surface = fit(points, model(points))
            analysis = approximator(surface(*model.variables) <= 0, explore=False)
            analysis.starts[analysis.problem.branching(analysis.problem.program.defaults)] = starts
            result = analysis.result(analysis.problem.program.defaults)
            iterates.append(result.beta)
            change, target = abs(iterates[-1] - iterates[-2]) if len(iterates) > 1 else 1.0, model.values_at(result)
            if change < tolerance:
                break
            center = center + relaxation * (target - center)
            steps = np.copysign(np.maximum(contraction * np.abs(target - center), 0.02 * model.stds), target - center)
            if report is not None:
                report(math.log(change) / math.log(tolerance))
        else:
            raise ConvergenceError(f"beta did not settle; its last values were {iterates[-3:]}", result.design_point)
        margin = float(model(target[None])[0])
    slope = np.linalg.norm(surface(*(target + model.stds * axes[1:] / 100).T) - surface(*target)) * 100
    if abs(margin) > max(0.02, 10 * tolerance) * slope:
        warn_of_accuracy(f"the model is {margin:.3g} at the design point of the surface, not 0, so beta is doubtful")
    assert result.design_point is not None
    return SrqResult(
        result.pf, result.beta, result.alpha, result.design_point, tuple(iterates), model.calls(session), surface
    )


@dataclass(frozen=True, repr=False, eq=False)
class Quantiles(Result):
    """The outcome of `amvfo`.

    Attributes
    ----------
    probabilities : ndarray
    values : ndarray
        The quantiles: the model at the most likely point of each level of its linearisation.
    linear_values : ndarray
        Those of the linearisation at the means (MVFO), which can be far out, even in sign.
    calls : int
    """

    probabilities: Array
    values: Array
    linear_values: Array
    calls: int


def amvfo(
    response: Expression,
    probabilities: Sequence[float] | ArrayLike,
    *,
    iterations: int = 0,
    executor: Any = None,
    max_calls: int | None = None,
) -> Quantiles:
    """Quantiles of a monotone response by the advanced mean-value method, from n + 1 calls and one for each quantile.

    Parameters
    ----------
    response : Expression
    probabilities : array_like
        Between 0 and 1.
    iterations : int
        How often to linearise again at each quantile's point, for n + 1 more calls each.
    executor, max_calls
        As for `form`.

    Returns
    -------
    Quantiles

    Warns
    -----
    AccuracyWarning
        If the quantiles do not rise with the probability.
    """
    if not isinstance(response, Expression):
        raise TypeError(f"response must be an expression, not {type(response).__name__}")
    p, model = np.atleast_1d(checks.real_array("probabilities", probabilities)).ravel().copy(), InOwnUnits(response)
    checks.refuse_entries("probabilities", p, ~((p > 0) & (p < 1)), "it must lie between 0 and 1")
    iterations = checks.whole_number("iterations", iterations, 0)

    def extreme(tangent: Expression, beta: float) -> tuple[float, Array]:
        weights, offset = tangent.data
        level = Parameter(
            "level of the response", offset + float(np.dot(weights, [v.median() for v in model.variables]))
        )
        result = inverse_form(tangent <= level, level, beta=beta, explore=False)
        return result.parameters[level], model.values_at(result)

    with Session(executor, max_calls) as session:
        session.tests_noise = False  # the method's point is its count of calls, and it needs only a rough direction
        at_means, betas = model.tangent(model.means), (-norm_ppf(p)).tolist()
        if not np.any(at_means.data[0]):
            raise ValueError("the response is flat at the means, so it has no direction to follow; use sample()")
        found = [extreme(at_means, beta) for beta in betas]
        points = [point for _, point in found]
        for _ in range(iterations):
            points = [extreme(model.tangent(point), beta)[1] for point, beta in zip(points, betas, strict=True)]
        values = model(np.reshape(points, (len(p), len(model.means))))
    if np.any(np.diff(values[np.argsort(p)]) < 0):
        warn_of_accuracy(
            "the quantiles do not rise with the probability, so the response is not monotone; use probability()"
        )
    return Quantiles(p, values, np.array([level for level, _ in found]), model.calls(session))
