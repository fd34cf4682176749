"""The mean-value first-order second-moment method (FOSM), whose beta is Cornell's index.

    mean = g(means),   variance = sum_ij e_i e_j rho_ij,   e_i = std_i dg/dx_i at the means.

The model holds the correlations r_ij of the variables' standard normals. Mehler's series gives their own from those:
rho_ij = sum_k a_ik a_jk r_ij**k, with a_i the Hermite coefficients of variable i, scaled to unit length.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array
from .._results import Named, Result
from ..analysis.own_units import InOwnUnits
from ..kernels.quantiles import hermite_series
from ..model.evaluation import Session
from ..model.expressions import Expression, constant
from ..model.program import Program
from ..model.substitution import substitute
from ..model.variables import Variable

_NEGLIGIBLE = 1e-9  # a term of the series with this share of the largest e_i adds its square to the variance


@dataclass(frozen=True, repr=False, eq=False)
class Moments(Result):
    """The outcome of `fosm`.

    Attributes
    ----------
    mean, std : float
    beta : float
        Their ratio. Unlike the index of `form`, it depends on how a limit state is written.
    shares : mapping
        By variable, of the variance.
    """

    mean: float
    std: float
    beta: float
    shares: Named[float]


def _variance_parts(variables: list[Variable], effects: Array) -> Array:
    """e_i sum_j rho_ij e_j, for each variable i."""
    program = Program(variables)
    n = len(program.normals.names)
    are_independent = len(variables) == n and all(Program([each]).normals.keys == (each.key,) for each in variables)
    if are_independent:
        return effects * effects

    # Each variable rises with one linear combination of the normals, whose direction is that of its gradient.
    _, gradients = program.machine(program.defaults).gradients(program.slots(variables), np.zeros((n, 1)))
    directions = gradients[:, :n, 0]
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    normal_correlations = directions @ directions.T

    series = np.array([hermite_series(each.from_normal) for each in variables]) * effects[:, None]
    terms = [
        coefficients * (normal_correlations**k @ coefficients)
        for k, coefficients in enumerate(series.T, 1)
        if np.max(np.abs(coefficients)) > _NEGLIGIBLE * np.max(np.abs(effects))
    ]
    return np.sum(terms, axis=0)


def fosm(
    expression: Expression,
    *,
    parameters: Mapping[Any, float] | None = None,
    executor: Any = None,
    max_calls: int | None = None,
) -> Moments:
    """The mean and the standard deviation of an expression that is linearised at the variables' means.

    Parameters
    ----------
    expression : Expression
        Its variables may be correlated, but their distributions may not depend on other variables. It must be smooth
        at the means.
    parameters, executor, max_calls
        As for `form`.

    Returns
    -------
    Moments
    """
    if not isinstance(expression, Expression):
        raise TypeError(f"expression must be an expression, not {type(expression).__name__}")
    program = Program([expression])
    constants = dict(zip(program.parameters.keys, map(constant, program.parameter_values(parameters)), strict=True))
    (fixed,) = substitute([expression], lambda node: constants.get(node.key))
    model = InOwnUnits(fixed)
    with Session(executor, max_calls):
        gradient, offset = model.tangent(model.means).data
    mean = offset + float(np.dot(gradient, model.means))
    if not math.isfinite(mean):
        raise ValueError("the expression or its gradient is not finite at the means")

    parts = _variance_parts(model.variables, gradient * model.stds) if any(gradient) else np.zeros(len(gradient))
    std = math.sqrt(max(parts.sum(), 0))  # rounding may leave it negative where correlated terms cancel
    beta = mean / std if std else math.copysign(math.inf, mean)
    shares = parts / (std**2 or 1)
    return Moments(mean, std, beta, Named(model.program.normals, shares.tolist()))
