"""A linearised system: its distinct planes, the design points that they come from, and their logic."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..planes import corner
from ..structure import MAX_LISTED_CUTS, Cuts, Structure
from .point import LinearizedPoint

_MAX_CORNERS = 2000  # each is a quadratic program; beyond it the result has no design point
_SAME_ALPHA = 1e-9  # planes that differ by more are kept apart, which is as right and only slower


class Member(NamedTuple):
    """The plane of one literal at a design point, or with a sign of -1 its other side."""

    site: LinearizedPoint
    row: int = 0
    sign: int = 1

    @property
    def beta(self) -> float:
        return self.sign * float(self.site.betas[self.row])

    @property
    def alpha(self) -> Array:
        alpha = self.site.alphas[self.row]
        return alpha if self.sign > 0 else -alpha

    def flipped(self) -> "Member":
        return Member(self.site, self.row, -self.sign)

    def fingerprint(self) -> tuple[float, float]:
        """Equal for equal planes, and rarely for others: beta, and alpha along a direction with no symmetry."""
        alpha = self.site.alphas[self.row]
        return round(self.beta, 9), round(self.sign * float(alpha @ np.sqrt(np.arange(2, len(alpha) + 2))), 7)


class Cut(NamedTuple):
    """An intersection of planes, and its design point. Without members it is certain."""

    members: list[Member]
    site: LinearizedPoint | None = None


def intersections(cuts: Cuts) -> int:
    """The number of cut sets with several members."""
    return sum(len(cut) > 1 for cut in cuts)


class PlaneSystem:
    def __init__(self) -> None:
        self.members: list[list[Member]] = []  # for each plane, all that it stands for, turned to face its way
        self.structure = Structure(())
        self.cuts: Sequence[Cut] | None = None  # if it was linearised cut by cut
        self.is_exact = True  # in that each cut set's planes meet at its design point
        self._literals: dict[tuple[float, float], int] = {}  # by fingerprint

    @classmethod
    def of_cuts(cls, cuts: Sequence[Cut]) -> "PlaneSystem":
        """A member with a beta of inf never occurs, and one with -inf always does."""
        system = cls()
        system.cuts = [cut for cut in cuts if all(member.beta < math.inf for member in cut.members)]
        possible = []
        for cut in system.cuts:
            literals = {system.literal(member) for member in cut.members if member.beta > -math.inf}
            if not any(-literal in literals for literal in literals):
                possible.append(tuple(sorted(literals, key=abs)))
        system.structure = Structure(list(dict.fromkeys(possible)))
        return system

    def literal(self, member: Member) -> int:
        """Adds a finite plane. One that is known already, from either side, is merged."""
        if self.members:
            # The first fingerprint waits for a second plane, since most systems have just one.
            if not self._literals:
                self._literals[self.members[0][0].fingerprint()] = 1
            beta, projection = member.fingerprint()
            known = self._literals.get((beta, projection)) or -self._literals.get((-beta, -projection), 0)
            if known:
                same = self.members[abs(known) - 1]
                facing = member if known > 0 else member.flipped()
                if np.max(np.abs(facing.alpha - same[0].alpha)) < _SAME_ALPHA:
                    if facing not in same:
                        same.append(facing)
                    return known
            self._literals[beta, projection] = len(self.members) + 1
        self.members.append([member])
        return len(self.members)

    @cached_property
    def planes(self) -> tuple[Array, Array]:
        """The betas, and the alphas as rows."""
        return np.array([same[0].beta for same in self.members]), np.array([same[0].alpha for same in self.members])

    def supports(self, of_branches: Sequence[int]) -> list[int]:
        """The variables that each plane can depend on, as bits, given those of each branch."""
        supports = [0] * len(self.members)
        for k, same in enumerate(self.members):
            for member in same:
                supports[k] |= of_branches[abs(member.site.literals[member.row]) - 1]
        return supports

    def design_points(self) -> list[Array]:
        """Those of the cut sets, if they are known and not too many."""
        if self.cuts is not None:
            return [cut.site.u for cut in self.cuts if cut.site is not None]
        cuts = self.structure.cuts(MAX_LISTED_CUTS)
        if cuts is None or intersections(cuts) > (_MAX_CORNERS if self.is_exact else 0):
            return []
        return [u for cut in cuts if cut and (u := corner(*self.planes, cut)) is not None]
