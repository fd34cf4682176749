"""The expected, discounted cost of inspecting and repairing a joint, and the plan that makes it least."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array, Seed
from .._core.special import norm_ppf
from .._errors import warn_of_accuracy
from .._progress import progress_bar
from .._results import Named, Result, by_name
from ..analysis.optimization.design import OutOfReach, ticker
from ..analysis.optimization.design_space import DesignSpace
from ..analysis.optimization.sqp import is_feasible
from ..model.expressions import Expression, Operand, Parameter
from ..model.graph import Op
from ..model.program import checked_operand
from ..model.substitution import leaves
from ..model.variables import Variable, checked_variable
from .cohorts import Cohorts
from .detection import exponential_detection
from .joints import Joint
from .searches import Search
from .trees import Action, Tree

MAX_INSPECTIONS = 30
MAX_GRID_PLANS = 20_000


class Repair:
    """A way to repair a crack that was found.

    Parameters
    ----------
    cost : float or Expression
    above : float or Parameter
        It is for cracks that are read as larger than this, in the unit of length, up to the next repair's limit.
        Cracks below all limits are left.
    initial : Variable or SciPy distribution, optional
        The size of the crack that it leaves; by default that of a new joint.
    """

    def __init__(self, cost: Operand, *, above: Operand = 0.0, initial: Any = None) -> None:
        self.cost, self.above = (
            checked_operand("cost", cost, strict=False),
            checked_operand("above", above, strict=False),
        )
        self.initial = None if initial is None else checked_variable("initial", initial)


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Result):
    """Inspections with their consequences, over the whole event tree and given the joint's records.

    Attributes
    ----------
    cost : float
        Expected, and discounted to the time of the last record.
    times, qualities : tuple of float
    beta : float
        Against failure by the end of the life.
    pf : tuple of float
        Of failure by each inspection, and by the end.
    repairs : ndarray
        [inspection, kind]: the probability of each repair.
    costs : mapping
        The parts of the cost: "initial", "inspection", "repair" and "failure". Their shares are the elasticities of
        the least cost to the unit costs.
    parameters : mapping
    price : float or None
        From a continuous optimisation: what the least cost falls by for each unit more of allowed pf.
    error : float
        Relative, of the last pf.
    """

    cost: float
    times: tuple[float, ...]
    qualities: tuple[float, ...]
    beta: float
    pf: tuple[float, ...]
    repairs: Array
    costs: Named[float]
    parameters: Named[float]
    price: float | None
    error: float
    _problem: Any = field(repr=False, default=None)


@dataclass(frozen=True, repr=False, eq=False)
class Elasticities(Result):
    """The outcome of `Maintenance.elasticities`: derivatives by the logarithm of a parameter.

    Attributes
    ----------
    cost : float
        Of ln(least cost), with the plan adjusted.
    pf : float
        Of ln(pf), with the plan as it is.
    times, qualities : tuple of float
        Of the optimal decisions themselves.
    """

    cost: float
    pf: float
    times: tuple[float, ...]
    qualities: tuple[float, ...]


class Maintenance:
    """A joint with the costs of its inspection, repair and failure, all in one unit of money.

    n inspections take about n**2/2 integrals, not 2**n.

    Parameters
    ----------
    joint : Joint
        With any records so far. It needs a `Crack` whose initial size is a variable.
    life : float
        The time at which service ends.
    inspection_cost : float or callable
        Or a function of the quality.
    repairs : float, Repair or list of Repair
        A number is the cost of repairing every crack that is found.
    failure_cost : float, Expression or callable
        Or a function of the time.
    interest : float
        The real rate for each unit of time, such as 0.03.
    detection : callable
        Gives the law of the least detected size for a quality.
    sizing_error : float
        The standard deviation of a size that is read, in the unit of length.
    initial_cost : float or Expression
        Of design parameters.
    steps : int
        Failures are discounted from the end of each of so many parts of an interval. With 1 their cost is understated.
    rtol, rng
        As for `probability`.
    """

    def __init__(
        self,
        joint: Joint,
        *,
        life: float,
        inspection_cost: float | Callable[[float], float],
        repairs: Operand | Repair | Sequence[Repair],
        failure_cost: Operand | Callable[[float], float],
        interest: float = 0.0,
        detection: Callable[[float], Any] = exponential_detection,
        sizing_error: float = 0.0,
        initial_cost: Operand = 0.0,
        steps: int = 1,
        rtol: float = 0.01,
        rng: Seed = 0,
    ) -> None:
        if not isinstance(joint, Joint) or not callable(detection):
            raise TypeError("joint must be a Joint, and detection a function from a quality to a law")
        listed: Any = repairs if isinstance(repairs, list | tuple) else [repairs]
        self._repairs = [each if isinstance(each, Repair) else Repair(each) for each in listed]
        self.joint, self.life, self._detection = (
            joint,
            checked_operand("life", checks.real_number("life", life), joint.time),
            detection,
        )
        self._costs = {"inspection_cost": inspection_cost, "failure_cost": failure_cost, "initial_cost": initial_cost}
        self._interest = checked_operand("interest", checks.real_number("interest", interest), -1)
        self._error = checked_operand("sizing_error", checks.real_number("sizing_error", sizing_error), strict=False)
        self._steps, self._accuracy = (
            checks.whole_number("steps", steps, 1),
            (checks.tolerance(rtol), checks.seed_from(rng)),
        )
        if not self._repairs or steps > 200:
            raise ValueError("give at least one repair, and at most 200 steps")
        self._cohorts(0)

    def _cohorts(self, count: int, qualities: Sequence[float] = ()) -> Cohorts:
        if checks.whole_number("the number of inspections", count, 0) > MAX_INSPECTIONS:
            raise ValueError(f"there are {count} inspections, and the limit is {MAX_INSPECTIONS}")
        extras = [*self._costs.values(), *(each for r in self._repairs for each in (r.cost, r.above, r.initial))]
        # The user's functions may hold parameters too.
        results = [self._law(q) for q in qualities]
        for name, arguments in ("inspection_cost", qualities), ("failure_cost", [self.life]):
            cost: Any = self._costs[name]
            results += [cost(each) for each in arguments if callable(cost)]
        extras += leaves([each for each in results if isinstance(each, Expression)], Op.PARAMETER).values()
        return self.joint._cohorts(self.life, *self._accuracy, count, extras)

    def _law(self, quality: float) -> Variable:
        return checked_variable("the result of detection", self._detection(quality))

    def _cost(self, name: str, argument: float, cohorts: Cohorts, values: Array) -> float:
        cost: Any = self._costs[name]
        return checked_operand(name, cohorts.number(cost(argument) if callable(cost) else cost, values), strict=False)

    def _plan(self, cohorts: Cohorts, times: Array, qualities: Array, values: Array, keeps_rule: bool) -> Plan:
        now, edges = self.joint.time, np.r_[self.joint.time, times, self.life]
        steps = np.linspace(edges[:-1], edges[1:], self._steps + 1)[1:].T.ravel()
        repairs = sorted(self._repairs, key=lambda repair: cohorts.number(repair.above, values))
        first: Variable = self.joint._first.initial
        actions = [Action(cohorts.number(r.above, values), first if r.initial is None else r.initial) for r in repairs]
        laws = [cohorts.law(self._law(quality), values) for quality in qualities.tolist()]
        tree = Tree(times.tolist(), laws, actions, self._error, steps.tolist())
        means = cohorts.averaged(lambda rule: tree.rows(cohorts, values, rule), values, slice(1, 2), keeps_rule)
        failed, repaired = means[1 : 1 + len(steps)], means[1 + len(steps) :].reshape(len(times), len(repairs))
        pf, worth = (
            np.minimum(np.cumsum(failed)[self._steps - 1 :: self._steps], 1),
            (1 + self._interest) ** (now - times),
        )
        losses = [
            self._cost("failure_cost", t, cohorts, values) * (1 + self._interest) ** (now - t) for t in steps.tolist()
        ]
        costs = {
            "initial": self._cost("initial_cost", 0, cohorts, values),
            "inspection": float(
                np.dot(
                    [self._cost("inspection_cost", q, cohorts, values) for q in qualities.tolist()],
                    worth * (1 - pf[:-1]),
                )
            ),
            "repair": float(worth @ repaired @ [cohorts.number(repair.cost, values) for repair in repairs]),
            "failure": float(failed @ losses),
        }
        decisions, parameters = (
            (tuple(times.tolist()), tuple(qualities.tolist())),
            Named(cohorts.program.parameters, values.tolist()),
        )
        order = [repairs.index(repair) for repair in self._repairs]
        return Plan(
            sum(costs.values()),
            *decisions,
            -float(norm_ppf(pf[-1])),
            tuple(pf.tolist()),
            repaired[:, order],
            by_name(costs),
            parameters,
            None,
            cohorts.error,
        )

    def evaluate(self, times: Any = (), qualities: Any = 1.0, *, parameters: Mapping[Any, float] | None = None) -> Plan:
        """The plan with these times of inspection, which must rise, and one quality or one for each."""
        when = checks.measurements("times", np.atleast_1d(times), 0)
        how = checks.measurements("qualities", qualities if np.ndim(qualities) else [qualities] * len(when), 0)
        if len(how) != len(when) or np.any(np.diff(np.r_[self.joint.time, when, self.life]) <= 0):
            raise ValueError(f"times must rise, between {self.joint.time:g} and {self.life:g}, with a quality for each")
        cohorts = self._cohorts(len(when), how.tolist())
        plan = self._plan(cohorts, when, how, cohorts.program.parameter_values(parameters), False)
        cohorts.warn_if_short()
        return plan

    def best_of(
        self,
        count: int,
        *,
        times: Any,
        qualities: Any,
        beta: float | None = None,
        parameters: Mapping[Any, float] | None = None,
        progress: bool = False,
    ) -> Plan:
        """The cheapest plan on a grid, as when inspections are possible once a year and by a few methods.

        Parameters
        ----------
        count : int
            The number of inspections.
        times, qualities : sequence of float
            The candidates. They may make up to 20,000 plans.
        beta, parameters, progress
            As for `optimize`.

        Returns
        -------
        Plan
        """
        how = checks.measurements("qualities", qualities, 1)
        cohorts, when = self._cohorts(count, how.tolist()), np.unique(checks.measurements("times", times, count))
        total, values = math.comb(len(when), count) * len(how) ** count, cohorts.program.parameter_values(parameters)
        if not 0 < total <= MAX_GRID_PLANS or np.any((when <= self.joint.time) | (when >= self.life)):
            raise ValueError(
                f"the grid has {total:,} plans; it needs from 1 to {MAX_GRID_PLANS:,}, at times within the life"
            )
        target, best = -math.inf if beta is None else checks.real_number("beta", beta), None
        with progress_bar("best_of", progress) as report:
            for done, pair in enumerate(
                itertools.product(itertools.combinations(when, count), itertools.product(how, repeat=count))
            ):
                plan = self._plan(cohorts, np.array(pair[0]), np.array(pair[1]), values, True)
                best = plan if plan.beta >= target and (best is None or plan.cost < best.cost) else best
                if report is not None:
                    report(done / total)
        if best is None:
            raise OutOfReach(f"no plan on the grid reaches beta={beta:g}; allow more or better inspections")
        cohorts.error = best.error
        cohorts.warn_if_short(2)
        return best

    def optimize(
        self,
        count: int,
        *,
        quality: tuple[float, float],
        beta: float | None = None,
        interval: tuple[float | None, float | None] = (None, None),
        bounds: Mapping[Any, Any] | None = None,
        parameters: Mapping[Any, float] | None = None,
        progress: bool = False,
    ) -> Plan:
        """The times and qualities of least expected cost for a number of inspections. The search is local.

        Parameters
        ----------
        count : int
            From 1 to 30. The cost is flat in it, so try several.
        quality : (float, float)
            Its bounds.
        beta : float, optional
            The least index over the whole life.
        interval : (float, float)
            The bounds on the time between inspections, and before the first and after the last.
        bounds : mapping, optional
            (lower, upper) for each parameter that may change too, such as a thickness or the limit of a repair.
        parameters : mapping, optional
            Other values for parameters.
        progress : bool
            Show a progress bar.

        Returns
        -------
        Plan

        Raises
        ------
        ValueError
            If the target is out of reach.
        """
        low, high = (checks.positive_number("each bound of quality", each) for each in quality)
        cohorts, span = self._cohorts(checks.whole_number("count", count, 1), (low, high)), self.life - self.joint.time
        least, most = (
            default if each is None else checks.positive_number("each bound of interval", each) / span
            for each, default in zip(interval, (5e-3, 1.0), strict=True)
        )
        if low > high or not least <= 1 / (count + 1) <= most:
            raise ValueError(
                f"the bounds of quality must rise, and those of interval must allow {span / (count + 1):g}"
            )
        space = DesignSpace([cohorts.program], bounds, parameters) if bounds else None
        fixed = cohorts.program.parameter_values(parameters)

        def decisions(x: Array) -> tuple[Array, Array, Array]:
            values = fixed.copy() if space is None else space.values_for(cohorts.program, x[2 * count :])
            return self.joint.time + span * np.cumsum(x[:count]) * (1 - 1e-9), np.exp(x[count : 2 * count]), values

        def function(x: Array, change: tuple[int, float] | None = None) -> Array:
            times, qualities, values = decisions(x)
            if change:
                values[change[0]] *= math.exp(change[1])
            plan = self._plan(cohorts, np.minimum(times, self.life), qualities, values, True)
            return np.array([plan.cost, min(plan.beta, 40)])

        ends = [(least, 1 / (count + 1), most)] * count + [
            (math.log(low), math.log(low * high) / 2, math.log(high))
        ] * count
        lower, start, upper = np.array(
            ends + (list(zip(space.lower, space.start, space.upper, strict=True)) if space else [])
        ).T.copy()
        total = (np.arange(len(start)) < count).astype(float)
        target = math.nan if beta is None else checks.real_number("beta", beta)
        search = Search(function, target, lower, upper, np.array([total, -total]), np.array([1 - least, most - 1]))
        with progress_bar("optimize", progress) as report:
            state, settled = search.solve(start, ticker(report))
        plan = self._plan(cohorts, *decisions(state.x), True)
        if not is_feasible(state):
            raise OutOfReach(f"the target beta={beta:g} is out of reach: the best plan found has beta {plan.beta:.4f}")
        if not settled:
            warn_of_accuracy("the plan is adequate, but the search did not settle on a minimum")
        cohorts.warn_if_short(2)
        price = search.multiplier(state.x) * math.sqrt(math.tau) * math.exp(min(plan.beta**2 / 2, 700))
        return replace(plan, price=price, _problem=_Optimum(search, state.x, decisions))

    def elasticities(self, plan: Plan, parameter: Parameter | str) -> Elasticities:
        """How the optimum that `optimize` gave changes with a parameter that it held fixed."""
        optimum = getattr(plan, "_problem", None)
        if optimum is None or optimum.search is None:
            raise ValueError("plan must come straight from optimize()")
        position = self._cohorts(0, plan.qualities).program.position("parameter", parameter)

        def moved(x: Array, change: float) -> Array:
            return optimum.search.function(x, (position, change))

        cost, move = optimum.search.response(optimum.x, moved)
        up, down = (optimum.decisions(optimum.x + step * move) for step in (1e-6, -1e-6))
        times, qualities = (tuple(((a - b) / 2e-6).tolist()) for a, b in zip(up[:2], down[:2], strict=True))
        slope = float(moved(optimum.x, 1e-4)[1] - moved(optimum.x, -1e-4)[1]) / 2e-4
        return Elasticities(
            cost / plan.cost,
            -slope * math.exp(-(plan.beta**2) / 2) / math.sqrt(math.tau) / plan.pf[-1],
            times,
            qualities,
        )


class _Optimum:
    """What `elasticities` needs. It holds the user's functions, so a pickled plan goes without it."""

    def __init__(self, search: Any = None, x: Any = None, decisions: Any = None) -> None:
        self.search, self.x, self.decisions = search, x, decisions

    def __reduce__(self) -> tuple[Any, ...]:
        return _Optimum, ()
