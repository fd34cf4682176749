"""Preconditioned conjugate gradients. Unlike SciPy's, they notice when the system is indefinite."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._errors import ConvergenceError
from .._progress import Report

_MAX_ITERATIONS = 2000  # enough for ten digits at a condition number of 28,000 after preconditioning; then it raises


class Solved(NamedTuple):
    x: Array
    iterations: int


def conjugate_gradients(
    multiply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    right: Array,
    rtol: float,
    report: Report | None,
) -> Solved:
    """Solves A x = right, until r' M r has fallen by rtol**2, for the residual r and the preconditioner M."""
    x = np.zeros(right.shape)
    residual = right.copy()
    direction = precondition(right)
    squared_norm = first_squared_norm = float(np.vdot(residual, direction))
    for iteration in range(_MAX_ITERATIONS):
        if squared_norm <= rtol**2 * first_squared_norm:
            return Solved(x, iteration)
        product = multiply(direction)
        curvature = float(np.vdot(direction, product))
        if curvature <= 0:
            raise ValueError(
                "the Galerkin system is indefinite: at this order the stiffness reaches negative values. Lower the "
                "order or the scatter, or use a lognormal field"
            )
        step = squared_norm / curvature
        x += step * direction
        residual -= step * product
        preconditioned = precondition(residual)
        previous_squared_norm = squared_norm
        squared_norm = float(np.vdot(residual, preconditioned))
        direction = preconditioned + squared_norm / previous_squared_norm * direction
        if report is not None:
            report(math.log(max(squared_norm / first_squared_norm, sys.float_info.min)) / math.log(rtol) / 2)
    reached = math.sqrt(squared_norm / first_squared_norm)
    raise ConvergenceError(f"conjugate gradients reached only {reached:.2g}; the system is nearly singular")
