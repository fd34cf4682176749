"""The rate of crossings into failure at one time, given the variables that keep their values.

It has a flux through the limit state, by Rice's formula, and for each kind of jump its rate times the probability of
being safe before it and failed after it. Intermittent loads make one such sum for each set of them that is on.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..model.events import Event, checked_event
from ..model.expressions import Parameter, as_expression
from ..model.graph import Op, new_label
from ..model.logic import Logic
from ..model.program import Program
from ..model.substitution import leaves, replacing, substitute
from ..model.variables import standard_normal
from .processes import Jump, Pulse, Smooth, roles_in, switched
from .rays import Rays
from .timeline import Timeline

MAX_INTERMITTENT = 5


class _Term(NamedTuple):
    weight: Any
    rays: Rays | None  # None for a certain event
    is_jump: bool


def _renewed(event: Any, role: Any) -> Any:
    if isinstance(event, bool):
        return event
    fresh = {key: standard_normal(new_label(None), role) for key, leaf in leaves([event]).items() if leaf.data is role}
    return substitute([event], lambda node: fresh.get(node.key) if node.op == Op.NORMAL else None)[0]


def _entering(before: Any, after: Any) -> Any:
    if before is True or after is False or before is after:
        return False
    if before is False:
        return after
    return ~before if after is True else after & ~before


def _share(states: dict[Pulse, bool]) -> Any:
    return math.prod([pulse.share_on if state else 1 - pulse.share_on for pulse, state in states.items()], start=1.0)


class RateModel:
    def __init__(self, event: Event, time: Parameter | str | None, changes: Mapping[Any, float] | None) -> None:
        Logic.refuse_observation(checked_event("event", event))
        self.event, self.jumps, self.pulses = event, roles_in([event], Jump), roles_in([event], Pulse)
        self.motions = list(dict.fromkeys(role.motion for role in roles_in([event], Smooth)))
        if len(self.pulses) > MAX_INTERMITTENT:
            raise ValueError(f"there are {len(self.pulses)} intermittent loads, and the limit is {MAX_INTERMITTENT}")
        self.fixed = [key for key, leaf in leaves([event]).items() if leaf.data is None]
        settings = [*(jump.rate for jump in self.jumps), *(motion.frequency for motion in self.motions)]
        steady = [as_expression("rate", each) for pulse in self.pulses for each in (pulse.rate, pulse.duration)]
        nodes = [event, *steady, *(as_expression("rate", each) for each in settings)]
        self.whole = Program([*leaves(nodes, Op.PARAMETER).values(), *([time] if isinstance(time, Parameter) else [])])
        self.values = self.whole.parameter_values(changes)
        self.time = None if time is None else self.whole.position("time", time)
        key = None if self.time is None else self.whole.parameters.keys[self.time]
        if key in leaves(steady, Op.PARAMETER):
            raise ValueError("the rate and the duration of an intermittent load may not change with time")
        self._nodes = nodes
        self._clock: Any = leaves(nodes, Op.PARAMETER).get(key)
        self.is_stationary = self._clock is None
        self._states = [
            dict(zip(self.pulses, on, strict=True)) for on in itertools.product((False, True), repeat=len(self.pulses))
        ]
        self.terms = [term for states in self._states for term in self._terms(states)]
        self._steps: list[_Term] = []
        weights = [*(term.weight for term in self.terms), *(motion.frequency for motion in self.motions)]
        formulas = [as_expression("rate", each) for each in weights]
        self._formulas = Program([*formulas, *self.whole.nodes])
        self._slots = self._formulas.slots(formulas)

    @property
    def has_processes(self) -> bool:
        return bool(self.jumps or self.pulses or self.motions)

    def _terms(self, states: dict[Pulse, bool]) -> list[_Term]:
        share, now = _share(states), switched(self.event, states)
        changes = [(jump.rate, _renewed(now, jump)) for jump in self.jumps]
        for pulse, state in states.items():
            changes.append((pulse.rate, _renewed(switched(self.event, states | {pulse: True}), pulse)))
            changes += [(1 / pulse.duration, switched(self.event, states | {pulse: False}))] if state else []
        parts = [(share, now, False), *((share * rate, _entering(now, after), True) for rate, after in changes)]
        return self._with_rays(parts)

    def _with_rays(self, parts: list[tuple[Any, Any, bool]]) -> list[_Term]:
        keys = list(self.whole.parameters.keys)
        return [
            _Term(weight, None if event is True else Rays(event, self.fixed, keys, self.time), is_jump)
            for weight, event, is_jump in parts
            if event is not False
        ]

    def at(self, t: float) -> Array:
        values = self.values.copy()
        values[[] if self.time is None else [self.time]] = t
        return values

    def timeline(self, start: float, duration: float) -> Timeline:
        values = dict(zip(self.whole.parameters.keys, self.values.tolist(), strict=True))
        return Timeline(self._nodes, self._clock.key, values, start, duration)

    def frozen(self, event: Any, t: Any) -> Any:
        """The event with another expression for time."""
        is_fixed = self._clock is None or isinstance(event, bool)
        return event if is_fixed else substitute([event], replacing(self._clock, as_expression("time", t)))[0]

    def prepare_steps(self, times: Array, lag: float) -> None:
        """For `stepping`, which compares a time with that `lag` before it."""
        events = [switched(self.event, states) for states in self._states]
        shares = [as_expression("rate", _share(states)) for states in self._states]
        formulas = Program([*shares, *self.whole.nodes])
        weights = formulas.machine(self.values).values(formulas.slots(shares), np.empty((0, 1)))[:, 0].tolist()
        entries = [_entering(self.frozen(now, self._clock - lag), now) for now in events]
        self._steps = self._with_rays([(*pair, True) for pair in zip(weights, entries, strict=True)])
        for term in self._steps:
            if term.rays:
                term.rays.aim([self.at(t) for t in times[:: 1 + len(times) // 10].tolist()])

    def stepping(self, t: float, r: Array, level: int) -> Array:
        """For each column: the probability of being safe before a step, and failed at t, just after it."""
        parts = (term.weight * term.rays.measure(self.at(t), r, level, None)[0] for term in self._steps if term.rays)
        return sum(parts, np.zeros(r.shape[1]))

    def aim(self, times: Array) -> list[Array]:
        """The fixed variables' parts of the design points that matter, the nearest first."""
        settings = [self.at(t) for t in times.tolist()]
        found = [pair for term in self.terms if term.rays for pair in term.rays.aim(settings)]
        centers: list[Array] = []
        for distance, center in sorted(found, key=lambda pair: pair[0]):
            is_new = all(np.linalg.norm(center - known) > 0.7 for known in centers)
            centers += [center] * (is_new and distance**2 < min(pair[0] for pair in found) ** 2 + 40)
        return centers or [np.zeros(len(self.fixed))]

    def size(self, level: int) -> int:
        return sum(term.rays.size(level) for term in self.terms if term.rays) + 1

    @property
    def calls(self) -> int:
        return sum(term.rays.calls for term in (*self.terms, *self._steps) if term.rays)

    def measure(self, t: float, r: Array, level: int) -> Array:
        """For each column: the probability of being failed, the rate of crossings, and the probability of NaN."""
        values, totals = self.at(t), np.zeros((3, r.shape[1]))
        numbers = self._formulas.machine(values).values(self._slots, np.empty((0, 1)))[:, 0]
        if not np.all((numbers >= 0) & (numbers < np.inf)):
            raise ValueError(f"a rate or a frequency is negative or not finite at the time {t:g}")
        frequencies = dict(zip(self.motions, numbers[len(self.terms) :].tolist(), strict=True))
        for term, weight in zip(self.terms, numbers.tolist(), strict=False):
            p, flux, lost = (
                term.rays.measure(values, r, level, None if term.is_jump else frequencies) if term.rays else (1, 0, 0)
            )
            totals[int(term.is_jump)] += weight * p
            totals[1:] += 0 if term.is_jump else weight * np.array([flux, lost]).reshape(2, -1)
        return totals
