"""Events that are independent of all else in a model: discrete choices, and parts with variables of their own.

Such an event is a *module*: every path to its variables passes through it. Modules are found in linear time from the
dates of a depth-first walk (Dutuit and Rauzy 1996): all visits to the nodes below a module fall within its own first.
"""

import itertools
from typing import Any, NamedTuple

from .events import Event
from .graph import RANDOM, Node, Op


class Module(NamedTuple):
    event: Event
    is_choice: bool  # it selects between expressions, and is not just a member of the system


def _identity(node: Node) -> Any:
    """Copies of a labelled node, under another name or from a pickle, are one."""
    return id(node) if node.key is None else (node.op, node.key)


class _Walk:
    def __init__(self, root: Node) -> None:
        self.first: dict[Any, int] = {}
        self.last: dict[Any, int] = {}
        self.left: dict[Any, int] = {}
        self.order: list[Node] = []  # each node after its arguments
        clock = itertools.count()
        stack = [(root, iter(root.args))]
        self.first[_identity(root)] = self.last[_identity(root)] = next(clock)
        while stack:
            node, args = stack[-1]
            for arg in args:
                if arg.traits & RANDOM:
                    self.last[_identity(arg)] = date = next(clock)
                    if self.first.setdefault(_identity(arg), date) == date:
                        stack.append((arg, iter(arg.args)))
                        break
            else:
                self.left[_identity(node)] = next(clock)
                self.order.append(stack.pop()[0])

    def modules(self) -> set[Any]:
        earliest: dict[Any, float] = {}
        latest: dict[Any, float] = {}
        found = set()
        for node in self.order:
            own = _identity(node)
            below = [_identity(arg) for arg in node.args if arg.traits & RANDOM]
            earliest[own] = min((min(self.first[each], earliest[each]) for each in below), default=float("inf"))
            latest[own] = max((max(self.last[each], latest[each]) for each in below), default=0)
            if self.first[own] < earliest[own] and latest[own] < self.left[own]:
                found.add(own)
        return found


def independent_events(event: Event) -> list[Module]:
    """The outermost modules below an event, in order of appearance."""
    root: Node = event
    while root.op == Op.NOT:
        root = root.args[0]
    modules = _Walk(root).modules()
    found: dict[Any, Module] = {}
    seen: set[tuple[int, bool]] = set()
    waiting = [(arg, root.op == Op.COMPONENT) for arg in reversed(root.args)]
    while waiting:
        node, is_in_a_margin = waiting.pop()
        if not node.traits & RANDOM or (id(node), is_in_a_margin) in seen:
            continue
        seen.add((id(node), is_in_a_margin))
        if isinstance(node, Event) and node.op != Op.NOT and _identity(node) in modules:
            if is_in_a_margin or _identity(node) not in found:
                found[_identity(node)] = Module(node, is_in_a_margin)
        else:
            waiting += [(arg, is_in_a_margin or node.op == Op.COMPONENT) for arg in reversed(node.args)]
    return list(found.values())
