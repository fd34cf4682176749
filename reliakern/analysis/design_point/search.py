"""Design points, and the planes that stand for the limit states there."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._checks import Array
from ..._core.tape import Machine
from ..._errors import ConvergenceError
from ..._results import Named
from ...model.graph import JUMPS, Node
from ...model.program import Program
from ..problem import Branching

# The columns of the core's planes.
BETA, LENGTH, MULTIPLIER, ALPHA = range(4)

Literals: TypeAlias = tuple[int, ...]
Correction: TypeAlias = Callable[["LinearizedPoint"], None]

_TOLERANCE, _COSTLY_TOLERANCE = 1e-10, 1e-4
_PAST_A_JUMP = 1 + 1e-9  # ten times the tolerance
ROUGH_TOLERANCE = 1e-3  # enough where the points only say where to sample or to integrate


class DesignPoints(NamedTuple):
    """What `find_design_points` found."""

    found: bool
    points: Array  # in standard normal space, one a row, the nearest first; if none was found, the last iterate
    calls: int


def find_design_points(
    program: Program,
    event: Node,
    values: Array,
    *,
    start: Array | None = None,
    tolerance: float = ROUGH_TOLERANCE,
    explores: bool = False,
) -> DesignPoints:
    """The design points of an event of the program, at these values of its parameters, for use as a guide.

    The event's margin is taken as one limit state, kinks and all, and a failure raises nothing. With `explores`, the
    search goes on from the first point to look for others. An analysis that needs planes uses `DesignPointSearch`.
    """
    search = program.machine(values).search(
        program.slots([event]), np.ones(1), 0, start, tolerance, program.is_costly, explores
    )
    return DesignPoints(search.outcome == "found", search.points, search.calls)


class Paraboloid(NamedTuple):
    """The second derivatives of the Lagrangian's constraint terms, along the active surfaces at a design point."""

    tangents: Array  # orthonormal rows
    hessian: Array  # in those coordinates


class LinearizedPoint:
    """A design point of some literals together with the observed equalities, whose rows come first.

    `betas` and `alphas` are the literals' planes within the equalities' own, and `log_weight` the density there.
    """

    def __init__(self, machine: Machine, literals: Literals, slots: Any, signs: Array, u: Array, rows: Array) -> None:
        self.machine, self.literals, self.slots, self.signs, self.u, self.rows = (
            machine,
            literals,
            slots,
            signs,
            u,
            rows,
        )
        self.equalities = count = len(rows) - len(literals)
        self.betas: Array = rows[count:, BETA]
        self.alphas: Array = rows[count:, ALPHA : ALPHA + len(u)]
        self.log_weight = 0.0
        self.foot: Array | None = None
        self.curvatures: Array | None = None
        self.paraboloid: Paraboloid | None = None  # kept where it changes the probability much
        self.is_corrected = False
        if count:
            self._condition(rows[:count])

    def _condition(self, rows: Array) -> None:
        basis, triangle = np.linalg.qr(rows[:, ALPHA : ALPHA + len(self.u)].T)
        coordinates = np.linalg.solve(triangle.T, -rows[:, BETA])
        self.foot = basis @ coordinates
        volume = np.sum(np.log(np.abs(np.diag(triangle)) * rows[:, LENGTH] * math.sqrt(2 * math.pi)))
        self.log_weight = float(-coordinates @ coordinates / 2 - volume)
        betas, alphas = self.betas + self.alphas @ self.foot, self.alphas - self.alphas @ basis @ basis.T
        lengths = np.linalg.norm(alphas, axis=1)
        free = lengths > 1e-7
        lengths[~free] = 1
        self.betas = np.where(free, betas / lengths, np.where(betas > 1e-9, np.inf, -np.inf))
        self.alphas = alphas / lengths[:, None]

    @property
    def distance(self) -> float:
        """From the origin; negative where a lone limit state fails there."""
        return float(self.rows[0, BETA]) if len(self.rows) == 1 and self.literals else math.sqrt(self.u @ self.u)


class Unreached(ConvergenceError):
    """No start led to a point of the set."""


