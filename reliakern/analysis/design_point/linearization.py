"""From an event to a system of planes: at each branch's own design points, or at those of each cut."""

import contextlib
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._core.random import normals
from ..._errors import ConvergenceError
from ...model.diagrams import FALSE, TRUE, Diagram
from ..blocks import independent_blocks
from ..planes import FEW_PLANES, MAX_LISTED_CUTS, Cuts, Structure, corner
from .search import LENGTH, DesignPointSearch, LinearizedPoint, Literals, Undefined, Unreached

MAX_JOINT_CUTS = 1000
DOUBTFUL_DISTANCE = 7  # beyond it, rounding can let a bounded variable reach its bound


class Member(NamedTuple):
    """One plane of a site, or its opposite."""

    site: LinearizedPoint
    row: int = 0
    sign: int = 1

    @property
    def beta(self) -> float:
        return self.sign * float(self.site.betas[self.row])


class Cut(NamedTuple):
    members: list[Member]
    site: LinearizedPoint | None = None


def _intersections(cuts: Cuts) -> int:
    return sum(len(cut) > 1 for cut in cuts)


class PlaneSystem:
    """Distinct planes, the members that each stands for, and their logic."""

    def __init__(self) -> None:
        self.members: list[list[tuple[Member, int]]] = []
        self.structure = Structure(())
        self.cuts: Sequence[Cut] | None = None
        self.is_exact = True  # in that each cut's planes meet at its design point
        self._places: dict[tuple[float, float], int] = {}

    def literal(self, member: Member) -> int:
        """Of a finite plane. One that is known already, from either side, is merged."""
        site, row, sign = member
        if self.members:
            if not self._places:
                self._places[self._fingerprint(self.members[0][0][0])] = 1
            key = self._fingerprint(member)
            known = self._places.get(key) or -self._places.get((-key[0], -key[1]), 0)
            if known:
                first, entries = self.members[abs(known) - 1][0][0], self.members[abs(known) - 1]
                side = 1 if known > 0 else -1
                if np.max(np.abs(side * sign * site.alphas[row] - first.sign * first.site.alphas[first.row])) < 1e-9:
                    entries += [(member, side)] * ((member, side) not in entries)
                    return known
            self._places[key] = len(self.members) + 1
        self.members.append([(member, 1)])
        return len(self.members)

    @staticmethod
    def _fingerprint(member: Member) -> tuple[float, float]:
        alpha = member.site.alphas[member.row]
        return round(member.beta, 9), round(member.sign * float(alpha @ np.sqrt(np.arange(2, len(alpha) + 2))), 7)

    @cached_property
    def planes(self) -> tuple[Array, Array]:
        firsts = [entries[0][0] for entries in self.members]
        alphas = np.array([site.alphas[row] if sign > 0 else -site.alphas[row] for site, row, sign in firsts])
        return np.array([member.beta for member in firsts]), alphas

    def supports(self, of_branches: Sequence[int]) -> list[int]:
        """The variables that each plane can depend on, as bits, given those of each branch."""
        supports = [0] * len(self.members)
        for k, entries in enumerate(self.members):
            for member, _ in entries:
                supports[k] |= of_branches[abs(member.site.literals[member.row]) - 1]
        return supports

    def design_points(self) -> list[Array]:
        """Those of the cuts, if they are known and not too many."""
        if self.cuts is not None:
            return [cut.site.u for cut in self.cuts if cut.site is not None]
        cuts = self.structure.cuts(MAX_LISTED_CUTS)
        if cuts is None or _intersections(cuts) > (2 * MAX_JOINT_CUTS if self.is_exact else 0):
            return []
        return [u for cut in cuts if cut and (u := corner(*self.planes, cut)) is not None]

    @classmethod
    def of_cuts(cls, cuts: Sequence[Cut]) -> "PlaneSystem":
        system, listed = cls(), []
        system.cuts = [cut for cut in cuts if all(member.beta < math.inf for member in cut.members)]
        for cut in system.cuts:
            literals = {system.literal(member) for member in cut.members if member.beta > -math.inf}
            if not any(-literal in literals for literal in literals):
                listed.append(tuple(sorted(literals, key=abs)))
        system.structure = Structure(list(dict.fromkeys(listed)))
        return system


