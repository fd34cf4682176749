"""Least cost under constraints on reliability, for indices that are smooth functions with gradients."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._checks import Array
from ..._core.special import norm_cdf
from ..._errors import ConvergenceError

Smooth: TypeAlias = Callable[[Array], tuple[Any, Array]]

_FEASIBLE = 1e-6  # a shortfall in beta, or in a constraint over its gradient
_SAFEST = 40.0


class State(NamedTuple):
    """`slacks` are the indices over their targets and then the ordinary constraints, all to be at least 0."""

    x: Array
    cost: float
    gradient: Array
    slacks: Array
    jacobian: Array
    betas: Array

    @property
    def shortfall(self) -> float:
        return -float(np.min(self.slacks, initial=0))


def _steadied(index: Smooth, roughness: Callable[[], float]) -> Smooth:
    """Jumps in a value would stall a line search. The gradient is the smoother of the two, so wherever its integral
    from the nearest known point agrees with the value within the jumps, the integral is used."""
    known: list[tuple[Array, float, Array]] = []

    def steady(x: Array) -> tuple[float, Array]:
        value, gradient = index(x)
        if known:
            start, base, slopes = min(known, key=lambda each: float(np.linalg.norm(each[0] - x)))
            integral = base + float((slopes + gradient) @ (x - start)) / 2
            value = integral if abs(integral - value) < 20 * roughness() else value
        known.append((x, value, gradient))
        return value, gradient

    return steady


class Minimizer:
    """`formulas` gives the cost, a loss for each index, and margins that are to be at most 0.

    `tick` is called for each analysis, and `roughness` is the size of the jumps that sampled integrals leave in beta.
    """

    def __init__(
        self,
        formulas: Smooth,
        indices: Sequence[Smooth],
        targets: Array,
        tick: Callable[[], None],
        roughness: Callable[[], float],
    ) -> None:
        self.roughness = roughness
        self.formulas, self.indices, self.targets, self.tick = formulas, indices, targets, tick
        self._units: Array | None = None
        self._last: State | None = None

    def state(self, x: Array) -> State:
        if self._last is None or not np.array_equal(x, self._last.x):
            self._last = self._state(x.copy())
            self.tick()
        return self._last

    def _state(self, x: Array) -> State:
        (values, gradients), count = self.formulas(x), len(self.indices)
        if not (np.isfinite(values).all() and np.isfinite(gradients).all()):
            raise ValueError("the cost, a loss or a constraint, or its gradient, is not finite at the starting values")
        pairs = [index(x) for index in self.indices]
        betas, slopes = np.array([pair[0] for pair in pairs]), np.nan_to_num([pair[1] for pair in pairs])
        capped, losses = np.clip(betas, -_SAFEST, _SAFEST), values[1 : count + 1]
        pf, density = norm_cdf(-capped), np.array([math.exp(-b * b / 2) for b in capped]) / math.sqrt(2 * math.pi)
        gradient = gradients[0] + pf @ gradients[1 : count + 1] - (losses * density) @ slopes
        if self._units is None:
            lengths = np.linalg.norm(gradients[count + 1 :], axis=1)
            self._units = np.where(lengths > 0, lengths, 1.0)
        bound = ~np.isnan(self.targets)
        slacks = np.r_[(capped - self.targets)[bound], -values[count + 1 :] / self._units]
        jacobian = np.vstack([slopes[bound], -gradients[count + 1 :] / self._units[:, None]])
        return State(x, float(values[0] + losses @ pf), gradient, slacks, jacobian, betas)

    def influences(self, x: Array) -> Array:
        """What a unit of each parameter does to the cost or to any constraint, against the most that one does.

        Where none moves any index much, all count as weak.
        """
        state, slope = self.state(x), max(float(np.abs(np.nan_to_num(index(x)[1])).max()) for index in self.indices)
        is_idle = 0 < slope < 1e-4 and np.abs(state.gradient).max() < 1e-4 * abs(state.cost)
        rows = np.abs(np.vstack([state.gradient, state.jacobian]))
        tops = rows.max(axis=1, keepdims=True)
        return np.asarray((rows / np.where(tops > 0, tops, 1)).max(axis=0) * (slope if is_idle else 1))

    def forget(self) -> None:
        """After a change of scales."""
        self._units = self._last = None

    def _trial(self, x: Array, known: State) -> State:
        """A design at which the analysis fails looks bad enough for a line search to back away from it."""
        try:
            return self.state(x)
        except (ConvergenceError, ValueError):
            self._last = known._replace(
                x=x.copy(), cost=known.cost + 1e3 * abs(known.cost), slacks=known.slacks * 0 - 1e3
            )
            return self._last

    def _descend(self, first: State, lower: Array, upper: Array) -> State:
        from scipy.optimize import minimize

        unit = float(np.linalg.norm(first.gradient)) or 1.0
        indices = [_steadied(index, self.roughness) for index in self.indices]
        steady = Minimizer(self.formulas, indices, self.targets, self.tick, self.roughness)
        steady._units = self._units
        constraints = {
            "type": "ineq",
            "fun": lambda x: steady._trial(x, first).slacks,
            "jac": lambda x: steady._trial(x, first).jacobian,
        }
        found = minimize(
            lambda x: (steady._trial(x, first).cost - first.cost) / unit,
            first.x,
            jac=lambda x: steady._trial(x, first).gradient / unit,
            bounds=np.column_stack([lower, upper]),
            constraints=[constraints] if len(first.slacks) else [],
            method="SLSQP",
            options={"ftol": max(1e-10, self.roughness()), "maxiter": 50},
        )
        return self._trial(np.clip(found.x, lower, upper), first)

    def restored(self, state: State, lower: Array, upper: Array) -> State:
        """Gauss-Newton steps that remove any shortfall, or as much of it as the bounds allow."""
        from scipy.optimize import lsq_linear

        free, reach, aim = lower < upper, 1.0, max(1e-9, self.roughness() / 10)
        for _ in range(60):
            if state.shortfall <= 1e-9 or reach < 1e-6 or not free.any():
                break
            near, step = state.slacks < 1e-6, np.zeros(len(free))
            matrix = state.jacobian[near][:, free]
            # A last, small step leaves on their bounds those that it can.
            held = ((state.x < lower + 1e-7) | (state.x > upper - 1e-7)) & (state.shortfall < 0.01)
            damping = np.diag(np.where(held, 1e-2, 1e-5)[free] * (np.max(np.abs(matrix)) or 1.0))
            limits = np.maximum(lower - state.x, -reach)[free], np.minimum(upper - state.x, reach)[free]
            wanted = np.r_[np.maximum(aim - state.slacks[near], 0), np.zeros(free.sum())]
            step[free] = lsq_linear(np.vstack([matrix, damping]), wanted, limits, method="bvls", tol=1e-16).x
            trial = self._trial(np.clip(state.x + step, lower, upper), state)
            after, before = (np.linalg.norm(np.minimum(each.slacks, 0)) for each in (trial, state))
            if after < before:
                # A long step that gains next to nothing has come to the least shortfall there is.
                is_level = after > 0.9999 * before and np.max(np.abs(step)) > 1e-4
                state, reach = trial, 0.0 if is_level else 2 * reach
            elif max(aim, state.shortfall) < 10 * self.roughness():
                aim *= 2  # the step was lost in a jump
            else:
                reach = float(np.max(np.abs(step))) / 4
        return state

    def _off_plateau(self, state: State, lower: Array, upper: Array) -> State:
        """Where bounded variables rule failure out, beta has no slope. Bisection downhill finds where it has one."""
        if not (is_feasible(state) and np.any(state.betas == np.inf) and state.gradient.any()):
            return state
        reach = np.where(np.isfinite(upper - lower), upper - lower, 1 + np.abs(state.x))
        far = np.clip(state.x - reach * state.gradient / np.abs(state.gradient).max(), lower, upper)
        for _ in range(20):
            trial = self._trial((state.x + far) / 2, state)
            state, far = (trial, far) if is_feasible(trial) and trial.cost < state.cost else (state, trial.x)
            if np.min(state.slacks, initial=np.inf) < 0.5:
                break
        return state

    def solve(self, x: Array, lower: Array, upper: Array) -> tuple[State, bool]:
        """The best design from one start, and whether it is stationary. It may have a shortfall."""
        best = self._off_plateau(self.restored(self.state(x), lower, upper), lower, upper)
        for _ in range(4):
            if best.shortfall > _FEASIBLE or is_stationary(best, lower, upper, 1e-6):
                break
            state = self.restored(self._descend(best, lower, upper), lower, upper)
            if state.shortfall > _FEASIBLE or state.cost >= best.cost:
                break
            best = state
            if is_stationary(
                best, lower, upper, max(1e-4, 3 * math.sqrt(self.roughness())), self.formulas(best.x)[1][0]
            ):
                break
        return best, is_stationary(
            best, lower, upper, max(0.03, 5 * math.sqrt(self.roughness())), self.formulas(best.x)[1][0]
        )


def is_feasible(state: State) -> bool:
    return state.shortfall <= _FEASIBLE


def is_stationary(state: State, lower: Array, upper: Array, tolerance: float, part: Array | None = None) -> bool:
    """Whether the active constraints balance the gradient, against its size or that of one `part` of it."""
    from scipy.optimize import nnls

    axes, near = np.eye(len(lower)), max(1e-7, tolerance**2)
    active = np.vstack(
        [state.jacobian[state.slacks < max(1e-3, near)], axes[state.x < lower + near], -axes[state.x > upper - near]]
    )
    size = float(np.linalg.norm(state.gradient))
    left = nnls(active.T, state.gradient / size)[1] * size if len(active) and size else size
    return bool(
        left <= tolerance * max(size, 0.0 if part is None else float(np.linalg.norm(part)), 1e-3 * abs(state.cost))
    )
