"""The surface on which observed values without noise hold.

Space is split into the directions of the equalities' gradients at one point, and the rest. A sample y gives the rest,
Newton's method finds the other coordinates t, and each root counts with the density phi(t)/|det(de/dt)|. Newton's
method finds one root from one start. So fresh starts are tried on trial samples, round after round, and those that find
roots of their own are kept.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices, Mask
from ..._core.random import normals
from ..._errors import ConvergenceError
from ...model.graph import COSTLY, KINKED
from ..design_point.search import DesignPointSearch
from ..problem import Problem

# Newton's method. A start that does not converge within these steps leaves its root to the others.
_MAX_STEPS = 40
_LONGEST_STEP = 2.0  # in standard deviations
_FARTHEST = 40  # the normal density underflows there
_TOLERANCE = 1e-8
_BLACK_BOX_TOLERANCE = 1e-5
_SAME_ROOT = 100  # tolerances
_SINGULAR = 1e-12  # the determinant of the unit gradients
_CALLS_FOR_A_START = 6  # typical

# The search for starts.
_TRIAL_SPREAD = 1.5  # the trial samples reach beyond the posterior, towards any failure
_FIRST_REACHES = 1, -1, 3, -3, 6, -6  # along each equality's own coordinate
_FRESH_STARTS = 8  # in a round
_START_SPREAD = 3.0
_MAX_STARTS = 128  # each costs a solve for every sample; roots that are still missed then go into the error
_NEGLIGIBLE_ROOT = 30.0  # in ln of the density, below the trial's largest

# The directions for equalities with kinks.
_MAX_GRADIENT_VALUES = 2**22
_MIN_PROBES = 16
_GRAZING = 0.1  # a cosine below which a face is all but parallel to the direction
_LEANING_STEPS = 300  # the best direction so far is kept, so fewer would just be less efficient


class SurfacePoints(NamedTuple):
    """The points on the surface, the sample that each belongs to, ln of their densities, and the calls made."""

    u: Array
    columns: Indices
    log_densities: Array
    calls: int


class _Roots(NamedTuple):
    """From one start: [coordinate, sample], and ln of the densities, which is -inf for no root."""

    t: Array
    log_densities: Array
    calls: int


def _crossing_all(direction: Array, gradients: Array) -> Array:
    """A minimum has a face for each operand, and one that runs along the direction would never be met.

    So the direction leans, step by step, towards the gradient that is most nearly square to it.
    """
    lengths = np.linalg.norm(gradients, axis=1)
    usable = (lengths > 0) & (lengths < np.inf)
    units = gradients[usable] / lengths[usable, None]
    best = direction
    widest = float(np.min(np.abs(units @ direction), initial=1))
    for _ in range(_LEANING_STEPS if widest < _GRAZING else 0):
        cosines = units @ direction / np.linalg.norm(direction)
        worst = np.argmin(np.abs(cosines))
        if abs(cosines[worst]) > widest:
            best = direction
            widest = abs(cosines[worst])
        direction = direction + units[worst] * (1 if cosines[worst] > -_SINGULAR else -1)
    return best / np.linalg.norm(best)


def _newton_steps(misses: Array, jacobians: Array) -> tuple[Array, Array, Mask]:
    """For each sample: the step, ln |det(de/dt)|, and whether those are usable. `jacobians` is [sample, e, t]."""
    count = len(misses)
    lengths = np.linalg.norm(jacobians, axis=2)
    units = jacobians / lengths[:, :, None]
    volumes = np.abs(units[:, 0, 0] if count == 1 else np.linalg.det(np.nan_to_num(units)))
    usable = (volumes > _SINGULAR) & np.isfinite(misses.T / lengths).all(axis=1)
    units[~usable] = np.eye(count)
    right = np.where(usable[:, None], -misses.T / lengths, 0)
    steps = right / units[:, 0] if count == 1 else np.linalg.solve(units, right[:, :, None])[:, :, 0]
    return steps.T, np.log(lengths).sum(axis=1) + np.log(volumes), usable


class Manifold:
    """`missed` is the share of the roots that the last fresh starts found and the others had not."""

    def __init__(self, problem: Problem, values: Array, trials: int) -> None:
        problem.refuse_censored(values)
        search = DesignPointSearch(problem.branching(values, split=False), values, False, None, {})
        try:
            nearest = search.sites((), observed=True)[0].u
        except ConvergenceError as error:
            raise ConvergenceError(
                "no point was found at which the observed values hold; check that they are possible, and that no two "
                "observations say the same",
                error.last,
            ) from None
        self.calls = search.calls
        count = len(problem.equalities)
        basis = np.linalg.qr(self._directions(problem, values, nearest, trials).T, mode="complete")[0]
        self.solved = basis[:, :count].copy()
        self.free = basis[:, count:].copy()
        self.tolerance = _BLACK_BOX_TOLERANCE if problem.program.is_costly else _TOLERANCE
        self.center = nearest @ self.free
        self.starts: list[Array] = []
        self.missed = self._find_starts(problem, values, nearest @ self.solved, trials)

    @property
    def calls_each(self) -> int:
        return _CALLS_FOR_A_START * len(self.starts)

    def _directions(self, problem: Problem, values: Array, nearest: Array, trials: int) -> Array:
        machine, slots = problem.program.machine(values), problem.program.slots(problem.equalities)
        directions = machine.gradients(slots, nearest[:, None].copy())[1][:, : problem.size, 0]
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        kinked = [k for k, equality in enumerate(problem.equalities) if equality.traits & (KINKED | COSTLY)]
        if kinked:
            probes = min(max(trials, _MIN_PROBES), _MAX_GRADIENT_VALUES // (len(slots) * problem.size))
            gradients = machine.gradients(slots, nearest[:, None] / 2 + 2 * normals(1, 0, probes, problem.size))[1]
            self.calls += probes
            for k in kinked:
                directions[k] = _crossing_all(directions[k], gradients[k, : problem.size].T)
        return directions

    def _find_starts(self, problem: Problem, values: Array, first: Array, trials: int) -> float:
        base = self.free @ (self.center[:, None] + _TRIAL_SPREAD * normals(0, 0, trials, len(self.center)))
        axes = np.eye(len(first))
        candidates = [first, -first, *(reach * axis for reach in _FIRST_REACHES for axis in axes)]
        known: list[_Roots] = []
        largest = -math.inf
        for number in itertools.count(2):
            new = 0
            for start, reached in zip(candidates, self._newton(problem, values, base, candidates), strict=True):
                roots = self._new_roots(reached, known)
                self.calls += roots.calls
                largest = max(largest, float(roots.log_densities.max()))
                found = int(np.sum(roots.log_densities > largest - _NEGLIGIBLE_ROOT))
                if found or not known:
                    known.append(roots)
                    self.starts.append(start)
                    new += found
            # One root for each sample is what a monotone equality has, and then the first round has shown it.
            if not new or len(known) == 1 or len(known) >= _MAX_STARTS:
                break
            candidates = list(_START_SPREAD * normals(number, 0, len(first), _FRESH_STARTS + len(known)))
        total = sum(int(np.sum(roots.log_densities > -np.inf)) for roots in known)
        return new / total if len(known) >= _MAX_STARTS else 0.0

    def _newton(self, problem: Problem, values: Array, base: Array, starts: list[Array]) -> list[_Roots]:
        """From every start for every sample, all in one block."""
        machine, slots = problem.program.machine(values), problem.program.slots(problem.equalities)
        t = np.repeat(np.array(starts).T, base.shape[1], axis=1)
        base = np.tile(base, len(starts))
        count, calls = base.shape[1], 0
        log_densities = np.full(count, -np.inf)
        last_steps = np.zeros_like(t)
        last_sizes = np.full(count, np.inf)
        going = np.arange(count)
        for _ in range(_MAX_STEPS):
            misses, gradients = machine.gradients(slots, base[:, going] + self.solved @ t[:, going])
            calls += len(going)
            with np.errstate(all="ignore"):
                jacobians = np.einsum("enp,nk->pek", gradients[:, : problem.size], self.solved)
                steps, log_determinants, usable = _newton_steps(misses, jacobians)
                sizes = np.linalg.norm(steps, axis=0)
                # A step that leaves the domain, or overshoots, is taken back by half.
                overshot = (np.sum(steps * last_steps[:, going], axis=0) < 0) & (sizes > last_sizes[going])
                back = ~usable | overshot
                moves = np.where(back, -last_steps[:, going] / 2, steps * np.minimum(1, _LONGEST_STEP / sizes))
            done = usable & (sizes < self.tolerance)
            log_normal = -np.sum(t[:, going] ** 2 + math.log(2 * math.pi), axis=0) / 2
            log_densities[going[done]] = (log_normal - log_determinants)[done]
            last_steps[:, going] = np.where(back, -moves, moves)
            last_sizes[going] = np.linalg.norm(moves, axis=0)
            t[:, going] += np.where(done, 0, moves)
            is_moving = (last_sizes[going] > self.tolerance / 10) & (np.max(np.abs(t[:, going]), axis=0) < _FARTHEST)
            going = going[~done & is_moving]
            if not len(going):
                break
        parts = zip(np.split(t, len(starts), axis=1), np.split(log_densities, len(starts)), strict=True)
        return [_Roots(own_t, own_logs, math.ceil(calls / len(starts))) for own_t, own_logs in parts]

    def _new_roots(self, roots: _Roots, known: list[_Roots]) -> _Roots:
        """A root that is known already gets no density."""
        for other in known:
            is_same = np.max(np.abs(other.t - roots.t), axis=0) < _SAME_ROOT * self.tolerance
            roots.log_densities[is_same & (other.log_densities > -np.inf)] = -np.inf
        return roots

    def lift(self, problem: Problem, values: Array, y: Array) -> SurfacePoints:
        base = self.free @ y
        found: list[_Roots] = []
        for reached in self._newton(problem, values, base, self.starts):
            found.append(self._new_roots(reached, found))
        t = np.array([roots.t for roots in found])
        log_densities = np.array([roots.log_densities for roots in found])
        starts, columns = np.nonzero(log_densities > -np.inf)
        u = np.ascontiguousarray(base[:, columns] + self.solved @ t[starts, :, columns].T)
        return SurfacePoints(u, columns, log_densities[starts, columns], sum(roots.calls for roots in found))
