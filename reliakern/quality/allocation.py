"""The expected total cost of a layout of quality assurance, and its best efforts."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Seed
from .._core.random import normals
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


def _rough_probability(event: Event, values_of: Callable[[Program], Any]) -> float:
    """From widely spread samples. It errs low, since the heaviest of them are left out; and a black box gives 0."""
    program = Program([event])
    n = len(program.normals.names)
    if program.is_costly or n > 200:
        return 0.0
    spread = 1 + min(1.5, 3 / max(n, 1) ** 0.5)
    u = spread * normals(0, 0, 8192, n)
    hits = u[:, program.machine(values_of(program)).values(program.slots([event]), u)[0] < 0]
    weights = spread**n * np.exp(-np.sum(hits * hits, axis=0) / 2 * (1 - spread**-2))
    return float(np.sort(weights)[:-3].sum()) / u.shape[1]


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
        totals = [as_expression("each loss", loss) for loss in (0.0, *losses.values())]
        self._steps = [after - before for before, after in itertools.pairwise(totals)]
        self._cost, self._bounds, self._constraints = as_expression("cost", cost), bounds, constraints
        self._formulas, limits = Formulas([self._cost, *self._steps], "the cost and the losses"), dict(limits or {})
        if self._formulas(self._formulas.program.defaults)[0][1:].min() < 0:
            raise ValueError("losses must rise from level to level; put the least damage first")
        if not set(limits) <= set(losses):
            raise ValueError("each event in limits must be one of those in losses")
        self._betas = [
            -float(norm_ppf(checks.fraction("each limit", limits[e]))) if e in limits else None for e in losses
        ]
        names = unique_names([Label((0, 0, 0), event.name) for event in self._events], "level ", "levels")
        self._index = Index(names, [event.key for event in self._events])
        self._rtol = rtol
        self._rng = rng
        self._analyses = {event: ScenarioAnalysis(event, rtol, rng) for event in self._events}
        self._whole = Program(list(leaves([self._cost, *self._steps, *self._events], Op.PARAMETER).values()))

    def evaluate(self, parameters: Mapping[Any, float] | None = None) -> Plan:
        """The plan with these values of the parameters, and their own for any others."""
        values = Named(self._whole.parameters, self._whole.parameter_values(parameters).tolist())

        def own(program: Program) -> Any:
            return np.array([values[name] for name in program.parameters.names])

        levels = [analysis.result(own(analysis.problem.program)) for analysis in self._analyses.values()]
        triples = zip(self._index.names, levels, self._events, strict=True)
        for (name, lesser, whole), (later, greater, part) in itertools.pairwise(triples):
            if greater.pf > lesser.pf * (1 + 1e-9 + 2 * (lesser.error + greater.error)):
                raise ValueError(f"{later} is likelier than {name}, so it is not part of it; join them with |")
            if _rough_probability(part & ~whole, own) > 0.1 * greater.pf:
                raise ValueError(f"{later} can occur without {name}, so it is not part of it; join them with |")
        (spending, *steps), pf = self._formulas(own(self._formulas.program))[0].tolist(), [level.pf for level in levels]
        loss = float(np.dot(steps, pf))
        return Plan(spending + loss, values, spending, loss, Named(self._index, pf), Named(self._index, levels))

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
        analysis, session = self._analyses.__getitem__, Session(executor, max_calls)
        other_seed = seed_of_check(self._rng)
        sampling = Sampling(
            analysis, lambda event: ScenarioAnalysis(event, rtol_of_check(self._rtol), other_seed), self._rtol
        )
        bounds: Any = self._bounds
        problem = DesignProblem(
            self._cost, self._events, beta=self._betas, loss=self._steps, constraints=self._constraints, bounds=bounds
        )
        design = best_design(problem, Method(analysis, sampling), starts=starts, session=session, progress=progress)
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
        result = plan.levels[self._index.names[-1] if level is None else level]
        gain = improvement_directions(self._cost, replace(result, parameters=plan.values)).gain
        order = np.argsort(-np.asarray(gain), kind="stable")
        index = Index(*([column[k] for k in order] for column in (gain._index.names, gain._index.keys)))
        return Named(index, np.asarray(gain)[order].tolist())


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
    plans: dict[str, Any] = {}
    for name, layout in layouts.items():
        try:
            plan = layout.optimize() if layout._bounds else layout.evaluate()
        except OutOfReach:
            plans[name] = None
            continue
        levels = zip(plan.levels.values(), layout._betas, strict=True)
        plans[name] = plan if layout._bounds or all(b is None or level.beta >= b for level, b in levels) else None
    return by_name(dict(sorted(plans.items(), key=lambda item: np.inf if item[1] is None else item[1].cost)))