class Undefined(ValueError):
    """A limit state is NaN at the origin."""


class DesignPointSearch:
    """Searches for the design points of a model at some values of its parameters, and remembers them.

    `starts` holds points from a search nearby, and is brought up to date.
    """

    def __init__(
        self,
        branching: Branching,
        values: Array,
        explores: bool,
        correction: Correction | None,
        starts: dict[Any, Array],
    ) -> None:
        self.branching, self.values, self.explores, self.correction = branching, values, explores, correction
        self.machine = branching.program.machine(values)
        self.is_costly = branching.program.is_costly
        self.calls = 0
        self.doubts: list[str] = []
        self._starts = starts
        self._found: dict[tuple[Literals, bool], list[LinearizedPoint] | Exception] = {}

    def label(self, literals: Literals) -> str:
        return " & ".join("~" * (k < 0) + self.branching.names[abs(k) - 1] for k in literals) or "the observations"

    def physical(self, u: Array) -> Named[float]:
        """A design point in the variables' own units. If it lies on a jump, they are those of the far side."""
        branching = self.branching
        return branching.program.point(self.machine, u * _PAST_A_JUMP if branching.problem.both.traits & JUMPS else u)

    def _search(
        self, machine: Machine, literals: Literals, observed: bool, start: Array | None, explores: bool
    ) -> list[LinearizedPoint]:
        branching = self.branching
        equalities = branching.equality_slots.tolist() if observed else []
        slots = np.array(equalities + [branching.slots[abs(k) - 1] for k in literals], dtype=np.int32)
        signs = np.array([1.0] * len(equalities) + [1.0 if k > 0 else -1.0 for k in literals])
        count, tolerance = len(slots), _COSTLY_TOLERANCE if self.is_costly else _TOLERANCE
        outcome, points, rows, calls, is_incomplete = machine.search(
            slots, signs, count - len(literals), start, tolerance, self.is_costly, explores
        )
        self.calls += calls
        if outcome != "found":
            raise self._failure(outcome, self.label(literals), branching.program.point(machine, points[0]))
        if is_incomplete and explores:
            self.doubts.append(
                f"the design points of {self.label(literals)} are many or not isolated, so the result may be far out; "
                "use probability()"
            )
        return [
            LinearizedPoint(machine, literals, slots, signs, points[k], rows[k * count : (k + 1) * count])
            for k in range(len(points))
        ]

    @staticmethod
    def _failure(outcome: str, label: str, last: Any) -> Exception:
        if outcome == "undefined":
            return Undefined(f"the limit state of {label} is NaN at the medians, {last}; check its domain")
        if outcome == "unreached":
            return Unreached(
                f"there is no design point for {label}: no start led to its limit state. Use probability()", last
            )
        return ConvergenceError(f"the search for the design point of {label} did not converge; use probability()", last)

    def sites(self, literals: Literals, observed: bool = False) -> list[LinearizedPoint]:
        """The nearest first."""
        key = literals, observed
        if key not in self._found:
            try:
                sites = self._found[key] = self._search(
                    self.machine, literals, observed, self._starts.get(key), self.explores
                )
                self._starts[key] = sites[0].u
            except (ConvergenceError, Undefined) as error:
                self._found[key] = error
        found = self._found[key]
        if isinstance(found, Exception):
            raise found
        return found

    def corrected(self, sites: Sequence[LinearizedPoint]) -> Sequence[LinearizedPoint]:
        for site in sites:
            if self.correction is not None and not site.is_corrected:
                self.correction(site)
                site.is_corrected = True
        return sites

    def moved(self, site: LinearizedPoint, position: int, step: float) -> LinearizedPoint | None:
        """The same design point after a small change of one parameter; None if that leaves the model's domain."""
        values = self.values.copy()
        values[position] += step
        try:
            found = self._search(
                self.branching.program.machine(values), site.literals, site.equalities > 0, site.u, False
            )
        except (ConvergenceError, Undefined):
            return None
        nearest = min(found, key=lambda other: float(np.sum((other.u - site.u) ** 2)))
        return self.corrected([nearest])[0] if site.is_corrected else nearest
