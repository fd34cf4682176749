"""The law of a sum of n like variables, accurate in both tails.

A law is held as its quantiles on an even grid of standard normal values. Two are added by integrating along the curve
x_a(z_a) + x_b(z_b) = s in coordinates turned by 45 degrees: with v across the diagonal and w along it,
P(sum <= s) = int phi(v) Phi(w(v)) dv. The curve's slope is at most 1, all terms are positive, and heavy tails need no
special care. Doubling reaches n in at most 2 log2(n) such steps.
"""

import math
from typing import Any

import numpy as np

from .._checks import Array
from .._core.special import norm_logcdf
from .._numerics.roots import Line
from .distributions import Distribution, normal_equivalent

_REACH = 39
_ORDER = 8


def _lagrange(x: Array, y: Array, at: Array) -> Array:
    """The polynomial through each row of points, at that row's entry of `at`, by divided differences."""
    table = y.copy()
    for k in range(1, len(x)):
        table[k:] = (table[k:] - table[k - 1]) / (x[k:] - x[k - 1])
    value = table[-1]
    for k in range(len(x) - 2, -1, -1):
        value = value * (at - x[k]) + table[k]
    return np.asarray(value)


def _interpolate(x: Array, y: Array, at: Array) -> Array:
    """A rising function, locally by a polynomial; beyond the ends, by a straight line."""
    right = np.searchsorted(x, at).clip(1, len(x) - 1)
    stencil = (right - _ORDER // 2).clip(0, len(x) - _ORDER) + np.arange(_ORDER)[:, None]
    line = y[right] + (at - x[right]) * (y[right] - y[right - 1]) / (x[right] - x[right - 1])
    return np.where(
        (at < x[0]) | (at > x[-1]), line, np.clip(_lagrange(x[stencil], y[stencil], at), y[right - 1], y[right])
    )


def _rising(x: Array, y: Array) -> tuple[Array, Array]:
    finite = np.isfinite(x) & np.isfinite(y)
    x, y = x[finite], y[finite]
    kept = np.r_[True, (x[1:] > np.maximum.accumulate(x)[:-1]) & (y[1:] > np.maximum.accumulate(y)[:-1])]
    return x[kept], y[kept]


class SumLaw:
    """Values are held as the coordinate y of their mean over the terms, which maps the support to the line."""

    def __init__(self, law: Distribution, n: int, step: float) -> None:
        self.law, self.n, self._step = law, n, step
        self._z = np.arange(-_REACH, _REACH + step / 2, step)
        self._line = Line(law.lower, law.upper, law.median, float(np.diff(law.from_normal(np.array([-0.5, 0.5])))[0]))
        with np.errstate(all="ignore"):
            one = total = self._single()
            self._nodes, count = (self._z, one), 1
            for digit in f"{n:b}"[1:]:
                for other, more in [(total, count), *[(one, 1)] * int(digit)]:
                    self._nodes = self._added(total, other, count / (count + more), 4 if count + more == n else 1)
                    total, count = _interpolate(*self._nodes, self._z), count + more

    def _single(self) -> Array:
        """Where a quantile is lost in the rounding of a bound, the tail goes on as a power law."""
        z, law = self._z, self.law
        x = law.from_normal(z.clip(-37, 37))
        y = self._line.coordinate(x)
        known = np.flatnonzero(
            (np.abs(z) <= 37)
            & (np.abs(y) < 690)
            & ~(x - law.lower < 1e-9 * abs(law.lower))
            & ~(law.upper - x < 1e-9 * abs(law.upper))
        )
        if len(known) < 2 * _ORDER:
            raise ValueError("the fibres' distribution is too concentrated at a bound to be added up")
        for edge, inner, side in (known[0], known[4], -1), (known[-1], known[-5], 1):
            depth, beyond = norm_logcdf(-side * z), side * z > side * z[edge]
            y[beyond] = (y[edge] + (depth - depth[edge]) * (y[edge] - y[inner]) / (depth[edge] - depth[inner]))[beyond]
        return y

    def _mean(self, a: Array, b: Array, share: float, rows: Any, columns: Any) -> Array:
        """The coordinate of the weighted mean of a[rows] and b[columns], from their distances to the bounds."""
        bounded = self._line.bounded
        if not any(bounded):
            return np.asarray(
                np.arcsinh(
                    (share * np.sinh(a.clip(-700, 700)))[rows] + ((1 - share) * np.sinh(b.clip(-700, 700)))[columns]
                )
            )
        mean = np.zeros(rows.shape)
        for sign in (sign for sign, has in zip((1, -1), bounded, strict=True) if has):
            first, second = (-np.logaddexp(0, -sign * y) if all(bounded) else sign * y for y in (a, b))
            mean += sign * np.logaddexp((first + math.log(share))[rows], (second + math.log1p(-share))[columns])
        return mean

    def _added(self, a: Array, b: Array, share: float, density: int) -> tuple[Array, Array]:
        """Normal values and coordinates of the sum. Diagonal d of the grid has the points with row - column = d."""
        size, spacing = len(self._z), self._step / math.sqrt(2)
        every, offsets = np.arange(size), np.arange(_ORDER - size, size - _ORDER + 1)
        targets = np.interp(np.arange(0, size - 1, 1 / density), every, self._mean(a, b, share, every, every))
        lengths, first_row, first_column = size - np.abs(offsets), offsets.clip(0), (-offsets).clip(0)
        diagonals = [
            self._mean(a, b, share, every[r : r + m], every[c : c + m])
            for m, r, c in zip(lengths, first_row, first_column, strict=True)
        ]
        places = np.array([np.searchsorted(diagonal, targets) for diagonal in diagonals])
        starts, flat = np.r_[0, np.cumsum(lengths)], np.concatenate(diagonals)
        v, w0 = offsets * spacing, (np.abs(offsets) - (size - 1)) * spacing
        w = w0[:, None] + 2 * spacing * (places - 0.5)
        lower = w[len(offsets) // 2] < 0
        heights = -(v[:, None] ** 2 + np.maximum(np.where(lower, -w, w), 0) ** 2) / 2
        d, t = np.nonzero(heights > heights.max(axis=0) - 40)
        stencil = (places[d, t] - _ORDER // 2).clip(0, lengths[d] - _ORDER) + np.arange(_ORDER)[:, None]
        along = _lagrange(flat[starts[d] + stencil], stencil.astype(float), targets[t])
        along = np.where(np.isnan(along), places[d, t] - 0.5, np.clip(along, places[d, t] - 1, places[d, t]))
        crossing = np.where(lower[t], 1, -1) * (w0[d] + 2 * spacing * along)
        top = heights.max(axis=0)
        terms = np.exp(norm_logcdf(crossing) - v[d] ** 2 / 2 - top[t])
        log_tail = top + np.log(np.bincount(t, terms, len(targets)) * spacing / math.sqrt(2 * math.pi))
        other = np.log1p(-np.exp(log_tail))
        z = normal_equivalent(np.where(lower, log_tail, other), np.where(lower, other, log_tail))
        return _rising(z[np.abs(z) < _REACH - 1], targets[np.abs(z) < _REACH - 1])

    def to_normal(self, total: Array) -> Array:
        """Beyond 37 in size, where a probability is below 1e-299, it is an extrapolation."""
        with np.errstate(all="ignore"):
            y = self._line.coordinate(np.clip(total / self.n, self.law.lower, self.law.upper))
            z = _interpolate(self._nodes[1], self._nodes[0], y)
        return np.where(np.isinf(y), y, z)

    def from_normal(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.n * self._line.value(_interpolate(*self._nodes, z))
