"""Compiles a graph to a tape."""

import math
import sys
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, real_number
from .._core.random import normals as standard_normals
from .._core.tape import OPERATIONS, Machine, Tape
from .._results import Index, Named, floats
from .functions import Function
from .graph import CORRELATED, COSTLY, PARAMETRIC, RANDOM, Label, Node, Op, in_order, unique_names
from .identity import Birth, Key

# Adding it changes no margin but 0, so it turns <= into <.
_LEAST = sys.float_info.min
_NEGATION, _STRICT = ((-1.0,), _LEAST), ((1.0,), _LEAST)
_LINEAR, _CALL = OPERATIONS["linear"], OPERATIONS["call"]
MAX_NODES = 5_000_000
_BIRTH = attrgetter("birth")
_TWIN_POINTS = 4


class Program:
    """The tape of some nodes and of all below them.

    `normals` names the standard normal inputs, and `variables` the basic variables. They differ only where a variable
    is correlated with one that the model does not use.
    """

    def __init__(self, roots: Sequence[Node]) -> None:
        self.nodes = in_order(roots)
        if len(self.nodes) > MAX_NODES:
            raise ValueError(f"the model has {len(self.nodes):,} operations, and the limit is {MAX_NODES:,}")
        self.is_costly = any(root.traits & COSTLY for root in roots)
        self.is_correlated = any(root.traits & CORRELATED for root in roots)
        self.functions: list[Function] = []
        found: dict[str, dict[Any, Any]] = {"normal": {}, "parameter": {}, "variable": {}}
        labels: dict[Key, Label] = {}
        has_twins = False
        for node in self.nodes:
            if node.label is not None:
                label = labels.setdefault(node.key, node.label)
                has_twins |= label.birth != node.label.birth
                if node.op in found:
                    found[node.op][label] = node
        normals, parameters, variables = (sorted(labelled, key=_BIRTH) for labelled in found.values())
        everything = [*sorted({*normals, *variables}, key=_BIRTH), *parameters]
        names = dict(zip(everything, unique_names(everything, "X", "variables or parameters"), strict=True))
        self.normals, self.parameters, self.variables = (
            Index([names[label] for label in kind], [label.key for label in kind])
            for kind in (normals, parameters, variables)
        )
        self.defaults = np.array([found["parameter"][label].data for label in parameters], dtype=float)
        self._emit(normals, parameters)
        self._variable_slots = self.slots([found["variable"][label] for label in variables])
        if has_twins:
            self._compare_twins()

    def _compare_twins(self) -> None:
        """Refuses things that two processes made at one place of a module, and that differ all the same."""
        groups: dict[tuple[Op, Key], dict[Birth, Node]] = {}
        for node in self.nodes:
            if node.label is not None and not node.traits & COSTLY:
                groups.setdefault((node.op, node.key), {}).setdefault(node.label.birth, node)
        machine = self.machine(self.defaults)
        u = standard_normals(0, 0, _TWIN_POINTS, len(self.normals.names))
        for twins in (list(group.values()) for group in groups.values() if len(group) > 1):
            is_parameter = twins[0].op == Op.PARAMETER
            values = np.array([twin.data for twin in twins]) if is_parameter else machine.values(self.slots(twins), u)
            if not np.allclose(values, values[0], rtol=1e-9, atol=0, equal_nan=True):
                raise ValueError(
                    f"{twins[0]} is defined in one way in this process, and in another in its parent or worker. Each "
                    "imports the script anew; make the model the same in all, or pass the whole of it to the worker"
                )

    def _emit(self, normals: list[Label], parameters: list[Label]) -> None:
        inputs = {label.key: slot for slot, label in enumerate(normals + parameters)}
        slots: dict[int, int] = {}
        operations: list[int] = []
        counts: list[int] = []
        constants: list[float] = []
        operands: list[int] = []
        weights: list[float] = []
        for node in self.nodes:
            op, args, data = node.op, node.args, node.data
            if op == Op.NOT or (op == Op.COMPONENT and data == "<"):
                op, data = Op.LINEAR, _NEGATION if op == Op.NOT else _STRICT
            if op == Op.LINEAR:
                operations.append(_LINEAR)
                weights += data[0]
                constants.append(data[1])
            elif op in OPERATIONS:
                if op == Op.CALL:
                    self.functions.append(data)
                operations.append(OPERATIONS[op])
                weights += [0.0] * len(args)
                constants.append(len(self.functions) - 1 if op == Op.CALL else data or 0)
            else:
                slots[id(node)] = slots[id(args[0])] if args else inputs[node.key]
                continue
            slots[id(node)] = len(inputs) + len(counts)
            counts.append(len(args))
            for arg in args:
                operands.append(slots[id(arg)])
        self._slots = slots
        self._tape = Tape(len(normals), len(parameters), operations, counts, constants, operands, weights)

    def slots(self, nodes: Sequence[Node]) -> NDArray[np.int32]:
        return np.array([self._slots[id(node)] for node in nodes], dtype=np.int32)

    def _call(self, number: int, order: int, x: Array) -> Array:
        function = self.functions[number]
        with np.errstate(all="ignore"):
            return (function.values, function.slopes, function.curvatures)[order](x)

    def machine(self, values: Array) -> Machine:
        """For one thread, with these values of the parameters."""
        return Machine(self._tape, values, self._call)

    def position(self, argument: str, parameter: Any) -> int:
        position = self.parameters.find(parameter)
        if position is None:
            known = ", ".join(map(repr, self.parameters.names[:12])) or "none"
            raise ValueError(f"{argument} has {parameter!r}, which is no parameter of the model; it has {known}")
        return position

    def parameter_values(self, changes: Mapping[Any, float] | None) -> Array:
        if changes is None:
            return self.defaults
        if not isinstance(changes, Mapping):
            raise TypeError(f"parameters must map parameters or their names to values, not {changes!r:.60}")
        values = self.defaults.copy()
        for parameter, value in changes.items():
            values[self.position("parameters", parameter)] = real_number(f"the value of {parameter}", value)
        return values

    def physical(self, machine: Machine, u: Array) -> Array:
        """A row for each basic variable, at the columns of u."""
        return machine.values(self._variable_slots, u)

    def by_variables(self, machine: Machine, u: Array, by_normals: Array) -> Array:
        """A gradient at the point u, as one by the basic variables, each in units of its own scatter there."""
        jacobian = machine.gradients(self._variable_slots, u.reshape(-1, 1))[1][:, : len(u), 0]
        rows = np.nan_to_num(jacobian)
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return np.asarray(np.linalg.lstsq((rows / np.where(lengths > 0, lengths, 1)).T, by_normals)[0])

    def point(self, machine: Machine, u: Array) -> Named[float]:
        return Named(self.variables, floats(self.physical(machine, u.reshape(-1, 1))))


