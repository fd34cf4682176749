"""The least cost C(x) under beta(x) >= target and linear constraints, and how that optimum moves with a parameter p.

The search is the library's SQP, with gradients by central differences. With the Lagrangian L = C - y beta, and the
gradients of the active constraints g as the rows of G, the post-optimal sensitivities are (Faber, 1997)

    dC_opt/dp = dL/dp,        [d2L/dx2  G^T] [dx/dp]     [d2L/dx dp]
                              [G        0  ] [ ... ] = - [dg/dp    ].
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._numerics.differences import central_differences, derivative_at_zero
from ..analysis.optimization.sqp import Minimizer, Solution

COST, BETA = 0, 1  # the places in what a search's function returns

# The tables of life are smooth to the first derivative only, so the steps are wide.
STEP = 1e-4
_SECOND_ORDER_STEP = 1e-3
_ROUGHNESS = 1e-8  # of beta, as the optimiser is told

# Constraints this near their limits are active.
_ACTIVE_BETA = 1e-4
_ACTIVE_LINEAR = 1e-7


class _Linearized(NamedTuple):
    values: Array  # [COST or BETA]
    gradients: Array  # [COST or BETA, coordinate]


class _ActiveSet(NamedTuple):
    gradients: Array  # rows; that of beta is the first
    has_beta: bool


class Response(NamedTuple):
    """Derivatives by a parameter."""

    cost: float
    optimum: Array


class PlanSearch:
    """`function` gives the cost and beta at a point of unit scale, and a little beyond the bounds too.

    `matrix` x <= `limits` are the linear constraints.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        *,
        target: float,
        lower: Array,
        upper: Array,
        matrix: Array,
        limits: Array,
    ) -> None:
        self._target = target
        self._lower = lower
        self._upper = upper
        self._matrix = matrix
        self._limits = limits

        @lru_cache(2)  # the optimiser asks for the cost and for beta in turn
        def linearized(point: bytes) -> _Linearized:
            x = np.frombuffer(point)
            return _Linearized(function(x), central_differences(function, x, STEP).T)

        self._linearized = linearized

    def _formulas(self, x: Array) -> tuple[Array, Array]:
        """For the optimiser: the cost, no cost of failure beside it, and the linear constraints; and gradients."""
        here = self._linearized(x.tobytes())
        values = np.r_[here.values[COST], 0, self._matrix @ x - self._limits]
        return values, np.vstack([here.gradients[COST], 0 * x, self._matrix])

    def _beta(self, x: Array) -> tuple[float, Array]:
        here = self._linearized(x.tobytes())
        return float(here.values[BETA]), here.gradients[BETA]

    def solve(self, start: Array, tick: Callable[[], None]) -> Solution:
        minimizer = Minimizer(self._formulas, [self._beta], np.array([self._target]), tick, lambda: _ROUGHNESS)
        return minimizer.solve(start, self._lower, self._upper)

    def _active_set(self, x: Array) -> _ActiveSet:
        beta, gradient = self._beta(x)
        has_beta = beta < self._target + _ACTIVE_BETA
        at_limits = self._matrix @ x > self._limits - _ACTIVE_LINEAR
        at_bounds = (x < self._lower + _ACTIVE_LINEAR) | (x > self._upper - _ACTIVE_LINEAR)
        linear = np.vstack([self._matrix[at_limits], np.eye(len(x))[at_bounds]])
        return _ActiveSet(np.vstack([gradient, linear]) if has_beta else linear, has_beta)

    def multiplier(self, x: Array) -> float:
        """y: the derivative of the least cost by the target."""
        active = self._active_set(x)
        if not active.has_beta:
            return 0.0
        multipliers = np.linalg.lstsq(active.gradients.T, self._linearized(x.tobytes()).gradients[COST])[0]
        return max(0.0, float(multipliers[0]))

    def response(self, x: Array, moved: Callable[[Array, float], Array]) -> Response:
        """At the optimum x, where moved(x, change) is the search's function after a change of the parameter."""
        active = self._active_set(x)
        to_lagrangian = np.array([1, -self.multiplier(x)])
        h = _SECOND_ORDER_STEP

        def lagrangian_gradient(point: Array, change: float = 0.0) -> Array:
            return central_differences(lambda each: moved(each, change), point, h) @ to_lagrangian

        by_parameter = derivative_at_zero(lambda change: moved(x, change), h)
        mixed = derivative_at_zero(lambda change: lagrangian_gradient(x, change), h)
        hessian = central_differences(lagrangian_gradient, x, h)
        count = len(active.gradients)
        constraints_by_parameter = np.zeros(count)
        if active.has_beta:
            constraints_by_parameter[0] = by_parameter[BETA]
        system = np.block([[hessian, active.gradients.T], [active.gradients, np.zeros((count, count))]])
        solution = -np.linalg.lstsq(system, np.r_[mixed, constraints_by_parameter])[0]
        return Response(float(by_parameter @ to_lagrangian), solution[: len(x)])
