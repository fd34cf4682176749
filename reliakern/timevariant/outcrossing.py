"""The outcrossing rate of a model at one time, given its time-invariant variables (Rackwitz, 1997).

Differentiable processes, and a limit state that moves with time, carry the model into failure at Rice's rate, which
`directional` integrates. Square waves add their jumps, each kind at its rate lambda_i:

    nu = nu_Rice + sum_i lambda_i P(safe before a jump of i, and failed after it).

Intermittent loads make one such sum for each set M of them that is on, weighted by its share P(M) of the time. The
start of a pulse, and its end at the rate 1/duration, are jumps too.

The source bounds each jump's term by lambda_i P(failed), and linearises the limit state. We integrate the event "safe
before and failed after" as it stands, with a second copy of the variables that jump.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._checks import Array
from ..model.events import Event, checked_event
from ..model.expressions import Operand, Parameter, as_expression
from ..model.graph import Op, new_label
from ..model.logic import Logic
from ..model.program import Program
from ..model.substitution import leaves, replacing, substitute
from ..model.variables import standard_normal
from .directional import Center, DirectionalIntegral, Integrals
from .roles import Jump, Pulse, Smooth, replacing_normals, roles_in, switched
from .timeline import Timeline

MAX_INTERMITTENT = 5  # each doubles the terms; more are refused

# The centers only guide the rule over the time-invariant variables, which has its own error.
_DISTINCT_CENTERS = 0.7  # a unit normal density about one center serves another this near
_CENTER_RANGE = 40  # in beta**2, beyond the nearest design point: the density is down by exp(-20) there
_AIMED_STEPS = 10  # the rays for sudden changes are aimed by about so many of them

Outcome: TypeAlias = Event | bool  # an event, or True or False where it is settled
States: TypeAlias = dict[Pulse, bool]  # which intermittent loads are on


class _Term(NamedTuple):
    """A state of failure, with its share of the time as the weight; or a jump into failure, with its rate."""

    weight: Operand
    integral: DirectionalIntegral | None  # None for a certain event
    is_jump: bool


def _renewed(event: Outcome, role: Jump | Pulse) -> Outcome:
    """After the variables of this role have been drawn anew."""
    if isinstance(event, bool):
        return event
    fresh = {key: standard_normal(new_label(None), role) for key, leaf in leaves([event]).items() if leaf.data is role}
    return substitute([event], replacing_normals(fresh))[0]


def _entering(before: Outcome, after: Outcome) -> Outcome:
    """Not `before`, and `after`."""
    if before is True or after is False or before is after:
        return False
    if before is False:
        return after
    return ~before if after is True else after & ~before


def _share_of_time(states: States) -> Operand:
    """P(M)."""
    return math.prod([pulse.share_on if is_on else 1 - pulse.share_on for pulse, is_on in states.items()], start=1.0)


def _integrals_of(terms: Sequence[_Term]) -> list[DirectionalIntegral]:
    return [term.integral for term in terms if term.integral is not None]


class OutcrossingModel:
    """An event with processes in it.

    `parameters` indexes all parameters, those of the rates and time among them, and `values` has their values.
    `invariant` has the keys of the time-invariant variables; an argument `r` has a column of values for them.
    """

    def __init__(self, event: Event, time: Parameter | str | None, changes: Mapping[Any, float] | None) -> None:
        Logic.refuse_observation(checked_event("event", event))
        self.event = event
        self.invariant = [key for key, leaf in leaves([event]).items() if leaf.data is None]
        self.jumps = roles_in([event], Jump)
        self.pulses = roles_in([event], Pulse)
        self.motions = list(dict.fromkeys(role.motion for role in roles_in([event], Smooth)))
        if len(self.pulses) > MAX_INTERMITTENT:
            raise ValueError(f"there are {len(self.pulses)} intermittent loads, and the limit is {MAX_INTERMITTENT}")

        frequencies = [motion.frequency for motion in self.motions]
        of_pulses = [as_expression("rate", each) for pulse in self.pulses for each in (pulse.rate, pulse.duration)]
        of_others = [as_expression("rate", each) for each in (*(jump.rate for jump in self.jumps), *frequencies)]
        self._roots = [event, *of_pulses, *of_others]
        used = leaves(self._roots, Op.PARAMETER)
        self._all_parameters = Program([*used.values(), *([time] if isinstance(time, Parameter) else [])])
        self.parameters = self._all_parameters.parameters
        self.values = self._all_parameters.parameter_values(changes)

        self.time = None if time is None else self._all_parameters.position("time", time)  # its position
        time_key = None if self.time is None else self.parameters.keys[self.time]
        if time_key in leaves(of_pulses, Op.PARAMETER):
            raise ValueError("the rate and the duration of an intermittent load may not change with time")
        self._clock: Any = used.get(time_key)  # the parameter itself, if anything depends on it
        self.is_stationary = self._clock is None

        on_and_off = itertools.product((False, True), repeat=len(self.pulses))
        self._states = [dict(zip(self.pulses, each, strict=True)) for each in on_and_off]
        self._terms = [term for states in self._states for term in self._terms_in(states)]
        self._step_terms: list[_Term] = []
        self._weights_and_frequencies = _Formulas([*(term.weight for term in self._terms), *frequencies], self)

    @property
    def has_processes(self) -> bool:
        return bool(self.jumps or self.pulses or self.motions)

    @property
    def is_costly(self) -> bool:
        return any(integral.program.is_costly for integral in _integrals_of(self._terms))

    @property
    def dimension(self) -> int:
        """The most variables that change in time within one state of failure."""
        states = [term for term in self._terms if not term.is_jump]
        return max((integral.dimension for integral in _integrals_of(states)), default=0)

    @property
    def calls(self) -> int:
        return sum(integral.calls for integral in _integrals_of([*self._terms, *self._step_terms]))

    def cost(self, level: int) -> int:
        """Roughly the evaluations for one column of `r`, at one time."""
        return sum(integral.cost(level) for integral in _integrals_of(self._terms)) + 1

    def _terms_in(self, states: States) -> list[_Term]:
        share = _share_of_time(states)
        now = switched(self.event, states)
        changes = [(jump.rate, _renewed(now, jump)) for jump in self.jumps]
        for pulse, is_on in states.items():
            changes.append((pulse.rate, _renewed(switched(self.event, states | {pulse: True}), pulse)))
            if is_on:
                changes.append((1 / pulse.duration, switched(self.event, states | {pulse: False})))
        entries = [(share * rate, _entering(now, after)) for rate, after in changes]
        return self._terms_of([(share, now)], is_jump=False) + self._terms_of(entries, is_jump=True)

    def _terms_of(self, weighted: Sequence[tuple[Operand, Outcome]], *, is_jump: bool) -> list[_Term]:
        terms = []
        for weight, event in weighted:
            if not isinstance(event, bool):
                integral = DirectionalIntegral(event, self.invariant, self.parameters.keys, self.time)
                terms.append(_Term(weight, integral, is_jump))
            elif event:
                terms.append(_Term(weight, None, is_jump))
        return terms

    def at(self, t: float) -> Array:
        """The values of all parameters at a time."""
        values = self.values.copy()
        if self.time is not None:
            values[self.time] = t
        return values

    def values_for(self, program: Program, t: float | None = None) -> Array:
        """Those of the parameters of a part of the model."""
        values = self.values if t is None else self.at(t)
        return values[[self.parameters.positions[key] for key in program.parameters.keys]]

    def number(self, value: Operand, t: float) -> float:
        """A rate or a frequency at a time."""
        return float(_Formulas([value], self).at(t)[0])

    def timeline(self, start: float, duration: float) -> Timeline:
        values = dict(zip(self.parameters.keys, self.values.tolist(), strict=True))
        return Timeline(self._roots, self._clock.key, values, start, duration)

    def with_time(self, event: Outcome, t: Operand) -> Any:
        """The event with a number or another expression in place of time."""
        if self.is_stationary or isinstance(event, bool):
            return event
        return substitute([event], replacing(self._clock, as_expression("time", t)))[0]

    def aim(self, times: Array) -> list[Array]:
        """Aims the rays, and gives the time-invariant part of each design point that matters, the nearest first."""
        settings = [self.at(t) for t in times.tolist()]
        found: list[Center] = [center for integral in _integrals_of(self._terms) for center in integral.aim(settings)]
        found.sort(key=lambda center: center.beta)
        centers: list[Array] = []
        for beta, center in found:
            is_distinct = all(np.linalg.norm(center - known) > _DISTINCT_CENTERS for known in centers)
            if is_distinct and beta**2 < found[0].beta ** 2 + _CENTER_RANGE:
                centers.append(center)
        return centers or [np.zeros(len(self.invariant))]

    def integrate(self, t: float, r: Array, level: int) -> Integrals:
        """The probability of being failed at t, the outcrossing rate then, and the probability of NaN."""
        numbers = self._weights_and_frequencies.at(t)
        if not np.all((numbers >= 0) & (numbers < np.inf)):
            raise ValueError(f"a rate or a frequency is negative or not finite at the time {t:g}")
        weights, own_frequencies = np.split(numbers, [len(self._terms)])
        frequencies = dict(zip(self.motions, own_frequencies.tolist(), strict=True))
        values = self.at(t)
        probability, rate, undefined = np.zeros((3, r.shape[1]))
        for term, weight in zip(self._terms, weights.tolist(), strict=True):
            if term.integral is None:
                found = Integrals(np.ones(1), np.zeros(1), np.zeros(1))
            else:
                found = term.integral.integrate(values, r, level, None if term.is_jump else frequencies)
            if term.is_jump:
                rate += weight * found.probability
            else:
                probability += weight * found.probability
                rate += weight * found.rate
                undefined += weight * found.undefined
        return Integrals(probability, rate, undefined)

    def prepare_steps(self, times: Array, lag: float) -> None:
        """For `entering_at_step`, at sudden changes of the model. It compares a time with that `lag` before it."""
        shares = _Formulas([_share_of_time(states) for states in self._states], self).at(None).tolist()
        events = [switched(self.event, states) for states in self._states]
        entries = [_entering(self.with_time(now, self._clock - lag), now) for now in events]
        self._step_terms = self._terms_of(list(zip(shares, entries, strict=True)), is_jump=True)
        settings = [self.at(t) for t in times[:: 1 + len(times) // _AIMED_STEPS].tolist()]
        for integral in _integrals_of(self._step_terms):
            integral.aim(settings)

    def entering_at_step(self, t: float, r: Array, level: int) -> Array:
        """The probability of being safe before a step, and failed at t, just after it."""
        total = np.zeros(r.shape[1])
        for term in self._step_terms:
            if term.integral is not None:
                total = total + term.weight * term.integral.integrate(self.at(t), r, level, None).probability
        return total


class _Formulas:
    """Numbers, or expressions of a model's parameters alone."""

    def __init__(self, formulas: Sequence[Operand], model: OutcrossingModel) -> None:
        nodes = [as_expression("rate", each) for each in formulas]
        self._model = model
        self._program = Program(nodes)
        self._slots = self._program.slots(nodes)

    def at(self, t: float | None) -> Array:
        machine = self._program.machine(self._model.values_for(self._program, t))
        return machine.values(self._slots, np.empty((0, 1)))[:, 0]
