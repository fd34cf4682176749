"""The updated probability of failure of a joint, by quadrature over the initial size of each crack.

Given the other variables X, a crack is fixed by its initial size A0, and so is its time of failure T. Then

    pf(t) = E_X E_A0 [w 1(T <= t)] / E_X E_A0 [w],

where the likelihood w is the product of 1(T > t_i) for survival, 1 - POD(a(t_i)) for a no-find, and the density of the
sizing error for a measurement. This is the conditional probability of Madsen (1997), with the POD integrated out.

The inner mean is a Gauss-Legendre rule in the standard normal value of A0. Its panels have a break point wherever the
integrand jumps, so that all results are smooth in the times. The outer mean is a cubature rule, which is refined.
Given X, the cracks that different repairs leave are independent, so their likelihoods multiply.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._checks import Array, Indices, Mask, Seed
from .._core.special import norm_cdf
from .._errors import warn_of_accuracy
from .._numerics.quadrature import gauss_panels
from ..analysis.cubature import Rule, normal_rule, refined
from ..analysis.design_point.search import find_design_points
from ..model.expressions import Expression, Operand, as_expression
from ..model.graph import RANDOM, Op, new_label
from ..model.program import Program
from ..model.substitution import leaves
from ..model.variables import Variable, definition_of, of_family, standard_normal
from .history import JointHistory
from .remaining_life import CELLS, LifeTable, tabulated

# The rule over the initial size, in its standard normal value. It reaches further on the side of the large cracks.
_GAUSS_ORDER = 10
_FIXED_BREAKS = np.array([-7.5, -3.5, -1.5, 0, 1.5, 3.5, 6, 12])
_SIZING_BREAKS = np.array([-6, -2.5, 0, 2.5, 6])  # standard deviations of a sizing error
_POD_BREAKS = np.array([-3.5, -1.5, 0, 1.5, 3.5, 6, 9])  # standard normal values of a steep POD curve
_STEEP_POD = 8  # a curve is steep if it rises from -1.5 to 1.5 within this ratio of sizes
_LEFT_OUT = 1e-13  # about the probability beyond the ends of both rules; over the likelihood, it is part of the error

# The tables of life. They start at this standard normal value of the smallest distribution of a size, and span between
# these lengths in ln a. A smaller crack counts as one of the first size, which errs on the safe side: for 2e-8 of all
# cracks, or for those below 1e-7 of the critical size.
_SMALLEST_SIZE = -5.5
_MIN_LOG_SPAN = 1
_MAX_LOG_SPAN = 16
_MIN_CRITICAL_SHARE = 1e-6  # of its median: it stands in for a critical size that is not positive, and fails as soon
_STOPPED = 1e12  # horizons for a unit of ln a: such a crack does not grow
_INSTANT = 1e-100  # horizons for a unit of ln a: such a crack fails at once, and its logarithm is finite
_MAX_UNDEFINED = 1e-9  # more NaN is refused. Less counts as failure, and in the error.

_MAX_POINTS = 13_000  # of the outer rule, each with a row in every table. If they miss rtol, there is a warning.
_TIMES_AT_ONCE = 8  # each adds a panel to the inner rule for all of them
_MIN_LIKELIHOOD = 1e-250  # near underflow
_NEGLIGIBLE_PF = 1e-12  # the rule is not refined for so small a pf, if a larger one is asked for with it
# A step in the rate makes a table's error about as large as its gap from the coarser table. It can be larger, as the
# midpoint of a cell with a step lies nearer to the lower side.
_TABLE_ERROR_FACTOR = 2
_BEYOND_DESIGN_POINT = (0, 1.5, 3)  # further centers: the failures that inspections leave lie further out


class BreakPoint(NamedTuple):
    """The integrand changes fast for the crack that has about this size at this time."""

    time: float
    size: float
    sizing_error: float = 0.0


class SizeRule(NamedTuple):
    """The inner rule. Each node is one crack; the arrays are [point of the outer rule, node]."""

    table: LifeTable
    failure_times: Array
    weights: Array

    def sizes(self, time: float) -> Array:
        return self.table.size(self.failure_times - time)


class Conditional(NamedTuple):
    """Inner means, with the points of the outer rule along the last axis. The probabilities include the likelihood."""

    likelihood: Array
    pf: Array  # [time, point]: the outer rule is refined for these
    details: Array  # [quantity, point]: these are only averaged


class Updated(NamedTuple):
    """The same, averaged over the outer rule and divided by the likelihood."""

    pf: Array
    details: Array
    error: float  # relative, of pf


def pod_break_sizes(pod: Variable) -> list[float]:
    """Where a POD curve has a kink, or rises too steeply for panels that do not end there."""
    kinks = [end for end in pod.support() if 0 < end < math.inf]
    sizes = pod.from_normal(_POD_BREAKS)
    is_steep = sizes[3] < _STEEP_POD * sizes[1]
    return kinks + sizes[sizes > 0].tolist() if is_steep else kinks


def _slowness(history: JointHistory, log_size: Any) -> Expression:
    """dt/d ln a."""
    return np.exp(log_size) / (history.cycle_rate * history.growth.rate(np.exp(log_size)))


def _size_distributions(history: JointHistory) -> list[Operand]:
    """Of the initial sizes and of the POD curves."""
    found: list[Operand] = []
    for crack in history.cracks:
        found += [crack.initial, *(record.pod for record in crack.records if record.pod is not None)]
    return found


def unmet_need(history: JointHistory) -> str | None:
    """What this quadrature needs and the joint lacks, if anything."""
    if not history.growth.is_one_dimensional:
        return "a Crack; give a surface crack's shape as its geometry"
    sizes = _size_distributions(history)
    basic = [size for size in sizes if isinstance(size, Variable) and len(leaves([size])) == 1]
    if len(basic) < len(sizes):
        return "initial sizes and POD curves that are basic variables, each independent of all others"
    slowness = _slowness(history, standard_normal(new_label(None)))
    critical = as_expression("critical", history.growth.crack.critical)
    if leaves(basic).keys() & leaves([slowness, critical]).keys():
        return "a growth law in which the initial size does not occur"
    if any(record.size and not record.sizing_error for crack in history.cracks for record in crack.records):
        return "an error above 0 for each measured size"
    return None


class CrackQuadrature:
    """For the times up to `horizon`, in which `repairs` further cracks may start.

    `extras` are whatever else is a size or depends on parameters. Wherever `values` are asked for, they are those of
    the parameters of `program`.

    The coordinates of the outer rule are the variables that all cracks share, and then those that a repair draws anew,
    once for each crack.
    """

    def __init__(
        self,
        history: JointHistory,
        *,
        horizon: float,
        rtol: float,
        rng: Seed,
        repairs: int = 0,
        extras: Sequence[object] = (),
    ) -> None:
        if need := unmet_need(history):
            raise ValueError(f"planning needs {need}")
        self.history = history
        self._horizon = horizon or 1.0
        self._rtol = checks.tolerance(rtol)
        self._seed = checks.seed_from(rng)

        log_size = standard_normal(new_label(None))
        slowness = _slowness(history, log_size)
        critical = as_expression("critical", history.growth.crack.critical)
        self._failure = history.growth.fails(history.cycle_rate * self._horizon)
        others = [each for each in (*_size_distributions(history), *extras) if isinstance(each, Expression)]
        self.program = Program([slowness, critical, *leaves([self._failure, *others], Op.PARAMETER).values()])
        self._slowness_slot = self.program.slots([slowness])
        self._critical_slot = self.program.slots([critical])

        keys = self.program.normals.keys
        redrawn = {variable.key for variable in history.redrawn}
        self._size_row = keys.index(log_size.key)
        self._shared_rows = [k for k, key in enumerate(keys) if k != self._size_row and key not in redrawn]
        self._redrawn_rows = [k for k, key in enumerate(keys) if key in redrawn]
        self._draws = len(history.cracks) + repairs if self._redrawn_rows else 1
        self._dimension = len(self._shared_rows) + self._draws * len(self._redrawn_rows)

        self._smallest = min(float(each.from_normal(_SMALLEST_SIZE)) for each in others if isinstance(each, Variable))
        self._refinement = history.growth.refinement()
        self._tables: dict[tuple[int, bytes, int], LifeTable] = {}
        self._uses_coarser_tables = False
        self._rule: Rule | None = None  # the last that was refined,
        self._table_error = 0.0  # and the error of the tables with it
        self._undefined = 0.0  # the probability of NaN in the last table

    def number(self, value: Operand, values: Array) -> float:
        if not isinstance(value, Expression):
            return float(value)
        if value.traits & RANDOM:
            raise ValueError(f"{value} may depend on parameters, but not on variables")
        program = Program([value])
        machine = program.machine(program.values_from(self.program, values))
        return float(machine.values(program.slots([value]), np.empty((0, 1)))[0, 0])

    def distribution(self, variable: Variable, values: Array) -> Variable:
        """That of a variable at these values of the parameters."""
        if not variable.args[1:]:
            return variable
        family, parameters = definition_of(variable)
        return of_family(None, family, tuple(self.number(each, values) for each in parameters))

    def _table(self, crack: int, values: Array, rule: Rule) -> LifeTable:
        """For the crack of this number, with a row for each point of the rule."""
        draw = crack % self._draws
        key = draw, values.tobytes(), len(rule.weights)
        if key not in self._tables:
            if len(self._tables) >= 2 * self._draws:
                self._tables.clear()  # for memory; they are built again as needed
            self._tables[key] = self._new_table(draw, values, rule)
        return self._tables[key].coarser() if self._uses_coarser_tables else self._tables[key]

    def _new_table(self, draw: int, values: Array, rule: Rule) -> LifeTable:
        machine = self.program.machine(values)
        shared = len(self._shared_rows)
        start = shared + draw * len(self._redrawn_rows)
        u = np.zeros((len(self.program.normals.names), len(rule.weights)))
        u[self._shared_rows] = rule.points[:shared]
        u[self._redrawn_rows] = rule.points[start : start + len(self._redrawn_rows)]

        critical = machine.values(self._critical_slot, u)[0]
        last = np.log(np.maximum(critical, _MIN_CRITICAL_SHARE * np.median(critical)))
        log_smallest = math.log(self._smallest) if self._smallest > 0 else -math.inf
        first = np.clip(log_smallest, last - _MAX_LOG_SPAN, last - _MIN_LOG_SPAN)

        def slowness_at(rows: Indices | slice, log_sizes: Array) -> Array:
            points = np.repeat(u[:, rows], log_sizes.shape[1], axis=1)
            points[self._size_row] = log_sizes.ravel()
            return machine.values(self._slowness_slot, points).reshape(log_sizes.shape)

        stopped = self._horizon * _STOPPED
        first, slowness = tabulated(slowness_at, first, last, stopped, CELLS * self._refinement)
        is_undefined = np.isnan(slowness).any(axis=1) | np.isnan(last)
        self._undefined = float(rule.mean(is_undefined))
        if self._undefined > _MAX_UNDEFINED:
            raise ValueError("the crack's growth is NaN for some sizes or variables; check its geometry and its ranges")
        slowness = np.clip(np.where(is_undefined[:, None], 0, slowness), self._horizon * _INSTANT, stopped)
        return LifeTable(np.nan_to_num(first, nan=-1), np.nan_to_num(last), slowness)

    def size_rule(
        self,
        crack: int,
        start: float,
        initial: Variable,
        values: Array,
        rule: Rule,
        *,
        times: Sequence[float],
        breaks: Sequence[BreakPoint],
    ) -> SizeRule:
        """For the crack of this number. Besides at `breaks`, panels end at the cracks that fail at one of `times`."""
        table = self._table(crack, values, rule)
        initial = self.distribution(initial, values)
        for_each_point = len(rule.weights), 1
        failure_times = [np.tile(np.array(times, dtype=float), for_each_point)]
        for point in breaks:
            sizes = point.size + point.sizing_error * (_SIZING_BREAKS if point.sizing_error else 0)
            failure_times.append(point.time + table.life(np.tile(sizes, for_each_point)))
        edges = initial.to_normal(table.size(np.hstack(failure_times) - start))
        edges = np.clip(edges, _FIXED_BREAKS[0], _FIXED_BREAKS[-1])
        edges = np.sort(np.hstack([edges, np.tile(_FIXED_BREAKS, for_each_point)]), axis=1)
        z, weights = gauss_panels(edges, _GAUSS_ORDER)
        weights = weights * np.exp(-z * z / 2) / math.sqrt(math.tau)
        return SizeRule(table, start + table.life(initial.from_normal(z)), weights)

    def _with_records(
        self, crack: int, values: Array, rule: Rule, times: Sequence[float] = (), breaks: Sequence[BreakPoint] = ()
    ) -> SizeRule:
        """For a crack of the history, with the likelihood of its own records in the weights."""
        start, initial, records = self.history.cracks[crack]
        assert isinstance(initial, Variable)
        pods = [None if record.pod is None else self.distribution(record.pod, values) for record in records]
        breaks = [*breaks, *(BreakPoint(each.time, each.size, each.sizing_error) for each in records if each.size)]
        for record, pod in zip(records, pods, strict=True):
            if pod is not None:
                breaks += [BreakPoint(record.time, size) for size in pod_break_sizes(pod)]
        if records:
            times = [*times, records[-1].time]
        cracks = self.size_rule(crack, start, initial, values, rule, times=times, breaks=breaks)

        weights = cracks.weights
        if records:
            weights = weights * (cracks.failure_times > records[-1].time)
        for record, pod in zip(records, pods, strict=True):
            sizes = cracks.sizes(record.time)
            if pod is not None:
                z = pod.to_normal(sizes)
                weights = weights * norm_cdf(z if record.size else -z)
            if record.size:
                weights = weights * np.exp(-0.5 * ((sizes - record.size) / record.sizing_error) ** 2)
        return cracks._replace(weights=weights)

    def present_crack(
        self, values: Array, rule: Rule, *, times: Sequence[float], breaks: Sequence[BreakPoint] = ()
    ) -> SizeRule:
        """Its weights hold the likelihood of all the records, those of the earlier cracks too."""
        last = len(self.history.cracks) - 1
        present = self._with_records(last, values, rule, times, breaks)
        for crack in range(last):
            present.weights[:] *= self._with_records(crack, values, rule).weights.sum(axis=1, keepdims=True)
        return present

    def _centers(self, values: Array) -> list[Array]:
        """For the outer rule: the design point of failure without inspection, and points beyond it.

        If the search fails the rule is about the origin. It then needs more points, but has its error all the same.
        """
        program = Program([self._failure])
        own_values = program.values_from(self.program, values)
        search = find_design_points(program, self._failure, own_values)
        design_point = search.points[0]
        by_key = dict(zip(program.normals.keys, design_point.tolist(), strict=True))
        u = np.array([by_key.get(key, 0.0) for key in self.program.normals.keys])
        directions = [np.r_[u[self._shared_rows], np.kron(draw, u[self._redrawn_rows])] for draw in np.eye(self._draws)]
        beta = float(np.linalg.norm(design_point))
        if not search.found or not beta or not directions[0].any():
            return []
        origin = np.zeros((len(design_point), 1))
        fails_at_origin = program.machine(own_values).values(program.slots([self._failure]), origin)[0, 0] <= 0
        side = -1 if fails_at_origin else 1
        return [each * (side + beyond / beta) for each in directions for beyond in _BEYOND_DESIGN_POINT]

    def updated(
        self, conditional: Callable[[Rule], Conditional], values: Array, *, keeps_rule: bool = False
    ) -> Updated:
        """The outer rule is refined until pf meets rtol, unless the last one is kept, to make results smooth."""

        def attempt(rule: Rule) -> tuple[_Means, float]:
            return _averaged(conditional(rule), rule)

        if keeps_rule and self._rule is not None:
            means, error = attempt(self._rule)
        else:
            max_points = _MAX_POINTS / self._refinement
            centers = self._centers(values)
            means, error, self._rule = refined(attempt, self._dimension, self._rtol, max_points, centers, self._seed)
            if self._refinement > 1:
                self._uses_coarser_tables = True
                coarse, _ = attempt(self._rule)
                self._uses_coarser_tables = False
                ratios = coarse.pf[means.counts] / means.pf[means.counts] * means.likelihood / coarse.likelihood
                self._table_error = _TABLE_ERROR_FACTOR * float(np.abs(ratios - 1).max(initial=0))
        undefined_share = self._undefined / means.pf[means.counts].min(initial=math.inf)
        error = float(max(error + self._table_error + undefined_share, _LEFT_OUT / means.likelihood))
        return Updated(means.pf / means.likelihood, means.details / means.likelihood, error)

    def warn_if_short(self, error: float, *, kept_rule: bool = False) -> None:
        """A rule that was kept was refined for other times or another plan, so it is allowed twice rtol."""
        if error > (2 if kept_rule else 1) * self._rtol:
            warn_of_accuracy(f"the relative error is {error:.2g}, above rtol={self._rtol:g}")

    def _pf_by(self, times: Array, values: Array, keeps_rule: bool) -> Updated:
        def conditional(rule: Rule) -> Conditional:
            cracks = self.present_crack(values, rule, times=times.tolist())
            failed = np.array([np.sum(cracks.weights * (cracks.failure_times <= t), axis=1) for t in times])
            return Conditional(cracks.weights.sum(axis=1), failed, np.empty((0, len(rule.weights))))

        return self.updated(conditional, values, keeps_rule=keeps_rule)

    def pf(self, times: Array, values: Array) -> Array:
        """By each time, if nothing more is done."""
        found = []
        for part in np.array_split(times, math.ceil(len(times) / _TIMES_AT_ONCE)):
            updated = self._pf_by(part, values, keeps_rule=False)
            self.warn_if_short(updated.error)
            found.append(updated.pf)
        return np.minimum(np.concatenate(found), 1)

    def pf_by_last_rule(self, times: Array, values: Array) -> Updated:
        """The same without refinement or warning. Before any rule was refined, it is by the coarsest."""
        if self._rule is None:
            self._rule = normal_rule(self._dimension, 0, self._centers(values), self._seed)
        return self._pf_by(times, values, keeps_rule=True)


class _Means(NamedTuple):
    """Of a `Conditional`, over the outer rule."""

    likelihood: float
    pf: Array
    details: Array
    counts: Mask  # the entries of pf whose error matters


def _averaged(conditional: Conditional, rule: Rule) -> tuple[_Means, float]:
    """The means, and the largest relative error of a pf over the likelihood."""
    means = rule.mean(np.vstack(conditional))
    likelihood = means[0]
    pf, details = np.split(means[1:], [len(conditional.pf)])
    if not likelihood > _MIN_LIKELIHOOD:
        raise ValueError("the records cannot occur with this crack and this loading; check their units")
    counts = (pf > _NEGLIGIBLE_PF * likelihood) | ((pf == pf.max()) & (pf > 0))
    # To first order, the relative error of a ratio is the difference of those of its two parts.
    errors = [
        rule.deviation(row / mean - conditional.likelihood / likelihood)
        for row, mean in zip(conditional.pf[counts], pf[counts], strict=True)
    ]
    return _Means(likelihood, pf, details, counts), max(errors, default=0)
