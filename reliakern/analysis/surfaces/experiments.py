"""Two-level factorial designs, and the central composite design of Box and Wilson (1951), in coded units.

A full factorial has the 2**n corners of a cube, and its half fraction those whose last factor is the product of the
others. A central composite design adds runs at the centre, and 2 n axial points at -alpha and alpha. With F corners,
alpha = F**(1/4) makes it rotatable: the variance of the fitted quadratic then depends only on the distance from the
centre.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks as checks
from ..._checks import Array
from ..._results import Result
from ...model.variables import Variable

MAX_FACTORS = 20  # a million corners; more are refused


@dataclass(frozen=True, repr=False, eq=False)
class Experiments(Result):
    """Points at which to run a model. It converts to the array of its points.

    Attributes
    ----------
    points : ndarray, shape (runs, n)
    blocks : ndarray of int
        The block of each run. Anything random that is not among the n factors is drawn anew for each block.
    """

    points: Array
    blocks: NDArray[np.intp]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.points, dtype=dtype)

    def __len__(self) -> int:
        return len(self.points)

    def values_of(self, variables: Sequence[Variable]) -> Array:
        """The points in the variables' own units, taking each coded value as that of a standard normal."""
        if len(variables) != self.points.shape[1] or not all(isinstance(each, Variable) for each in variables):
            raise ValueError(f"variables must be {self.points.shape[1]} basic variables, one for each factor")
        return np.column_stack(
            [each.from_normal(column) for each, column in zip(variables, self.points.T, strict=True)]
        )


def factorial(n: int, *, half: bool = False) -> Experiments:
    """The corners of a cube, at -1 and 1.

    Parameters
    ----------
    n : int
        The number of factors, at most 20.
    half : bool
        Only the half in which the last factor is the product of the others; n is then at least 3.

    Returns
    -------
    Experiments
    """
    if checks.whole_number("n", n, 3 if half else 1) > MAX_FACTORS:
        raise ValueError(f"n is {n}, and the limit is {MAX_FACTORS}")
    free = n - 1 if half else n
    is_high = (np.arange(2**free)[:, None] >> np.arange(free)) & 1  # the binary digits of the run's number
    points = 2.0 * is_high - 1
    if half:
        points = np.c_[points, points.prod(axis=1)]
    return Experiments(points, np.zeros(len(points), np.intp))


def central_composite(n: int, *, half: bool = False, alpha: float | None = None, centers: int = 1) -> Experiments:
    """A factorial block and an axial block, enough for a full quadratic.

    Parameters
    ----------
    n, half
        As for `factorial`. A half fraction separates all cross terms from n = 5 on.
    alpha : float, optional
        The distance of the axial points. By default it makes the design rotatable.
    centers : int
        Runs at the centre in each of the two blocks.

    Returns
    -------
    Experiments
    """
    corners = factorial(n, half=half).points
    at_center = np.zeros((checks.whole_number("centers", centers, 0), n))
    alpha = len(corners) ** 0.25 if alpha is None else checks.positive_number("alpha", alpha)
    axial = np.kron(np.eye(n), [[-alpha], [alpha]]) + 0.0  # the sum turns -0.0 into 0.0
    blocks = np.vstack([at_center, corners]), np.vstack([at_center, axial])
    return Experiments(np.vstack(blocks), np.repeat([0, 1], [len(block) for block in blocks]))