def current_value(node: Node) -> float | None:
    """The value at the parameters' own values, or None if it is random."""
    if node.op in (Op.CONSTANT, Op.PARAMETER):
        return float(node.data)
    if node.traits & RANDOM:
        return None
    program = Program([node])
    return float(program.machine(program.defaults).values(program.slots([node]), np.empty((0, 1)))[0, 0])


def simplified(value: Any) -> Any:
    """A number in place of an expression that has neither variables nor parameters."""
    if isinstance(value, Node):
        return value if value.traits & (RANDOM | PARAMETRIC) else current_value(value)
    return value if np.ndim(value) else float(value)


def checked_operand(name: str, value: Any, lower: float = 0.0, upper: float = math.inf, *, strict: bool = True) -> Any:
    """A number or an expression between two bounds, which `strict` excludes. A random one is taken on trust."""
    if isinstance(value, Node) and value.op in (Op.COMPONENT, Op.GATE, Op.NOT, Op.OBSERVED, Op.EVIDENCE):
        raise TypeError(f"{name} must be a number or an expression, not the event {value}")
    now = current_value(value) if isinstance(value, Node) else real_number(name, value)
    if now is not None and not (lower < now < upper or (not strict and now in (lower, upper))):
        above, below = ("above", "below") if strict else ("at least", "at most")
        wanted = [f"{word} {end:g}" for word, end in ((above, lower), (below, upper)) if math.isfinite(end)]
        raise ValueError(f"{name} is {now:g}; it must be {' and '.join(wanted) or 'finite'}")
    return value if isinstance(value, Node) else now
