"""Quantiles of a response f(X) by the advanced mean-value method, AMV or AMVFO (Colombi and Faravelli, 1997).

f is linearised at the means, in the variables' own units. For the probability Phi(-beta), inverse FORM gives the point
x* at which that linear function has its quantile, without a further call of f. Then

    the mean-value quantile (MVFO) = the linear function at x*,    the advanced one = f(x*).

Each iteration linearises f again at x*, and finds a new x*; that is known as AMV+. It converges to inverse FORM on f.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._checks import Array
from ..._core.special import norm_ppf
from ..._errors import warn_of_accuracy
from ...model.evaluation import Session
from ...model.expressions import Expression, Parameter
from ..optimization.inverse_form import inverse_form
from ..own_units import InOwnUnits
from .adaptive import Quantiles


class _LinearQuantile(NamedTuple):
    value: float
    point: Array  # x*


def _linear_quantile(model: InOwnUnits, tangent: Expression, beta: float) -> _LinearQuantile:
    slopes, offset = tangent.data
    at_medians = offset + float(np.dot(slopes, [variable.median() for variable in model.variables]))
    level = Parameter("level of the response", at_medians)
    result = inverse_form(tangent <= level, level, beta=beta, explore=False)
    return _LinearQuantile(result.parameters[level], model.design_point_of(result))


def amvfo(
    response: Expression,
    probabilities: Sequence[float] | ArrayLike,
    *,
    iterations: int = 0,
    executor: Any = None,
    max_calls: int | None = None,
) -> Quantiles:
    """Quantiles of a monotone response by the advanced mean-value method, from n + 1 calls and one for each quantile.

    Parameters
    ----------
    response : Expression
    probabilities : array_like
        Between 0 and 1.
    iterations : int
        How often to linearise again at each quantile's point, for n + 1 more calls each.
    executor, max_calls
        As for `form`.

    Returns
    -------
    Quantiles

    Warns
    -----
    AccuracyWarning
        If the quantiles do not rise with the probability.
    """
    if not isinstance(response, Expression):
        raise TypeError(f"response must be an expression, not {type(response).__name__}")
    p = np.atleast_1d(checks.real_array("probabilities", probabilities)).ravel().copy()
    checks.refuse_entries("probabilities", p, ~((p > 0) & (p < 1)), "it must lie between 0 and 1")
    iterations = checks.whole_number("iterations", iterations, 0)
    model = InOwnUnits(response)
    betas = (-norm_ppf(p)).tolist()

    with Session(executor, max_calls) as session:
        session.tests_noise = False  # the method's point is its count of calls, and it needs only a rough direction
        at_means = model.tangent(model.means)
        slopes, _ = at_means.data
        if not np.any(slopes):
            raise ValueError("the response is flat at the means, so it has no direction to follow; use sample()")
        linear = [_linear_quantile(model, at_means, beta) for beta in betas]
        points = [quantile.point for quantile in linear]
        for _ in range(iterations):
            points = [
                _linear_quantile(model, model.tangent(x), beta).point for x, beta in zip(points, betas, strict=True)
            ]
        values = model(np.reshape(points, (len(p), len(model.means))))

    if np.any(np.diff(values[np.argsort(p)]) < 0):
        warn_of_accuracy(
            "the quantiles do not rise with the probability, so the response is not monotone; use probability()"
        )
    return Quantiles(p, values, np.array([quantile.value for quantile in linear]), model.calls(session))
