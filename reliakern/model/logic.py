"""The logic of an event, apart from what its components mean."""

from collections.abc import Mapping
from typing import Any

from .diagrams import Diagram
from .graph import Node, Op, in_order, unique_names


def is_gate(node: Node) -> bool:
    return node.op in (Op.GATE, Op.NOT)


def _joins(gate: Node) -> str | None:
    return None if gate.op != Op.GATE else "or" if gate.data == 1 else "and" if gate.data == len(gate.args) else None


class Logic:
    """`components` are in order of first appearance, which keeps related ones together in the diagram."""

    def __init__(self, event: Node) -> None:
        self.refuse_observation(event)
        self.event = event
        self._nodes = in_order([event], is_gate)
        found: dict[Any, Any] = {}
        for node in self._nodes:
            if not is_gate(node) and (node.key not in found or found[node.key].label.name is None):
                found[node.key] = node
        self.components: list[Any] = list(found.values())
        self.names = unique_names([component.label for component in self.components], "g", "components")

    @staticmethod
    def refuse_observation(event: Node) -> None:
        if event.op in (Op.OBSERVED, Op.EVIDENCE):
            raise ValueError("an observed value has probability 0; pass it as given=")

    def build(self, diagram: Diagram, by_key: Mapping[Any, int]) -> int:
        """The event as a function in a diagram, given its components as functions there."""
        uses: dict[int, int] = {}
        merged = set()
        for gate in filter(is_gate, self._nodes):
            for arg in gate.args:
                uses[id(arg)] = uses.get(id(arg), 0) + 1
                if _joins(gate) and _joins(gate) == _joins(arg):
                    merged.add(id(arg))
        # A chain such as a | b | c | ... becomes one gate: built link by link, it would take quadratic time.
        built: dict[int, list[int]] = {}
        for node in self._nodes:
            if not is_gate(node):
                built[id(node)] = [by_key[node.key]]
                continue
            parts = sorted((built[id(arg)] if uses[id(arg)] > 1 else built.pop(id(arg)) for arg in node.args), key=len)
            members = parts.pop()
            members = members if len(members) > 1 else members.copy()
            members += [member for part in parts for member in part]
            if node.op == Op.NOT:
                members = [diagram.negation(members[0])]
            elif id(node) not in merged or uses[id(node)] > 1:
                members = [diagram.at_least(len(members) if _joins(node) == "and" else node.data, members)]
            built[id(node)] = members
        return built[id(self.event)][0]

    def minimal_sets(self, occurs: bool, most: int) -> list[tuple[int, ...]] | None:
        diagram = Diagram()
        root = self.build(diagram, {component.key: diagram.event(k) for k, component in enumerate(self.components)})
        return diagram.implicants(root if occurs else diagram.negation(root), most)
