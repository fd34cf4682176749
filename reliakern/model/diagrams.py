"""Reduced ordered binary decision diagrams (BDDs), and their cut sets as zero-suppressed diagrams (ZBDDs)."""

import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FALSE, TRUE = 0, 1
MAX_STEPS = 2_000_000  # of one kind, each of which is remembered; beyond it `TooComplex` is raised

Steps: TypeAlias = Generator[tuple[int, ...], int, int]


class TooComplex(ValueError):
    def __init__(self) -> None:
        super().__init__(
            f"the system's logic takes more than {MAX_STEPS:,} steps to put in order; list events that share "
            "components side by side, or use probability(), which needs no decision diagram"
        )


def _unrolled(step: Callable[..., Steps], known: dict[tuple[int, ...], int], *arguments: int) -> int:
    """Runs a recursion without Python's stack: `step` yields the arguments of each call that it needs."""
    if arguments in known:
        return known[arguments]
    stack = [(arguments, step(*arguments))]
    answer: Any = None
    while stack:
        try:
            wanted = stack[-1][1].send(answer)
        except StopIteration as finished:
            answer = known[stack.pop()[0]] = finished.value
            if len(known) > MAX_STEPS:
                raise TooComplex from None
        else:
            answer = known.get(wanted)
            if answer is None:
                stack.append((wanted, step(*wanted)))
    return int(answer)


class _Table:
    """Nodes (level, low, high), each once and after its children. The lowest level is nearest the root."""

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, int, int]] = [(math.inf, FALSE, FALSE), (math.inf, TRUE, TRUE)]
        self._numbers: dict[tuple[int, int, int], int] = {}

    def number(self, *node: Any) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node]

    def below(self, root: int) -> list[int]:
        """The inner nodes that the root reaches, in order."""
        reached, stack = set(), [root]
        while stack:
            number = stack.pop()
            if number > TRUE and number not in reached:
                reached.add(number)
                stack += self.nodes[number][1:]
        return sorted(reached)


class Diagram(_Table):
    """Boolean functions of numbered events, each the number of its root."""

    def __init__(self) -> None:
        super().__init__()
        self._choices: dict[tuple[int, ...], int] = {}

    def event(self, level: int) -> int:
        return self.number(level, FALSE, TRUE)

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        if condition <= TRUE or then == otherwise:
            return then if condition else otherwise
        return _unrolled(self._choose, self._choices, condition, then, otherwise)

    def _choose(self, *three: int) -> Steps:
        condition, then, otherwise = three
        if condition <= TRUE or then == otherwise:
            return then if condition else otherwise
        if then == TRUE and otherwise == FALSE:
            return condition
        nodes = [self.nodes[number] for number in three]
        top = min(nodes)[0]
        low = yield tuple(node[1] if node[0] == top else number for number, node in zip(three, nodes, strict=True))
        high = yield tuple(node[2] if node[0] == top else number for number, node in zip(three, nodes, strict=True))
        return low if low == high else self.number(top, low, high)

    def cofactors(self, function: int, level: int) -> tuple[int, int]:
        """The function without and with an event that lies at or above its root."""
        own_level, low, high = self.nodes[function]
        return (low, high) if own_level == level else (function, function)

    def negation(self, function: int) -> int:
        return self.choose(function, FALSE, TRUE)

    def at_least(self, k: int, functions: Sequence[int]) -> int:
        """From the last function back, `needs[j]` is: j or more of those so far hold."""
        needs = [TRUE] + [FALSE] * k
        ordered = sorted(functions, key=lambda function: self.nodes[function][0], reverse=True)
        for done, function in enumerate(ordered, 1):
            for j in range(min(k, done), max(0, k - (len(ordered) - done) - 1), -1):
                needs[j] = self.choose(function, needs[j - 1], needs[j])
        return needs[k]

    def union(self, cuts: Sequence[Sequence[int]]) -> int:
        """Some cut has all of its literals true. The literal k + 1 is event k, and -(k + 1) its negation."""
        literals = [[self.event(k - 1) if k > 0 else self.number(-k - 1, TRUE, FALSE) for k in cut] for cut in cuts]
        return self.at_least(1, [self.at_least(len(cut), cut) for cut in literals])

    def levels(self, root: int) -> list[int]:
        """The events that the function depends on."""
        return sorted({self.nodes[number][0] for number in self.below(root)})

    def rows(self, root: int) -> NDArray[np.int32]:
        """For the core: the root last, and the events renumbered by their places in `levels`."""
        numbers = self.below(root)
        places = {number: place for place, number in enumerate([FALSE, TRUE, *numbers])}
        ranks = {level: rank for rank, level in enumerate(self.levels(root))}
        inner = [(ranks[level], places[low], places[high]) for level, low, high in map(self.nodes.__getitem__, numbers)]
        return np.array([(0, 0, 0), (0, 1, 1), *inner], dtype=np.int32)

    def implicants(self, root: int, max_count: int) -> list[tuple[int, ...]] | None:
        """The minimal sets of literals that make the function true, or None if there are more than `max_count`."""
        sets = _Implicants(self)
        return sets.listed(sets.primes(root), max_count)

    def cover(self, root: int, max_count: int) -> list[tuple[int, ...]] | None:
        """As `implicants`, but without sets that the others cover between them.

        The two differ only where an event counts both ways. (c & a) | (~c & b) has the further implicant a & b, so n
        such choices have 3**n implicants, of which 2**n are needed.
        """
        sets = _Implicants(self)
        return sets.listed(sets.primes(root) if self._is_unate(root) else sets.irredundant(root), max_count)

    def _is_unate(self, root: int) -> bool:
        """Whether each event only helps the function to hold, or only hinders it."""
        helps: dict[int, bool] = {}
        for level, low, high in map(self.nodes.__getitem__, self.below(root)):
            both = self.choose(low, high, FALSE)
            if both not in (low, high) or helps.setdefault(level, both == low) != (both == low):
                return False
        return True


