"""Proves from its form that the variables cancel out of an expression, as where a load is compared with itself."""

from collections import defaultdict
from typing import Any

from .graph import RANDOM, Node, Op, in_order

_MAX_NODES = 3000


def cancels(root: Node) -> bool:
    """Each node becomes a weighted sum of terms, and terms that are built alike get one number."""
    nodes = in_order([root])
    if len(nodes) > _MAX_NODES:
        return False
    sums: dict[int, dict[int, float]] = {}
    numbers: dict[Any, int] = {"one": 0}
    random: set[int] = set()
    for node in nodes:
        args = [sums[id(arg)] for arg in node.args]
        if node.op in (Op.VARIABLE, Op.COMPONENT):
            sums[id(node)] = args[0]
        elif node.op == Op.LINEAR:
            total = defaultdict(float, {0: node.data[1]})
            for weight, arg in zip(node.data[0], args, strict=True):
                for term, factor in arg.items():
                    total[term] += weight * factor
            sums[id(node)] = {term: factor for term, factor in total.items() if factor}
        else:
            data = node.data if isinstance(node.data, float | int) else id(node.data)
            key = node.op, node.key, data, *(frozenset(arg.items()) for arg in args)
            term = numbers.setdefault(key, len(numbers))
            sums[id(node)] = {term: 1.0}
            random |= {term} if node.traits & RANDOM else set()
    return random.isdisjoint(sums[id(root)])
