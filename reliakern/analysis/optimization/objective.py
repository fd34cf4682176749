"""The cost and the constraints of a design x, in the form that the searches need:

minimise     C(x) + sum_k L_k(x) Phi(-beta_k(x))
subject to   beta_k(x) - target_k >= 0   and   -h_j(x)/|grad h_j| >= 0,

with C the cost, L_k the loss in event k, and h_j <= 0 the ordinary constraints. The left sides are the slacks.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._checks import Array
from ..._core.special import norm_cdf
from ..._errors import ConvergenceError

# From x to beta and its gradient.
IndexFunction: TypeAlias = Callable[[Array], tuple[float, Array]]
# From x to the values of C, each L_k and each h_j, in that order; and their gradients, a row for each.
FormulaFunction: TypeAlias = Callable[[Array], tuple[Array, Array]]

FEASIBLE = 1e-6  # the shortfall that counts as none: in beta, or as a distance in the scaled parameters
_MAX_BETA = 40.0  # keeps slacks finite. Phi(-40) is below the least float, so the expected loss is not changed
_PENALTY = 1e3  # makes a design that cannot be analysed worse than any that a line search has met


class State(NamedTuple):
    """One design. `cost` includes the expected loss; `jacobian` has a row for each of the `slacks`."""

    x: Array
    cost: float
    gradient: Array
    slacks: Array  # of the events that have a target, and then of the ordinary constraints
    jacobian: Array
    betas: Array

    @property
    def shortfall(self) -> float:
        return -float(np.min(self.slacks, initial=0))


def is_feasible(state: State) -> bool:
    return state.shortfall <= FEASIBLE


@dataclass
class Objective:
    """Evaluates designs. It keeps the last, since SLSQP asks for each value and gradient separately."""

    formulas: FormulaFunction
    indices: Sequence[IndexFunction]
    targets: Array  # NaN for an event without one
    tick: Callable[[], None]  # called for each design
    roughness: Callable[[], float]  # the size of the jumps that sampled integrals and noisy models leave in beta
    units: Array | None = None  # |grad h_j| at the first design; held during a search, to keep slacks smooth
    _last: State | None = field(default=None, init=False)

    def at(self, x: Array) -> State:
        if self._last is None or not np.array_equal(x, self._last.x):
            self._last = self._evaluate(x.copy())
            self.tick()
        return self._last

    def at_trial(self, x: Array, known: State) -> State:
        """A design that cannot be analysed looks dearer than `known`, and infeasible, so a search backs away from it.

        It is never accepted. A search that such designs hem in ends short of a stationary point, and says so.
        """
        try:
            return self.at(x)
        except (ConvergenceError, ValueError):
            cost = known.cost + _PENALTY * abs(known.cost)
            self._last = known._replace(x=x.copy(), cost=cost, slacks=np.full_like(known.slacks, -_PENALTY))
            return self._last

    def cost_gradient(self, x: Array) -> Array:
        """Of C alone."""
        _, gradients = self.formulas(x)
        return gradients[0]

    def forget(self) -> None:
        """After a change of the parameters' scales."""
        self.units = None
        self._last = None

    def remeasure(self, state: State) -> bool:
        """Takes |grad h_j| anew where the old one hides a violation at this design. True if there is such a one.

        A constraint such as exp(x) <= 2 may be far steeper at the start than near its limit.
        """
        values, gradients = self.formulas(state.x)
        margins = values[1 + len(self.indices) :]
        lengths = np.linalg.norm(gradients[1 + len(self.indices) :], axis=1)
        assert self.units is not None
        is_hidden = (margins > FEASIBLE * lengths) & (margins <= FEASIBLE * self.units) & (lengths > 0)
        if is_hidden.any():
            self.units = np.where(is_hidden, lengths, self.units)
            self._last = None
        return bool(is_hidden.any())

    def _evaluate(self, x: Array) -> State:
        values, gradients = self.formulas(x)
        if not (np.isfinite(values).all() and np.isfinite(gradients).all()):
            raise ValueError("the cost, a loss or a constraint, or its gradient, is not finite at the starting values")
        parts = [1, 1 + len(self.indices)]
        (cost,), losses, margins = np.split(values, parts)
        (cost_gradient,), loss_gradients, margin_gradients = np.split(gradients, parts)

        analysed = [index(x) for index in self.indices]
        betas = np.array([beta for beta, _ in analysed])
        # An infinite beta has no gradient. Gradients only steer: the values decide whether a design is adequate.
        beta_gradients = np.nan_to_num([gradient for _, gradient in analysed])
        finite_betas = np.clip(betas, -_MAX_BETA, _MAX_BETA)
        pf = norm_cdf(-finite_betas)
        density = np.array([math.exp(-beta * beta / 2) for beta in finite_betas]) / math.sqrt(2 * math.pi)

        if self.units is None:
            lengths = np.linalg.norm(margin_gradients, axis=1)
            self.units = np.where(lengths > 0, lengths, 1.0)
        has_target = ~np.isnan(self.targets)
        return State(
            x=x,
            cost=float(cost + losses @ pf),
            gradient=cost_gradient + pf @ loss_gradients - (losses * density) @ beta_gradients,
            slacks=np.r_[(finite_betas - self.targets)[has_target], -margins / self.units],
            jacobian=np.vstack([beta_gradients[has_target], -margin_gradients / self.units[:, None]]),
            betas=betas,
        )
