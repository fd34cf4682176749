"""One integral to estimate, with the evaluations that all of its stages share."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ..._core.random import derived_seed, normals
from ...model.graph import COSTLY
from .budget import Budget
from .integrand import Evaluation, Integrand

MAX_LATTICE_DIMENSIONS = 12  # beyond it, a lattice gains too little on an indicator to pay for its inversions
_FIRST_PILOT_STREAM = 2**32  # the samplers number their own streams from 0
# A black box is differenced in standard normal space, which keeps it within its variables' support. Only the direction
# of the gradient is wanted, so the step is wide enough to ride over noise and rounding.
_BLACK_BOX_STEP = 0.05
_LOOSEST_TOLERANCE = 0.3  # beyond it, the samples are too few to show their own error


@dataclass
class Task:
    """`limit` is the budget's spending at which to stop. `samples`, if given, stands in place of `rtol`.

    An integral that is one term of a sum need not be known better than to rtol times exp(`log_floor`).
    """

    integrand: Integrand
    budget: Budget
    seed: int
    rtol: float
    samples: int | None
    limit: float
    log_floor: float = -math.inf
    pilot_effort: float = 1.0  # its share of what one analysis spends on pilot runs beyond the least

    def __post_init__(self) -> None:
        self._streams = itertools.count(_FIRST_PILOT_STREAM)

    @property
    def suits_lattice(self) -> bool:
        return self.integrand.dimension <= MAX_LATTICE_DIMENSIONS and not self.budget.is_costly

    @property
    def has_cheap_scores(self) -> bool:
        integrand = self.integrand
        is_plain = integrand.has_likelihood and integrand.manifold is None
        return is_plain and not integrand.problem.extras[0].traits & COSTLY

    @property
    def calls_left(self) -> float:
        return self.limit - self.budget.spent

    def tolerance(self, log_p: float) -> float:
        """Relative, for an integral of about this size."""
        if log_p == -math.inf:
            return self.rtol
        return max(self.rtol, min(self.rtol * math.exp(min(self.log_floor - log_p, 700)), _LOOSEST_TOLERANCE))

    def next_seed(self) -> int:
        return derived_seed(self.seed, next(self._streams))

    def standard_normals(self, count: int, rows: int | None = None) -> Array:
        return normals(self.next_seed(), 0, count, self.integrand.dimension if rows is None else rows)

    def spend(self, evaluations: int) -> None:
        self.budget.evaluations += evaluations
        if self.budget.report is not None:
            self.budget.report(self.budget.spent / self.budget.limit)

    def evaluate(self, y: Array, *, weights_only: bool = False) -> Evaluation:
        evaluation = self.integrand.evaluate(np.ascontiguousarray(y), weights_only=weights_only)
        self.spend(evaluation.calls)
        return evaluation

    def log_integrands(self, failures: Array) -> Array:
        """ln f at points that are known to fail."""
        is_weighted = self.integrand.is_weighted and failures.size
        return self.evaluate(failures, weights_only=True).log_weights if is_weighted else np.zeros(failures.shape[1])

    def _differences(self, u: Array) -> tuple[Evaluation, Array, Array]:
        """The evaluation at each point, and the gradients of its margin and of its log-weight."""
        n, count = u.shape
        shifted = u[:, None, :] + _BLACK_BOX_STEP * np.eye(n, n + 1)[:, :, None]
        margins, logs, calls = self.evaluate(shifted.reshape(n, -1))
        margins, logs = margins.reshape(n + 1, count), logs.reshape(n + 1, count)
        with np.errstate(invalid="ignore"):
            slopes = (margins[:n] - margins[n]) / _BLACK_BOX_STEP, (logs[:n] - logs[n]) / _BLACK_BOX_STEP
        return Evaluation(margins[n], logs[n], calls), *slopes

    def linearized(self, u: Array) -> tuple[Array, Array]:
        """The distance to the tangent plane, negative beyond it; and the unit normal into failure, or zeros."""
        if self.budget.is_costly:
            (margins, _, _), gradients, _ = self._differences(u)
        else:
            machine, slot = self.integrand.limit_state()
            (margins,), (gradients,) = machine.gradients(slot, np.ascontiguousarray(u))
            gradients = gradients[: len(u)]
            self.spend(u.shape[1])
        with np.errstate(all="ignore"):
            largest = np.max(np.abs(gradients), axis=0)
            lengths = largest * np.linalg.norm(gradients / largest, axis=0)
            is_usable = (lengths > 0) & (lengths < math.inf)
            return np.where(is_usable, margins / lengths, np.nan), np.where(is_usable, -gradients / lengths, 0.0)

    def normals(self, u: Array) -> Array:
        return self.linearized(u)[1]

    def scores(self, u: Array) -> Array:
        """The gradients of the log-likelihood; no columns if there is none."""
        problem = self.integrand.problem
        if not self.integrand.has_likelihood:
            return u[:, :0]
        if not self.has_cheap_scores:
            gradients = self._differences(u)[2]
        else:
            machine = problem.program.machine(self.integrand.values)
            gradients = machine.gradients(problem.program.slots(problem.extras[:1]), np.ascontiguousarray(u))[1][0]
            self.spend(u.shape[1])
        return np.nan_to_num(gradients[: len(u)], posinf=0, neginf=0)
