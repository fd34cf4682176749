"""Total probability over the independent events of a model: its discrete choices, and its independent parts.

    pf = sum over scenarios s of P(s) P(failure | s),   P(s) = product over the events m of p_m or 1 - p_m.

Each p_m and each conditional probability is an integral of its own, in fewer variables and without the jumps that
choices make. A rare choice then costs no more than a common one. Their errors are independent, and add in squares, each
with its elasticity d ln pf/d ln p.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._numerics.logspace import log_sum, shares
from ..model.events import Event
from ..model.graph import Node, Op
from ..model.independence import independent_events
from ..model.substitution import replacing, substitute
from .problem import Problem
from .simulation.estimation import Integral, checked_integral
from .simulation.estimator import RunningEstimate, Stop
from .simulation.integrand import Integrand
from .simulation.modes import MIN_SHARE, Mode, likeliest
from .simulation.task import Task

# Each integral that is sampled has pilot runs of its own. Events beyond these numbers stay in the model, and are
# sampled with it; the rarest choices are taken first.
MAX_SCENARIOS = 32
MAX_PARTS = 8
_MAX_RANKED_CHOICES = 256
_SLIGHT_TERMS = 1 / 3  # of rtol: the error that all the lesser scenarios may add, in squares
_SKIPPED_TERMS = 0.01  # of rtol: the probability of all the scenarios that are not analysed, over pf


class _Part(NamedTuple):
    """An integral over an event of its own, whose modes are in the variables of the whole."""

    integral: Integral
    event: Event

    @property
    def log_p(self) -> float:
        return min(self.integral.estimate.log_p, 0.0)


class _Scenario(NamedTuple):
    states: tuple[bool | None, ...]  # for each independent event; None if it makes no difference
    rest: Event | bool  # what is left of the failure


def _expanded(scenarios: Sequence[_Scenario], event: Event) -> list[_Scenario]:
    """Shannon's expansion by one more event."""
    expanded = []
    for states, rest in scenarios:
        outcomes = [substitute([rest], replacing(event, state))[0] for state in (True, False) if isinstance(rest, Node)]
        if not outcomes or outcomes[0] is outcomes[1] is rest:
            expanded.append(_Scenario((*states, None), rest))
        else:
            pairs = zip((True, False), outcomes, strict=True)
            expanded += [_Scenario((*states, state), outcome) for state, outcome in pairs if outcome is not False]
    return expanded


class _Conditioning:
    def __init__(self, task: Task, integral: Callable[[Task], Integral]) -> None:
        self.task = task
        self.whole = task.integrand.problem.program
        self.parameters = [node for node in self.whole.nodes if node.op == Op.PARAMETER]
        self._integral = integral
        self._problems: dict[int, tuple[Event, Problem]] = {}

    def problem(self, event: Event) -> Problem:
        if id(event) not in self._problems:
            self._problems[id(event)] = event, Problem(event, None, self.parameters)
        return self._problems[id(event)][1]

    def is_flat(self, event: Event) -> bool:
        return self.problem(event).branching(self.task.integrand.values).is_flat

    def integral(self, event: Event, rtol: float, log_floor: float = -math.inf) -> Integral:
        problem = self.problem(event)
        integrand = Integrand(problem, self.task.integrand.values)
        task = replace(self.task, integrand=integrand, seed=self.task.next_seed(), rtol=rtol, log_floor=log_floor)
        found = checked_integral(task, self._integral)
        # It has been accounted for, and its point is in other variables.
        found.estimate.log_undefined = -math.inf
        places = [self.whole.normals.positions[key] for key in problem.program.normals.keys]
        points = np.zeros((len(found.modes), len(self.whole.normals.keys)))
        for point, mode in zip(points, found.modes, strict=True):
            point[places] = mode.u
        return found._replace(modes=[mode._replace(u=point) for mode, point in zip(found.modes, points, strict=True)])

    def rarer_side(self, event: Event, rtol: float) -> _Part:
        """The event or its negation, whichever is the less likely, since the other's digits follow from it."""
        part = _Part(self.integral(event, rtol), event)
        return part if part.log_p <= math.log(0.5) else _Part(self.integral(~event, rtol), ~event)

    def events(self) -> list[Event]:
        modules = independent_events(self.task.integrand.problem.both)
        choices = [module.event for module in modules if module.is_choice]
        parts = [module.event for module in modules if not module.is_choice]
        if math.log2(MAX_SCENARIOS) < len(choices) <= _MAX_RANKED_CHOICES:
            choices.sort(key=lambda event: self.rarer_side(event, self.task.rtol).log_p if self.is_flat(event) else 0)
        return choices + (parts if len(parts) <= MAX_PARTS else [])

    def scenarios(self) -> tuple[list[Event], list[_Scenario]]:
        scenarios = [_Scenario((), self.task.integrand.problem.both)]
        taken = []
        for event in self.events():
            expanded = _expanded(scenarios, event)
            if sum(scenario.rest is not True for scenario in expanded) > MAX_SCENARIOS:
                break
            taken.append(event)
            scenarios = expanded
        return taken, scenarios


