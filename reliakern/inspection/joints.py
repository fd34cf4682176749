"""A cracked joint with its record of inspections, as events for any analysis."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Seed
from .._core.special import norm_ppf
from ..analysis.probability import probability
from ..fatigue.cracks import Growth
from ..fatigue.ranges import Ranges, as_ranges
from ..model.distributions import Normal
from ..model.events import Event
from ..model.expressions import Operand, as_expression, observed, switch
from ..model.graph import Op, new_label
from ..model.program import checked_operand
from ..model.substitution import leaves, substitute
from ..model.variables import Variable, checked_variable, standard_normal
from .cohorts import Cohorts, Life, Record

_TINY = 1e-9  # of the critical size: it stands in for a size that an error has made negative


class _State(NamedTuple):
    """The present crack. `renewed` replaces the standard normals that a repair has drawn anew."""

    born: float
    crack: Growth
    records: tuple[Record, ...]
    renewed: dict[Any, Any]


class Joint:
    """A crack under a steady loading. Each record gives a new joint, and leaves this one as it is.

    Every record includes that the joint had not failed by then.

    Parameters
    ----------
    crack : Crack or SurfaceCrack
    ranges : Ranges, float or Expression
        In the unit of stress.
    rate : float or Expression
        Cycles for each unit of time.
    redrawn : sequence of Variable
        Those that a repair draws anew besides the initial size, such as the material's for a replacement. The others
        stay, so a crack that grew fast tells against its successor too.

    Attributes
    ----------
    evidence : list of Event
        The records, for ``given=``: with it, any analysis is updated, and `sample` gives posterior values.
    time : float
        That of the last record.
    """

    def __init__(
        self, crack: Growth, ranges: Ranges | Operand, *, rate: Operand = 1.0, redrawn: Sequence[Variable] = ()
    ) -> None:
        if not isinstance(crack, Growth):
            raise TypeError(f"crack must be a Crack or a SurfaceCrack, not {type(crack).__name__}")
        self._ranges, self._rate = as_ranges(ranges), checked_operand("rate", rate)
        self._redrawn = [checked_variable("each of redrawn", each).key for each in redrawn]
        self._first, self._state = crack, _State(0.0, crack, (), {})
        self._past: tuple[Life, ...] = ()
        self.evidence: list[Event] = []
        self.time = 0.0

    def _own(self, node: Any) -> Any:
        renewed = self._state.renewed
        if not renewed or isinstance(node, float):
            return node
        return substitute([node], lambda each: renewed.get(each.key) if each.op == Op.NORMAL else None)[0]

    def _cycles(self, time: Any) -> Any:
        return self._rate * (checked_operand("time", time, self._state.born, strict=False) - self._state.born)

    def size(self, time: Operand) -> Any:
        """The size of the present crack at a time; inf once it has failed."""
        return self._own(self._state.crack.size(self._ranges, self._cycles(time)))

    def fails(self, time: Operand) -> Event:
        """The event that the present crack has failed by a time. Analyse it with ``given=joint.evidence``."""
        return self._own(self._state.crack.fails(self._ranges, self._cycles(time)))

    def _lead(self, time: float, size: Any) -> Any:
        """The crack's size less another, to first order. It has the same sign, and the same gradient where it is 0."""
        crack = self._state.crack
        floor = _TINY * crack.critical
        size = as_expression("size", switch(size - floor, floor, switch(size - crack.critical, size, crack.critical)))
        cycles, growth = crack._grown(self._ranges, size)
        return self._own((self._cycles(time) - cycles) * growth)

    def _exceeds(self, time: float, size: Any) -> Event:
        return self._own(self._state.crack._reaches(self._ranges, self._cycles(time), size))

    def _after(self, record: Record, *events: Event) -> "Joint":
        joint = copy.copy(self)
        joint._state, joint.time = self._state._replace(records=(*self._state.records, record)), record.time
        joint.evidence = [*self.evidence, *([~self.fails(record.time)] * (record.time > self.time)), *events]
        return joint

    def _now(self, time: Any) -> float:
        return float(checked_operand("time", checks.real_number("time", time), self.time, strict=False))

    def survived(self, time: float) -> "Joint":
        """The joint had not failed by this time."""
        return self._after(Record(self._now(time)))

    def no_find(self, time: float, detection: Any) -> "Joint":
        """An inspection found nothing. `detection` is the law of the least size that it finds, drawn anew each time."""
        record = Record(self._now(time), checked_variable("detection", detection))
        return self._after(record, ~self._exceeds(record.time, Variable(None, record.detection)))

    def measured(self, time: float, size: float, *, error: float = 0.0, detection: Any = None) -> "Joint":
        """A crack was found and measured.

        Parameters
        ----------
        time, size : float
        error : float
            The standard deviation of a normal error of sizing, in the unit of length.
        detection : Variable or SciPy distribution, optional
            With it, having been detected counts as evidence too.

        Returns
        -------
        Joint
        """
        now, reading = self._now(time), checks.positive_number("size", size)
        spread = checked_operand("error", checks.real_number("error", error), strict=False)
        critical = self._state.crack.critical
        if isinstance(critical, float) and reading - 6 * spread >= critical:
            raise ValueError(f"size is {reading:g}, which cannot occur where {critical:g} is critical; check units")
        record = Record(now, None if detection is None else checked_variable("detection", detection), reading, spread)
        events = [observed(self._lead(now, Normal(mean=reading, std=spread) if spread else reading), 0.0)]
        return self._after(
            record, *events, *([] if detection is None else [self._exceeds(now, Variable(None, record.detection))])
        )

    def repaired(self, time: float, initial: Any = None) -> "Joint":
        """The crack was removed. `initial` is the law of the new one's size; by default that of the first."""
        joint = self.survived(time)
        size = self._first.initial if initial is None else initial
        size = size if isinstance(size, float | int) else Variable(None, checked_variable("initial", size))
        names = {
            key: leaf.label.name
            for key, leaf in leaves([self.fails(time), self._first.fails(self._ranges, self._rate)]).items()
        }
        number = len(self._past) + 2
        fresh = {
            key: standard_normal(new_label(names.get(key) and f"{names[key]} ({number})")) for key in self._redrawn
        }
        joint._past = (*self._past, joint._life)
        joint._state = _State(joint.time, self._first._restarted(size), (), fresh)
        return joint

    @property
    def _life(self) -> Life:
        return Life(self._state.born, self._state.crack.initial, self._state.records)

    def _cohorts(self, horizon: float, rtol: float, rng: Seed, lives: int = 0, extras: Sequence[Any] = ()) -> Cohorts:
        history = (*self._past, self._life)
        return Cohorts(self._first, self._ranges, self._rate, self._redrawn, history, horizon, rtol, rng, lives, extras)

    def pf(
        self, time: ArrayLike, *, rtol: float = 0.01, rng: Seed = 0, parameters: Mapping[Any, float] | None = None
    ) -> Any:
        """The probability of failure by each time, given the records, if nothing more is done.

        A `Crack` with a random initial size and no exact measurement is integrated by quadrature, and any other by
        `probability`.

        Parameters
        ----------
        time : array_like
            Not before the last record.
        rtol, rng, parameters
            As for `probability`.

        Returns
        -------
        float or ndarray
        """
        times = checks.real_array("time", time)
        checks.refuse_entries(
            "time", times, ~((times >= self.time) & (times < math.inf)), f"it must be at least {self.time:g}"
        )
        if not times.size:
            return times
        if Cohorts.objection(self._first, self._ranges, self._rate, (*self._past, self._life)) is None:
            cohorts = self._cohorts(float(times.max()), rtol, rng)
            return cohorts.failure(times.reshape(-1), cohorts.program.parameter_values(parameters)).reshape(
                times.shape
            )[()]
        options: dict[str, Any] = {"given": self.evidence or None, "rtol": rtol, "rng": rng, "parameters": parameters}
        found = [
            0.0 if t == self.time > 0 else probability(self.fails(t), sensitivity=False, **options).pf
            for t in times.flat
        ]
        return np.reshape(found, times.shape)[()]

    def beta(self, time: ArrayLike, **options: Any) -> Any:
        """The reliability index that goes with `pf`, with its arguments."""
        return -norm_ppf(self.pf(time, **options))
