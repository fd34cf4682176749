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
    """An expression as a function of its basic variables' values."""

    def __init__(self, expression: Node) -> None:
        found: dict[Any, Any] = {}

        def placeholder(node: Any) -> Node | None:
            return standard_normal(found.setdefault(node.label, node).label) if node.op == Op.VARIABLE else None

        (own,) = substitute([expression], placeholder)
        if not found:
            raise ValueError(f"{expression} depends on no variable")
        self.variables: list[Variable] = [found[label] for label in sorted(found)]
        self.program = Program([own])
        self.slot, self.machine = self.program.slots([own]), self.program.machine(self.program.defaults)
        self.means, self.stds = np.array([(variable.mean(), variable.std()) for variable in self.variables]).T
        if not np.isfinite(self.stds).all():
            raise ValueError("this method needs every variable to have a mean and a variance; use form()")
        self.evaluations = 0

    def __call__(self, points: Array) -> Array:
        self.evaluations += len(points)
        values = self.machine.values(self.slot, np.ascontiguousarray(points.T))[0]
        for point in points[~np.isfinite(values)]:
            raise ValueError(f"the model is not finite at {Named(self.program.normals, point.tolist())}")
        return np.asarray(values)

    def tangent(self, x: Array) -> Expression:
        self.evaluations += 1
        value, gradient = self.machine.gradients(self.slot, x[:, None].copy())
        slopes = gradient[0, : len(x), 0]
        return linear(slopes.tolist(), self.variables, float(value[0, 0] - slopes @ x))

    def values_at(self, result: FormResult) -> Array:
        assert result.design_point is not None
        return np.array([result.design_point[variable] for variable in self.variables])

    def calls(self, session: Session) -> int:
        return session.calls if self.program.is_costly else self.evaluations
