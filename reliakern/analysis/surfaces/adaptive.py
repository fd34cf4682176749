"""The results of `srq` and `amvfo`. Pickles refer to them by this module's name."""

from dataclasses import dataclass

from ..._checks import Array
from ..._results import Named, Result
from .quadratic import Surface


@dataclass(frozen=True, repr=False, eq=False)
class SrqResult(Result):
    """The outcome of `srq`.

    Attributes
    ----------
    pf, beta, alpha, design_point
        As from `form`, on the last surface.
    iterates : tuple of float
        The beta of each surface.
    calls : int
    surface : Surface
        The last, with the variables as its factors in the order of `design_point`.
    """

    pf: float
    beta: float
    alpha: Named[float]
    design_point: Named[float]
    iterates: tuple[float, ...]
    calls: int
    surface: Surface


@dataclass(frozen=True, repr=False, eq=False)
class Quantiles(Result):
    """The outcome of `amvfo`.

    Attributes
    ----------
    probabilities : ndarray
    values : ndarray
        The quantiles: the model at the most likely point of each level of its linearisation.
    linear_values : ndarray
        Those of the linearisation at the means (MVFO), which can be far out, even in sign.
    calls : int
    """

    probabilities: Array
    values: Array
    linear_values: Array
    calls: int
