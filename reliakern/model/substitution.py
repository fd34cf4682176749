"""Copies of a graph with some nodes replaced."""

from collections.abc import Callable, Sequence
from typing import Any

from .graph import Node, Op, in_order, new_label


def _rebuilt(node: Node, args: list[Any]) -> Any:
    if node.op == Op.NOT and isinstance(args[0], bool):
        return not args[0]
    if node.op == Op.WHERE and isinstance(args[0], bool):
        return args[1 if args[0] else 2]
    data = node.data
    if node.op == Op.GATE:
        data, args = data - sum(arg is True for arg in args), [arg for arg in args if not isinstance(arg, bool)]
        if not 0 < data <= len(args) or len(args) == 1:
            return args[0] if data == len(args) == 1 else data <= 0
    if node.op in (Op.COMPONENT, Op.GATE, Op.NOT):
        # It is another event now, and logic tells events apart by their labels.
        return node.from_fields(node.op, tuple(args), data, 0, new_label(None) if node.op == Op.COMPONENT else None)
    return node.with_args(tuple(args))


def substitute(roots: Sequence[Node], replacement: Callable[[Any], Any]) -> list[Any]:
    """`replacement` gives a node's stand-in, or None. That of an event may be True or False, and so may a result."""
    new: dict[int, Any] = {}

    def is_kept(node: Node) -> bool:
        if id(node) not in new:
            new[id(node)] = replacement(node)
        return new[id(node)] is None

    for node in in_order(roots, is_kept):
        if is_kept(node):
            args = [new[id(arg)] for arg in node.args]
            changed = any(arg is not old for arg, old in zip(args, node.args, strict=True))
            new[id(node)] = _rebuilt(node, args) if changed else node
    return [new[id(root)] for root in roots]


def replacing(old: Node, new: Any) -> Callable[[Node], Any]:
    """For `substitute`: one node, under any of its names."""
    return lambda node: new if node is old or (node.op == old.op and node.key == (old.key or False)) else None


def leaves(roots: Sequence[Node], kind: Op = Op.NORMAL) -> dict[Any, Any]:
    """The standard normals, or the parameters, below some nodes, by key."""
    return {node.key: node for node in in_order(roots) if node.op == kind}
