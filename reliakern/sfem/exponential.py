"""The Karhunen-Loeve modes of the exponential covariance exp(-|x - y| / length), in closed form.

On an interval of half-width a, with t = x / a from its middle and c = a / length, mode n = 0, 1, ... has

    the angle w_n that solves w = n pi/2 + arctan(c / w),        the eigenvalue 2 a c / (w_n**2 + c**2),

and the eigenfunction cos(w_n t) for even n, or sin(w_n t) for odd n, scaled to a unit integral of its square. That one
equation stands for the usual two, c = w tan w and w = -c tan w, and has no poles. On a box the covariance is a product
over the axes, and so are its modes.
"""

import heapq
import math

import numpy as np

from .. import _checks as checks
from .._checks import Array, Indices
from .._numerics.roots import bisect_floats

_EDGE_ROUNDING = 1e-6  # of the half-width: a point that single precision has put just outside still counts as inside


def _largest_products(factors: Array, count: int) -> tuple[Array, Indices]:
    """Of one entry from each row, where the rows fall: the products in falling order, and the entries' positions."""
    d, length = factors.shape

    def entry(index: tuple[int, ...]) -> tuple[float, tuple[int, ...]]:
        return -factors[range(d), index].prod(), index

    # The next largest is always a neighbour of one already taken.
    candidates = [entry((0,) * d)]
    seen = set()
    products, indices = [], []
    for _ in range(count):
        negative_product, index = heapq.heappop(candidates)
        products.append(-negative_product)
        indices.append(index)
        for axis in range(d):
            neighbor = (*index[:axis], index[axis] + 1, *index[axis + 1 :])
            if neighbor not in seen and neighbor[axis] < length:
                seen.add(neighbor)
                heapq.heappush(candidates, entry(neighbor))
    return np.array(products), np.array(indices)


class ExponentialModes:
    """The largest `count` modes of exp(-sum |x_i - y_i| / length_i) on a box."""

    def __init__(self, lower: Array, upper: Array, lengths: Array, count: int) -> None:
        self.dimension = len(lower)
        self.total = float(np.prod(upper - lower))
        self._lower = lower
        self._upper = upper
        self._half_widths = (upper - lower) / 2
        c = (self._half_widths / lengths)[:, None]
        least = np.tile(np.arange(count) * math.pi / 2, (self.dimension, 1))
        self._angles = bisect_floats(lambda w: w - least > np.arctan2(c, w), least, least + math.pi / 2)
        along_axes = 2 * self._half_widths[:, None] * c / (self._angles**2 + c**2)
        self.eigenvalues, self._numbers = _largest_products(along_axes, count)

    def __call__(self, x: Array, count: int) -> Array:
        """[point, mode]"""
        t = (x - self._lower) / self._half_widths - 1
        remedy = f"it lies outside the field, from {self._lower} to {self._upper}"
        checks.refuse_entries("x", x, np.abs(t) > 1 + _EDGE_ROUNDING, remedy)
        values = np.ones((len(x), count))
        for axis in range(self.dimension):
            n = self._numbers[:count, axis]
            w = self._angles[axis, n]
            is_odd = n % 2 == 1
            norms = np.sqrt(self._half_widths[axis] * (1 + np.where(is_odd, -1, 1) * np.sin(2 * w) / (2 * w)))
            angles = np.outer(t[:, axis], w)
            values *= np.where(is_odd, np.sin(angles), np.cos(angles)) / norms
        return values
