"""Proves from its form that the variables cancel out of an expression, as where a load is compared with itself."""

from collections import defaultdict
from collections.abc import Hashable

from .graph import RANDOM, Node, Op, in_order, linear_of

_MAX_NODES = 3000  # the work can be quadratic; a larger expression is left unproved, and is analysed as any other
_ONE = 0  # the number of the constant term


def cancels(root: Node) -> bool:
    """Each node becomes a weighted sum of terms, and terms that are built alike get one number."""
    nodes = in_order([root])
    if len(nodes) > _MAX_NODES:
        return False
    sums: dict[int, dict[int, float]] = {}
    numbers: dict[Hashable, int] = {"one": _ONE}
    random_terms: set[int] = set()
    for node in nodes:
        args = [sums[id(arg)] for arg in node.args]
        if node.op in (Op.VARIABLE, Op.COMPONENT):
            sums[id(node)] = args[0]
        elif node.op == Op.LINEAR:
            weights, offset = linear_of(node)
            total = defaultdict(float, {_ONE: offset})
            for weight, arg in zip(weights, args, strict=True):
                for term, factor in arg.items():
                    total[term] += weight * factor
            sums[id(node)] = {term: factor for term, factor in total.items() if factor}
        else:
            datum = node.data if isinstance(node.data, float | int) else id(node.data)
            form = node.op, node.key, datum, *(frozenset(arg.items()) for arg in args)
            term = numbers.setdefault(form, len(numbers))
            sums[id(node)] = {term: 1.0}
            if node.traits & RANDOM:
                random_terms.add(term)
    return random_terms.isdisjoint(sums[id(root)])
