"""Finite differences, and the rule for their steps."""

import sys
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._checks import Array

Scale = TypeVar("Scale", float, Array)


def difference_step(
    scale: Scale, *, noise: float = sys.float_info.epsilon, derivative: int = 1, accuracy: int = 2
) -> Scale:
    """The step h = scale * noise ** (1 / (derivative + accuracy)).

    `scale` is a distance over which the function changes appreciably, and `noise` the relative error of its values.
    A formula for the n-th derivative with an `accuracy` of p (1 for forward differences, 2 for central ones) is out by
    about (h / scale)**p from truncation and by noise / (h / scale)**n from the noise. This step makes the two equal.
    """
    return scale * noise ** (1 / (derivative + accuracy))


def central_differences(function: Callable[[Array], Array], x: Array, steps: Array | float) -> Array:
    """The derivatives by x[0], x[1], ..., along a new first axis. `x` is a point, or has a column for each point.

    `steps` broadcasts against `x`. Where the function is not finite on one side, the difference is one-sided.
    """
    steps = np.broadcast_to(steps, x.shape)
    derivatives = []
    for k in range(len(x)):
        below, above = x.copy(), x.copy()
        below[k] -= steps[k]
        above[k] += steps[k]
        # Dividing by the distance as rounded keeps the rounding of x + step out of the quotient.
        span = above[k] - below[k]
        derivatives.append(_quotient(function(below), function(above), lambda: function(x), span, steps[k]))
    return np.array(derivatives)


def derivative_at_zero(function: Callable[[float], Array], step: float) -> Array:
    """The same for a function of one number, such as a change of a parameter or a move along a direction."""
    return _quotient(function(-step), function(step), lambda: function(0.0), 2 * step, step)


def _quotient(low: Array, high: Array, center: Callable[[], Array], span: Array | float, step: Array | float) -> Array:
    central = (high - low) / span
    if np.isfinite(central).all():
        return central
    middle = center()
    one_sided = np.where(np.isfinite(high), high - middle, middle - low) / step
    return np.where(np.isfinite(central), central, one_sided)