class _Implicants(_Table):
    """Families of sets. Level 2k is event k, and 2k + 1 its negation; FALSE has no set, and TRUE the empty one."""

    def __init__(self, diagram: Diagram) -> None:
        super().__init__()
        self._diagram = diagram
        self._differences: dict[tuple[int, ...], int] = {}
        self._unions = {FALSE: FALSE, TRUE: TRUE}  # of each family from `_cover`, as a function in the diagram

    def _family(self, level: int, without: int, having: int) -> int:
        return self.number(level, without, having) if having else without

    def _difference(self, a: int, b: int) -> Steps:
        if a in (FALSE, b) or b == FALSE:
            return a if b == FALSE else FALSE
        (level, without, having), (other_level, other_without, other_having) = self.nodes[a], self.nodes[b]
        if other_level < level:
            return (yield a, other_without)
        if level < other_level:
            return self._family(level, (yield without, b), having)
        return self._family(level, (yield without, other_without), (yield having, other_having))

    def _primes(self, function: int) -> Steps:
        """Those without the top event imply both branches; the others are a branch's own (Coudert and Madre 1992)."""
        if function <= TRUE:
            return function
        level, low, high = self._diagram.nodes[function]
        shared = yield (self._diagram.choose(low, high, FALSE),)
        negative = _unrolled(self._difference, self._differences, (yield (low,)), shared)
        positive = _unrolled(self._difference, self._differences, (yield (high,)), shared)
        return self._family(2 * level, self._family(2 * level + 1, shared, negative), positive)

    def _cover(self, lower: int, upper: int) -> Steps:
        """An irredundant family whose union holds wherever `lower` does, and only where `upper` does (Minato 1992)."""
        if lower == FALSE or upper == TRUE:
            return FALSE if lower == FALSE else TRUE
        diagram = self._diagram
        level = min(diagram.nodes[lower][0], diagram.nodes[upper][0])
        lower_without, lower_with = diagram.cofactors(lower, level)
        upper_without, upper_with = diagram.cofactors(upper, level)

        def minus(a: int, b: int) -> int:
            return diagram.choose(b, FALSE, a)

        # The sets that need the top event or its negation, and then those for what is left.
        negative = yield minus(lower_without, upper_with), upper_without
        positive = yield minus(lower_with, upper_without), upper_with
        covered_without, covered_with = self._unions[negative], self._unions[positive]
        left = diagram.choose(minus(lower_without, covered_without), TRUE, minus(lower_with, covered_with))
        shared = (yield left, diagram.choose(upper_without, upper_with, FALSE)) if left != FALSE else FALSE
        family = self._family(2 * level, self._family(2 * level + 1, shared, negative), positive)
        covered = diagram.choose(diagram.event(level), covered_with, covered_without)
        self._unions[family] = diagram.choose(self._unions[shared], TRUE, covered)
        return family

    def primes(self, function: int) -> int:
        return _unrolled(self._primes, {}, function)

    def irredundant(self, function: int) -> int:
        return _unrolled(self._cover, {}, function, function)

    def listed(self, root: int, max_count: int) -> list[tuple[int, ...]] | None:
        counts = {FALSE: 0, TRUE: 1}
        for number in self.below(root):
            counts[number] = counts[self.nodes[number][1]] + counts[self.nodes[number][2]]
        if counts[root] > max_count:
            return None
        sets: list[tuple[int, ...]] = []
        stack: list[tuple[int, tuple[int, ...]]] = [(root, ())]
        while stack:
            number, literals = stack.pop()
            if number == TRUE:
                sets.append(literals)
            elif number != FALSE:
                level, without, having = self.nodes[number]
                stack += [(without, literals), (having, (*literals, (level // 2 + 1) * (-1 if level % 2 else 1)))]
        return sorted(sets, key=len)
