"""Where to go from a design: directions of improvement, and the value of a parameter that gives a target."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks as checks
from ..._errors import ConvergenceError
from ..._results import Named, Result
from ...model.evaluation import Session
from ...model.events import Event
from ...model.expressions import Expression, Parameter, as_expression
from ..design_point.search import Undefined
from ..form import approximator
from ..results import FormResult
from .design_space import Formulas


@dataclass(frozen=True, repr=False, eq=False)
class Directions(Result):
    """Directions in the space of a cost's parameters. All but the last depend on the parameters' units.

    With a and c the unit gradients of beta and of the cost:

    Attributes
    ----------
    safer : mapping
        d_R = a - (a . c) c, which raises beta at constant cost.
    cheaper : mapping
        d_C = (a . c) a - c, which lowers the cost at constant beta. Both vanish at an optimum within the bounds.
    step : mapping
        The shortest step that raises beta by 1, to first order.
    gain : mapping
        The beta gained for a unit of cost spent on each parameter.
    """

    safer: Named[float]
    cheaper: Named[float]
    step: Named[float]
    gain: Named[float]


def improvement_directions(cost: Expression, result: Any) -> Directions:
    """The best ways to trade cost against reliability, at the parameter values of an analysis.

    Parameters
    ----------
    cost : Expression
        Of parameters alone.
    result : FormResult or Estimate
        From `form`, `sorm` or `probability`.

    Returns
    -------
    Directions
    """
    formulas = Formulas([as_expression("cost", cost)], "cost")
    index = formulas.program.parameters
    if getattr(result, "sensitivity", None) is None or np.ndim(result.beta):
        raise TypeError(f"result must be one analysis with sensitivities, as from form(), not {type(result).__name__}")
    values = [
        result.parameters.get(name, own) for name, own in zip(index.names, formulas.program.defaults, strict=True)
    ]
    by_cost, by_beta = (
        formulas(np.array(values))[1][0],
        np.array([result.sensitivity.get(name, 0.0) for name in index.names]),
    )
    if not (by_cost.any() and by_beta.any()):
        raise ValueError(f"{'beta' if by_cost.any() else 'the cost'} does not change with the cost's parameters here")
    a, c = by_beta / np.linalg.norm(by_beta), by_cost / np.linalg.norm(by_cost)
    with np.errstate(all="ignore"):
        vectors = a - (a @ c) * c, (a @ c) * a - c, by_beta / (by_beta @ by_beta), by_beta / by_cost
    return Directions(*(Named(index, vector.tolist()) for vector in vectors))


def inverse_form(
    event: Event,
    parameter: Parameter | str,
    *,
    beta: float,
    parameters: Mapping[Any, float] | None = None,
    executor: Any = None,
    max_calls: int | None = None,
    **options: Any,
) -> FormResult:
    """Find the value of one parameter at which `form` gives a target index.

    Parameters
    ----------
    event : Event
    parameter : Parameter or str
        The search starts from its value.
    beta : float
        The target.
    parameters, executor, max_calls, **options
        As for `form`.

    Returns
    -------
    FormResult
        The analysis at the solution, which is ``result.parameters[parameter]``.

    Raises
    ------
    ConvergenceError
        If the target is not reached.
    """
    analysis, target = approximator(event, **options), checks.real_number("beta", beta)
    program = analysis.problem.program
    position, values = program.position("parameter", parameter), program.parameter_values(parameters).copy()
    sides: dict[bool, float] = {}
    good, stride, reached = math.nan, abs(values[position]) or 1.0, math.nan
    with Session(executor, max_calls):
        for _ in range(100):
            value = float(values[position])
            try:
                approximation = analysis.approximate(values)
            except (ConvergenceError, Undefined):
                if math.isnan(good):
                    raise
                values[position], stride = (value + good) / 2, stride / 2
                continue
            good, reached, slope = value, approximation.beta, float(approximation.by_parameters()[position])
            tolerance = max(1e-6, 3 * analysis.roughness) if program.is_costly else 1e-9
            if abs(reached - target) <= max(tolerance, 0.1 * approximation.error):
                return analysis.result(values)
            sides[reached > target] = value
            newton = (target - reached) / slope if slope and math.isfinite(reached) else math.inf
            trial = value + max(-stride, min(stride, newton))
            if len(sides) == 2 and not min(sides.values()) < trial < max(sides.values()):
                trial = sum(sides.values()) / 2
            values[position], stride = trial, 2 * stride
    last = Named(program.parameters, np.where(np.arange(len(values)) == position, good, values).tolist())
    raise ConvergenceError(
        f"no value of {parameter} was found that gives beta={target:g}; {good:g} gives {reached:g}", last
    )
