"""The allocation of effort in quality assurance, by least expected total cost (Rackwitz 1983a, equation 26).

    Z(e) = C(e) + sum_i P_i(e) (H_i - H_(i-1)),   H_0 = 0,

where e are the efforts, C is what is spent, P_i is the probability of reaching at least the level of damage i, and H_i
is the whole loss at that level. Each P_i comes from `scenarios`, and the search is that of `optimize`.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Seed
from .._core.special import norm_ppf
from .._results import Index, Named, Result, by_name
from ..analysis.optimization.design import OutOfReach, best_design
from ..analysis.optimization.design_space import Formulas
from ..analysis.optimization.post_optimal import improvement_directions
from ..analysis.optimization.problem import DesignProblem, Method, Sampling
from ..analysis.optimization.verification import rtol_of_check, seed_of_check
from ..model.evaluation import Session
from ..model.events import Event, checked_event
from ..model.expressions import Operand, as_expression
from ..model.graph import Label, Op, unique_names
from ..model.program import Program
from ..model.substitution import leaves
from .nesting import Level, check_nesting, values_for
from .scenarios import ScenarioAnalysis, Scenarios


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Result):
    """A layout at some efforts.

    Attributes
    ----------
    cost : float
        The expected total: `spending` plus `expected_loss`.
    values : mapping
        By parameter. It can be passed on as ``parameters=``.
    spending, expected_loss : float
    pf : mapping
        By level of damage: the probability of reaching at least it.
    levels : mapping of Scenarios
        The analysis of each level.
    """

    cost: float
    values: Named[float]
    spending: float
    expected_loss: float
    pf: Named[float]
    levels: Named[Scenarios]


class Layout:
    """One way to assure quality: what it costs, and what damage it leaves possible.

    Parameters
    ----------
    cost : Expression
        Of the parameters alone: what is spent in any case.
    losses : mapping
        For each level of damage, its event and the whole loss at that level. The least damage comes first, and each
        event must include the later ones.
    bounds : mapping, optional
        (lower, upper) for each effort or other parameter that may change.
    limits : mapping, optional
        The greatest probability allowed for some of the events.
    constraints : Event or list of Event
        As for `optimize`, such as a budget.
    rtol, rng
        As for `scenarios`.
    """

    def __init__(
        self,
        cost: Operand,
        losses: Mapping[Event, Any],
        *,
        bounds: Mapping[Any, Any] | None = None,
        limits: Mapping[Event, float] | None = None,
        constraints: Event | Sequence[Event] = (),
        rtol: float = 0.005,
        rng: Seed = 0,
    ) -> None:
        if not isinstance(losses, Mapping) or not losses:
            raise TypeError(f"losses must map the event of each level of damage to its loss, not {losses!r:.60}")
        self._events = [checked_event("each key of losses", event) for event in losses]
        self._cost = as_expression("cost", cost)
        self._bounds = bounds or {}
        self._constraints = constraints
        self._rtol = rtol
        self._rng = rng

        totals = [as_expression("each loss", loss) for loss in (0.0, *losses.values())]
        self._increments = [after - before for before, after in itertools.pairwise(totals)]
        self._formulas = Formulas([self._cost, *self._increments], "the cost and the losses")
        (_, *increments), _ = self._formulas(self._formulas.program.defaults)
        if min(increments) < 0:
            raise ValueError("losses must rise from level to level; put the least damage first")

        limits = dict(limits or {})
        if not set(limits) <= set(losses):
            raise ValueError("each event in limits must be one of those in losses")
        targets = {event: -float(norm_ppf(checks.fraction("each limit", pf))) for event, pf in limits.items()}
        self._targets = [targets.get(event) for event in self._events]

        names = unique_names([Label((0, 0, 0), event.name) for event in self._events], "level ", "levels")
        self._levels = Index(names, [event.key for event in self._events])
        self._analyses = {event: ScenarioAnalysis(event, rtol, rng) for event in self._events}
        all_parameters = leaves([self._cost, *self._increments, *self._events], Op.PARAMETER)
        self._parameters = Program(list(all_parameters.values()))

    def evaluate(self, parameters: Mapping[Any, float] | None = None) -> Plan:
        """The plan with these values of the parameters, and their own for any others."""
        values = Named(self._parameters.parameters, self._parameters.parameter_values(parameters).tolist())
        results = [each.result(values_for(each.problem.program, values)) for each in self._analyses.values()]
        for lesser, worse in itertools.pairwise(map(Level, self._levels.names, self._events, results)):
            check_nesting(lesser, worse, values, partial(ScenarioAnalysis, rtol=self._rtol, rng=self._rng))

        amounts, _ = self._formulas(values_for(self._formulas.program, values))
        spending, *increments = amounts.tolist()
        pf = [result.pf for result in results]
        expected_loss = float(np.dot(increments, pf))
        return Plan(
            cost=spending + expected_loss,
            values=values,
            spending=spending,
            expected_loss=expected_loss,
            pf=Named(self._levels, pf),
            levels=Named(self._levels, results),
        )

    def optimize(
        self, *, starts: int = 1, executor: Any = None, max_calls: int | None = None, progress: bool = False
    ) -> Plan:
        """The plan of least expected total cost within the bounds and the limits.

        Parameters
        ----------
        starts, executor, max_calls, progress
            As for `optimize`.

        Returns
        -------
        Plan

        Raises
        ------
        ValueError
            If no effort meets a limit. Checking cannot go below what uncorrected errors and ordinary failure leave.
        """
        problem = DesignProblem(
            self._cost,
            self._events,
            beta=self._targets,
            loss=self._increments,
            constraints=self._constraints,
            bounds=self._bounds,
        )
        analysis_of = self._analyses.__getitem__
        check_of = partial(ScenarioAnalysis, rtol=rtol_of_check(self._rtol), rng=seed_of_check(self._rng))
        method = Method(smooth=analysis_of, sampling=Sampling(analysis_of, check_of, self._rtol))
        session = Session(executor, max_calls)
        design = best_design(problem, method, starts=starts, session=session, progress=progress)
        with session:
            return self.evaluate(design.values)

    def rank(self, parameters: Mapping[Any, float] | None = None, *, level: Event | str | None = None) -> Named[float]:
        """The measures in order of the beta that a unit of cost buys with each, the best first.

        Parameters
        ----------
        parameters : mapping, optional
            The efforts at which to rank them.
        level : Event or str, optional
            By default the worst damage.

        Returns
        -------
        mapping
            By parameter of the cost.
        """
        plan = self.evaluate(parameters)
        result = plan.levels[self._levels.names[-1] if level is None else level]
        gains = np.asarray(improvement_directions(self._cost, replace(result, parameters=plan.values)).gain)
        order = np.argsort(-gains, kind="stable")
        measures = Program([self._cost]).parameters
        ranked = Index([measures.names[k] for k in order], [measures.keys[k] for k in order])
        return Named(ranked, gains[order].tolist())

    def _best_plan(self) -> Plan | None:
        """None if the limits cannot be met."""
        if self._bounds:
            try:
                return self.optimize()
            except OutOfReach:
                return None
        plan = self.evaluate()
        pairs = zip(plan.levels.values(), self._targets, strict=True)
        return plan if all(target is None or level.beta >= target for level, target in pairs) else None


def compare_layouts(layouts: Mapping[str, Layout]) -> Named[Plan | None]:
    """Each layout at its best efforts, the cheapest first.

    Parameters
    ----------
    layouts : mapping
        By name. One without bounds is taken as it is.

    Returns
    -------
    mapping of Plan
        None, at the end, for a layout that cannot meet its limits.
    """
    plans = {name: layout._best_plan() for name, layout in layouts.items()}
    return by_name(dict(sorted(plans.items(), key=lambda item: np.inf if item[1] is None else item[1].cost)))
