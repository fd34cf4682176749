"""Karhunen-Loeve expansions of Gaussian and lognormal fields."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array, Seed
from .._errors import warn_of_accuracy
from ..model.distributions import Normal
from ..model.expressions import linear
from ..model.graph import new_label
from .basis import HermiteBasis
from .modes import MAX_POINTS, ExponentialModes, NumericalModes, mesh_weights

MAX_TERMS = 2000


def _at(name: str, quantity: Any, *points: Array) -> Array:
    """A number, or a function of points, which in one dimension are plain numbers."""
    shape = np.broadcast_shapes(*(each.shape[:-1] for each in points))
    given = (
        quantity(*(each[..., 0] if each.shape[-1] == 1 else each for each in points))
        if callable(quantity)
        else quantity
    )
    try:
        return np.broadcast_to(checks.finite_array(f"the {name}", given), shape)
    except ValueError as error:
        raise ValueError(f"the {name} must give a finite number for each of {shape} points: {error}") from None


def _terms_wanted(terms: int | None, retained: float | None) -> int:
    if (terms is None) == (retained is None):
        raise TypeError("give either terms or retained")
    if terms is not None and checks.whole_number("terms", terms, 1) > MAX_TERMS:
        raise ValueError(f"terms is {terms}, and the limit is {MAX_TERMS}")
    return MAX_TERMS + 1 if terms is None else terms + 1


class RandomField:
    """A field as a finite sum over standard normal variables. `exponential_field` and `numerical_field` make it.

    Calling it with a point gives an expression, and with several points an array of them. In more than one dimension
    the last axis holds the coordinates. For a lognormal field the attributes are those of its logarithm, and its
    mean is kept exactly.

    Attributes
    ----------
    variables : tuple of Variable
        Named after the field, and numbered from 1.
    eigenvalues : ndarray
    retained : float
        The share of the variance that the terms keep.
    """

    def __init__(
        self,
        name: str,
        modes: Any,
        dimension: int,
        scale: float,
        mean: Any,
        lognormal: bool,
        terms: int | None,
        retained: float | None,
    ) -> None:
        self._modes, self._dimension, self._scale, self._mean, self._lognormal = (
            modes,
            dimension,
            scale,
            mean,
            bool(lognormal),
        )
        values = modes.eigenvalues
        shares, tied = np.cumsum(values) / modes.total, np.r_[values[1:] > values[:-1] * (1 - 1e-9), False]
        if terms is None:
            enough = np.flatnonzero((shares >= checks.fraction("retained", retained)) & ~tied)
            if not len(enough):
                raise ValueError(f"{len(values)} terms retain only {shares[-1]:.4g} of the variance; ask for less")
            terms = int(enough[0]) + 1
        elif terms > len(values):
            raise ValueError(f"terms is {terms}, but the covariance has only {len(values)} modes on these points")
        elif tied[terms - 1]:
            warn_of_accuracy(
                f"terms={terms} parts modes of equal eigenvalue, so the field loses its symmetry; take more"
            )
        self.eigenvalues, self.retained = scale**2 * values[:terms], min(1.0, float(shares[terms - 1]))
        self.variables = tuple(
            Normal(f"{new_label(name, optional=False).name}{k}", mean=0, std=1) for k in range(1, terms + 1)
        )

    def __repr__(self) -> str:
        return f"<RandomField of {len(self.variables)} terms, which retain {self.retained:.1%}>"

    def _expansion(self, x: ArrayLike) -> tuple[tuple[int, ...], Array, Array]:
        """The points' shape, and there the mean and the modes of the Gaussian field."""
        given = checks.finite_array("x", x)
        if self._dimension > 1 and given.shape[-1:] != (self._dimension,):
            raise ValueError(f"x has shape {given.shape}; its last axis must hold the {self._dimension} coordinates")
        points = given.reshape(-1, self._dimension)
        checks.refuse_memory("the modes at these points", 40 * len(points) * len(self.variables), "give fewer")
        modes, mean = (
            self._modes(points, len(self.variables)) * np.sqrt(self.eigenvalues),
            _at("mean", self._mean, points),
        )
        if self._lognormal:
            checks.refuse_entries("the mean", mean, mean <= 0, "that of a lognormal field must be positive")
            mean = np.log(mean) - np.sum(modes * modes, axis=1) / 2
        return given.shape[: given.ndim - (self._dimension > 1)], mean, modes

    def __call__(self, x: ArrayLike) -> Any:
        shape, means, modes = self._expansion(x)
        values = np.empty(len(means), dtype=object)
        for k, (mean, row) in enumerate(zip(means.tolist(), modes.tolist(), strict=True)):
            value: Any = linear(row, self.variables, mean)
            values[k] = np.exp(value) if self._lognormal else value
        return values.reshape(shape)[()]

    def modes(self, x: ArrayLike) -> Array:
        """sqrt(eigenvalue) times eigenfunction, as (terms, *points)."""
        shape, _, modes = self._expansion(x)
        return modes.T.reshape(len(self.variables), *shape)

    def chaos(self, x: ArrayLike, order: int = 1) -> dict[tuple[int, ...], Array]:
        """The field at some points, by index of `HermiteBasis`. Assemble a matrix with each entry for `galerkin`.

        A Gaussian field has order 1. For a lognormal one, twice the order of the solution is exact.
        """
        (shape, mean, modes), basis = (
            self._expansion(x),
            HermiteBasis(len(self.variables), order if self._lognormal else 1),
        )
        if self._lognormal:
            checks.refuse_memory("the expansion at these points", 8 * len(basis) * len(mean), "lower the order")
            mean = np.exp(mean + np.sum(modes * modes, axis=1) / 2)
            columns = [
                mean * np.prod(modes**index, axis=1) / norm
                for index, norm in zip(basis.indices, basis.norms, strict=True)
            ]
        else:
            columns = [mean, *modes.T]
        return {
            tuple(index): column.reshape(shape) for index, column in zip(basis.indices.tolist(), columns, strict=True)
        }

    def sample(self, x: ArrayLike, size: int = 1, *, rng: Seed = None) -> Array:
        """Independent fields at some points, as (size, *points)."""
        shape, mean, modes = self._expansion(x)
        count = checks.sample_size(size, 16 * (len(mean) + len(self.variables)))
        values = (
            mean + np.random.default_rng(checks.seed_from(rng)).standard_normal((count, len(self.variables))) @ modes.T
        )
        return (np.exp(values) if self._lognormal else values).reshape(count, *shape)

    def coordinates(self, x: ArrayLike, values: ArrayLike, *, weights: ArrayLike | None = None) -> Array:
        """The values of `variables` that fit an observed field best. `weights` are the points' shares of the domain."""
        (shape, mean, modes), seen = self._expansion(x), checks.finite_array("values", values)
        if seen.shape != shape or len(mean) < len(self.variables):
            raise ValueError(f"give a value for each point, and at least {len(self.variables)} points")
        checks.refuse_entries("values", seen, (seen <= 0) & self._lognormal, "a lognormal field is positive")
        roots = np.sqrt(checks.weights("weights", None if weights is None else np.ravel(weights), len(mean)))
        fitted = np.linalg.lstsq(
            modes * roots[:, None], ((np.log(seen) if self._lognormal else seen).ravel() - mean) * roots
        )[0]
        return np.asarray(fitted, dtype=float)