def _elasticities(scenario: _Scenario, events: Sequence[Event], parts: Sequence[_Part]) -> tuple[float, Array]:
    """ln P(s), and its derivatives by ln of the parts' integrals."""
    log_p, slopes = 0.0, np.zeros(len(parts))
    for k, (state, event, part) in enumerate(zip(scenario.states, events, parts, strict=True)):
        if state == (part.event is event):
            log_p += part.log_p
            slopes[k] = 1
        elif state is not None:
            log_p += math.log1p(-math.exp(part.log_p))
            slopes[k] = -math.exp(part.log_p) / -math.expm1(part.log_p)
    return log_p, slopes


def _modes(share: float, factors: Sequence[Integral]) -> list[Mode]:
    """Of a product of independent events. The variables of one that is likely anyway stay at their medians."""
    modes = [Mode(share, np.zeros(1))]
    for factor in factors:
        if factor.modes:
            modes = likeliest([Mode(a.share * b.share, a.u + b.u) for a, b in itertools.product(modes, factor.modes)])
    return modes


def _combined(elasticities: Array, integrals: Sequence[Integral], log_p: float, skipped: float) -> Integral:
    estimates = [integral.estimate for integral in integrals]
    counts = [k for k, estimate in enumerate(estimates) if estimate.log_p > -math.inf]
    error = math.hypot(*(elasticities[k] * estimates[k].error for k in counts)) + skipped
    # An integral that met no failure counts as 0 beside others, as any region does that is not met, unless it was cut
    # short.
    unknown = [each for each in estimates if each.log_p == -math.inf and each.error > 0]
    if any(each.stop is not Stop.NO_FAILURE or log_p == -math.inf for each in unknown):
        error = math.inf
    leading = max(estimates, key=lambda each: each.samples)
    samples = sum(each.samples for each in estimates)
    estimate = RunningEstimate(leading.method, log_p, error, samples)
    estimate.history = [then._replace(log_p=then.log_p + log_p - leading.log_p) for then in leading.history[:-1]]
    estimate.history += [then._replace(samples=samples, log_p=log_p, error=error) for then in leading.history[-1:]]
    slopes = [elasticities[k] * each for k in counts if (each := integrals[k].log_slopes) is not None]
    return Integral(estimate, np.sum(slopes, axis=0) if slopes else None)


def conditioned_integral(task: Task, integral: Callable[[Task], Integral]) -> Integral | None:
    """None if the event has nothing to condition on. `integral` serves for the parts and the scenarios."""
    conditioning = _Conditioning(task, integral)
    events, scenarios = conditioning.scenarios()
    if not events:
        return None

    # The errors of the factors of one scenario add up.
    is_sampled = [not conditioning.is_flat(event) for event in events]
    factors = [
        sum(bool(state) and sampled for state, sampled in zip(s.states, is_sampled, strict=True)) + (s.rest is not True)
        for s in scenarios
    ]
    rtol = task.rtol / math.sqrt(max([1, *factors]))
    parts = [conditioning.rarer_side(event, rtol) for event in events]
    weighed = sorted(((*_elasticities(s, events, parts), s.rest) for s in scenarios), key=lambda each: -each[0])

    log_terms: list[float] = []
    conditionals = []
    log_skipped = -math.inf
    for log_scenario, _, rest in weighed:
        log_total = float(log_sum(np.array(log_terms)))
        is_skipped = log_scenario <= log_total + math.log(_SKIPPED_TERMS * task.rtol / len(weighed))
        if isinstance(rest, bool) or is_skipped:
            conditionals.append(Integral.exact(rest is True, len(task.integrand.values)))
            log_skipped = log_skipped if rest is True else float(np.logaddexp(log_skipped, log_scenario))
        else:
            log_floor = log_total - log_scenario + math.log(_SLIGHT_TERMS / math.sqrt(len(weighed)))
            conditionals.append(conditioning.integral(rest, rtol, log_floor))
        log_terms.append(log_scenario + conditionals[-1].estimate.log_p)

    log_p = float(log_sum(np.array(log_terms)))
    is_possible = log_p > -math.inf
    term_shares = shares(np.array(log_terms)) if is_possible else np.zeros(len(log_terms))
    by_parts = term_shares @ np.array([slopes for _, slopes, _ in weighed]).reshape(len(weighed), len(parts))
    integrals = [*(part.integral for part in parts), *conditionals]
    skipped = math.exp(log_skipped - log_p) if is_possible else 0.0
    found = _combined(np.concatenate([by_parts, term_shares]), integrals, log_p, skipped)

    origin = np.zeros(task.integrand.dimension)
    modes = []
    for share, (_, slopes, _), conditional in zip(term_shares, weighed, conditionals, strict=True):
        if share >= MIN_SHARE:
            occurring = [part.integral for part, slope in zip(parts, slopes, strict=True) if slope == 1]
            modes += [Mode(float(mode.share), origin + mode.u) for mode in _modes(share, [*occurring, conditional])]
    return found._replace(modes=likeliest(modes))
