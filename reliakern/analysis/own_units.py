"""A model seen from its variables' own values, for the methods that expand it there."""

from typing import Any

import numpy as np

from .._checks import Array
from .._results import Named
from ..model.evaluation import Session
from ..model.expressions import Expression, linear
from ..model.graph import Node, Op
from ..model.program import Program
from ..model.substitution import substitute
from ..model.variables import Variable, standard_normal
from .results import FormResult


class InOwnUnits:
    """An expression as a function of its basic variables' values x, not of their standard normals.

    Each variable is cut out of the graph, and an input of the tape takes its place, under its label. The inputs are in
    the order of `variables`, and so are `means`, `stds` and the coordinates of every point here.
    """

    def __init__(self, expression: Node) -> None:
        found: dict[Any, Any] = {}

        def input_for(node: Any) -> Node | None:
            if node.op != Op.VARIABLE:
                return None
            found.setdefault(node.label, node)
            return standard_normal(node.label)

        (of_inputs,) = substitute([expression], input_for)
        if not found:
            raise ValueError(f"{expression} depends on no variable")
        self.variables: list[Variable] = [found[label] for label in sorted(found)]
        self.means, self.stds = np.array([(variable.mean(), variable.std()) for variable in self.variables]).T
        if not np.isfinite(self.stds).all():
            raise ValueError("this method needs every variable to have a mean and a variance; use form()")
        self.program = Program([of_inputs])
        self._slot = self.program.slots([of_inputs])
        self._machine = self.program.machine(self.program.defaults)
        self._evaluations = 0

    def __call__(self, points: Array) -> Array:
        """At each row."""
        self._evaluations += len(points)
        values = self._machine.values(self._slot, np.ascontiguousarray(points.T))[0]
        undefined = points[~np.isfinite(values)]
        if len(undefined):
            raise ValueError(f"the model is not finite at {Named(self.program.normals, undefined[0].tolist())}")
        return np.asarray(values)

    def tangent(self, x: Array) -> Expression:
        """The linearisation at x, as an expression of the variables. Its `data` is the slopes and the offset."""
        self._evaluations += 1
        value, gradient = self._machine.gradients(self._slot, x[:, None].copy())
        slopes = gradient[0, : len(x), 0]
        return linear(slopes.tolist(), self.variables, float(value[0, 0] - slopes @ x))

    def design_point_of(self, result: FormResult) -> Array:
        """From an analysis of any expression of all these variables."""
        assert result.design_point is not None
        return np.array([result.design_point[variable] for variable in self.variables])

    def calls(self, session: Session) -> int:
        """Of the black boxes if there are any, and otherwise of the model."""
        return session.calls if self.program.is_costly else self._evaluations
