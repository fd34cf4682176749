"""Functions that the tape calls back, with a block of points at a time."""

import math
from collections.abc import Callable

import numpy as np

from .._checks import Array
from .steps import STEP_FUNCTIONS


def differences(function: Callable[[Array], Array], x: Array, steps: Array) -> Array:
    """Central differences by each row of x, along a new first axis; one-sided at the edge of a domain."""
    slopes = []
    for k in range(len(x)):
        below, above = x.copy(), x.copy()
        below[k] -= steps[k]
        above[k] += steps[k]
        low, high = function(below), function(above)
        slope = (high - low) / (above[k] - below[k])
        if not np.isfinite(slope).all():
            middle = function(x)
            one_sided = np.where(np.isfinite(high), high - middle, middle - low) / steps[k]
            slope = np.where(np.isfinite(slope), slope, one_sided)
        slopes.append(slope)
    return np.array(slopes)


class Function:
    """Takes one row for each argument and one column for each point. Derivatives default to differences."""

    name = "function"
    bounds = (-math.inf, math.inf)
    is_step = False  # whether it is constant but for jumps
    roughness = 0.0  # the noise that its values have shown, in standard deviations of its most telling argument

    def values(self, x: Array) -> Array:
        raise NotImplementedError

    def scales(self, x: Array) -> Array:
        """For each entry, a distance over which the function is smooth."""
        return np.maximum(np.abs(x), 1e-3)

    def slopes(self, x: Array) -> Array:
        return differences(self.values, x, 4e-6 * self.scales(x))

    def curvatures(self, x: Array) -> Array:
        second = differences(self.slopes, x, 2e-4 * self.scales(x))
        return (second + second.swapaxes(0, 1)) / 2


class Elementwise(Function):
    """Any NumPy or SciPy ufunc that the tape does not have itself."""

    def __init__(self, ufunc: np.ufunc) -> None:
        self.ufunc, self.name = ufunc, ufunc.__name__
        self.is_step = self.name in STEP_FUNCTIONS

    def values(self, x: Array) -> Array:
        return np.asarray(self.ufunc(*x))

    def slopes(self, x: Array) -> Array:
        # A difference across a jump would be taken for a steep slope.
        if self.is_step:
            return np.zeros_like(x)
        return super().slopes(x)
