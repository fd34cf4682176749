"""Quadrature over the life of a crack, given the variables that outlast a repair.

Given those, a crack is fixed by its initial size. A cohort is a rule over that size, cut at every age where something
jumps, so that all results are smooth in the times. Cracks born at different repairs are independent, which turns the
event tree into a recursion over the time of the last repair.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._checks import Array, Seed
from .._core.special import norm_cdf
from .._errors import warn_of_accuracy
from ..analysis.cubature import Rule, normal_rule, refined
from ..fatigue.cracks import Crack, Growth
from ..fatigue.ranges import Ranges
from ..model.expressions import Expression, as_expression
from ..model.graph import RANDOM, Op, new_label
from ..model.program import Program
from ..model.substitution import leaves
from ..model.variables import Variable, definition_of, of_family, standard_normal
from .lives import LONGEST, POINTS, Lives, tabulated

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_FIXED_CUTS = np.array([-7.5, -3.5, -1.5, 0, 1.5, 3.5, 6, 12])  # of the initial size's standard normal value
_SPREADS = np.array([-6, -2.5, 0, 2.5, 6])  # standard deviations about a size where a weight changes fast
_MAX_ROWS = 13_000


class Record(NamedTuple):
    """Survival to a time; with a detection curve, a miss or, with a size, a find."""

    time: float
    detection: Variable | None = None
    size: float | None = None
    error: float = 0.0


class Life(NamedTuple):
    born: float
    initial: Any
    records: tuple[Record, ...]


class Cohort(NamedTuple):
    """[row, node]: the time of failure of each crack, and its weight."""

    lives: Lives
    ends: Array
    weights: Array

    def sizes(self, time: float) -> Array:
        return self.lives.size(self.ends - time)


def turning_sizes(detection: Variable) -> list[float]:
    """Where a detection curve has a kink, or rises too steeply for a rule that is not cut there."""
    ends = [end for end in detection.support() if 0 < end < math.inf]
    sizes = detection.from_normal(np.array([-3.5, -1.5, 0, 1.5, 3.5, 6, 9]))
    return [*ends, *(sizes[sizes > 0].tolist() if sizes[3] < 8 * sizes[1] else ())]


class Cohorts:
    """`lives` further cracks may be born. `extras` are whatever else depends on parameters."""

    def __init__(
        self,
        crack: Any,
        ranges: Ranges,
        rate: Any,
        redrawn: list[Any],
        history: Sequence[Life],
        horizon: float,
        rtol: float,
        rng: Seed,
        lives: int,
        extras: Sequence[Any],
    ) -> None:
        if objection := self.objection(crack, ranges, rate, history):
            raise ValueError(f"planning needs {objection}")
        self.history, self.horizon, self.rtol, self.seed = (
            history,
            horizon or 1.0,
            checks.tolerance(rtol),
            checks.seed_from(rng),
        )
        log_size, laws = (
            standard_normal(new_label(None)),
            [each for life in history for each in (life.initial, *(r.detection for r in life.records))],
        )
        pace, self._failure = self._pace(crack, ranges, rate, log_size), crack.fails(ranges, rate * self.horizon)
        roots = [pace, as_expression("critical", crack.critical)]
        others = leaves(
            [self._failure, *(each for each in (*laws, *extras) if isinstance(each, Expression))], Op.PARAMETER
        )
        self.program = Program([*roots, *others.values()])
        self._slots, keys = self.program.slots(roots), self.program.normals.keys
        self._size_row = keys.index(log_size.key)
        self._shared = [k for k, key in enumerate(keys) if k != self._size_row and key not in redrawn]
        self._own = [k for k, key in enumerate(keys) if key in redrawn]
        self._births = len(history) + lives if self._own else 1
        self._dimension, self.error = len(self._shared) + self._births * len(self._own), 0.0
        self.rule: Rule | None = None
        self._refinement = crack._panels_under(ranges)
        self._uses_coarser_tables, self._table_error, self._undefined = False, 0.0, 0.0
        self._tables: dict[tuple[int, bytes], Lives] = {}
        self._least = min(float(each.from_normal(-5.5)) for each in (*laws, *extras) if isinstance(each, Variable))

    @staticmethod
    def _pace(crack: Crack, ranges: Ranges, rate: Any, log_size: Any) -> Any:
        return np.exp(log_size) / (rate * crack._rate_at(ranges, np.exp(log_size)))

    @classmethod
    def objection(cls, crack: Growth, ranges: Ranges, rate: Any, history: Sequence[Life]) -> str | None:
        if not isinstance(crack, Crack):
            return "a Crack; give a surface crack's shape as its geometry"
        laws = [
            each
            for life in history
            for each in (life.initial, *(r.detection for r in life.records if r.detection is not None))
        ]
        if not all(isinstance(law, Variable) and len(leaves([law])) == 1 for law in laws):
            return "initial sizes and detection curves that are basic variables, each independent of all others"
        growth = [
            cls._pace(crack, ranges, rate, standard_normal(new_label(None))),
            as_expression("critical", crack.critical),
        ]
        if leaves(laws).keys() & leaves(growth).keys():
            return "a growth law in which the initial size does not occur"
        if any(record.size and not record.error for life in history for record in life.records):
            return "an error above 0 for each measured size"
        return None

    def number(self, value: Any, values: Array) -> float:
        if not isinstance(value, Expression):
            return float(value)
        if value.traits & RANDOM:
            raise ValueError(f"{value} may depend on parameters, but not on variables")
        program = Program([value])
        own = values[[self.program.parameters.positions[key] for key in program.parameters.keys]]
        return float(program.machine(own).values(program.slots([value]), np.empty((0, 1)))[0, 0])

    def law(self, variable: Variable, values: Array) -> Variable:
        """At these values of the parameters."""
        family, parameters = definition_of(variable)
        return (
            of_family(None, family, tuple(self.number(each, values) for each in parameters))
            if variable.args[1:]
            else variable
        )

    def _lives(self, birth: int, values: Array, rule: Rule) -> Lives:
        key = birth % self._births, values.tobytes() + len(rule.weights).to_bytes(4)
        if key not in self._tables:
            machine, u = self.program.machine(values), np.zeros((len(self.program.normals.names), len(rule.weights)))
            start = len(self._shared) + key[0] * len(self._own)
            u[self._shared], u[self._own] = (
                rule.points[: len(self._shared)],
                rule.points[start : start + len(self._own)],
            )
            critical = machine.values(self._slots[1:], u)[0]
            last = np.log(np.maximum(critical, 1e-6 * np.median(critical)))
            first = np.clip(math.log(max(self._least, 1e-300)), last - 16, last - 1)

            def paces_at(rows: Any, log_sizes: Array) -> Array:
                points = np.repeat(u[:, rows], log_sizes.shape[1], axis=1)
                points[self._size_row] = log_sizes.ravel()
                return machine.values(self._slots[:1], points).reshape(log_sizes.shape)

            first, paces = tabulated(paces_at, first, last, self.horizon * LONGEST, (POINTS - 1) * self._refinement + 1)
            undefined = np.isnan(paces).any(axis=1) | np.isnan(last)
            self._undefined = float(rule.mean(undefined))
            if self._undefined > 1e-9:
                raise ValueError(
                    "the crack's growth is NaN for some sizes or variables; check its geometry and its ranges"
                )
            if len(self._tables) >= 2 * self._births:
                self._tables.clear()
            paces = np.clip(np.where(undefined[:, None], 0, paces), self.horizon * 1e-100, self.horizon * LONGEST)
            self._tables[key] = Lives(np.nan_to_num(first, nan=-1), np.nan_to_num(last), paces)
        return self._tables[key].coarser() if self._uses_coarser_tables else self._tables[key]

    def cohort(
        self,
        birth: int,
        born: float,
        initial: Variable,
        times: Sequence[float],
        marks: Sequence[tuple[float, float, float]],
        values: Array,
        rule: Rule,
    ) -> Cohort:
        """Cut where a crack fails at one of the `times`, or has about the size of a mark (time, size, spread)."""
        lives, law, rows = self._lives(birth, values, rule), self.law(initial, values), len(rule.weights)
        ends = [np.tile(np.array(times, dtype=float), (rows, 1))]
        for time, size, spread in marks:
            ends.append(time + lives.life(np.tile(size + spread * (_SPREADS if spread else 0), (rows, 1))))
        cuts = np.clip(law.to_normal(lives.size(np.hstack(ends) - born)), *_FIXED_CUTS[[0, -1]])
        cuts = np.sort(np.hstack([cuts, np.tile(_FIXED_CUTS, (rows, 1))]), axis=1)
        halves = np.diff(cuts)[:, :, None] / 2
        z = (cuts[:, :-1, None] + halves * (_NODES + 1)).reshape(rows, -1)
        weights = (halves * _WEIGHTS).reshape(rows, -1) * np.exp(-z * z / 2) / math.sqrt(math.tau)
        return Cohort(lives, born + lives.life(law.from_normal(z)), weights)

    def _recorded(self, birth: int, times: Sequence[float], marks: Sequence[Any], values: Array, rule: Rule) -> Cohort:
        born, initial, records = self.history[birth]
        measured = [(record.time, record.size, record.error) for record in records if record.size]
        laws = [None if record.detection is None else self.law(record.detection, values) for record in records]
        measured += [
            (record.time, size, 0.0)
            for record, law in zip(records, laws, strict=True)
            for size in (() if law is None else turning_sizes(law))
        ]
        cohort = self.cohort(
            birth, born, initial, [*times, *(r.time for r in records[-1:])], [*marks, *measured], values, rule
        )
        weights = cohort.weights * (cohort.ends > records[-1].time) if records else cohort.weights
        for (time, _, size, error), law in zip(records, laws, strict=True):
            sizes = cohort.sizes(time)
            if law is not None:
                weights = weights * norm_cdf(law.to_normal(sizes) * (1 if size else -1))
            if size:
                weights = weights * np.exp(-0.5 * ((sizes - size) / error) ** 2)
        return cohort._replace(weights=weights)

    def present(self, times: Sequence[float], marks: Sequence[Any], values: Array, rule: Rule) -> Cohort:
        """The present crack, with weights that hold the likelihood of all the records."""
        cohort = self._recorded(len(self.history) - 1, times, marks, values, rule)
        for birth in range(len(self.history) - 1):
            cohort.weights[:] *= self._recorded(birth, (), (), values, rule).weights.sum(axis=1, keepdims=True)
        return cohort

    def _centers(self, values: Array) -> list[Array]:
        """Of the design point of failure without inspection, and beyond it, where what inspections leave lies."""
        program = Program([self._failure])
        own = values[[self.program.parameters.positions[key] for key in program.parameters.keys]]
        outcome, points, *_ = program.machine(own).search(
            program.slots([self._failure]), np.ones(1), 0, None, 1e-3, False, False
        )
        by_key, keys = dict(zip(program.normals.keys, points[0].tolist(), strict=True)), self.program.normals.keys
        parts = [np.array([by_key.get(keys[k], 0.0) for k in rows]) for rows in (self._shared, self._own)]
        directions = [np.r_[parts[0], np.kron(np.eye(self._births)[birth], parts[1])] for birth in range(self._births)]
        distance = float(np.linalg.norm(points[0]))
        if outcome != "found" or not distance or not directions[0].any():
            return []
        side = -1 if program.machine(own).values(program.slots([self._failure]), 0 * points.T)[0, 0] <= 0 else 1
        return [each * (side + more / distance) for each in directions for more in (0, 1.5, 3)]

    def averaged(
        self, rows: Callable[[Rule], Array], values: Array, watched: slice = slice(1, None), keeps_rule: bool = False
    ) -> Array:
        """The means of some quantities over that of the first, which is the likelihood.

        The rule is refined until the watched ones meet rtol, unless the last is kept to make results smooth.
        """

        def counts(means: Array) -> Any:
            return (means[watched] > 1e-12 * means[0]) | (
                (means[watched] == means[watched].max()) & (means[watched] > 0)
            )

        def attempt(rule: Rule) -> tuple[Array, float]:
            found = rows(rule)
            means = rule.mean(found)
            if not means[0] > 1e-250:
                raise ValueError("the records cannot occur with this crack and this loading; check their units")
            shares = [
                row / mean
                for row, mean in zip(found[watched][counts(means)], means[watched][counts(means)], strict=True)
            ]
            return means, max((rule.deviation(row - found[0] / means[0]) for row in shares), default=0)

        if keeps_rule and self.rule is not None:
            means, error = attempt(self.rule)
        else:
            means, error, self.rule = refined(
                attempt, self._dimension, self.rtol, _MAX_ROWS / self._refinement, self._centers(values), self.seed
            )
            if self._refinement > 1:
                self._uses_coarser_tables = True
                coarse = self.rule.mean(rows(self.rule))
                self._uses_coarser_tables = False
                ratios = coarse[watched][counts(means)] / means[watched][counts(means)] * means[0] / coarse[0]
                self._table_error = 2 * float(np.abs(ratios - 1).max(initial=0))
        undefined = self._undefined / means[watched][counts(means)].min(initial=math.inf)
        self.error = float(max(error + self._table_error + undefined, 1e-13 / means[0]))
        return means[1:] / means[0]

    def warn_if_short(self, allowance: float = 1.0) -> None:
        if self.error > allowance * self.rtol:
            warn_of_accuracy(f"the relative error is {self.error:.2g}, above rtol={self.rtol:g}")

    def _failures(self, times: Array, values: Array) -> Callable[[Rule], Array]:
        def rows(rule: Rule) -> Array:
            cohort = self.present(times.tolist(), (), values, rule)
            return np.array([np.sum(cohort.weights * (cohort.ends <= t), axis=1) for t in (math.inf, *times)])

        return rows

    def failure(self, times: Array, values: Array) -> Array:
        """By each time, if nothing more is done."""
        found = []
        for part in np.array_split(times, -(-len(times) // 8)):
            found.append(self.averaged(self._failures(part, values), values))
            self.warn_if_short()
        return np.minimum(np.concatenate(found), 1)

    def rough_failure(self, times: Array, values: Array) -> Array:
        """The same by the last rule, or by the coarsest."""
        self.rule = self.rule or normal_rule(self._dimension, 0, self._centers(values), self.seed)
        return self.averaged(self._failures(times, values), values, keeps_rule=True)
