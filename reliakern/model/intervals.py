"""Interval arithmetic on the graph: bounds that hold for every value of the variables."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from .._core import special
from .graph import Node, Op

Interval: TypeAlias = tuple[float, float]

ANYTHING = (-math.inf, math.inf)
_NOT_NEGATIVE, _UNIT = (0.0, math.inf), (-1.0, 1.0)

# The domain of each rising function.
RISING: dict[str, Interval] = {
    **dict.fromkeys(("exp", "expm1", "cbrt", "sinh", "tanh", "arctan", "arcsinh", "norm_cdf", "norm_logcdf"), ANYTHING),
    **dict.fromkeys(("log", "sqrt", "positive_only"), _NOT_NEGATIVE),
    **dict.fromkeys(("arcsin", "arctanh"), _UNIT),
    "log1p": (-1.0, math.inf),
    "arccosh": (1.0, math.inf),
    "norm_ppf": (0.0, 1.0),
    "norm_ppf_log": (-math.inf, 0.0),
}
_RANGES = {
    "sin": _UNIT,
    "cos": _UNIT,
    "cosh": (1.0, math.inf),
    "arccos": (0.0, math.pi),
    "arctan2": (-math.pi, math.pi),
}


def hull(intervals: Iterable[Interval]) -> Interval:
    ends = [end for interval in intervals for end in interval]
    return min(ends), max(ends)


def _product(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _total(terms: list[Interval]) -> Interval:
    return sum(term[0] for term in terms), sum(term[1] for term in terms)


def _size(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(a[1], -a[0])


def _rising(op: str, a: Interval) -> Interval:
    function = getattr(np, op, None) or getattr(special, op, np.positive)
    low, high = function(np.clip(a, *RISING[op])).tolist()
    return low, high


def _reciprocal(a: Interval) -> Interval:
    if a[0] < 0 < a[1] or a == (0, 0):
        return ANYTHING
    return 1 / a[1] if a[1] else -math.inf, 1 / a[0] if a[0] else math.inf


def _bound(node: Node, args: list[Interval], known: Callable[[Any], Interval]) -> Interval:
    op, data = node.op, node.data
    if op == Op.LINEAR:
        return _total([(data[1], data[1]), *(_product((w, w), arg) for w, arg in zip(data[0], args, strict=True))])
    if op == Op.CONSTANT:
        return data, data
    if op == Op.PARAMETER:
        return known(node)
    if op in (Op.VARIABLE, Op.COMPONENT, Op.OBSERVED, Op.CHAOS):
        return args[0]
    if op == Op.NOT:
        return -args[0][1], -args[0][0]
    if op == Op.MULTIPLY:
        return _product(*([_size(args[0])] * 2 if node.args[0] is node.args[1] else args))
    if op == Op.DIVIDE:
        return _product(args[0], _reciprocal(args[1]))
    if op == Op.POWER and args[0][0] >= 0:
        return _rising("exp", _product(_rising("log", args[0]), args[1]))
    if op in RISING:
        return _rising(op, args[0])
    if op == Op.ABSOLUTE:
        return _size(args[0])
    if op in (Op.RANK, Op.GATE):
        return sorted(arg[0] for arg in args)[data - 1], sorted(arg[1] for arg in args)[data - 1]
    if op == Op.WHERE:
        return hull(args[1:])
    return data.bounds if op == Op.CALL else _RANGES.get(op, ANYTHING)


def bounds(
    nodes: Iterable[Node], parameter: Callable[[Any], Interval], assumed: dict[int, Interval] | None = None
) -> dict[int, Interval]:
    """By id, for nodes in order. They hold wherever a node is defined."""
    found = dict(assumed or {})
    with np.errstate(all="ignore"):
        for node in nodes:
            if id(node) not in found:
                low, high = _bound(node, [found[id(arg)] for arg in node.args], parameter)
                found[id(node)] = (low, high) if low <= high else ANYTHING
    return found
