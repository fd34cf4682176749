"""Least cost under a bound on beta, for a smooth function without gradients, and how its optimum moves."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._checks import Array
from ..analysis.optimization.sqp import Minimizer, State

_STEP, _ROUGHNESS = 1e-4, 1e-8  # the tables of life are smooth to the first derivative only


class Search:
    """`function` gives the cost and beta at a point of unit scale. `matrix` x <= `limits` are linear constraints."""

    def __init__(
        self,
        function: Callable[[Array], Array],
        target: float,
        lower: Array,
        upper: Array,
        matrix: Array,
        limits: Array,
    ) -> None:
        self.function, self.target, self.lower, self.upper, self.matrix, self.limits = (
            function,
            target,
            lower,
            upper,
            matrix,
            limits,
        )
        self._known = lru_cache(2)(self._with_slopes)

    def slopes(self, function: Callable[[Array], Array], x: Array, step: float = _STEP) -> Array:
        """[coordinate, ...]. The function is defined a little beyond the bounds."""
        return np.array([function(x + step * axis) - function(x - step * axis) for axis in np.eye(len(x))]) / (2 * step)

    def _with_slopes(self, point: bytes) -> tuple[Array, Array]:
        x = np.frombuffer(point)
        return self.function(x), self.slopes(self.function, x).T

    def _formulas(self, x: Array) -> tuple[Array, Array]:
        values, slopes = self._known(x.tobytes())
        return np.r_[values[0], 0, self.matrix @ x - self.limits], np.vstack([slopes[0], 0 * x, self.matrix])

    def _index(self, x: Array) -> tuple[float, Array]:
        values, slopes = self._known(x.tobytes())
        return float(values[1]), slopes[1]

    def solve(self, start: Array, tick: Callable[[], None]) -> tuple[State, bool]:
        minimizer = Minimizer(self._formulas, [self._index], np.array([self.target]), tick, lambda: _ROUGHNESS)
        return minimizer.solve(start, self.lower, self.upper)

    def _active(self, x: Array) -> tuple[Array, bool]:
        """The gradients of the active constraints, that of beta first; and whether it is among them."""
        (_, beta), slopes = self._known(x.tobytes())
        binds, at_bounds = bool(beta < self.target + 1e-4), (x < self.lower + 1e-7) | (x > self.upper - 1e-7)
        return np.vstack(
            [slopes[1 : 1 + binds], self.matrix[self.matrix @ x > self.limits - 1e-7], np.eye(len(x))[at_bounds]]
        ), binds

    def multiplier(self, x: Array) -> float:
        """The derivative of the least cost by the target."""
        rows, binds = self._active(x)
        return max(0.0, float(np.linalg.lstsq(rows.T, self._known(x.tobytes())[1][0])[0][0])) if binds else 0.0

    def response(self, x: Array, moved: Callable[[Array, float], Array]) -> tuple[float, Array]:
        """The derivatives of the least cost and of the optimum by a change c, for a function moved(x, c)."""
        (rows, binds), weights = self._active(x), np.array([1, -self.multiplier(x)])

        def gradient(y: Array, change: float = 0.0) -> Array:
            return self.slopes(lambda z: moved(z, change), y, 1e-3) @ weights

        direct, mixed = ((f(x, 1e-3) - f(x, -1e-3)) / 2e-3 for f in (moved, gradient))
        system = np.block([[self.slopes(gradient, x, 1e-3), rows.T], [rows, np.zeros((len(rows),) * 2)]])
        right = np.r_[mixed, direct[1 : 1 + binds], np.zeros(len(rows) - binds)]
        return float(direct @ weights), -np.linalg.lstsq(system, right)[0][: len(x)]
