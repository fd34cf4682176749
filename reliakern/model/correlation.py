"""Nataf's model: variables keep their own laws, and the normals behind them are correlated."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..kernels.covariance import checked_correlations, checked_covariances
from ..kernels.quantiles import hermite_series
from .expressions import Expression, call, linear
from .families import Family
from .functions import Function
from .graph import CORRELATED, new_label
from .variables import Variable, defined, definition_of, standard_normal

MAX_CORRELATED = 2000


def _series(family: Family, shapes: Sequence[float]) -> Array:
    return hermite_series(lambda z: family.from_normal(z, *shapes))


def _normal_correlations(series: Array, target: Array, names: Sequence[str]) -> Array:
    first, second = np.nonzero(np.triu(target, 1))
    wanted, terms = target[first, second], np.flatnonzero(np.max(np.abs(series), axis=0) > 1e-8)[-1] + 1

    def reached(r: Array | float) -> tuple[Any, Any]:
        value, slope = 0.0, 0.0
        for column in series.T[:terms][::-1]:
            value += column[first] * column[second]
            value, slope = value * r, slope * r + value
        return value, slope

    least, most = reached(-1.0)[0], reached(1.0)[0]
    for k in np.flatnonzero((wanted < least - 1e-9) | (wanted > most + 1e-9)):
        raise ValueError(
            f"matrix[{first[k]}, {second[k]}] is {wanted[k]:g}, but with their distributions {names[first[k]]} and "
            f"{names[second[k]]} can only have a correlation from {least[k]:.6g} to {most[k]:.6g}"
        )
    r, low, high = wanted.copy(), np.full(len(wanted), -1.0), np.ones(len(wanted))
    for _ in range(60):
        value, slope = reached(r)
        low, high = np.where(value < wanted, r, low), np.where(value < wanted, high, r)
        newton = np.clip(r - (value - wanted) / np.maximum(slope, 1e-300), -1, 1)
        before, r = r, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        if np.all(np.abs(r - before) < 1e-14):
            break
    matrix = np.eye(len(target))
    matrix[first, second] = matrix[second, first] = r
    return matrix


def _lower_root(matrix: Array) -> Array:
    """Cholesky's factor, with a column of zeros for each variable that the earlier ones determine."""
    root = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - root[j:, :j] @ root[j, :j]
        if column[0] > 1e-11:
            root[j:, j] = column / math.sqrt(column[0])
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True))


class _Nataf:
    """The factor of the normals' correlations. It depends on the shapes, but not on locations and scales."""

    def __init__(self, variables: Sequence[Variable], target: Array) -> None:
        self.target, self.names = target, [str(variable) for variable in variables]
        self.laws = [variable._numbers() for variable in variables]
        self.free = [
            (i, place)
            for i, variable in enumerate(variables)
            for place, parameter in enumerate(definition_of(variable)[1], 1)
            if place > 2 and isinstance(parameter, Expression)
        ]
        self._known: dict[tuple[float, ...], Array] = {}

    def factor(self, shapes: tuple[float, ...]) -> Array:
        factor = self._known.get(shapes)
        if factor is None:
            laws = [list(law) for law in self.laws]
            for (i, place), shape in zip(self.free, shapes, strict=True):
                laws[i][place] = shape
            normal = _normal_correlations(np.array([_series(law[0], law[3:]) for law in laws]), self.target, self.names)
            factor = _lower_root(checked_covariances("the correlation matrix that the underlying normals need", normal))
            if len(self._known) > 16 * (1 + len(shapes)) ** 2:
                self._known.clear()
            self._known[shapes] = factor
        return factor


class _FactorEntry(Function):
    name, bounds = "nataf", (-1.0, 1.0)

    def __init__(self, nataf: _Nataf, row: int, column: int) -> None:
        self.nataf, self.place = nataf, (row, column)

    def values(self, x: Array) -> Array:
        """Shapes are not random here, so every point has the same."""
        shapes = tuple(x[:, 0].tolist())
        return np.full(x.shape[1], self.nataf.factor(shapes)[self.place] if np.isfinite(shapes).all() else np.nan)

    def scales(self, x: Array) -> Array:
        return 10 * np.abs(x)

    def curvatures(self, x: Array) -> Array:
        """The tape uses second derivatives by the variables alone."""
        return np.zeros((len(x), *x.shape))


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
    factor = nataf.factor(tuple(nataf.laws[i][place] for i, place in nataf.free))
    shapes = [definition_of(old[i])[1][place - 1] for i, place in nataf.free]
    labels = [new_label(variable.name) for variable in old]
    linked = np.count_nonzero(factor, axis=0) + np.count_nonzero(factor, axis=1) > 2
    normals = [standard_normal(label, None, CORRELATED * bool(k)) for label, k in zip(labels, linked, strict=True)]
    new = []
    for i, variable in enumerate(old):
        used = [*np.flatnonzero(factor[i, :i]).tolist(), i]
        if len(used) > 1 and nataf.free and nataf.free[0][0] <= i:
            z = linear([1.0] * len(used), [call(_FactorEntry(nataf, i, j), *shapes) * normals[j] for j in used])
        else:
            z = linear(factor[i, used].tolist(), [normals[j] for j in used])
        new.append(defined(type(variable), labels[i], *definition_of(variable), z))
    return tuple(new)
