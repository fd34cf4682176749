"""The first-order reliability method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array, Seed
from .._errors import ConvergenceError, warn_of_accuracy
from .._progress import progress_bar
from ..kernels.multinormal import DEFAULT_BUDGET, warn_if_short
from ..model.evaluation import Session
from ..model.events import Event
from ..model.graph import JUMPS, RANDOM
from . import spot_checks
from .design_point.search import Correction, DesignPointSearch, Undefined
from .lone_point import lone_point, lone_result
from .planes import Accuracy
from .problem import Problem, compiled
from .results import FormResult, result_of, stacked, with_effects
from .system_form import Approximation

_MAX_SWEPT = 1_000_000


@dataclass
class Approximator:
    """Analyses one problem at any values of its parameters, each time from the design points of the last."""

    problem: Problem
    method: str
    accuracy: Accuracy
    jointly: bool = True
    explores: bool = True
    correction: Correction | None = None
    makes_spot_checks: bool = False  # for a result that goes straight to the user
    roughness: float = 0.0  # the standard error of the last beta
    starts: dict[Any, dict[Any, Array]] = field(default_factory=dict)

    def _finder(self, values: Array, split: bool = True) -> DesignPointSearch:
        branching = self.problem.branching(values, split)
        return DesignPointSearch(
            branching, values, self.explores, self.correction, self.starts.setdefault(branching, {})
        )

    def approximate(self, values: Array, finder: DesignPointSearch | None = None) -> Approximation:
        """A branch may be undefined where it does not apply, so the unsplit limit states are the fall-back."""
        finder = finder or self._finder(values)
        while True:
            try:
                found = Approximation(finder, self.jointly, self.accuracy)
                noise = max((each.roughness for each in self.problem.program.functions), default=0.0)
                self.roughness = max(min(found.error, 1) / (3 * max(found.beta, 1)), noise)
                return found
            except (ConvergenceError, Undefined):
                if not finder.branching.is_split:
                    raise
                finder = self._finder(values, split=False)
                if self.problem.both.traits & JUMPS:
                    finder.doubts.append(
                        "the search failed on a branch of a choice, so the result has only the branches that apply at "
                        "its design points, and may be far out; use probability()"
                    )

    def result(self, values: Array) -> FormResult:
        session = Session.current() if self.problem.program.is_costly else None
        before = session.calls if session else 0
        finder = self._finder(values)
        if (point := lone_point(finder)) is not None:
            if self.makes_spot_checks:
                spot_checks.check(finder, point.u, [point], 1 if point.distance > 0 else -1)
            result = lone_result(finder, point, self.method)
        else:
            approximation = self.approximate(values, finder)
            finder = approximation.finder
            if self.makes_spot_checks:
                spot_checks.check(finder, approximation.nearest_boundary(), list(approximation.influences))
            result = result_of(approximation, self.method)
        if session:
            result = replace(result, calls=session.calls - before)
        if math.isinf(result.beta) and not finder.doubts and not finder.branching.is_flat:
            impossible = self.problem if result.beta > 0 else self.problem.complement
            if impossible.certainty(values) is not False:
                finder.doubts.append(f"the planes give pf = {result.pf:g}, which need not be so; use probability()")
        for name, what in self.problem.branching(values).rough.items():
            finder.doubts.append(f"{name} has {what}, so the result may be far out; use probability()")
        for doubt in dict.fromkeys(finder.doubts):
            warn_of_accuracy(doubt)
        warn_if_short(result.integration_error, self.accuracy.rtol)
        return with_effects(result, finder)


def approximator(
    event: Event,
    *,
    given: Any = None,
    linearize: str = "joint",
    explore: bool | None = None,
    rtol: float = 1e-3,
    rng: Seed = 0,
    budget: float = DEFAULT_BUDGET,
) -> Approximator:
    problem = compiled(event, given)
    jointly = checks.choice("linearize", linearize, ("component", "joint")) == 1
    if problem.equalities and not jointly:
        raise ValueError("linearize='component' cannot take observed values; use linearize='joint'")
    if not problem.both.traits & RANDOM:
        raise ValueError(f"the event {event} depends on no variable")
    accuracy = Accuracy(checks.tolerance(rtol), checks.seed_from(rng), checks.positive_number("budget", budget))
    return Approximator(
        problem, "form", accuracy, jointly, not problem.program.is_costly if explore is None else bool(explore)
    )


def _grid(problem: Problem, parameters: Mapping[Any, ArrayLike] | None) -> Array:
    """The parameters' values along a last axis."""
    program = problem.program
    if not isinstance(parameters, Mapping) or all(isinstance(value, float | int) for value in parameters.values()):
        return program.parameter_values(parameters)  # type: ignore[arg-type]
    arrays = {
        program.position("parameters", key): checks.real_array(f"the value of {key}", v)
        for key, v in parameters.items()
    }
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        raise ValueError(f"the arrays in parameters do not broadcast: {[a.shape for a in arrays.values()]}") from None
    if not 0 < math.prod(shape) <= _MAX_SWEPT:
        raise ValueError(f"parameters has {math.prod(shape):,} sets of values; give from 1 to {_MAX_SWEPT:,}")
    grid = np.tile(program.defaults, (*shape, 1))
    for position, array in arrays.items():
        checks.refuse_entries(program.parameters.names[position], array, ~np.isfinite(array), "give a finite number")
        grid[..., position] = array
    return grid


