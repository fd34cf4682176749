"""What a sampler integrates: the indicator of an event, or, with observed values, their density where it occurs."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._core.random import normals
from ...model.graph import Node, Op, in_order
from ...model.logic import is_gate
from ...model.program import Program
from ..problem import Problem
from .manifold import Manifold


class Hits(NamedTuple):
    """The points in the event, the samples that they came from, and ln of their densities; likewise where it is NaN."""

    u: Array
    columns: Any
    logs: Array
    calls: int
    undefined: "Hits | None" = None


class Integrand:
    """Samples have `dimension` coordinates: one fewer than the model for each observed value."""

    def __init__(self, problem: Problem, values: Array, manifold: Manifold | None = None) -> None:
        self.problem, self.values, self.manifold = problem, values, manifold
        self.dimension = problem.size - len(problem.equalities)
        self.slot = problem.program.slots([problem.both])
        self.block = 2 ** int(np.clip(17 - math.log2(problem.size + 1), 6, 14))

    def __reduce__(self) -> tuple[Any, ...]:
        return Integrand, (self.problem, self.values, self.manifold)

    def margins(self, u: Array) -> Array:
        return np.asarray(self.problem.program.machine(self.values).values(self.slot, u)[0])

    def hits(self, y: Array) -> Hits:
        u, sources, logs, calls = (
            (y, None, None, 0) if self.manifold is None else self.manifold.lift(self.problem, self.values, y)
        )
        margins = self.margins(u)

        def chosen(mask: Any, undefined: Hits | None = None) -> Hits:
            places = np.flatnonzero(mask)
            columns = places if sources is None else sources[places]
            return Hits(
                u.take(places, axis=1),
                columns,
                np.zeros(len(places)) if logs is None else logs[places],
                calls + len(margins),
                undefined,
            )

        return chosen(margins <= 0, chosen(np.isnan(margins)) if math.isnan(margins.max(initial=0)) else None)

    @cached_property
    def _balanced(self) -> tuple[Program, Any]:
        """Each component's margin over its scatter. In their own units, one of them could hide all the others."""
        problem = self.problem
        if len(problem.logic.components) == 1:
            return problem.program, self.slot
        components = problem.logic.components
        margins = problem.program.machine(self.values).values(
            problem.program.slots(components), normals(0, 0, 32, problem.size)
        )
        scales = {}
        for component, row in zip(components, margins, strict=True):
            finite = row[np.isfinite(row)]
            scatter = float(np.subtract(*np.percentile(finite, [75, 25]))) if len(finite) else 0.0
            scales[component.key] = 1 / scatter if scatter > 1e-200 else 1.0
        new: dict[int, Any] = {}
        for node in in_order([problem.both], is_gate):
            if is_gate(node):
                new[id(node)] = node.with_args(tuple(new[id(arg)] for arg in node.args))
            else:
                new[id(node)] = Node.from_fields(Op.LINEAR, (node,), ((scales[node.key],), 0.0))
        program = Program([new[id(problem.both)], *problem.extras])
        return program, program.slots([new[id(problem.both)]])

    def levels(self, u: Array) -> Array:
        """A margin of the event that suits a descent by levels."""
        program, slot = self._balanced
        return np.asarray(program.machine(self.values).values(slot, u)[0])
