"""Least-squares surfaces of degree one or two, fitted in centred and scaled coordinates."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._checks import Array
from ..._results import Result
from ...model.distributions import Normal
from ...model.expressions import Expression

MAX_TERMS = 5000


@dataclass(frozen=True, repr=False, eq=False)
class Surface(Result):
    """A fitted polynomial. Calling it with numbers or arrays gives values, and with expressions an expression.

    Attributes
    ----------
    coefficients : ndarray
        In the coordinates given, in the order of `terms`.
    terms : tuple of tuple
        The factors that each term multiplies: (), then (i,), then (i, i), then (i, j) with i < j.
    std : float or None
        The residual standard deviation; None if there are no more runs than terms.
    anova : dict
        For "regression" and "residual", and with repeated points for "pure_error" and "lack_of_fit": the sum of
        squares and the degrees of freedom.
    """

    coefficients: Array
    terms: tuple[tuple[int, ...], ...]
    std: float | None
    anova: dict[str, tuple[float, int]]
    _center: Array = field(repr=False)
    _scale: Array = field(repr=False)
    _scaled: Array = field(repr=False)
    _root: Array = field(repr=False)  # of the inverse of the normal equations' matrix

    def _basis(self, x: Sequence[Any]) -> list[Any]:
        if len(x) != len(self._center):
            raise TypeError(f"the surface takes {len(self._center)} arguments, one for each factor, not {len(x)}")
        given = [each if isinstance(each, Expression) else checks.real_array("an argument", each)[()] for each in x]
        z = [(each - c) / s for each, c, s in zip(given, self._center.tolist(), self._scale.tolist(), strict=True)]
        return [1.0 if not term else z[term[0]] if len(term) == 1 else z[term[0]] * z[term[1]] for term in self.terms]

    def __call__(self, *x: Any) -> Any:
        return _combination(self._scaled, self._basis(x))

    def with_error(self, *x: Any, name: str | None = None, uncertain_coefficients: bool = False) -> Expression:
        """The surface plus a new normal variable for its error.

        Parameters
        ----------
        *x : Expression or float
        name : str, optional
            Of the new variable.
        uncertain_coefficients : bool
            Widen the error by the uncertainty of the fit, which grows away from the data.

        Returns
        -------
        Expression
        """
        if self.std is None:
            raise ValueError("the fit has no more runs than terms, so it has no estimate of its error; add runs")
        basis = self._basis(x)
        widening = (
            np.sqrt(1 + sum(_combination(row, basis) ** 2 for row in self._root)) if uncertain_coefficients else 1.0
        )
        expression: Expression = _combination(self._scaled, basis) + self.std * widening * Normal(name, mean=0, std=1)
        return expression


def _combination(weights: Array, basis: list[Any]) -> Any:
    return sum(weight * term for weight, term in zip(weights.tolist(), basis, strict=True))


def _terms(n: int, degree: int, cross: bool, linear: Sequence[int]) -> list[tuple[int, ...]]:
    if degree not in (1, 2) or not set(linear) <= set(range(n)):
        raise ValueError(f"degree must be 1 or 2, and linear must hold column numbers below {n}")
    curved = [i for i in range(n) if degree == 2 and i not in linear]
    if 1 + n + len(curved) * (len(curved) + 1 if cross else 2) // 2 > MAX_TERMS:
        raise ValueError(f"the surface would have more than {MAX_TERMS} terms; leave out the cross terms")
    return [
        (),
        *((i,) for i in range(n)),
        *((i, i) for i in curved),
        *itertools.combinations(curved if cross else [], 2),
    ]


def _unscaled(terms: list[tuple[int, ...]], scaled: Array, center: Array, scale: Array) -> Array:
    coefficients = dict.fromkeys(terms, 0.0)
    for term, weight in zip(terms, scaled, strict=True):
        for kept in itertools.product((False, True), repeat=len(term)):
            factors = [(1 if keep else -center[i]) / scale[i] for i, keep in zip(term, kept, strict=True)]
            coefficients[tuple(itertools.compress(term, kept))] += weight * math.prod(factors)
    return np.array(list(coefficients.values()))


def _anova(points: Array, values: Array, residuals: Array, count: int) -> dict[str, tuple[float, int]]:
    left = float(residuals @ residuals)
    table = {
        "regression": (float(np.sum((values - values.mean()) ** 2)) - left, count - 1),
        "residual": (left, len(values) - count),
    }
    groups = np.unique(points + 0.0, axis=0, return_inverse=True)[1].ravel()
    if repeats := len(values) - int(groups.max()) - 1:
        pure = float(np.sum((values - (np.bincount(groups, values) / np.bincount(groups))[groups]) ** 2))
        table |= {"pure_error": (pure, repeats), "lack_of_fit": (left - pure, len(values) - count - repeats)}
    return table


def _finite(name: str, value: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    array = checks.real_array(name, value)
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, but the points call for {shape}")
    checks.refuse_entries(name, array, ~np.isfinite(array), "every entry must be finite")
    return array


def fit(
    points: ArrayLike,
    values: ArrayLike,
    *,
    degree: int = 2,
    cross: bool = True,
    linear: Sequence[int] = (),
    gradients: ArrayLike | None = None,
) -> Surface:
    """Fit a polynomial to runs of a model. To fit in transformed variables, transform the points or the values.

    Parameters
    ----------
    points : array_like, shape (runs, n)
    values : array_like, shape (runs,)
    degree : {2, 1}
    cross : bool
        Include the products of different factors.
    linear : sequence of int
        Columns that get no term of degree 2, such as another response.
    gradients : array_like, shape (runs, n), optional
        Derivatives of the values. Each counts as a further run, per standard deviation of its column; `anova` is
        then empty.

    Returns
    -------
    Surface
    """
    x = _finite("points", points)
    x = x[:, None] if x.ndim == 1 else x
    if x.ndim != 2 or not x.size:
        raise ValueError(f"points has shape {x.shape}; it must have a row for each run")
    y, terms = _finite("values", values, x.shape[:1]), _terms(x.shape[1], degree, cross, linear)
    center, scale = x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
    z = (x - center) / scale
    matrix, wanted = np.column_stack([z[:, term].prod(axis=1) for term in map(list, terms)]), y
    if gradients is not None:
        wanted = np.r_[y, (_finite("gradients", gradients, x.shape) * scale).T.ravel()]
        for i in range(x.shape[1]):
            rests = [list(term[1:] if term[:1] == (i,) else term[:1]) for term in terms]
            slopes = [term.count(i) * z[:, rest].prod(axis=1) for term, rest in zip(terms, rests, strict=True)]
            matrix = np.vstack([matrix, np.column_stack(slopes)])
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    if (rank := int(np.sum(sizes > 1e-10 * sizes[0]))) < len(terms):
        raise ValueError(
            f"the points determine only {rank} of the {len(terms)} coefficients; add runs, such as one at the centre"
        )
    scaled = right.T @ (left.T @ wanted / sizes)
    residuals, freedom = wanted - matrix @ scaled, len(wanted) - len(terms)
    std = math.sqrt(residuals @ residuals / freedom) if freedom else None
    anova = _anova(x, y, residuals, len(terms)) if gradients is None else {}
    return Surface(
        _unscaled(terms, scaled, center, scale), tuple(terms), std, anova, center, scale, scaled, right / sizes[:, None]
    )
