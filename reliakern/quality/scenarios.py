"""A failure as a sum over disjoint scenarios: which errors and hazards are present, and what fails then.

Events from `chance` are independent given the variables in their probabilities, such as person factors. So the
probability of a scenario is a polynomial from a decision diagram, averaged over those by quadrature. What is left of
the failure in each scenario goes to `probability`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array, Seed
from .._core.special import norm_ppf
from .._errors import warn_of_accuracy
from .._progress import Report, progress_bar
from .._results import Named, Result
from ..analysis.cubature import Rule, refined
from ..analysis.form import approximator
from ..analysis.probability import Estimator
from ..analysis.problem import compiled
from ..model.diagrams import FALSE, TRUE, Diagram
from ..model.evaluation import Session
from ..model.events import Event
from ..model.expressions import Expression, Parameter, as_expression, linear
from ..model.graph import COSTLY, PARAMETRIC, Node, Op, in_order, new_label
from ..model.logic import Logic, is_gate
from ..model.program import Program
from ..model.substitution import leaves, replacing, substitute
from .chances import probability_of

MAX_SCENARIOS = 2048


@dataclass(frozen=True, repr=False, eq=False)
class Scenario(Result):
    """One combination of errors and hazards.

    Attributes
    ----------
    share : float
        Of the failure probability.
    present, absent : tuple of str
        The events that occur in it, and those that do not. Any others make no difference.
    probability : float
        Of the scenario.
    pf : float
        Given the scenario.
    """

    share: float
    present: tuple[str, ...]
    absent: tuple[str, ...]
    probability: float
    pf: float


@dataclass(frozen=True, repr=False, eq=False)
class Scenarios(Result):
    """The outcome of `scenarios`.

    Attributes
    ----------
    pf, beta : float
    error : float
        Relative, at three standard errors.
    scenarios : tuple of Scenario
        Those in which failure is possible, the largest share first.
    sensitivity, parameters : mapping
        By parameter: the derivative of beta, and the value that it had.
    """

    pf: float
    beta: float
    error: float
    scenarios: tuple[Scenario, ...]
    sensitivity: Named[float]
    parameters: Named[float]


def _separable(event: Event) -> dict[Any, Any]:
    """By key, the chance events that have no variable in common with the rest of the model."""
    found = {node.key: node for node in in_order([event]) if probability_of(node) is not None}
    found = {
        key: node
        for key, node in found.items()
        if not node.traits & COSTLY and not any(isinstance(below, Event) for below in in_order(node.args))
    }
    while True:
        rest = {node.key for node in in_order([event], lambda node: node.key not in found) if node.op == Op.NORMAL}
        entangled = [key for key, node in found.items() if not rest.isdisjoint(leaves([node]))]
        if not entangled:
            return found
        for key in entangled:
            del found[key]


class _Branch:
    """A scenario, with the analyses of what is left of the failure in it."""

    def __init__(
        self, states: tuple[tuple[str, bool], ...], root: int, rest: Any, whole: Program, options: dict[str, Any]
    ) -> None:
        self.states, self.root, self.rest, self.options = states, root, rest, options
        self.estimator = None if rest is True else Estimator(rest, sensitivity=True, **options)
        keys = self.estimator.problem.program.parameters.keys if self.estimator else ()
        self.places = [whole.parameters.positions[key] for key in keys]
        self._known: tuple[bytes | None, Any] = None, None

    @cached_property
    def _approximator(self) -> Any:
        return approximator(self.rest)

    def solve(self, values: Array, smoothly: bool) -> tuple[float, float, Array]:
        """pf, its error and its derivatives. Where sampling would make it rough, `smoothly` takes the first order."""
        own, slopes = values[self.places], np.zeros(len(values))
        if self.estimator is None:
            return 1.0, 0.0, slopes
        if smoothly and self.places and not self.estimator.problem.branching(own).is_flat:
            found = self._approximator.approximate(own)
            beta, pf, error, slopes[self.places] = found.beta, math.exp(found.log_p), 0.0, found.by_parameters()
        else:
            if self._known[0] != own.tobytes():
                self._known = own.tobytes(), self.estimator.result(own)
            found = self._known[1]
            beta, pf, error, slopes[self.places] = found.beta, found.pf, found.error, np.asarray(found.sensitivity)
        return pf, error if pf else 0.0, -np.nan_to_num(slopes) * math.exp(-beta * beta / 2) / math.sqrt(math.tau)


class ScenarioAnalysis:
    """It serves the optimiser both as the smooth analysis and as the true one."""

    roughness = 0.0

    def __init__(self, event: Event, rtol: float, rng: Seed) -> None:
        self.problem, self.rtol = compiled(event), checks.tolerance(rtol)
        self._rule: Rule | None = None  # the first that suffices is kept, so that results are smooth in the parameters
        chances, self._diagram = _separable(event), Diagram()
        self._branches = self._split(event, chances, {"rtol": rtol, "rng": checks.seed_from(rng)})
        polynomials: dict[int, Any] = {FALSE: 0.0, TRUE: 1.0}
        probabilities = [probability_of(node) for node in chances.values()]
        for number in sorted({number for branch in self._branches for number in self._diagram.below(branch.root)}):
            level, low, high = self._diagram.nodes[number]
            polynomials[number] = (
                probabilities[level] * polynomials[high] + (1 - probabilities[level]) * polynomials[low]
            )
        # Each conditional pf is a parameter, so that one gradient gives the scenarios' probabilities too.
        conditional = [
            Parameter.from_fields(Op.PARAMETER, (), 0.0, PARAMETRIC, new_label(None)) for _ in self._branches
        ]
        terms = [pf * polynomials[branch.root] for pf, branch in zip(conditional, self._branches, strict=True)]
        total: Expression = linear([1.0] * len(terms), terms) if terms else as_expression("pf", 0.0)
        self._program = Program([total, *probabilities, *leaves([event], Op.PARAMETER).values()])
        self._total, self._probabilities = self._program.slots([total]), self._program.slots(probabilities)
        positions = self._program.parameters.positions
        self._own = [positions[key] for key in self.problem.program.parameters.keys]
        self._conditional, self._names = (
            [positions[pf.key] for pf in conditional],
            [str(node) for node in chances.values()],
        )

    def _split(self, event: Event, chances: dict[Any, Any], options: dict[str, Any]) -> list[_Branch]:
        diagram, pure = self._diagram, set()
        levels = {key: diagram.event(level) for level, key in enumerate(chances)}
        for node in in_order([event]):
            if node.key in chances or (is_gate(node) and all(id(arg) in pure for arg in node.args)):
                pure.add(id(node))
        branches: list[_Branch] = []
        waiting: list[tuple[Any, int, Any]] = [((), TRUE, event)]
        while waiting:
            states, root, rest = waiting.pop()
            if root == FALSE or rest is False:
                continue
            nodes = in_order([rest], lambda node: id(node) not in pure) if isinstance(rest, Node) else []
            switch = next((node for node in nodes if id(node) in pure), None)
            if switch is None:
                branches.append(_Branch(states, root, rest, self.problem.program, options))
                if len(branches) > MAX_SCENARIOS:
                    raise ValueError(f"there are more than {MAX_SCENARIOS} scenarios; use probability() and optimize()")
                continue
            holds = Logic(switch).build(diagram, levels)
            for state in True, False:
                (after,) = substitute([rest], replacing(switch, state))
                waiting.append(
                    (
                        (*states, (str(switch), state)),
                        diagram.choose(holds, *((root, FALSE) if state else (FALSE, root))),
                        after,
                    )
                )
        return branches

    def _solve(
        self, values: Array, smoothly: bool, report: Report | None = None
    ) -> tuple[float, float, Array, Array, Array]:
        """pf, its error, the derivatives of beta, and the scenarios' probabilities and conditional pf."""
        solved = []
        for branch in self._branches:
            solved.append(branch.solve(values, smoothly))
            if report is not None:
                report(len(solved) / len(self._branches))
        inputs, d = np.zeros(len(self._program.defaults)), len(self._program.normals.names)
        inputs[self._own], inputs[self._conditional] = values, (pfs := np.array([each[0] for each in solved]))
        machine = self._program.machine(inputs)

        def attempt(rule: Rule) -> tuple[Any, float]:
            (totals,), (gradients,) = machine.gradients(self._total, rule.points)
            return (float(rule.mean(totals)), rule.mean(gradients[d:])), rule.error(totals)

        if self._rule is None:
            (pf, gradient), error, self._rule = refined(attempt, d, self.rtol / 10, 2**24 / (len(inputs) + d + 16))
        else:
            (pf, gradient), error = attempt(self._rule)
        self._refuse_improper(machine.values(self._probabilities, self._rule.points), self._rule)
        probabilities = gradient[self._conditional]
        slopes = gradient[self._own] + sum(p * each[2] for p, each in zip(probabilities, solved, strict=True))
        error += float(np.dot(probabilities * pfs, [each[1] for each in solved])) / pf if pf else 0
        density = math.exp(-(float(norm_ppf(min(pf, 1))) ** 2) / 2) / math.sqrt(math.tau)
        return min(pf, 1.0), error, -slopes / density if density else 0 * slopes, probabilities, pfs

    def _refuse_improper(self, probabilities: Array, rule: Rule) -> None:
        for name, row in zip(self._names, probabilities, strict=True):
            if not rule.mean(np.abs(row - row.clip(0, 1))) <= 1e-4 * rule.mean(np.abs(row)) + 1e-15:
                raise ValueError(f"the probability of {name} is not between 0 and 1; check the values of its terms")

    def approximate(self, values: Array) -> Any:
        pf, _, slopes, *_ = self._solve(values, True)
        return SimpleNamespace(beta=-float(norm_ppf(pf)), by_parameters=lambda: slopes)

    def result(self, values: Array, report: Report | None = None) -> Scenarios:
        (pf, error, slopes, probabilities, pfs), index = (
            self._solve(values, False, report),
            self.problem.program.parameters,
        )
        if error > 1.2 * self.rtol:
            warn_of_accuracy(f"the relative error is {error:.2g}, above rtol={self.rtol:g}")
        rows = []
        for branch, p, own in zip(self._branches, probabilities.tolist(), pfs.tolist(), strict=True):
            present, absent = (
                tuple(name for name, state in branch.states if state == wanted) for wanted in (True, False)
            )
            rows += [Scenario(p * own / pf, present, absent, p, own)] if p * own > 0 else []
        rows.sort(key=lambda row: -row.share)
        return Scenarios(
            pf, -float(norm_ppf(pf)), error, tuple(rows), Named(index, slopes.tolist()), Named(index, values.tolist())
        )


def scenarios(
    event: Event,
    *,
    rtol: float = 0.01,
    rng: Seed = 0,
    parameters: Mapping[Any, float] | None = None,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> Scenarios:
    """The probability of a failure that errors and hazards have a part in, and the share of each scenario.

    It is exact if the limit states of each scenario are planes, and it does not slow down as errors get rarer.

    Parameters
    ----------
    event : Event
        Errors and hazards may be joined to it by ``&`` and ``|``, or change its terms through ``np.where``. They may
        make up to 2048 scenarios.
    rtol, rng, parameters, executor, max_calls, progress
        As for `probability`.

    Returns
    -------
    Scenarios
    """
    analysis = ScenarioAnalysis(event, rtol, rng)
    with Session(executor, max_calls), progress_bar("scenarios", progress) as report:
        return analysis.result(analysis.problem.program.parameter_values(parameters), report)
