"""The Nataf model: variables keep their own distributions, and the normals behind them are correlated.

    x_i = F_i^-1(Phi(z_i)),    z = L u,    L L' = R0

(Nataf 1962; Der Kiureghian and Liu 1986). Each entry r of R0 is that which gives x_i and x_j the correlation asked for.
We depart from their double integral and their fitted formulas in finding it from Mehler's expansion,

    rho(r) = sum_{k >= 1} a_ik a_jk r**k,

where a_ik are the coefficients of the standardised x_i(z) in the orthonormal Hermite polynomials.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Indices
from .._numerics.roots import find_roots
from ..kernels.covariance import checked_correlations, checked_covariances
from ..kernels.quantiles import hermite_series
from .expressions import Expression, call, linear
from .families import Family
from .functions import Function
from .graph import CORRELATED, new_label
from .variables import Variable, defined, definition_of, marginal_of, standard_normal

MAX_CORRELATED = 2000  # L is dense, and each of its entries is an operand on the tape
_NEGLIGIBLE = 1e-8  # a coefficient; the product of two such is lost in rounding
_FEASIBLE = 1e-9  # by which a correlation may pass the end of its range, as a rounded one does
_TOLERANCE = 1e-9  # of r; the last step, within so narrow a bracket, leaves about its square
_DETERMINED = 1e-11  # a variance given the earlier variables that is 0 but for rounding
_REMEMBERED = 16  # factors, times the squared number of shapes that differences move


def _series(family: Family, shapes: Sequence[float]) -> Array:
    return hermite_series(lambda z: family.from_normal(z, *shapes))


def _normal_correlations(series: Array, target: Array, names: Sequence[str]) -> Array:
    """R0, for variables with these rows of coefficients."""
    first, second = np.nonzero(np.triu(target, 1))
    wanted = target[first, second]
    terms = np.flatnonzero(np.max(np.abs(series), axis=0) > _NEGLIGIBLE)[-1] + 1

    def rho(r: Array | float, pairs: Indices | slice = slice(None)) -> tuple[Array, Array]:
        """With its derivative, by Horner's scheme."""
        i, j = first[pairs], second[pairs]
        value = slope = np.zeros(len(i))
        for column in series.T[:terms][::-1]:
            value = value + column[i] * column[j]
            slope = slope * r + value
            value = value * r
        return value, slope

    least, _ = rho(-1.0)
    most, _ = rho(1.0)
    for k in np.flatnonzero((wanted < least - _FEASIBLE) | (wanted > most + _FEASIBLE)):
        raise ValueError(
            f"matrix[{first[k]}, {second[k]}] is {wanted[k]:g}, but with their distributions {names[first[k]]} and "
            f"{names[second[k]]} can only have a correlation from {least[k]:.6g} to {most[k]:.6g}"
        )

    def miss(r: Array, pairs: Indices) -> tuple[Array, Array]:
        value, slope = rho(r, pairs)
        return value - wanted[pairs], slope

    # At an end of its range, a pair is perfectly dependent.
    r = np.where(wanted <= least, -1.0, 1.0)
    inner = np.flatnonzero((least < wanted) & (wanted < most))
    r[inner] = find_roots(lambda r, rows: miss(r, inner[rows]), -1, 1, start=wanted[inner], tolerance=_TOLERANCE).x
    matrix = np.eye(len(target))
    matrix[first, second] = matrix[second, first] = r
    return matrix


def _lower_root(matrix: Array) -> Array:
    """Cholesky's factor, with a column of zeros for each variable that the earlier ones determine."""
    root = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - root[j:, :j] @ root[j, :j]
        if column[0] > _DETERMINED:
            root[j:, j] = column / math.sqrt(column[0])
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True))


class _FreeShape(NamedTuple):
    """A shape that depends on a `Parameter`."""

    variable: int
    place: int  # among the variable's shapes
    expression: Expression


