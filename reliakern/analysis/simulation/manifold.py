"""The surface on which observed values hold.

Space is split into the directions of the equalities' gradients at one point, and the rest. A sample gives the rest,
Newton's method finds the other coordinates t, and each root counts with the density phi(t)/|det(de/dt)|.
"""

from typing import Any

import numpy as np

from ..._checks import Array
from ..._core.random import normals
from ..._errors import ConvergenceError
from ...model.graph import COSTLY, KINKED
from ..design_point.search import ALPHA, DesignPointSearch
from ..problem import Problem

_MAX_STEPS = 40
_LONGEST_STEP = 2.0
_FARTHEST = 40
_MAX_VALUES = 2**22


def _crossing_all(direction: Array, gradients: Array) -> Array:
    """A minimum has a face for each operand, and one that runs along the direction would never be met.

    So the direction leans, step by step, towards the gradient that is most nearly square to it.
    """
    lengths = np.linalg.norm(gradients, axis=1)
    usable = (lengths > 0) & (lengths < np.inf)
    units = gradients[usable] / lengths[usable, None]
    best, widest = direction, float(np.min(np.abs(units @ direction), initial=1))
    for _ in range(300 * (widest < 0.1)):
        cosines = units @ direction / np.linalg.norm(direction)
        worst = np.argmin(np.abs(cosines))
        if abs(cosines[worst]) > widest:
            best, widest = direction, abs(cosines[worst])
        direction = direction + units[worst] * (1 if cosines[worst] > -1e-9 else -1)
    return best / np.linalg.norm(best)


class Manifold:
    def __init__(self, problem: Problem, values: Array, trials: int) -> None:
        problem.refuse_censored(values)
        finder = DesignPointSearch(problem.branching(values, split=False), values, False, None, {})
        try:
            site = finder.sites((), observed=True)[0]
        except ConvergenceError as error:
            raise ConvergenceError(
                "no point was found at which the observed values hold; check that they are possible, and that no two "
                "observations say the same",
                error.last,
            ) from None
        count = len(problem.equalities)
        directions, probes = site.rows[:, ALPHA : ALPHA + problem.size].copy(), 0
        if kinked := [k for k, equality in enumerate(problem.equalities) if equality.traits & (KINKED | COSTLY)]:
            probes = min(max(trials, 16), _MAX_VALUES // (count * problem.size))
            around = site.u[:, None] / 2 + 2 * normals(1, 0, probes, problem.size)
            gradients = finder.machine.gradients(problem.program.slots(problem.equalities), around)[1]
            for k in kinked:
                directions[k] = _crossing_all(directions[k], gradients[k, : problem.size].T)
        basis = np.linalg.qr(directions.T, mode="complete")[0]
        self.solved, self.free = basis[:, :count].copy(), basis[:, count:].copy()
        self.tolerance = 1e-5 if problem.program.is_costly else 1e-8
        self.center, first = site.u @ self.free, site.u @ self.solved
        self.starts = np.vstack([first, -first, *(reach * np.eye(count) for reach in (1, -1, 3, -3, 6, -6))])
        # Only the starts that find roots of their own in a trial are kept.
        y = self.center[:, None] + 1.5 * normals(0, 0, trials, len(self.center))
        roots, logs, calls = self._roots(problem, values, y)
        self.starts = self.starts[np.any(logs > np.max(logs) - 30, axis=1) | (np.arange(len(roots)) == 0)]
        self.calls = calls + probes + finder.calls

    def _newton(self, problem: Problem, values: Array, base: Array, start: Array) -> tuple[Array, Array, int]:
        machine, slots = problem.program.machine(values), problem.program.slots(problem.equalities)
        count, calls = base.shape[1], 0
        t, logs = np.tile(start[:, None], count), np.full(count, -np.inf)
        going, step, before = np.arange(count), np.zeros_like(t), np.full(count, np.inf)
        for _ in range(_MAX_STEPS):
            misses, gradients = machine.gradients(slots, base[:, going] + self.solved @ t[:, going])
            jacobians, calls = np.einsum("enp,nk->pek", gradients[:, : problem.size], self.solved), calls + len(going)
            lengths = np.linalg.norm(jacobians, axis=2)
            unit = jacobians / lengths[:, :, None]
            volume = np.abs(unit[:, 0, 0] if len(start) == 1 else np.linalg.det(np.nan_to_num(unit)))
            usable = (volume > 1e-12) & np.isfinite(misses.T / lengths).all(axis=1)
            unit[~usable], right = np.eye(len(start)), np.where(usable[:, None], -misses.T / lengths, 0)
            newton = (right / unit[:, 0] if len(start) == 1 else np.linalg.solve(unit, right[:, :, None])[:, :, 0]).T
            size = np.linalg.norm(newton, axis=0)
            done = usable & (size < self.tolerance)
            logs[going[done]] = (
                -np.sum(t[:, going] ** 2 / 2 + np.log(lengths.T * np.sqrt(2 * np.pi)), axis=0) - np.log(volume)
            )[done]
            # A step that leaves the domain, or overshoots, is taken back by half.
            back = ~usable | ((np.sum(newton * step[:, going], axis=0) < 0) & (size > before[going]))
            moves = np.where(back, -step[:, going] / 2, newton * np.minimum(1, _LONGEST_STEP / size))
            step[:, going], before[going] = np.where(back, -moves, moves), np.linalg.norm(moves, axis=0)
            t[:, going] += np.where(done, 0, moves)
            going = going[
                ~done & (before[going] > self.tolerance / 10) & (np.max(np.abs(t[:, going]), axis=0) < _FARTHEST)
            ]
            if not len(going):
                break
        return t, logs, calls

    def _roots(self, problem: Problem, values: Array, y: Array) -> tuple[Array, Array, int]:
        """[start, coordinate, sample], and the log-densities, which are -inf for no root or a repeated one."""
        with np.errstate(all="ignore"):
            found = [self._newton(problem, values, self.free @ y, start) for start in self.starts]
        roots, logs = np.array([each[0] for each in found]), np.array([each[1] for each in found])
        for k in range(1, len(roots)):
            same = (np.max(np.abs(roots[:k] - roots[k]), axis=1) < 100 * self.tolerance) & (logs[:k] > -np.inf)
            logs[k, same.any(axis=0)] = -np.inf
        return roots, logs, sum(each[2] for each in found)

    def lift(self, problem: Problem, values: Array, y: Array) -> tuple[Array, Any, Array, int]:
        """The points on the surface, the sample that each belongs to, their log-densities, and the calls made."""
        roots, logs, calls = self._roots(problem, values, y)
        starts, columns = np.nonzero(logs > -np.inf)
        return (
            self.free @ y[:, columns] + self.solved @ roots[starts, :, columns].T,
            columns,
            logs[starts, columns],
            calls,
        )
