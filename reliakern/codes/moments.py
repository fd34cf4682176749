"""First-order, second-moment analysis."""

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
    """Each term's covariance with the sum. Mehler's series gives the variables' correlations from their normals'."""
    program = Program(variables)
    if len(variables) == len(program.normals.names) and all(
        Program([each]).normals.keys == (each.key,) for each in variables
    ):
        return effects * effects
    rows = program.machine(program.defaults).gradients(
        program.slots(variables), np.zeros((len(program.normals.names), 1))
    )[1]
    units = rows[:, : len(program.normals.names), 0]
    units = units / np.linalg.norm(units, axis=1, keepdims=True)
    series, normal = (
        np.array([hermite_series(each.from_normal) for each in variables]) * effects[:, None],
        units @ units.T,
    )
    return np.sum(
        [
            column * (normal ** (k + 1) @ column)
            for k, column in enumerate(series.T)
            if np.max(np.abs(column)) > 1e-9 * np.max(np.abs(effects))
        ],
        axis=0,
    )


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
        Its variables may be correlated, but their laws may not depend on other variables. It must be smooth there.
    parameters, executor, max_calls
        As for `form`.

    Returns
    -------
    Moments
    """
    if not isinstance(expression, Expression):
        raise TypeError(f"expression must be an expression, not {type(expression).__name__}")
    program = Program([expression])
    values = dict(zip(program.parameters.keys, map(constant, program.parameter_values(parameters)), strict=True))
    model = InOwnUnits(substitute([expression], lambda node: values.get(node.key))[0])
    with Session(executor, max_calls):
        slopes, offset = model.tangent(model.means).data
    mean = offset + float(np.dot(slopes, model.means))
    if not math.isfinite(mean):
        raise ValueError("the expression or its gradient is not finite at the means")
    parts = _variance_parts(model.variables, slopes * model.stds) if any(slopes) else np.zeros(len(slopes))
    std = math.sqrt(max(parts.sum(), 0))
    return Moments(
        mean,
        std,
        mean / std if std else math.copysign(math.inf, mean),
        Named(model.program.normals, (parts / (std**2 or 1)).tolist()),
    )
