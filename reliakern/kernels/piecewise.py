"""A rising function of a standard normal value, as Chebyshev interpolants on pieces that are made when first needed.

The line is divided into cells. A cell is halved until the last two terms of each piece's series, over the function's
slope, are below a tolerance: that is the error in the argument. A slow function then costs a few dozen evaluations for
a design point, and no more for a million samples. A piece depends on its place alone, so results do not depend on what
was asked before.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._checks import Array
from .._core import piecewise as core

REACH = 36  # the normal tail beyond it is near the least float
_CELL = 2
_ROUNDING = 2e-15  # of a function's values, which no piece can undercut
_NOISY = 1e3  # tolerances: an error below this that halving does not cut to a third is the function's own noise
# These end the halving at a jump, where the piece that is left is 1e-7 wide; and in a cell that is rough all over,
# where the interpolant is as near the function as that is to itself.
_MAX_HALVINGS = 24
_MAX_PIECES = 1024  # of a cell, in one round of halving

_DEGREE = core.TERMS - 1
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly(row), (0, _DEGREE - k)) for k, row in enumerate(np.eye(_DEGREE + 1))])


class _Table(NamedTuple):
    """It is replaced as a whole, so threads can share it."""

    cells: frozenset[float]  # by their left ends
    pieces: Array  # a row for each: its left end, its half-width and its coefficients


class Piecewise:
    """`tolerance` is on the argument, and `ends` bound the values. The cells within `eager_reach` are made together."""

    def __init__(
        self,
        function: Callable[[Array], Array],
        ends: tuple[float, float],
        tolerance: float = 1e-11,
        *,
        eager_reach: int = 0,
    ) -> None:
        self.function = function
        self.ends = ends
        self.tolerance = tolerance
        self._eager_cells = frozenset(map(float, range(-eager_reach, eager_reach, _CELL)))
        self._table = _Table(frozenset(), np.empty((0, _DEGREE + 3)))

    def _pieces(self, cells: Iterable[float]) -> list[Array]:
        lefts = np.array(sorted(cells))
        errors_before = np.full(len(lefts), np.inf)
        rows = []
        for halvings in range(_MAX_HALVINGS + 1):
            half = _CELL / 2 ** (halvings + 1)
            x = self.function(lefts[:, None] + half * (_NODES + 1))
            middle = x[:, _DEGREE // 2]
            # Sums in place of matrix products, whose last bits would depend on the number of pieces.
            series = np.sum((x - middle[:, None])[:, None, :] * _TO_CHEBYSHEV, axis=2)
            powers = np.sum(series[:, :, None] * _TO_POWERS, axis=1)
            powers[:, 0] += middle

            slopes = np.min(np.diff(x, axis=1) / np.diff(_NODES), axis=1) / half
            remainders = np.sum(np.abs(series[:, -2:]), axis=1) - _ROUNDING * np.abs(middle)
            errors = np.where(remainders <= 1e-300, 0, remainders / np.abs(slopes))
            is_noise = (errors < _NOISY * self.tolerance) & (errors > errors_before / 3)
            overflows = ~np.isfinite(x).any(axis=1)
            _, owners, counts = np.unique(lefts // _CELL, return_inverse=True, return_counts=True)
            is_last = (counts[owners] >= _MAX_PIECES) | (halvings == _MAX_HALVINGS)
            done = (errors < self.tolerance) | is_noise | overflows | is_last

            rows.append(np.column_stack([lefts, np.full(len(lefts), half), powers])[done])
            if done.all():
                break
            lefts = np.concatenate([lefts[~done], lefts[~done] + half])
            errors_before = np.tile(errors[~done], 2)
        return rows

    def _extended(self, table: _Table, z: Array) -> _Table:
        wanted = self._eager_cells.union((z[np.abs(z) < REACH] // _CELL * _CELL).tolist())
        if wanted <= table.cells:
            return table
        with np.errstate(all="ignore"):
            pieces = np.vstack([table.pieces, *self._pieces(wanted - table.cells)])
        self._table = table = _Table(table.cells | wanted, pieces[np.argsort(pieces[:, 0])])
        return table

    def __call__(self, z: Array, order: int = 0) -> Array:
        """The values, or a derivative of them; NaN beyond the reach."""
        z, table = np.asarray(z, dtype=float, order="C"), self._table
        lower, upper = (-np.inf, np.inf) if order else self.ends
        x, missing = core.evaluate(table.pieces, z, order, lower, upper)
        if missing:
            x, _ = core.evaluate(self._extended(table, z[np.isnan(x)]).pieces, z, order, lower, upper)
        return x