def run(
    analysis: Approximator, parameters: Mapping[Any, ArrayLike] | None, session: Session, progress: bool
) -> FormResult:
    grid = _grid(analysis.problem, parameters)
    analysis.makes_spot_checks = True
    with session, progress_bar(analysis.method, progress) as report:
        if grid.ndim > 1:
            results = []
            for values in grid.reshape(-1, grid.shape[-1]):
                results.append(analysis.result(values))
                if report is not None:
                    report(len(results) * grid.shape[-1] / grid.size)
            return stacked(results, grid.shape[:-1])
        if report is not None:
            analysis.accuracy = analysis.accuracy._replace(report=report)
        result = analysis.result(grid)
    if math.isinf(result.beta) and analysis.problem.given is None and not result.design_points:
        verdict = "cannot occur" if result.beta > 0 else "always occurs"
        origin = analysis.problem.program.point(analysis.problem.program.machine(grid), np.zeros(len(result.alpha)))
        raise ConvergenceError(f"there is no design point: as far as the search can tell, the event {verdict}", origin)
    return result


def form(
    event: Event,
    *,
    given: Event | list[Event] | None = None,
    linearize: str = "joint",
    parameters: Mapping[Any, ArrayLike] | None = None,
    explore: bool | None = None,
    rtol: float = 1e-3,
    rng: Seed = 0,
    budget: float = DEFAULT_BUDGET,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> FormResult:
    """First-order reliability of a component or a system.

    Each limit state is replaced by its tangent plane at a design point. That is an approximation without an estimate
    of its error; `probability` gives the true figure.

    Parameters
    ----------
    event : Event
        The failure.
    given : Event or list of Event, optional
        Evidence to condition on: events, and values from `observed`.
    linearize : {"joint", "component"}
        Where the members of a cut set are linearised: at the cut set's design point, or each at its own. The first is
        the more accurate. It takes up to 1000 cut sets; beyond that it falls back on the second, with a warning
        unless every limit state is a plane.
    parameters : mapping, optional
        Other values for parameters, by name or object. Arrays broadcast, and give arrays of results.
    explore : bool, optional
        Look for further design points, and combine them. By default it is on unless there is a black box.
    rtol, rng, budget
        For the multinormal integral of a system, as in `mvn_cdf`.
    executor : concurrent.futures.Executor, optional
        Runs the calls of black boxes. The result does not depend on it.
    max_calls : int, optional
        The most calls of black boxes; `BudgetError` is raised if the search needs more.
    progress : bool
        Show a progress bar.

    Returns
    -------
    FormResult

    Raises
    ------
    ConvergenceError
        If there is no design point, or the search does not find it. In a sweep, an event that is known to be
        impossible or certain gives an infinite beta.

    Warns
    -----
    AccuracyWarning
        If the integral misses `rtol`, or the design points are not isolated.
    """
    analysis = approximator(event, given=given, linearize=linearize, explore=explore, rtol=rtol, rng=rng, budget=budget)
    return run(analysis, parameters, Session(executor, max_calls), progress)
