"""Reliability updating of a cracked joint by inspections (Madsen, 1997).

With N(a) the cycles until the crack has the size a, and n(t) the cycles by the time t, each record is an event:

    survival to t:             N(a_critical) > n(t)
    no find at t:              N(A_d) > n(t),        with A_d drawn from the POD curve
    a size A measured at t:    N(A + error) = n(t)

and the updated probability of failure is P(N(a_critical) <= n(t) | all records). A repair starts a new crack, with a
new initial size. The other variables stay, unless the joint says that they are drawn anew.

We depart from the source in two ways. Every record includes survival to its time. And an equality is stated as a
difference of sizes, not of lives: conditioning on it depends on its scale, and a size is what was measured.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Seed
from .._core.special import norm_ppf
from ..analysis.probability import probability
from ..fatigue.loaded_crack import LoadedCrack
from ..fatigue.paris import Growth
from ..fatigue.ranges import Ranges, as_ranges
from ..model.distributions import Normal
from ..model.events import Event
from ..model.expressions import Expression, Operand, as_expression, observed, switch
from ..model.graph import Op, new_label
from ..model.program import checked_operand
from ..model.substitution import leaves, substitute
from ..model.variables import Variable, checked_variable, standard_normal
from .crack_quadrature import CrackQuadrature, unmet_need
from .history import CrackHistory, JointHistory, Record

_MIN_SIZE_SHARE = 1e-9  # of the critical size: it stands in for a size that a sizing error has made negative
_MAX_SIZING_STDS = 6  # a reading further than this above the critical size is taken for a slip in the units


def _drawn_anew(distribution: Variable) -> Variable:
    return Variable(None, distribution)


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
        self._growth = LoadedCrack(crack, as_ranges(ranges))  # of the present crack
        self._history = JointHistory(
            growth=self._growth,
            cycle_rate=checked_operand("rate", rate),
            redrawn=tuple(checked_variable("each of redrawn", each) for each in redrawn),
            cracks=(CrackHistory(0.0, crack.initial, ()),),
        )
        self._renewed: dict[Any, Expression] = {}  # by key: the standard normals that the last repair drew anew
        self.evidence: list[Event] = []
        self.time = 0.0

    def _of_present_crack(self, node: Any) -> Any:
        """An expression or an event, in the variables that the last repair drew."""
        if not self._renewed or isinstance(node, float):
            return node
        return substitute([node], lambda each: self._renewed.get(each.key) if each.op == Op.NORMAL else None)[0]

    def _cycles(self, time: Operand) -> Operand:
        """n(t), since the present crack started."""
        start = self._history.present.start
        return self._history.cycle_rate * (checked_operand("time", time, start, strict=False) - start)

    def size(self, time: Operand) -> Any:
        """The size of the present crack at a time; inf once it has failed."""
        return self._of_present_crack(self._growth.size(self._cycles(time)))

    def fails(self, time: Operand) -> Event:
        """The event that the present crack has failed by a time. Analyse it with ``given=joint.evidence``."""
        return self._of_present_crack(self._growth.fails(self._cycles(time)))

    def _is_detected(self, time: float, pod: Variable) -> Event:
        return self._of_present_crack(self._growth.reaches(self._cycles(time), _drawn_anew(pod)))

    def _excess_over(self, time: float, size: Operand) -> Expression:
        """The crack's size less another, to first order: (n(t) - N(size)) da/dN.

        It has the sign of the true difference, and its gradient where it is 0, but needs no root of N(a) = n(t).
        """
        critical = self._growth.crack.critical
        floor = _MIN_SIZE_SHARE * critical
        size = switch(size - floor, floor, switch(size - critical, size, critical))
        there = self._growth.progress(as_expression("size", size))
        return self._of_present_crack((self._cycles(time) - there.cycles) * there.rate)

    def _with_record(self, record: Record, *events: Event) -> "Joint":
        survival = [~self.fails(record.time)] if record.time > self.time else []
        joint = copy.copy(self)
        joint._history = self._history.with_record(record)
        joint.evidence = [*self.evidence, *survival, *events]
        joint.time = record.time
        return joint

    def _checked_time(self, time: float) -> float:
        return float(checked_operand("time", checks.real_number("time", time), self.time, strict=False))

    def survived(self, time: float) -> "Joint":
        """The joint had not failed by this time."""
        return self._with_record(Record(self._checked_time(time)))

    def no_find(self, time: float, detection: Any) -> "Joint":
        """An inspection found nothing. `detection` is its POD curve: the distribution of the least size it finds."""
        time = self._checked_time(time)
        pod = checked_variable("detection", detection)
        return self._with_record(Record(time, pod), ~self._is_detected(time, pod))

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
        time = self._checked_time(time)
        reading = checks.positive_number("size", size)
        error = checked_operand("error", checks.real_number("error", error), strict=False)
        critical = self._growth.crack.critical
        if isinstance(critical, float) and reading - _MAX_SIZING_STDS * error >= critical:
            raise ValueError(f"size is {reading:g}, which cannot occur where {critical:g} is critical; check units")
        pod = None if detection is None else checked_variable("detection", detection)
        true_size = Normal(mean=reading, std=error) if error else reading
        events = [observed(self._excess_over(time, true_size), 0.0)]
        if pod is not None:
            events.append(self._is_detected(time, pod))
        return self._with_record(Record(time, pod, reading, error), *events)

    def repaired(self, time: float, initial: Any = None) -> "Joint":
        """The crack was removed. `initial` is the distribution of the new one's size; by default that of the first."""
        joint = self.survived(time)
        first = self._history.growth
        if initial is None:
            initial = first.crack.initial
        if not isinstance(initial, float | int):
            initial = _drawn_anew(checked_variable("initial", initial))
        joint._renewed = self._redrawn_normals()
        joint._growth = first.restarted(initial)
        joint._history = joint._history.with_repair(joint.time, joint._growth.crack.initial)
        return joint

    def _redrawn_normals(self) -> dict[Any, Expression]:
        """For the next crack. Each has the name of the one that it replaces, with the number of that crack."""
        originals = leaves([self._history.growth.fails(self._history.cycle_rate)])
        number = len(self._history.cracks) + 1
        normals = {}
        for variable in self._history.redrawn:
            name = originals[variable.key].label.name if variable.key in originals else None
            normals[variable.key] = standard_normal(new_label(name and f"{name} ({number})"))
        return normals

    def pf(
        self, time: ArrayLike, *, rtol: float = 0.01, rng: Seed = 0, parameters: Mapping[Any, float] | None = None
    ) -> Any:
        """The probability of failure by each time, given the records, if nothing more is done.

        A `Crack` with a random initial size and no exact measurement is integrated by quadrature, and any other by
        `probability`. In an array, a pf below 1e-12 beside a larger one need not meet `rtol`.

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
        is_ahead = (times >= self.time) & (times < math.inf)
        checks.refuse_entries("time", times, ~is_ahead, f"it must be at least {self.time:g}")
        if not times.size:
            return times

        def sampled(t: float) -> float:
            if t == self.time > 0:
                return 0.0  # survival until then is on record
            given = self.evidence or None
            return probability(
                self.fails(t), given=given, rtol=rtol, rng=rng, sensitivity=False, parameters=parameters
            ).pf

        if unmet_need(self._history) is None:
            quadrature = CrackQuadrature(self._history, horizon=float(times.max()), rtol=rtol, rng=rng)
            found = quadrature.pf(times.reshape(-1), quadrature.program.parameter_values(parameters))
        else:
            found = np.array([sampled(t) for t in times.flat])
        return found.reshape(times.shape)[()]

    def beta(self, time: ArrayLike, **options: Any) -> Any:
        """The reliability index that goes with `pf`, with its arguments."""
        return -norm_ppf(self.pf(time, **options))


def history_of(joint: Joint) -> JointHistory:
    return joint._history
