"""A rising function as polynomial pieces that are made when first needed.

A slow function then costs a few dozen evaluations for a design point, and no more for a million samples. A piece
depends on its place alone, so results do not depend on what was asked before.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._checks import Array
from .._core import piecewise as core

REACH = 36
_CELL = 2
_DEGREE = core.TERMS - 1
_MAX_HALVINGS = 24
_MAX_PIECES = 1024  # in one round of halving
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly(row), (0, _DEGREE - k)) for k, row in enumerate(np.eye(_DEGREE + 1))])


class Piecewise:
    """`tolerance` is on the argument, and `ends` bound the values."""

    def __init__(self, function: Callable[[Array], Array], ends: tuple[float, float], tolerance: float = 1e-11) -> None:
        self.function, self.ends, self.tolerance = function, ends, tolerance
        # The cells made, and a row for each piece: its left end, its half-width and its coefficients.
        self._state: tuple[frozenset[float], Array] = (frozenset(), np.empty((0, _DEGREE + 3)))

    def _pieces(self, left: float) -> list[Array]:
        lefts, half, before, rows = np.array([left]), _CELL / 2, np.array([np.inf]), []
        for halving in range(_MAX_HALVINGS + 1):
            x = self.function(lefts[:, None] + half * (_NODES + 1))
            middle = x[:, _DEGREE // 2]
            series = np.sum((x - middle[:, None])[:, None, :] * _TO_CHEBYSHEV, axis=2)
            slope = np.min(np.diff(x, axis=1) / np.diff(_NODES), axis=1) / half
            rest = np.sum(np.abs(series[:, -2:]), axis=1) - 2e-15 * np.abs(middle)
            error = np.where(rest <= 1e-300, 0, rest / np.abs(slope))
            # Halving does not cure a function's own noise, or values that overflow.
            done = (
                (error < self.tolerance)
                | ((error < 1e3 * self.tolerance) & (error > before / 3))
                | ~np.isfinite(x).any(axis=1)
            )
            done |= halving == _MAX_HALVINGS or len(lefts) >= _MAX_PIECES
            powers = np.sum(series[:, :, None] * _TO_POWERS, axis=1)
            powers[:, 0] += middle
            rows.append(np.column_stack([lefts, np.full(len(lefts), half), powers])[done])
            if done.all():
                break
            lefts, before, half = np.r_[lefts[~done], lefts[~done] + half], np.tile(error[~done], 2), half / 2
        return rows

    def __call__(self, z: Array, order: int = 0) -> Array:
        """The values, or a derivative of them; NaN beyond the reach."""
        flat, (cells, table) = np.ascontiguousarray(z, dtype=float).reshape(-1), self._state
        x = core.evaluate(table, flat, order)
        unknown = flat[np.isnan(x)]
        if len(unknown) and (missing := set((unknown[np.abs(unknown) < REACH] // _CELL * _CELL).tolist()) - cells):
            with np.errstate(all="ignore"):
                table = np.vstack([table, *(rows for left in missing for rows in self._pieces(left))])
            self._state = cells | missing, (table := table[np.argsort(table[:, 0])])
            x = core.evaluate(table, flat, order)
        return (x if order else np.clip(x, *self.ends, out=x)).reshape(np.shape(z))