def exponential_field(
    name: str,
    *,
    lower: ArrayLike = 0.0,
    upper: ArrayLike,
    length: ArrayLike,
    mean: float,
    std: float,
    terms: int | None = None,
    retained: float | None = None,
    lognormal: bool = False,
) -> RandomField:
    """The field with the correlation exp(-sum(abs(x_i - y_i)/length_i)) on an interval or a box, in closed form.

    Parameters
    ----------
    name : str
    lower, upper, length : array_like
        The box and the correlation lengths: a number, or one for each of up to six axes.
    mean, std : float
        Of the field itself.
    terms : int
        At most 2000.
    retained : float
        Or the share of the variance to keep.
    lognormal : bool
        The correlation is then that of its logarithm.

    Returns
    -------
    RandomField
    """
    given = {"lower": lower, "upper": upper, "length": length}
    arrays = [np.atleast_1d(checks.finite_array(key, value)) for key, value in given.items()]
    if len({len(each) for each in arrays} - {1}) > 1 or any(each.ndim > 1 or not 0 < len(each) <= 6 for each in arrays):
        raise ValueError("lower, upper and length must be numbers, or sequences of one length up to 6")
    low, high, lengths = (each.copy() for each in np.broadcast_arrays(*arrays))
    if np.any(low >= high) or np.any(lengths <= 0):
        raise ValueError(f"upper must exceed lower, and length must be positive; they are {high}, {low} and {lengths}")
    mean, std = (
        (checks.positive_number if lognormal else checks.real_number)("mean", mean),
        checks.positive_number("std", std),
    )
    modes = ExponentialModes(low, high, lengths, _terms_wanted(terms, retained))
    return RandomField(
        name,
        modes,
        len(low),
        math.sqrt(math.log1p((std / mean) ** 2)) if lognormal else std,
        mean,
        lognormal,
        terms,
        retained,
    )


