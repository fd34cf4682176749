"""Polynomial response surfaces of degree one or two, by least squares (Labeyrie, 1997).

    y = c + sum_i a_i x_i + sum_(i <= j) b_ij x_i x_j + error.

With X the matrix of the terms at the runs, the coefficients minimise |y - X C|, and the error's variance is
s**2 = |y - X C|**2 / (runs - terms). An observed derivative is one more row of X. The surface with its error as a
normal variable is the extended response surface of Colombi and Faravelli (1997). Uncertain coefficients widen that
variance to s**2 (1 + x^T (X^T X)^-1 x), where x has the terms at the point.

We fit in centred and scaled coordinates, by the singular values of X, and not by the normal equations.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._checks import Array
from ..._results import Result
from ...model.distributions import Normal
from ...model.expressions import Expression

Term: TypeAlias = tuple[int, ...]  # the factors that it multiplies

MAX_TERMS = 5000  # X then takes 200 MB at the least; more are refused
_MIN_SINGULAR_VALUE = 1e-10  # of the largest. With a smaller one the design is singular, and is refused.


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
    terms: tuple[Term, ...]
    std: float | None
    anova: dict[str, tuple[float, int]]
    # The fit itself, in the coordinates z = (x - _center)/_scale.
    _center: Array = field(repr=False)
    _scale: Array = field(repr=False)
    _scaled: Array = field(repr=False)  # the coefficients
    _root: Array = field(repr=False)  # _root^T _root = (X^T X)^-1

    def _terms_at(self, x: Sequence[Any]) -> list[Any]:
        if len(x) != len(self._center):
            raise TypeError(f"the surface takes {len(self._center)} arguments, one for each factor, not {len(x)}")
        given = [each if isinstance(each, Expression) else checks.real_array("an argument", each)[()] for each in x]
        z = [(each - c) / s for each, c, s in zip(given, self._center.tolist(), self._scale.tolist(), strict=True)]
        return [math.prod((z[i] for i in term[1:]), start=z[term[0]]) if term else 1.0 for term in self.terms]

    def __call__(self, *x: Any) -> Any:
        return _combination(self._scaled, self._terms_at(x))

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
        terms = self._terms_at(x)
        widening = 1.0
        if uncertain_coefficients:
            widening = np.sqrt(1 + sum(_combination(row, terms) ** 2 for row in self._root))
        return _combination(self._scaled, terms) + self.std * widening * Normal(name, mean=0, std=1)


def _combination(weights: Array, terms: list[Any]) -> Any:
    return sum(weight * term for weight, term in zip(weights.tolist(), terms, strict=True))


def _terms(n: int, degree: int, cross: bool, linear: Sequence[int]) -> list[Term]:
    if degree not in (1, 2) or not set(linear) <= set(range(n)):
        raise ValueError(f"degree must be 1 or 2, and linear must hold column numbers below {n}")
    curved = [i for i in range(n) if degree == 2 and i not in linear]
    crossed = curved if cross else []
    if 1 + n + len(curved) + math.comb(len(crossed), 2) > MAX_TERMS:
        raise ValueError(f"the surface would have more than {MAX_TERMS} terms; leave out the cross terms")
    return [(), *((i,) for i in range(n)), *((i, i) for i in curved), *itertools.combinations(crossed, 2)]


def _value_rows(terms: list[Term], z: Array) -> Array:
    """[run, term]."""
    return np.column_stack([z[:, list(term)].prod(axis=1) for term in terms])


def _derivative_rows(terms: list[Term], z: Array, i: int) -> Array:
    """The same for the derivative by factor i. It is 0 for a term without that factor, whatever is left of it."""
    without_i = [term[1:] if term[:1] == (i,) else term[:1] for term in terms]
    return np.array([term.count(i) for term in terms]) * _value_rows(without_i, z)


def _unscaled(terms: list[Term], scaled: Array, center: Array, scale: Array) -> Array:
    """The coefficients in x. Each factor (x - center)/scale of a term gives either its x or its constant."""
    coefficients = dict.fromkeys(terms, 0.0)
    for term, weight in zip(terms, scaled, strict=True):
        for gives_x in itertools.product((False, True), repeat=len(term)):
            factors = [(1 if is_x else -center[i]) / scale[i] for i, is_x in zip(term, gives_x, strict=True)]
            coefficients[tuple(itertools.compress(term, gives_x))] += weight * math.prod(factors)
    return np.array(list(coefficients.values()))


def _anova(points: Array, values: Array, residuals: Array, terms: int) -> dict[str, tuple[float, int]]:
    """Runs at one point differ by pure error; the rest of the residual is lack of fit."""
    total = float(np.sum((values - values.mean()) ** 2))
    residual = float(residuals @ residuals)
    freedom = len(values) - terms
    table = {"regression": (total - residual, terms - 1), "residual": (residual, freedom)}
    distinct, point_of_run = np.unique(points + 0.0, axis=0, return_inverse=True)  # the sum turns -0.0 into 0.0
    point_of_run = point_of_run.ravel()
    repeats = len(values) - len(distinct)
    if repeats:
        means = np.bincount(point_of_run, values) / np.bincount(point_of_run)
        pure_error = float(np.sum((values - means[point_of_run]) ** 2))
        table["pure_error"] = pure_error, repeats
        table["lack_of_fit"] = residual - pure_error, freedom - repeats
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
    if x.ndim == 1:
        x = x[:, None]
    if x.ndim != 2 or not x.size:
        raise ValueError(f"points has shape {x.shape}; it must have a row for each run")
    runs, n = x.shape
    y = _finite("values", values, (runs,))
    terms = _terms(n, degree, cross, linear)

    center = x.mean(axis=0)
    scale = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
    z = (x - center) / scale
    matrix = _value_rows(terms, z)
    observed = y
    if gradients is not None:
        matrix = np.vstack([matrix, *(_derivative_rows(terms, z, i) for i in range(n))])
        observed = np.r_[y, (_finite("gradients", gradients, x.shape) * scale).T.ravel()]

    left, singular_values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int(np.sum(singular_values > _MIN_SINGULAR_VALUE * singular_values[0]))
    if rank < len(terms):
        raise ValueError(
            f"the points determine only {rank} of the {len(terms)} coefficients; add runs, such as one at the centre"
        )
    scaled = right.T @ (left.T @ observed / singular_values)
    residuals = observed - matrix @ scaled
    freedom = len(observed) - len(terms)
    return Surface(
        coefficients=_unscaled(terms, scaled, center, scale),
        terms=tuple(terms),
        std=math.sqrt(residuals @ residuals / freedom) if freedom else None,
        anova=_anova(x, y, residuals, len(terms)) if gradients is None else {},
        _center=center,
        _scale=scale,
        _scaled=scaled,
        _root=right / singular_values[:, None],
    )
