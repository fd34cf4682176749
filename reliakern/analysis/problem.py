"""An event and its evidence, compiled once for all analyses."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array
from .._core.random import normals
from .._results import Index
from ..model.cancellation import cancels
from ..model.diagrams import FALSE, TRUE, Diagram, TooComplex
from ..model.events import Event, checked_event, parallel
from ..model.flatness import are_flat
from ..model.graph import COSTLY, KINKED, RANDOM, Node, Op, in_order
from ..model.intervals import Interval, bounds
from ..model.kinks import Splitter
from ..model.logic import Logic
from ..model.program import Program


def _evidence(given: Any) -> tuple[list[Node], Event | None]:
    """The equalities, and the rest as one event."""
    if given is None:
        return [], None
    listed = [checked_event("given", part) for part in (given if isinstance(given, list | tuple) else [given])]
    parts = [part for part in in_order(listed, lambda node: node.op == Op.EVIDENCE) if part.op != Op.EVIDENCE]
    equalities = list({part.key: part for part in parts if part.op == Op.OBSERVED}.values())
    for equality in equalities:
        if not equality.traits & RANDOM:
            raise ValueError(f"given has {equality}, which depends on no variable")
    rest: list[Any] = [part for part in parts if part.op != Op.OBSERVED]
    return equalities, parallel(rest) if len(rest) > 1 else rest[0] if rest else None


class Problem:
    """`event` is the failure, `condition` the inequalities that are given, and `both` the two together."""

    def __init__(self, event: Event, given: Any, extras: Sequence[Node] = ()) -> None:
        self.event, self.given = event, tuple(given) if isinstance(given, list) else given
        self.extras = tuple(extras)
        Logic.refuse_observation(event)
        self.equalities, self.condition = _evidence(given)
        self.both = event if self.condition is None else event & self.condition
        self.logic = Logic(self.both)
        self.components = Index(self.logic.names, [component.key for component in self.logic.components])
        self.program = Program([self.both, *self.equalities, *extras])
        self.size = len(self.program.normals.names)
        self._branchings: dict[Any, Branching] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.event, self.given, self.extras)

    @cached_property
    def complement(self) -> "Problem":
        return Problem(~self.event, self.given)

    @cached_property
    def observes_a_choice(self) -> bool:
        """Whether an observed value is the lesser or the greater of two that are both random."""
        nodes = in_order(self.equalities, lambda node: node.traits & KINKED)
        return any(node.op == Op.RANK and all(arg.traits & RANDOM for arg in node.args) for node in nodes)

    def refuse_censored(self, values: Array) -> None:
        """A reading that a whole region gives, such as a machine's capacity, has a probability and no density."""
        for equality in self.equalities:
            if equality.traits & KINKED and not equality.traits & COSTLY:
                program = Program([equality])
                own = values[[self.program.parameters.positions[key] for key in program.parameters.keys]]
                points = normals(0, 0, 256, len(program.normals.names)) * np.geomspace(0.5, 8, 256)
                if np.sum(program.machine(own).values(program.slots([equality]), points) == 0) > 1:
                    raise ValueError(
                        f"given has {equality}, which holds in a whole region; give that as an inequality instead"
                    )

    def certainty(self, values: Array) -> bool | None:
        """Whether bounds and logic alone show that `both` almost always, or almost never, occurs."""
        branching = self.branching(values)
        try:
            root = branching.open_functions(branching.certainties(values))[1][0]
        except TooComplex:
            return None
        return None if root > TRUE else root == TRUE

    def branching(self, values: Array, split: bool = True) -> "Branching":
        """A split relies on the signs of the parameters, so there is one for each pattern of signs."""
        signs = tuple(np.sign(values).tolist()) if split and self.both.traits & KINKED else None
        if signs not in self._branchings:

            def half_line(parameter: Any) -> Interval:
                sign = signs[self.program.position("", parameter)] if signs else 0
                return 0.0 if sign >= 0 else -math.inf, 0.0 if sign <= 0 else math.inf

            self._branchings[signs] = Branching(self, None if signs is None else Splitter(half_line))
        return self._branchings[signs]


def compiled(event: Any, given: Any = None) -> Problem:
    """An event keeps its last problem."""
    problem: Problem | None = checked_event("event", event).compiled
    key = tuple(given) if isinstance(given, list) else given
    if problem is None or not (problem.given is key or (type(key) is type(problem.given) and problem.given == key)):
        problem = event.compiled = Problem(event, given)
    return problem