class _Covariance:
    def __init__(self, function: Callable[..., Any], mean: Any, lognormal: bool) -> None:
        self.function, self.mean, self.lognormal = function, mean, lognormal

    def __call__(self, x: Array, y: Array) -> Array:
        values = _at("covariance", self.function, x, y)
        if not self.lognormal:
            return values
        products = _at("mean", self.mean, x) * _at("mean", self.mean, y)
        if np.any(products <= 0) or np.any(values <= -products):
            raise ValueError("a lognormal field needs a positive mean, and a covariance above minus its square")
        return np.log1p(values / products)


def numerical_field(
    name: str,
    covariance: Callable[..., Any],
    points: ArrayLike,
    *,
    cells: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    mean: float | Callable[..., Any] = 0.0,
    terms: int | None = None,
    retained: float | None = None,
    lognormal: bool = False,
) -> RandomField:
    """The field with any covariance, on points or a mesh. They must resolve the last mode; it holds between them too.

    Parameters
    ----------
    name : str
    covariance : callable
        Of the field itself, for two arrays of points that broadcast.
    points : array_like, shape (n,) or (n, dimension)
        At most 10,000.
    cells : array_like of int, optional
        A row of corners for each segment, triangle, tetrahedron, or plane quadrilateral in order round it.
    weights : array_like, optional
        Or each point's part of the domain. Without either, points on a line take the trapezoidal rule, and others
        equal parts of a domain of size 1.
    mean : float or callable
    terms, retained, lognormal
        As for `exponential_field`.

    Returns
    -------
    RandomField
    """
    x = checks.finite_array("points", points)
    if x.ndim not in (1, 2) or not x.size or not 2 <= len(x) <= MAX_POINTS or not callable(covariance):
        raise ValueError(
            f"give a function, and a row of coordinates for each of 2 to {MAX_POINTS:,} points, not shape {x.shape}"
        )
    if cells is not None and weights is not None:
        raise TypeError("give cells or weights, not both")
    x = x.reshape(len(x), -1).copy()
    if cells is None and weights is None and x.shape[1] == 1:
        cells = np.lib.stride_tricks.sliding_window_view(np.argsort(x[:, 0]), 2)
    parts = (
        checks.weights("weights", weights, len(x)) * (1 if weights is None else np.sum(weights))
        if cells is None
        else mesh_weights(x, cells)
    )
    modes = NumericalModes(_Covariance(covariance, mean, lognormal), x, parts, _terms_wanted(terms, retained))
    return RandomField(name, modes, x.shape[1], 1.0, mean, lognormal, terms, retained)
