"""Reliability-based design."""

import contextlib
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ... import _checks as checks
from ..._checks import Array
from ..._errors import ConvergenceError, warn_of_accuracy
from ..._progress import progress_bar
from ..._results import Named, Result
from ...model.evaluation import Session
from ...model.events import Event, checked_event
from ...model.expressions import Expression, as_expression
from ..design_point.search import Undefined
from ..form import Approximator, approximator
from ..probability import Estimator
from ..sorm import second_order
from .design_space import DesignSpace, Formulas
from .sqp import Minimizer, Smooth, State, is_feasible

_MAX_ROUNDS = 30


@dataclass(frozen=True, repr=False, eq=False)
class Design(Result):
    """The outcome of `optimize`.

    Attributes
    ----------
    values : mapping
        The free parameters, by name or object. It can be passed to an analysis as ``parameters=``.
    cost : float
        With any expected loss.
    beta, pf : float or tuple of float
        A tuple if the events were given as a list.
    analysis : result or tuple of results
        The analysis of the design.
    """

    values: Named[float]
    cost: float
    beta: Any
    pf: Any
    analysis: Any


class OutOfReach(ValueError):
    """No design within the bounds meets the targets and the constraints."""


def _for_each_event(name: str, value: Any, count: int) -> list[Any]:
    if not (isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)):
        return [value] * count
    if len(value) != count:
        raise ValueError(f"{name} has {len(value)} entries, but there are {count} events")
    return list(value)


def _index(analysis: Approximator, space: DesignSpace) -> Smooth:
    program = analysis.problem.program

    def index(x: Array) -> tuple[float, Array]:
        approximation = analysis.approximate(space.values_for(program, x))
        return approximation.beta, space.gradient_from(program, approximation.by_parameters())

    return index


def _best_start(minimizer: Minimizer, space: DesignSpace, starts: int) -> tuple[State, bool]:
    """More starts are tried before a target is called unreachable."""
    found: list[tuple[State, bool]] = []
    if space.balance(minimizer.influences(space.start)):
        minimizer.forget()
    for number, x in enumerate(space.scattered(starts) + space.scattered(5)[1:]):
        if number >= starts and any(is_feasible(state) for state, _ in found):
            break
        try:
            found.append(minimizer.solve(x, space.lower, space.upper))
        except (ConvergenceError, ValueError):
            if number == 0:
                raise
    best = min(found, key=lambda item: (0 if is_feasible(item[0]) else item[0].shortfall, item[0].cost))
    if is_feasible(best[0]) and (parted := space.untied(best[0].x)) is not None:
        with contextlib.suppress(ConvergenceError, ValueError):
            other = minimizer.solve(parted, space.lower, space.upper)
            margin = (1e-6 + 10 * minimizer.roughness()) * abs(best[0].cost)
            best = other if is_feasible(other[0]) and other[0].cost < best[0].cost - margin else best
    return best


def _matched(guide: Smooth | None, x: Array, beta: float, slopes: Array) -> Smooth:
    """A model of the true index: its value and gradient at x, with the curvature of any first-order guide."""
    try:
        base, base_slopes = guide(x) if guide is not None else (math.nan, slopes)
    except (ConvergenceError, Undefined):
        base = math.nan
    if guide is None or not abs(base - beta) < 1:
        return lambda y: (beta + slopes @ (y - x), slopes)

    def model(y: Array) -> tuple[float, Array]:
        value, gradient = guide(y)
        return value + beta - base + (slopes - base_slopes) @ (y - x), gradient + slopes - base_slopes

    return model


def _refined(
    first: Minimizer, estimators: Sequence[Estimator], space: DesignSpace, x: Array, guided: bool
) -> tuple[State, bool, list[Any]]:
    """A sampled index is too rough for a line search, so each round solves a smooth model in a region of trust."""
    reach, before = 0.5, np.zeros(len(x))
    for _ in range(_MAX_ROUNDS):
        models, results, noise = [], [], 0.0
        for estimator, guide in zip(estimators, first.indices, strict=True):
            program = estimator.problem.program
            results.append(estimator.result(space.values_for(program, x)))
            beta, slopes = (
                results[-1].beta,
                space.gradient_from(program, np.nan_to_num(np.asarray(results[-1].sensitivity))),
            )
            models.append(_matched(guide if guided else None, x, beta, slopes))
            noise = max(noise, min(results[-1].error, 0.1) / max(beta, 1.0), 1e-5)
        minimizer = Minimizer(first.formulas, models, first.targets, first.tick, first.roughness)
        here = minimizer.state(x)
        state, settled = minimizer.solve(x, np.maximum(space.lower, x - reach), np.minimum(space.upper, x + reach))
        step = state.x - x
        # The saving that the noise in beta could explain.
        rate = max(float(np.linalg.norm(model(x)[1])) for model in models) or 1.0
        margin = noise / rate * float(np.linalg.norm(first.formulas(x)[1][0]))
        if here.shortfall <= noise / 3 and here.cost - state.cost <= margin / 3:
            return here._replace(slacks=np.maximum(here.slacks, 0)), settled, results
        if not is_feasible(state) and np.max(np.abs(step)) < 1e-6:
            return here, True, results
        reach = float(np.max(np.abs(step))) / 2 if step @ before < 0 else 1.5 * reach
        x, before = state.x, step
    return here._replace(slacks=here.slacks + noise), False, results


def _refuse_shortfall(state: State, targets: Array, design: Named[float]) -> None:
    if is_feasible(state):
        return
    missed = np.flatnonzero(state.betas < targets - 1e-6)
    if not len(missed):
        raise OutOfReach(f"the constraints cannot be met within the bounds; the nearest design found is {design}")
    raise OutOfReach(
        f"the target beta={targets[missed[0]]:g} is out of reach: the best design found, {design}, has beta "
        f"{state.betas[missed[0]]:.4f}. Widen the bounds or lower the target"
    )


