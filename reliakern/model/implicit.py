"""The root of an equation, as an expression with exact derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array
from .expressions import Expression, Operand, node
from .functions import Function
from .graph import Node, Op, in_order, new_label
from .program import Program, simplified
from .substitution import substitute
from .variables import standard_normal


class _Root(Function):
    """Takes the two bounds, and then the residual's inputs other than the unknown, which is its first."""

    name = "root"

    def __init__(self, residual: Node) -> None:
        self.residual, self.program = residual, Program([residual])
        self.slot = self.program.slots([residual])

    def __reduce__(self) -> tuple[Any, ...]:
        return _Root, (self.residual,)

    def values(self, x: Array) -> Array:
        """Newton's method within a bracket."""
        machine, low, high, u = self.program.machine(self.program.defaults), x[0].copy(), x[1].copy(), x[1:].copy()
        at_low, at_high = (machine.values(self.slot, np.vstack([end, x[2:]]))[0] for end in (low, high))
        share = np.nan_to_num(at_low / (at_low - at_high), nan=0.5).clip(0.01, 0.99)
        u[0] = np.select(
            [at_low >= 0, at_high <= 0, np.isnan(at_low + 0 * low)], [low, high, np.nan], low + share * (high - low)
        )
        going, last = np.flatnonzero((at_low < 0) & ~(at_high <= 0)), np.abs(high - low)
        for _ in range(120):
            if not len(going):
                break
            here = u[0, going]
            (miss,), gradients = machine.gradients(self.slot, u.take(going, axis=1))
            low[going], high[going] = np.where(miss < 0, here, low[going]), np.where(miss < 0, high[going], here)
            newton = here - miss / gradients[0, 0]
            trusted = (low[going] <= newton) & (newton <= high[going]) & (np.abs(newton - here) < 0.7 * last[going])
            u[0, going] = np.where(trusted, newton, (low[going] + high[going]) / 2)
            last[going] = np.abs(u[0, going] - here)
            going = going[last[going] > np.where(trusted, 1e-9, 1e-15) * np.abs(x[1, going] - x[0, going])]
        return u[0]

    def _solved(self, x: Array) -> tuple[Array, Array, Array]:
        """The residual's inputs, its slope by the unknown, and the root's slopes."""
        u = np.vstack([self.values(x), x[2:]])
        (gradient,) = self.program.machine(self.program.defaults).gradients(self.slot, u)[1]
        at_ends = np.array([u[0] == x[0], (u[0] == x[1]) & (u[0] != x[0])])
        return u, gradient[0], np.vstack([at_ends, np.where(at_ends.any(axis=0), 0, -gradient[1:] / gradient[0])])

    def slopes(self, x: Array) -> Array:
        return self._solved(x)[2]

    def curvatures(self, x: Array) -> Array:
        machine, (u, rates, slopes) = self.program.machine(self.program.defaults), self._solved(x)
        second = np.zeros((len(x), *x.shape))
        for k in np.flatnonzero(~slopes[:2].any(axis=0)):
            tangents = np.column_stack([slopes[2:, k], np.eye(len(x) - 2)])
            products = machine.curvature(self.slot, np.ones(1), u[:, k].copy(), tangents)
            second[2:, 2:, k] = -products @ tangents.T / rates[k]
        return second


def root(rising: Callable[[Expression], Expression], lower: Operand, upper: Operand) -> Any:
    """Where a rising function is 0 between two bounds; the nearer bound if it is not 0 there."""
    unknown = standard_normal(new_label(None))
    residual, depends = rising(unknown), {id(unknown)}
    inputs: dict[int, tuple[Node, Node]] = {}
    for each in in_order([residual]):
        if any(id(arg) in depends for arg in each.args):
            depends.add(id(each))
            for arg in each.args:
                if id(arg) not in depends and id(arg) not in inputs and arg.op != Op.CONSTANT:
                    inputs[id(arg)] = arg, standard_normal(new_label(None))
    (own,) = substitute([residual], lambda each: inputs[id(each)][1] if id(each) in inputs else None)
    return simplified(node(Op.CALL, [lower, upper, *(given for given, _ in inputs.values())], _Root(own)))
