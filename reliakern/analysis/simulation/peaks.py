"""Where the graph says that a limit state may have a narrow peak, as of a resonance or near a buckling load.

A peak needs a node that magnifies its argument at one end of the argument's range: a quotient, a negative power or a
logarithm as the argument nears 0, or an exponential as it nears its upper bound. Interval bounds give that end. It is
of interest if it lies inside the space: where the argument passes through 0, or has a square or an absolute value below
it that does. Damped Gauss-Newton steps then drive the argument there from the origin, and the point that they reach is
a start for the descents.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from ..._core.tape import Machine
from ...model.graph import COSTLY, RANDOM, Node, Op
from ...model.intervals import Interval, bounds
from .task import Task

_STEPS = 40  # the distance to a double root halves at each step that is taken, and some are refused
_LONGEST_STEP = 2.0  # in standard deviations
_SHORTEST_STEP = 1e-4  # no peak that is narrower holds a probability that matters beside a wider mode's
_SHORTFALL = 0.95  # of Newton's step, so that a pole is neared from the side of the origin and not crossed


def _folds(node: Node, ranges: dict[int, Interval]) -> bool:
    """Whether the node turns back where its argument is inside its range."""
    if node.op in (Op.SIN, Op.COS):
        return True
    is_even = node.op in (Op.ABSOLUTE, Op.COSH) or (node.op == Op.MULTIPLY and node.args[0] is node.args[1])
    return is_even and ranges[id(node.args[0])][0] < 0 < ranges[id(node.args[0])][1]


def _magnified(node: Node, ranges: dict[int, Interval]) -> tuple[Node, float] | None:
    """The argument that a node magnifies, and the value of it at which it does so most."""
    is_negative_power = node.op == Op.POWER and ranges[id(node.args[1])][1] < 0
    if node.op in (Op.DIVIDE, Op.LOG) or is_negative_power:
        argument = node.args[1 if node.op == Op.DIVIDE else 0]
        low, high = ranges[id(argument)]
        return argument, min(max(0.0, low), high)
    return (node.args[0], ranges[id(node.args[0])][1]) if node.op == Op.EXP else None


def _candidates(task: Task, reach: float) -> Iterator[tuple[Node, float]]:
    program, values = task.integrand.problem.program, task.integrand.values
    if not any(node.op in (Op.DIVIDE, Op.LOG, Op.POWER, Op.EXP) for node in program.nodes):
        return
    box = {id(node): (-reach, reach) for node in program.nodes if node.op == Op.NORMAL}
    ranges = bounds(program.nodes, lambda parameter: (values[program.position("", parameter)],) * 2, box)
    folded: set[int] = set()
    seen: set[int] = set()
    for node in program.nodes:
        if not node.traits & RANDOM:
            continue
        if _folds(node, ranges) or any(id(arg) in folded for arg in node.args):
            folded.add(id(node))
        argument, end = _magnified(node, ranges) or (node, math.nan)
        if not math.isfinite(end) or id(argument) in seen or argument.traits & COSTLY or not argument.traits & RANDOM:
            continue
        low, high = ranges[id(argument)]
        if id(argument) in folded or (low < end < high and node.op != Op.LOG):
            seen.add(id(argument))
            yield argument, end


def _driven_to(machine: Machine, slot: NDArray[np.int32], end: float, n: int, reach: float) -> tuple[Array, int]:
    """The point, and the evaluations that it took."""
    u, step, gap = np.zeros((n, 1)), np.zeros((n, 1)), math.inf
    for calls in range(1, _STEPS + 1):  # noqa: B007
        trial = (u + step).clip(-reach, reach)
        values, gradients = machine.gradients(slot, trial)
        if abs(values[0, 0] - end) < gap:
            u, gap = trial, abs(values[0, 0] - end)
            length = float(np.linalg.norm(gradients[0, :n]))
            if not 0 < length < math.inf:
                break
            distance = float(np.clip(_SHORTFALL * (end - values[0, 0]) / length, -_LONGEST_STEP, _LONGEST_STEP))
            step = distance * gradients[0, :n] / length
        else:
            step = step / 2
        if np.linalg.norm(step) < _SHORTEST_STEP:
            break
    return u, calls


def peak_points(task: Task, reach: float) -> Array:
    """As columns, within the box |u_j| <= reach."""
    program, n = task.integrand.problem.program, task.integrand.dimension
    machine = program.machine(task.integrand.values)
    points = [np.empty((n, 0))]
    for argument, end in _candidates(task, reach):
        point, calls = _driven_to(machine, program.slots([argument]), end, n, reach)
        task.spend(calls)
        points.append(point)
    return np.hstack(points)