def ticker(report: Callable[[float], None] | None) -> Callable[[], None]:
    """The number of steps is not known ahead, so the bar nears its end ever more slowly."""
    steps = itertools.count(1)
    return lambda: None if report is None else report(1 - 0.97 ** next(steps))


def optimize(
    cost: Expression | float,
    event: Event | Sequence[Event],
    *,
    beta: float | Sequence[float | None] | None = None,
    bounds: Mapping[Any, tuple[float | None, float | None]],
    loss: Any = None,
    constraints: Event | Sequence[Event] = (),
    method: str = "form",
    parameters: Mapping[Any, float] | None = None,
    starts: int = 1,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Design:
    """Find the parameters of least cost that reach a target reliability, or that minimise the expected cost.

    Parameters
    ----------
    cost : Expression
        Of parameters alone.
    event : Event or list of Event
        The failure, or several kinds of it.
    beta : float or list, optional
        The least index, for all events or for each; None sets none.
    bounds : mapping
        (lower, upper) for each parameter that may change, by name or object. None or inf leaves a side open.
    loss : float, Expression or list, optional
        What a failure costs, for all events or for each. Loss times pf is added to the cost.
    constraints : Event or list of Event
        Comparisons of parameters that must hold, such as ``width <= 2 * depth``.
    method : {"form", "sorm", "probability"}
        The analysis. The last designs against the true pf, and meets the target within that estimate's error.
    parameters : mapping, optional
        Other starting values, or other values for the parameters that stay fixed.
    starts : int
        The search is local. Further starts are spread over the bounds, and the best result is kept.
    executor, max_calls
        As for `form`; the limit is on the whole optimisation.
    progress : bool
        Show a progress bar.
    **options
        For the analysis, such as ``given``, ``linearize`` or ``rtol``.

    Returns
    -------
    Design

    Raises
    ------
    ValueError
        If the target is out of reach. The message gives the best design found.

    Warns
    -----
    AccuracyWarning
        If the design is adequate but the search did not settle on a minimum.
    """
    rough = None
    if checks.choice("method", method, ("form", "sorm", "probability")) == 2:
        rough, options = (
            partial(Estimator, sensitivity=True, **{"rtol": 0.005, **options}),
            {"given": options.get("given")},
        )
    smooth = partial(second_order if method == "sorm" else approximator, **options)
    session = Session(executor, max_calls)
    return best_design(
        cost, event, beta, bounds, loss, constraints, parameters, starts, smooth, rough, session, progress
    )


def best_design(
    cost: Any,
    event: Any,
    beta: Any,
    bounds: Any,
    loss: Any,
    constraints: Any,
    parameters: Any,
    starts: int,
    smooth: Callable[[Event], Any],
    rough: Callable[[Event], Any] | None,
    session: Session,
    progress: bool,
) -> Design:
    """`optimize`, with functions that make each event's analyses: like an Approximator, and like an Estimator."""
    several = isinstance(event, list | tuple)
    events = [checked_event("event", each) for each in (event if isinstance(event, list | tuple) else [event])]
    targets = np.array(
        [math.nan if b is None else checks.real_number("beta", b) for b in _for_each_event("beta", beta, len(events))]
    )
    losses = _for_each_event("loss", loss, len(events))
    if not events or any(math.isnan(target) and each is None for target, each in zip(targets, losses, strict=True)):
        raise ValueError("give a target beta, or a loss, for each event")
    limits = [
        checked_event("each constraint", each)
        for each in (constraints if isinstance(constraints, list | tuple) else [constraints])
    ]
    terms = [
        as_expression("cost", cost),
        *(as_expression("loss", 0 if each is None else each) for each in losses),
        *limits,
    ]
    formulas, starts = (
        Formulas(terms, "the cost, the losses and the constraints"),
        checks.whole_number("starts", starts, 1),
    )
    analyses, estimators = [smooth(each) for each in events], [rough(each) for each in events] if rough else []
    problems = [each.problem for each in analyses] + [each.problem for each in estimators]
    space = DesignSpace([formulas.program, *(problem.program for problem in problems)], bounds, parameters)

    def scaled_formulas(x: Array) -> tuple[Array, Array]:
        values, gradients = formulas(space.values_for(formulas.program, x))
        return values, space.gradient_from(formulas.program, gradients)

    with session, progress_bar("optimize", progress) as report:
        minimizer = Minimizer(
            scaled_formulas,
            [_index(each, space) for each in analyses],
            targets,
            ticker(report),
            lambda: max(each.roughness for each in analyses),
        )
        if estimators:
            try:
                x, guided = _best_start(minimizer, space, starts)[0].x, True
            except (ConvergenceError, Undefined):
                x, guided = space.start, False
            state, settled, results = _refined(minimizer, estimators, space, x, guided)
        else:
            state, settled = _best_start(minimizer, space, starts)
        design = Named(space.index, space.physical(state.x).tolist())
        _refuse_shortfall(state, targets, design)
        if not estimators:
            results = [each.result(space.values_for(each.problem.program, state.x)) for each in analyses]
    if np.max(np.abs(state.x)) > 1e12:
        raise ValueError(f"the cost falls without end, as at {design}; bound the parameters")
    if not settled:
        warn_of_accuracy(
            "the design is adequate, but the search did not settle on a minimum; try starts= or other bounds"
        )
    betas, pfs, found = ([getattr(r, name) if name else r for r in results] for name in ("beta", "pf", ""))
    return Design(design, state.cost, *(tuple(each) if several else each[0] for each in (betas, pfs, found)))
