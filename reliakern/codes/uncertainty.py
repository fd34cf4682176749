"""The error of a model of resistance or load, from tests and from rival models."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array
from .._results import Result
from ..analysis.surfaces.quadratic import Surface, fit
from ..model.derived import Exponentiated, mixture
from ..model.distributions import Lognormal
from ..model.families import LOG_SQRT_2PI, StudentFamily
from ..model.variables import Variable, checked_variable, of_family


def combine_cv(*cvs: float, without: Sequence[float] | float = ()) -> float:
    """The coefficient of variation of a product of independent factors: 1 + V**2 = prod(1 + V_i**2).

    Parameters
    ----------
    *cvs : float
    without : float or sequence of float
        Factors to take out, such as the scatter of the measurement or of the material.

    Returns
    -------
    float
    """
    added, removed = checks.measurements("cvs", cvs, 1), checks.measurements("without", np.atleast_1d(without), 0)
    total = np.sum(np.log1p(added**2)) - np.sum(np.log1p(removed**2))
    if total < 0 or np.any(np.r_[added, removed] < 0):
        raise ValueError(f"the scatter to take out, {removed}, exceeds the whole, {added}, or one of them is negative")
    return math.sqrt(math.expm1(total))


@dataclass(frozen=True, repr=False, eq=False)
class ModelBias(Result):
    """The outcome of `model_bias`.

    Attributes
    ----------
    bias, cv : float
        The mean and the coefficient of variation of test over prediction, without any measurement noise.
    standard_error : float
        Of the bias.
    trend : float
        The correlation of the ratio with the prediction. Far from 0, it calls for `regression`.
    count : int
    """

    bias: float
    cv: float
    standard_error: float
    trend: float
    count: int

    def variable(self, name: str | None = None, *, predictive: bool = False) -> Variable:
        """The lognormal factor on the prediction. If `predictive`, it is log-t, for the limited number of tests."""
        plain = Lognormal(name, mean=self.bias, cv=self.cv)
        spread = math.sqrt(math.log1p(self.cv**2) * (1 + 1 / self.count))
        return (
            of_family(name, Exponentiated(StudentFamily(), False), (0.0, plain.median(), spread, self.count - 1.0))
            if predictive
            else plain
        )


def model_bias(tests: Any, predictions: Any, *, measurement_cv: float = 0.0) -> ModelBias:
    """The bias and the scatter of a model against tests.

    Parameters
    ----------
    tests, predictions : list, array or pandas column
        Positive, in one unit.
    measurement_cv : float
        The scatter that the testing adds.

    Returns
    -------
    ModelBias
    """
    seen, predicted = (
        checks.measurements(*pair, 2, positive=True) for pair in (("tests", tests), ("predictions", predictions))
    )
    if len(seen) != len(predicted):
        raise ValueError(f"there are {len(seen)} tests but {len(predicted)} predictions")
    ratios = seen / predicted
    mean, std = float(ratios.mean()), float(ratios.std(ddof=1))
    trend = float(np.corrcoef(ratios, predicted)[0, 1]) if std and np.ptp(predicted) else 0.0
    return ModelBias(mean, combine_cv(std / mean, without=measurement_cv), std / math.sqrt(len(seen)), trend, len(seen))


def regression(results: Any, *predictors: Any) -> Surface:
    """A model's error as a straight line, or a plane, with a normal residual.

    Parameters
    ----------
    results : list, array or pandas column
        The tests, or their ratios to the predictions.
    *predictors : columns
        The predictions, or design variables.

    Returns
    -------
    Surface
        Its `coefficients` start with the intercept, and its `with_error` gives the model with its uncertainty.
    """
    y = checks.measurements("results", results, len(predictors) + 2)
    columns = [checks.measurements(f"predictor {k}", each, 0) for k, each in enumerate(predictors, 1)]
    if {len(each) for each in columns} != {len(y)}:
        raise ValueError(f"give one or more predictors, each with {len(y)} values")
    return fit(np.column_stack(columns), y, degree=1)


@dataclass(frozen=True, repr=False, eq=False)
class ModelAverage(Result):
    """The outcome of `average_models`.

    Attributes
    ----------
    mean, std : float
    within, between : float
        The parts of the variance from each model's own scatter, and from their disagreement.
    weights : ndarray
    bias, cv : ndarray
        Of each model, if it were used alone.
    """

    mean: float
    std: float
    within: float
    between: float
    weights: Array
    bias: Array
    cv: Array
    _variable: Variable = field(repr=False)

    def variable(self, name: str | None = None) -> Variable:
        """The mixture of the models' laws."""
        return Variable(name, self._variable)


def average_models(models: Sequence[Any], weights: ArrayLike | None = None, *, data: Any = None) -> ModelAverage:
    """Weigh rival models of one quantity.

    Parameters
    ----------
    models : sequence of Variable or SciPy distribution
    weights : array_like, optional
        The belief in each; equal by default.
    data : list, array or pandas column, optional
        Independent observations, whose likelihood updates the weights.

    Returns
    -------
    ModelAverage
    """
    laws = [checked_variable("each model", each) for each in models]
    if not laws:
        raise ValueError("models is empty")
    p = checks.weights("weights", weights, len(laws))
    if data is not None:
        logs = np.where(p > 0, [np.sum(law.logpdf(checks.measurements("data", data, 1))) for law in laws], -np.inf)
        if logs.max() == -np.inf:
            raise ValueError("no model allows the data")
        p = checks.weights("weights", p * np.exp(np.maximum(logs - logs.max(), -700)), len(laws))
    means, stds = np.array([(law.mean(), law.std()) for law in laws]).T
    counted = p > 0  # a model without weight may lack moments
    with np.errstate(all="ignore"):
        mean, within = float(p[counted] @ means[counted]), float(p[counted] @ stds[counted] ** 2)
        between = float(p[counted] @ (means[counted] - mean) ** 2)
        alone = mean / means, math.sqrt(between) / np.abs(means)
    return ModelAverage(mean, math.sqrt(within + between), within, between, p, *alone, mixture(None, p, laws))


def long_term_exceedance(level: ArrayLike, variance: Any, *, weight: Callable[[Array], Any] | None = None) -> Any:
    """The share of all peaks of a narrow-band response that exceed a level, over many short-term states.

    Parameters
    ----------
    level : array_like
        In the unit of the response; not negative.
    variance : Variable or SciPy distribution
        The law of the response's variance over the states.
    weight : callable, optional
        The relative rate of peaks in a state, from its variance.

    Returns
    -------
    float or ndarray
    """
    levels, law, z = (
        checks.finite_array("level", level),
        checked_variable("variance", variance),
        np.arange(-9, 30, 1 / 32),
    )
    checks.refuse_entries("level", levels, levels < 0, "it cannot be negative")
    if law.cdf(0) > 1e-6:
        raise ValueError("the variance cannot be negative")
    r = np.maximum(law.from_normal(z), 1e-300)
    masses = checks.weights(
        "the weights", np.exp(-z * z / 2 - LOG_SQRT_2PI) * (1 if weight is None else weight(r)), len(z)
    )
    with np.errstate(under="ignore", over="ignore"):
        return np.reshape([masses @ np.exp(-x * x / (2 * r)) for x in levels.flat], levels.shape)[()]
