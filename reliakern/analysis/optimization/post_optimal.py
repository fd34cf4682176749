"""Directions of improvement from a design, by gradient projection (Rackwitz 1986, equations 18 to 20).

`Directions` has the formulas. The paper's step to a target index lacks the factor 1/|grad beta|, which is restored.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._results import Named, Result
from ...model.expressions import Expression, as_expression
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
    if getattr(result, "sensitivity", None) is None or np.ndim(result.beta):
        raise TypeError(f"result must be one analysis with sensitivities, as from form(), not {type(result).__name__}")
    index = formulas.program.parameters
    defaults = zip(index.names, formulas.program.defaults, strict=True)
    values = np.array([result.parameters.get(name, default) for name, default in defaults])
    _, (cost_gradient,) = formulas(values)
    beta_gradient = np.array([result.sensitivity.get(name, 0.0) for name in index.names])
    for what, gradient in ("the cost", cost_gradient), ("beta", beta_gradient):
        if not gradient.any():
            raise ValueError(f"{what} does not change with the cost's parameters here")

    a = beta_gradient / np.linalg.norm(beta_gradient)
    c = cost_gradient / np.linalg.norm(cost_gradient)
    with np.errstate(all="ignore"):  # a parameter that costs nothing has an infinite gain
        return Directions(
            safer=Named(index, (a - (a @ c) * c).tolist()),
            cheaper=Named(index, ((a @ c) * a - c).tolist()),
            step=Named(index, (beta_gradient / (beta_gradient @ beta_gradient)).tolist()),
            gain=Named(index, (beta_gradient / cost_gradient).tolist()),
        )
