"""Rewrites a component whose margin has minima, maxima, absolute values or choices as a system of smooth branches.

Where the margin only rises with a minimum, it fails if it does with either operand in the minimum's place, and
likewise for the other three cases. Otherwise each branch is joined to the condition under which it applies.
"""

from collections.abc import Callable
from typing import Any

from .events import Event, component, parallel, series
from .graph import KINKED, RANDOM, Node, Op, in_order
from .intervals import RISING, Interval, bounds, hull
from .logic import is_gate

_SPARE_BRANCHES = 64  # beyond the number of operands: a sum of kinks doubles the count with each
_MAX_DEPTH = 100


class _TooMany(Exception):
    pass


def _is_open(node: Node) -> bool:
    return bool(node.traits & KINKED) and node.op not in (Op.CALL, Op.VARIABLE) and not isinstance(node, Event)


def _is_kink(node: Node) -> bool:
    if node.op == Op.WHERE:
        return isinstance(node.args[0], Event) and bool(node.args[0].traits & RANDOM)
    return node.op in (Op.RANK, Op.ABSOLUTE) and bool(node.traits & RANDOM) and _is_open(node)


def _alternatives(kink: Any) -> list[Any]:
    """The operands of a chain of minima, or of maxima."""
    if kink.op != Op.RANK:
        return [kink.args[0], -kink.args[0]] if kink.op == Op.ABSOLUTE else list(kink.args[1:])

    def continues(node: Node) -> bool:
        return bool(node.op == Op.RANK and node.data == kink.data)

    return [node for node in in_order([kink], continues) if not continues(node)]


def _sign(interval: Interval) -> int:
    return 1 if interval[0] >= 0 else -1 if interval[1] <= 0 else 0


def _trends(node: Node, args: list[Interval]) -> list[int]:
    """For each argument, 1 if the node never falls as it rises, -1 if it never rises, and 0 if that is not known."""
    op = node.op
    if op == Op.LINEAR:
        return [1 if weight >= 0 else -1 for weight in node.data[0]]
    if op == Op.MULTIPLY:
        return [_sign(args[1]), _sign(args[0])]
    if op == Op.DIVIDE:
        return [_sign(args[1]), -_sign(args[0]) * abs(_sign(args[1]))]
    if op == Op.POWER and args[0][0] >= 0:
        return [_sign(args[1]), _sign((args[0][0] - 1, args[0][1] - 1))]
    if op in RISING:
        return [int(RISING[op][0] <= args[0][0] and args[0][1] <= RISING[op][1])]
    return [0, 1, 1] if op == Op.WHERE else [int(op == Op.RANK)] * len(args)


class Splitter:
    """`parameter` bounds each parameter, and the result holds within those bounds."""

    def __init__(self, parameter: Callable[[Any], Interval]) -> None:
        self._parameter = parameter
        self._room = 0

    def split(self, event: Event) -> Event:
        """An equal event. It is the given one if there is no kink, or if there would be too many branches."""
        if not event.traits & KINKED:
            return event
        self._room = _SPARE_BRANCHES + 4 * sum(map(_is_kink, in_order([event])))
        try:
            return self._event(event, 0)
        except _TooMany:
            return event

    def _event(self, event: Any, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise _TooMany
        if is_gate(event):
            return event.with_args(tuple(self._event(arg, depth + 1) for arg in event.args))
        margin = event.args[0]
        nodes = in_order([margin], _is_open)
        kink = next(filter(_is_kink, reversed(nodes)), None)
        if kink is None:
            self._room -= 1
            if self._room < 0:
                raise _TooMany
            return event

        def branch(operand: Node) -> Any:
            new = {id(kink): operand}
            for node in filter(_is_open, nodes):
                if node is not kink and any(id(arg) in new for arg in node.args):
                    new[id(node)] = node.with_args(tuple(new.get(id(arg), arg) for arg in node.args))
            return self._event(component(new[id(margin)], event.data == "<"), depth + 1)

        operands = _alternatives(kink)
        trend = 0 if kink.op == Op.WHERE else 1 if kink is margin else self._trend(nodes, kink, operands)
        if trend:
            return (series if (kink.data == 1) == (trend > 0) else parallel)(map(branch, operands))
        first, second = kink.args if kink.op == Op.RANK else operands
        condition = kink.args[0] if kink.op == Op.WHERE else first <= second if kink.data == 1 else first >= second  # type: ignore[operator]
        condition = self._event(condition, depth + 1)
        return (condition & branch(first)) | (~condition & branch(second))

    def _trend(self, nodes: list[Node], kink: Node, operands: list[Node]) -> int:
        """Of the last node with the kink, over all values that any operand can take."""
        below = bounds(in_order(operands), self._parameter)
        widened = {id(kink): hull(below[id(operand)] for operand in operands)}
        known = bounds(in_order(nodes[-1:]), self._parameter, widened)
        trends = {id(kink): 1}
        for node in filter(_is_open, nodes):
            if node is not kink and any(id(arg) in trends for arg in node.args):
                own = _trends(node, [known[id(arg)] for arg in node.args])
                paths = {t * trends[id(arg)] for t, arg in zip(own, node.args, strict=True) if id(arg) in trends}
                trends[id(node)] = paths.pop() if len(paths) == 1 else 0
        return trends[id(nodes[-1])]
