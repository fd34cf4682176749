"""The logic of an event, apart from what its components mean: its structure function, as a decision diagram."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from .diagrams import Diagram
from .graph import OBSERVATIONS, Label, Node, Op, count_of, in_order, unique_names
from .identity import Key

_GATE, _NOT = _GATES = Op.GATE, Op.NOT  # looking up a member is slow in Python 3.11


def is_gate(node: Node) -> bool:
    return node.op in _GATES


def _connective(node: Node) -> str | None:
    """That of a series or a parallel system; None for any other node."""
    if node.op is not _GATE:
        return None
    return "or" if count_of(node) == 1 else "and" if count_of(node) == len(node.args) else None


class Logic:
    """`components` are in order of first appearance, which keeps related ones together in the diagram."""

    def __init__(self, event: Node) -> None:
        self.refuse_observation(event)
        self.event = event
        self._nodes = in_order([event], is_gate)
        found: dict[Key, Node] = {}
        labels: dict[Key, Label] = {}
        for node in self._nodes:
            # A component may come both with a name and without; the name counts.
            if not is_gate(node) and node.label and (node.key not in found or labels[node.key].name is None):
                found[node.key] = node
                labels[node.key] = node.label
        self.components: list[Any] = list(found.values())  # events, which are defined above this file
        self.names = unique_names(labels.values(), "g", "components")

    @staticmethod
    def refuse_observation(event: Node) -> None:
        if event.op in OBSERVATIONS:
            raise ValueError("an observed value has probability 0; pass it as given=")

    def build(self, diagram: Diagram, by_key: Mapping[Key, int]) -> int:
        """The event as a function in a diagram, given its components as functions there.

        A chain such as a | b | c | ... becomes one gate: built link by link, it would take quadratic time. So each
        node yields a list, of its own function or, if it is an inner link of a chain, of all its members so far.
        """
        gates = list(filter(is_gate, self._nodes))
        uses = Counter(id(arg) for gate in gates for arg in gate.args)
        inner_links = {
            id(arg)
            for gate in gates
            if (connective := _connective(gate))
            for arg in gate.args
            if _connective(arg) == connective and uses[id(arg)] == 1
        }
        built: dict[int, list[int]] = {}
        for node in self._nodes:
            if not is_gate(node):
                built[id(node)] = [by_key[node.key]]
                continue
            *shorter, longest = sorted((built[id(arg)] for arg in node.args), key=len)
            # A longer list belongs to an inner link, which nothing else uses, so it can grow in place.
            members = longest if len(longest) > 1 else longest.copy()
            members += [member for part in shorter for member in part]
            if node.op is _NOT:
                members = [diagram.negation(members[0])]
            elif id(node) not in inner_links:
                members = [diagram.at_least(len(members) if _connective(node) == "and" else count_of(node), members)]
            built[id(node)] = members
        return built[id(self.event)][0]

    def minimal_sets(self, occurs: bool, max_count: int) -> list[tuple[int, ...]] | None:
        """The prime implicants of the event or of its negation, as literals; None if there are more than that."""
        diagram = Diagram()
        root = self.build(diagram, {component.key: diagram.event(k) for k, component in enumerate(self.components)})
        return diagram.implicants(root if occurs else diagram.negation(root), max_count)
