"""The probability of failure at some time within a duration."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array, Seed
from .._core.special import norm_ppf
from .._errors import warn_of_accuracy
from .._numerics.quadrature import lobatto
from .._progress import Report, progress_bar
from .._results import Result
from ..analysis.cubature import Rule, refined
from ..analysis.probability import Estimator
from ..model.evaluation import Session
from ..model.events import Event, series
from ..model.expressions import Parameter
from .control import ControlledMean
from .processes import Ergodic, roles_in
from .rates import RateModel
from .timeline import NODES

_MAX_CALLS, _MAX_COSTLY_CALLS = 1e8, 2e6
_MAX_TIMES = 200
_PF, _POISSON, _CROSSINGS, _INITIAL, _FINAL, _LOST = range(6)


@dataclass(frozen=True, repr=False, eq=False)
class Passage(Result):
    """The outcome of `first_passage`.

    Attributes
    ----------
    pf, beta : float
        With failure at the start, and with crossings taken as independent given the time-invariant variables. That
        overstates pf where crossings come in clusters: for a narrow band, or a slow load beside a fast one.
    error : float
        Relative, of the integration alone.
    upper : float
        A bound that assumes nothing: `initial` plus `crossings`, or 1.
    poisson : float
        The mean of 1 - exp(-crossings) over the time-invariant variables.
    initial : float
        The probability of failure at the start.
    crossings : float
        Their mean number.
    calls : int
    """

    pf: float
    beta: float
    error: float
    upper: float
    poisson: float
    initial: float
    crossings: float
    calls: int


def _error_of_hidden_spell() -> float:
    warn_of_accuracy(
        "the limit state has a short spell at a random time, so pf is too low; make that spell an intermittent() load, "
        "or make its time a Parameter and average over it"
    )
    return math.inf


def _settled(pilot: Callable[[int], Array], tolerance: float, affordable: Callable[[int], bool]) -> tuple[int, float]:
    """The first level that agrees with the next two, and by how much it differs."""
    level, found = 0, [pilot(0), pilot(1)]
    while True:
        found += [pilot(level + 2)] if affordable(level + 2) else found[-1:]
        size = np.max(found[level:], axis=0)
        gap = float(np.max(np.abs(np.array(found[level + 1 :]) - found[level]) / np.where(size > 0, size, 1)))
        if gap <= tolerance or not affordable(level + 2):
            return level + (gap > tolerance), gap
        level += 1


class _Integration:
    """Over the changing variables, then over time, and last over the fixed variables."""

    def __init__(
        self, model: RateModel, start: float, duration: float | None, rtol: float, seed: int, report: Report | None
    ) -> None:
        self.model, self.start, self.duration, self.rtol, self.seed, self.report = (
            model,
            start,
            duration,
            rtol,
            seed,
            report,
        )
        self.is_costly = any(term.rays.program.is_costly for term in model.terms if term.rays)
        self.budget = Session.current().limit or (_MAX_COSTLY_CALLS if self.is_costly else _MAX_CALLS)
        self._panels, self._steps, self._is_resolved = None, np.empty(0), True
        if duration is not None and not model.is_stationary:
            self._timeline = timeline = model.timeline(start, duration)
            self._panels, self._is_resolved = timeline.panels()
            self._steps = timeline.steps[:, 1]
            if len(self._steps):
                model.prepare_steps(self._steps, 2 * timeline.shortest)

    def _times(self, level: int) -> tuple[Array, Array]:
        if self._panels is None:
            return np.array([self.start]), np.array([self.duration or 1.0])
        (nodes, weights), (low, high) = lobatto(NODES, 2**level), self._panels.T[:, :, None]
        times, places = np.unique(low * (1 - nodes) + high * nodes, return_inverse=True)
        return times, np.asarray(np.bincount(places.ravel(), ((high - low) * weights).ravel()), dtype=float)

    def _given(self, r: Array, in_time: int, in_space: int) -> Array:
        """The quantities for each column of fixed variables."""
        (times, weights), rows = self._times(in_time), []
        for t in times.tolist():
            rows.append(self.model.measure(t, r, in_space))
            if self.report is not None:
                self.report(1 - 1 / (1 + 30 * self.model.calls / self.budget))
        failed, rate, lost = np.swapaxes(rows, 0, 1)
        # A rise that the rate cannot explain is a crossing too, as at a step whose time is random.
        sudden = np.maximum(np.diff(failed, axis=0) - np.diff(times)[:, None] * np.maximum(rate[1:], rate[:-1]), 0)
        for k in np.flatnonzero(np.isin(times[1:], self._steps)).tolist():
            sudden[k] = np.maximum(sudden[k], self.model.stepping(times[k + 1], r, in_space))
        # Dividing by the probability of being safe makes it exact for one slow load on a falling resistance.
        safe, crossings = np.maximum(1 - failed, 1e-15), weights @ rate + sudden.sum(axis=0)
        at_once = np.log1p(-np.minimum(np.vstack([failed[0], sudden / safe[:-1]]), 1 - 1e-15)).sum(axis=0)
        pf = np.maximum(-np.expm1(at_once - weights @ (rate / safe)), failed.max(axis=0))
        return np.array([np.minimum(pf, 1), -np.expm1(-crossings), crossings, failed[0], failed[-1], lost.max(axis=0)])

    def _cost(self, in_time: int, in_space: int) -> float:
        return len(self._times(in_time)[0]) * (self.model.size(in_space) + 30)

    def _levels(self, pilot: Array) -> tuple[int, int, float]:
        """In time and in the changing variables, with their error, from trials at the design points."""
        room = self.budget * (0.02 if len(pilot) else 0.3)
        in_time, first = _settled(
            lambda k: self._given(pilot, k, 0)[_CROSSINGS], self.rtol / 3, lambda k: k < 11 and self._cost(k, 0) < room
        )
        in_space, second = _settled(
            lambda k: self._given(pilot, 0, k)[_CROSSINGS], self.rtol / 2, lambda k: k < 16 and self._cost(0, k) < room
        )
        return in_time, in_space, math.hypot(first, second)

    def _corrected(self, rule: Rule, in_time: int, in_space: int, wanted: int) -> tuple[Array, float]:
        """Where the fine rays would cost too much, coarse ones serve, scaled by their ratio at a few typical points."""
        if not in_space or len(rule.weights) * self._cost(in_time, in_space) < self.budget / 20:
            return self._given(rule.points, in_time, in_space), 0.0
        coarse = self._given(rule.points, in_time, 0)
        masses = np.cumsum(rule.weights * coarse[wanted])
        picks = np.searchsorted(masses, (np.arange(12) + 0.5) / 12 * masses[-1])
        fine, rough = self._given(rule.points.take(picks, axis=1), in_time, in_space), coarse[:, picks]
        ratios = np.divide(fine, rough, out=np.ones_like(fine), where=rough > 0)
        return coarse * ratios.mean(axis=1, keepdims=True), float(np.std(ratios[wanted]))

    def run(self, wanted: int) -> tuple[list[float], float]:
        model, d = self.model, len(self.model.fixed)
        times = self._times(1)[0]
        centers = model.aim(times[:: 1 + len(times) // 200])
        in_time, in_space, inner = self._levels(np.array(centers[:2]).T)
        centers = [part * center for center in centers if center.any() for part in (1.0, 0.7)]

        def attempt(rule: Rule) -> tuple[Any, float]:
            given, error = self._corrected(rule, in_time, in_space, wanted)
            return (given, error), ControlledMean(rule, given[wanted], wanted != _CROSSINGS).error

        (given, scaling), _, rule = refined(
            attempt, d, 0.6 * self.rtol, self.budget / self._cost(in_time, 0), centers, self.seed
        )
        rows = [ControlledMean(rule, row, k != _CROSSINGS) for k, row in enumerate(given)]
        tolerances = [
            0.5 * self.rtol if k == wanted else math.inf if k == _LOST else max(0.03, self.rtol)
            for k in range(len(rows))
        ]
        found = [row.result(rtol, self.seed) for row, rtol in zip(rows, tolerances, strict=True)]
        means, error = [mean for mean, _ in found], math.hypot(inner, scaling, found[wanted][1])
        if means[_LOST] > self.rtol * max(means[_INITIAL], means[_FINAL]):
            raise ValueError(
                "the limit state is NaN at too many points to ignore; say what happens there, with np.where"
            )
        if means[_LOST]:
            error += means[_LOST] / max(means[_INITIAL], means[_FINAL])
        if rule.is_random or any(term.rays.dimension > 3 for term in model.terms if term.rays and not term.is_jump):
            error = max(error, self._missed(found[_FINAL], self.start + (self.duration or 0)))
        if not self._is_resolved:
            warn_of_accuracy("the model changes too often in time to be followed; analyse a shorter duration")
            error = math.inf
        elif self._panels is not None and self._timeline.hides_spells(self._times(in_time)[0]):
            error = _error_of_hidden_spell()
        elif not means[wanted] and not self._is_impossible():
            warn_of_accuracy("no crossing was met, so their rate is not known; 0 stands in for it")
        elif error > self.rtol:
            warn_of_accuracy(f"the relative error of the integration is {error:.2g}, above rtol={self.rtol:g}")
        return means, error

    def _at_one_time(self, t: float) -> tuple[Estimator, Array]:
        estimator = Estimator(self.model.event, sensitivity=False, rtol=0.1, rng=self.seed)
        values, positions = self.model.at(t), self.model.whole.parameters.positions
        return estimator, values[[positions[key] for key in estimator.problem.program.parameters.keys]]

    def _is_impossible(self) -> bool:
        cases = map(self._at_one_time, self._times(0)[0].tolist())
        return all(estimator.problem.certainty(values) is not None for estimator, values in cases)

    def _missed(self, ours: tuple[float, float], t: float) -> float:
        """In many dimensions the rules can miss a mode of failure, so `probability` checks them at one time."""
        estimator, values = self._at_one_time(t)
        theirs = estimator.estimate(values)
        if theirs.error > estimator.rtol and (theirs.pf or ours[0]):
            warn_of_accuracy("the check for missed failure modes ran out of evaluations; raise max_calls")
        excess = theirs.pf / max(ours[0], 1e-300) - 1
        return excess if excess > 1.5 * (theirs.error + ours[1]) + 0.05 else 0.0


def _without_processes(
    model: RateModel, start: float, duration: float, rtol: float, seed: int, report: Report | None
) -> Passage:
    """Then failure at some time is an ordinary series system."""
    if roles_in([model.event], Ergodic):
        raise ValueError("an ergodic sequence needs a process to average; make it rectangular(), with its rate")
    timeline = None if model.is_stationary else model.timeline(start, duration)
    times = [start] if timeline is None else timeline.telling_times(_MAX_TIMES, 0.01)
    events = [model.frozen(model.event, t) for t in times]

    def of_first(count: int) -> Any:
        estimator = Estimator(series(events[:count]), sensitivity=False, rtol=rtol, rng=seed)
        places = [model.whole.parameters.positions[each] for each in estimator.problem.program.parameters.keys]
        return estimator.result(model.values[places], report)

    whole, first = of_first(len(events)), of_first(1)
    error = whole.error
    if timeline is not None and timeline.hides_lows(np.array(times)):
        error = _error_of_hidden_spell()
    elif len(events) == _MAX_TIMES and whole.pf > 0:
        # What half of the times miss stands for what all of them do.
        error = max(error, 1 - of_first(len(events) // 2).pf / whole.pf - error)
        if error > max(rtol, whole.error):
            warn_of_accuracy(f"{len(events)} times leave a relative error of {error:.2g}; analyse a shorter duration")
    later = max(whole.pf - first.pf, 0.0)
    return Passage(whole.pf, whole.beta, error, whole.pf, later, first.pf, later, whole.calls + first.calls)


def first_passage(
    event: Event,
    duration: float,
    *,
    time: Parameter | str | None = None,
    start: float = 0.0,
    rtol: float = 0.01,
    rng: Seed = 0,
    parameters: Mapping[Any, float] | None = None,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> Passage:
    """The probability that an event occurs at some time within a duration.

    Ordinary variables keep their values throughout, and are averaged outside the exponential of the crossings.
    Ergodic sequences are averaged inside it.

    Parameters
    ----------
    event : Event
        The failure at one time, with processes in it: at most five intermittent ones. Without any, it is a series
        system of up to 200 times.
    duration, start : float
        In the unit of time.
    time : Parameter or str, optional
        The parameter that stands for time, if anything changes with it.
    rtol : float
        Relative error of the integration.
    rng, parameters, executor, max_calls, progress
        As for `probability`. It takes 100,000 evaluations or more, so a costly model needs a response surface.

    Returns
    -------
    Passage
    """
    model, span = (
        RateModel(event, time, parameters),
        (checks.real_number("start", start), checks.positive_number("duration", duration)),
    )
    options = checks.tolerance(rtol), checks.seed_from(rng)
    with Session(executor, max_calls), progress_bar("first_passage", progress) as report:
        if not model.has_processes:
            return _without_processes(model, *span, *options, report)
        means, error = _Integration(model, *span, *options, report).run(_PF)
    pf, upper = min(means[_PF], 1.0), min(1.0, means[_INITIAL] + means[_CROSSINGS])
    return Passage(
        pf,
        -float(norm_ppf(pf)),
        error,
        max(pf, upper),
        means[_POISSON],
        means[_INITIAL],
        means[_CROSSINGS],
        model.calls,
    )


def crossing_rate(
    event: Event,
    *,
    time: Parameter | str | None = None,
    rtol: float = 0.01,
    rng: Seed = 0,
    parameters: Mapping[Any, float] | None = None,
    executor: Any = None,
    max_calls: int | None = None,
) -> float:
    """The mean number of crossings into an event for each unit of time, over all other variables.

    Parameters
    ----------
    event, rtol, rng, executor, max_calls
        As for `first_passage`.
    time : Parameter or str, optional
        The rate is that at its value.
    parameters : mapping, optional
        Other values for parameters, time among them.

    Returns
    -------
    float
    """
    model = RateModel(event, time, parameters)
    if not model.has_processes:
        raise ValueError(f"the event {event} has no process in it; make one with continuous() or rectangular()")
    now = 0.0 if model.time is None else float(model.values[model.time])
    with Session(executor, max_calls):
        return _Integration(model, now, None, checks.tolerance(rtol), checks.seed_from(rng), None).run(_CROSSINGS)[0][
            _CROSSINGS
        ]