class _Nataf:
    """The factor L. It depends on the distributions' shapes, but not on their locations and scales."""

    def __init__(self, variables: Sequence[Variable], target: Array) -> None:
        self.target = target
        self.names = [str(variable) for variable in variables]
        self.marginals = [marginal_of(variable) for variable in variables]
        self.free = [
            _FreeShape(i, place, shape)
            for i, variable in enumerate(variables)
            for place, shape in enumerate(definition_of(variable).parameters[2:])
            if isinstance(shape, Expression)
        ]
        self._known: dict[tuple[float, ...], Array] = {}

    def own_factor(self) -> Array:
        """At the parameters' own values."""
        return self.factor(tuple(self.marginals[free.variable].shapes[free.place] for free in self.free))

    def factor(self, free_values: tuple[float, ...]) -> Array:
        factor = self._known.get(free_values)
        if factor is None:
            shapes = [list(marginal.shapes) for marginal in self.marginals]
            for free, value in zip(self.free, free_values, strict=True):
                shapes[free.variable][free.place] = value
            series = np.array(list(map(_series, [marginal.family for marginal in self.marginals], shapes)))
            normal = _normal_correlations(series, self.target, self.names)
            factor = _lower_root(checked_covariances("the correlation matrix that the underlying normals need", normal))
            if len(self._known) > _REMEMBERED * (1 + len(free_values)) ** 2:
                self._known.clear()
            self._known[free_values] = factor
        return factor


class _FactorEntry(Function):
    """One entry of L, as a function of the free shapes."""

    name = "nataf"
    bounds = (-1.0, 1.0)

    def __init__(self, nataf: _Nataf, row: int, column: int) -> None:
        self.nataf = nataf
        self.place = row, column

    def values(self, x: Array) -> Array:
        """Shapes are not random here, so every point has the same."""
        shapes = tuple(x[:, 0].tolist())
        return np.full(x.shape[1], self.nataf.factor(shapes)[self.place] if np.isfinite(shapes).all() else np.nan)

    def scales(self, x: Array) -> Array:
        """Wide, since the entry changes slowly and has the noise of a quadrature."""
        return 10 * np.abs(x)

    def curvatures(self, x: Array) -> Array:
        """The tape uses second derivatives by the variables alone."""
        return np.zeros((len(x), *x.shape))


def _correlated_normal(nataf: _Nataf, factor: Array, normals: list[Expression], i: int) -> Expression:
    """z_i. Its row of L follows the parameters if a shape of this variable or an earlier one does."""
    used = [*np.flatnonzero(factor[i, :i]).tolist(), i]
    if len(used) == 1 or not nataf.free or nataf.free[0].variable > i:
        return linear(factor[i, used].tolist(), [normals[j] for j in used])
    shapes = [free.expression for free in nataf.free]
    return linear([1.0] * len(used), [call(_FactorEntry(nataf, i, j), *shapes) * normals[j] for j in used])


def correlate(variables: Iterable[Variable], matrix: ArrayLike) -> tuple[Variable, ...]:
    """New variables with the same names and distributions, and the given correlations (Nataf's model).

    The k-th standard normal is what the k-th variable adds to the earlier ones, so `alpha` depends on their order.

    Parameters
    ----------
    variables : sequence of Variable
        At most 2000, each with a finite variance. Their distributions may depend on parameters, but not on variables.
    matrix : array_like or float
        The correlations of the variables themselves; a number stands for the same one between all.

    Returns
    -------
    tuple of Variable
        To use in place of the old ones, of which they are independent.

    Raises
    ------
    ValueError
        If the distributions cannot have such correlations. The message gives the feasible range.
    """
    if not isinstance(variables, Iterable):
        raise TypeError(f"variables must be a list of variables, not {type(variables).__name__}")
    old = list(variables)
    for variable in old:
        if not isinstance(variable, Variable):
            raise TypeError(f"variables must hold basic variables, not {variable!r:.60}")
        if not math.isfinite(variable.std()):
            raise ValueError(f"{variable} has no finite variance, so it cannot have a correlation")
    if len(set(old)) < len(old) or not 0 < len(old) <= MAX_CORRELATED:
        raise ValueError(f"variables must hold from 1 to {MAX_CORRELATED} variables, each once")
    nataf = _Nataf(old, checked_correlations("matrix", matrix, len(old)))
    factor = nataf.own_factor()
    labels = [new_label(variable.name) for variable in old]
    # The diagonal entry counts in both its row and its column.
    are_linked = np.count_nonzero(factor, axis=0) + np.count_nonzero(factor, axis=1) > 2
    normals = [
        standard_normal(label, traits=CORRELATED if is_linked else 0)
        for label, is_linked in zip(labels, are_linked, strict=True)
    ]
    return tuple(
        defined(type(variable), labels[i], *definition_of(variable), _correlated_normal(nataf, factor, normals, i))
        for i, variable in enumerate(old)
    )
