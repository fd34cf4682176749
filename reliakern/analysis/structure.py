"""The structure function of a system of planes: its logic, apart from where the planes lie."""

import contextlib
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

from ..model.diagrams import Diagram, TooComplex

# The literal k + 1 is the event of plane k, and -(k + 1) its negation. A cut set is the intersection of its literals.
Literals: TypeAlias = tuple[int, ...]
Cuts: TypeAlias = Sequence[Literals]

MAX_LISTED_CUTS = 20_000  # every use of a list has another route, or raises, if there is none


class Structure:
    """A union of cut sets, or a function in a decision diagram. Either gives the other when asked."""

    _has_too_many_cuts = False

    def __init__(self, cuts: Cuts | None = None, function: tuple[Diagram, int] | None = None) -> None:
        self._cuts = cuts
        self._function = function

    @cached_property
    def function(self) -> tuple[Diagram, int]:
        if self._function is not None:
            return self._function
        diagram = Diagram()
        return diagram, diagram.union(self._cuts or ())

    def cuts(self, max_count: int) -> Cuts | None:
        """None if there are more than that, or if it takes too long to find them."""
        if self._cuts is None and not self._has_too_many_cuts:
            diagram, root = self.function
            with contextlib.suppress(TooComplex):
                self._cuts = diagram.cover(root, MAX_LISTED_CUTS)
            self._has_too_many_cuts = self._cuts is None
        return self._cuts if self._cuts is not None and len(self._cuts) <= max_count else None

    def negation(self) -> "Structure":
        diagram, root = self.function
        return Structure(function=(diagram, diagram.negation(root)))