class Branching:
    """The problem's components as systems of smooth branches. Branch k is level k of the diagram."""

    def __init__(self, problem: Problem, splitter: Splitter | None) -> None:
        self.problem = problem
        components = problem.logic.components
        self.branches: list[Any] = components
        self.owners, self.names, self.program = list(range(len(components))), problem.logic.names, problem.program
        self._systems: list[Logic] = []
        systems = [splitter.split(component) for component in components] if splitter else components
        # For each component that is not smooth even now, what it has.
        rough = splitter.rough if splitter else {}
        self.rough = {problem.logic.names[problem.components.positions[key]]: what for key, what in rough.items()}
        self.is_split = any(system is not component for system, component in zip(systems, components, strict=True))
        if self.is_split:
            self._take_branches(systems)
        self.is_lone = problem.both.op == Op.COMPONENT and not self.is_split and not problem.equalities
        self.slots = self.program.slots(self.branches)
        self.equality_slots = self.program.slots(problem.equalities)

    def _take_branches(self, systems: list[Event]) -> None:
        problem, self._systems = self.problem, [Logic(system) for system in systems]
        found: dict[Any, tuple[Any, int, str]] = {}
        for owner, logic in enumerate(self._systems):
            for number, branch in enumerate(logic.components, 1):
                if branch.key == problem.components.keys[owner]:
                    found[branch.key] = branch, owner, self.names[owner]
                found.setdefault(branch.key, (branch, owner, f"{self.names[owner]}[{number}]"))
        self.branches, self.owners, self.names = map(list, zip(*found.values(), strict=True))
        self.program = Program([problem.both, *problem.equalities, *problem.extras, *self.branches])

    def functions(self, diagram: Diagram, branches: list[int]) -> tuple[int, int]:
        """The failure with its condition, and the condition alone, given the branches as functions in a diagram."""
        problem = self.problem
        by_key = {branch.key: function for branch, function in zip(self.branches, branches, strict=True)}
        if self.is_split:
            by_key = {
                key: logic.build(diagram, by_key)
                for key, logic in zip(problem.components.keys, self._systems, strict=True)
            }
        condition = TRUE if problem.condition is None else Logic(problem.condition).build(diagram, by_key)
        return problem.logic.build(diagram, by_key), condition

    @cached_property
    def _fixed(self) -> list[Any]:
        """The branches that no variable changes. Values at a few points show which are worth a proof."""
        program, level = self.program, [True] * len(self.branches)
        if not program.is_costly:
            margins = program.machine(program.defaults).values(self.slots, normals(0, 0, 4, self.problem.size))
            with np.errstate(invalid="ignore"):
                level = (~(np.ptp(margins, axis=1) > 1e-6 * np.abs(margins[:, 0]))).tolist()
        pairs = zip(self.branches, level, strict=True)
        return [branch for branch, is_level in pairs if not branch.traits & RANDOM or (is_level and cancels(branch))]

    def certainties(self, values: Array) -> list[bool | None]:
        """For each branch, whether bounds alone show that it almost always, or almost never, occurs."""
        known = bounds(self.program.nodes, lambda parameter: (values[self.program.position("", parameter)],) * 2)
        if fixed := self._fixed:
            margins = self.program.machine(values).values(self.program.slots(fixed), np.zeros((self.problem.size, 1)))
            known |= {
                id(branch): (margin, margin) for branch, margin in zip(fixed, margins[:, 0].tolist(), strict=True)
            }
        verdicts: list[bool | None] = []
        for branch in self.branches:
            low, high = known[id(branch)]
            # A smooth margin meets the end of its range with probability 0; a flat or kinked one may stay there.
            if low == high:
                verdicts.append(high < 0 if branch.data == "<" else high <= 0)
            elif branch.traits & KINKED:
                verdicts.append(True if high < 0 else False if low > 0 else None)
            else:
                verdicts.append(True if high <= 0 else False if low >= 0 else None)
        return verdicts

    def open_functions(self, certainties: list[bool | None]) -> tuple[Diagram, tuple[int, int]]:
        """`functions` over the branches that are not settled."""
        diagram = Diagram()
        events = [
            diagram.event(k) if verdict is None else TRUE if verdict else FALSE for k, verdict in enumerate(certainties)
        ]
        return diagram, self.functions(diagram, events)

    @cached_property
    def is_flat(self) -> bool:
        """Whether the form of the model alone shows that planes describe it exactly."""
        return are_flat(self.branches, self.problem.equalities)

    @cached_property
    def supports(self) -> list[int]:
        """For each branch, the standard normals below it, as bits."""
        masks = self._masks(Op.NORMAL, self.program.normals)
        return [masks[id(branch)] for branch in self.branches]

    def _masks(self, kind: Op, leaves: Index) -> dict[int, int]:
        """By the id of each node, the leaves of one kind below it, as bits."""
        masks: dict[int, int] = {}
        for node in self.program.nodes:
            mask = 1 << leaves.positions[node.key] if node.op == kind else 0
            for arg in node.args:
                mask |= masks[id(arg)]
            masks[id(node)] = mask
        return masks

    @cached_property
    def parameter_masks(self) -> dict[int, int]:
        """For each slot of a branch or an equality, the parameters below it, as bits."""
        masks = self._masks(Op.PARAMETER, self.program.parameters)
        roots = [*self.branches, *self.problem.equalities]
        return {slot: masks[id(root)] for slot, root in zip(self.program.slots(roots).tolist(), roots, strict=True)}