class Linearizer:
    """If it is `forgiving`, it leaves out the cuts whose searches fail."""

    def __init__(self, finder: DesignPointSearch, jointly: bool, forgiving: bool = False) -> None:
        self.finder, self.branching, self.jointly = finder, finder.branching, jointly
        self._forgiven = (ConvergenceError, Undefined) if forgiving else ()
        self.observed = len(self.branching.equality_slots) > 0
        self._planar: dict[int, bool] = {}

    @cached_property
    def _certainties(self) -> list[bool | None]:
        return self.branching.certainties(self.finder.values)

    def _own(self, k: int) -> Sequence[LinearizedPoint] | bool:
        """The design points of a branch, or whether it occurs if it has none."""
        try:
            sites = self.finder.sites((k + 1,))
        except ConvergenceError as error:
            verdict = self._certainties[k]
            if verdict is not None:
                return verdict
            if not isinstance(error, Unreached) or len(self.branching.branches) == 1:
                raise
            origin = np.zeros((self.branching.problem.size, 1))
            occurs = bool(self.finder.machine.values(self.branching.slots[k : k + 1], origin)[0, 0] <= 0)
            if self.branching.names[k] in self.branching.problem.components.names:
                never = "always" if occurs else "never"
                self.finder.doubts.append(
                    f"{self.branching.names[k]} has no design point, and is taken {never} to occur"
                )
            return occurs
        verdict = self._certainties[k] if abs(sites[0].distance) > DOUBTFUL_DISTANCE else None
        return sites if verdict is None else verdict

    def _is_planar(self, k: int) -> bool:
        """Whether the limit state is 0 at points of its tangent plane, and keeps to its side of it."""
        if k not in self._planar:
            try:
                own = self._own(k)
            except (ConvergenceError, Undefined):
                own = ()
            self._planar[k] = isinstance(own, bool) or (len(own) == 1 and self._follows_plane(own[0]))
        return self._planar[k]

    def _follows_plane(self, site: LinearizedPoint) -> bool:
        alpha, offsets = site.alphas[0], 1.5 * normals(0, 0, 8, len(site.u))
        heights = np.array([0, 0, 0, 0, 2, 5, -2, -5])
        points = site.u[:, None] + offsets + np.outer(alpha, heights - alpha @ offsets)
        margins = self.finder.machine.values(site.slots, points)[0] / site.rows[0, LENGTH]
        self.finder.calls += len(heights)
        return bool(np.all(np.abs(margins[:4]) < 1e-8) and np.all(margins[4:] * heights[4:] > 0))

    def _own_cuts(self, literal: int) -> list[Cut] | bool:
        """Several design points make a union, or an intersection if the origin is inside."""
        own = self._own(abs(literal) - 1)
        if isinstance(own, bool):
            return own == (literal > 0)
        members = [Member(site, 0, 1 if literal > 0 else -1) for site in self.finder.corrected(own)]
        if literal * own[0].distance > 0:
            return [Cut([member], member.site) for member in members]
        return [Cut(members, own[0])]

    def _by_components(self, part: int, is_exact: bool = False) -> PlaneSystem:
        system, diagram, functions = PlaneSystem(), Diagram(), []
        system.is_exact = is_exact or bool(self._forgiven)
        wanted = set(self._functions[0].levels(self._functions[1][part]))
        for k in range(len(self.branching.branches)):
            cuts = self._own_cuts(k + 1) if k in wanted else bool(self._certainties[k])
            if isinstance(cuts, bool):
                functions.append(TRUE if cuts else FALSE)
            else:
                functions.append(diagram.union([[system.literal(member) for member in cut.members] for cut in cuts]))
        system.structure = Structure(function=(diagram, self.branching.functions(diagram, functions)[part]))
        return system

    def _joint_cuts(self, literals: Literals) -> list[Cut]:
        if len(literals) == 1 and not self.observed:
            alone = self._own_cuts(literals[0])
            return alone if not isinstance(alone, bool) else [Cut([])] * alone
        if not literals and not self.observed:
            return [Cut([])]
        try:
            sites = self.finder.corrected(self.finder.sites(literals, self.observed))
        except Unreached:
            if not literals:
                raise
            return []
        cuts = []
        for site in sites:
            members: list[Member] = []
            for row, literal in enumerate(literals):
                # A plane stands in for itself; and with the origin inside the cut, no limit state passes by the point.
                own: list[Cut] | bool | None = None
                if not self.observed and (
                    not site.u.any() or (not self.finder.is_costly and self._is_planar(abs(literal) - 1))
                ):
                    own = self._own_cuts(literal)
                if own is False:
                    return []
                members += [Member(site, row)] if own is None else [] if own is True else own[0].members
            cuts.append(Cut(members, site))
        return cuts

    @cached_property
    def _functions(self) -> tuple[Diagram, tuple[int, int]]:
        return self.branching.open_functions(self._certainties)

    def system(self, part: int) -> PlaneSystem:
        """Part 0 is the failure with its condition, and part 1 the condition alone."""
        if self.branching.is_lone:
            return PlaneSystem.of_cuts(self._joint_cuts((1,)))
        if not self.jointly:
            return self._by_components(part)
        diagram, roots = self._functions
        levels, structure = diagram.levels(roots[part]), Structure(function=(diagram, roots[part]))
        # Planes, and members of a cut that share no variable, are the same at their own design points as at the cut's.
        is_large = len(levels) > FEW_PLANES and not self.observed
        branching = self.branching
        if is_large and (branching.is_flat or independent_blocks(diagram, roots[part], branching.supports, 1)):
            return self._by_components(part, is_exact=True)
        # Planes need no joint points. A small system gets them all the same, for the result to show.
        is_planar = not self.observed and not self.finder.is_costly and all(map(self._is_planar, levels))
        if is_planar and (is_large or structure.cuts(FEW_PLANES) is None):
            return self._by_components(part, is_exact=True)
        cuts = structure.cuts(MAX_LISTED_CUTS)
        if cuts is not None and _intersections(cuts) <= MAX_JOINT_CUTS:
            found: list[Cut] = []
            for literals in cuts:
                with contextlib.suppress(*self._forgiven):
                    found += self._joint_cuts(literals)
            return PlaneSystem.of_cuts(found)
        if self.observed or self.finder.correction is not None:
            raise ValueError(
                f"the system has more than {MAX_JOINT_CUTS} cut sets, too many for this method; use probability()"
            )
        self.finder.doubts.append(
            f"the system has more than {MAX_JOINT_CUTS} cut sets, so each component was linearised at its own "
            "design point; pass linearize='component' to accept that, or use probability()"
        )
        return self._by_components(part)
