"""Code calibration: the partial factors gamma that bring many designs near one target, by weighted least squares.

    minimise   sum_j w_j (beta_j(gamma) - target_j)**2,

where beta_j is the index of the design situation j when it is sized exactly to the code's check. The search is SciPy's
dogleg method in a rectangular trust region (Voglis and Lagaris 2004), with the analyses' own derivatives of beta.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array
from .._errors import ConvergenceError, warn_of_accuracy
from .._progress import progress_bar
from .._results import Named, Result, by_name
from ..analysis.form import approximator
from ..analysis.optimization.design import ticker
from ..analysis.optimization.design_space import DesignSpace
from ..analysis.optimization.problem import Analysis, AnalysisResult
from ..analysis.probability import Estimator
from ..analysis.sorm import second_order
from ..model.evaluation import Session
from ..model.events import Event

_MAX_ANALYSES = 200  # of each situation; then ConvergenceError
_TOLERANCE = 1e-10  # on the factors and on the sum of squares
_SAMPLED_TOLERANCE = 1e-4  # a sampled beta has no more digits
_RANK_TOLERANCE = 1e-6  # a combination of factors with this share of the strongest one's effect is not determined


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Result):
    """The outcome of `calibrate`.

    Attributes
    ----------
    factors : mapping
    betas : mapping
        By design situation.
    deviation : float
        The weighted root mean square of their distances from the target.
    """

    factors: Named[float]
    betas: Named[float]
    deviation: float


def calibrate(
    situations: Mapping[str, Event] | Sequence[Event],
    *,
    beta: float | ArrayLike,
    bounds: Mapping[Any, Any],
    weights: ArrayLike | None = None,
    method: str = "form",
    parameters: Mapping[Any, float] | None = None,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Calibration:
    """The factors that make the weighted sum of (beta - target)**2 least.

    Parameters
    ----------
    situations : mapping or sequence of Event
        The failure of each design, which is sized exactly to the code's check by an expression of the factors.
    beta : float or array_like
        The target, for all or for each.
    bounds : mapping
        (lower, upper) for each factor that may change. Only products of load and resistance factors are determined,
        so hold one fixed.
    weights : array_like, optional
        How often each situation occurs.
    method, parameters, executor, max_calls, progress, **options
        As for `optimize`.

    Returns
    -------
    Calibration

    Warns
    -----
    AccuracyWarning
        If other factors would do just as well.
    """
    from scipy.optimize import least_squares

    named = _named(situations)
    targets = checks.measurements("beta", beta if np.ndim(beta) else [beta] * len(situations), 1)
    if not len(targets) == len(named) == len(situations):
        raise ValueError(f"give {len(situations)} situations of different names, and one target or one for each")
    analyses = [_analysis_by(method)(event, **options) for event in named.values()]
    root_weights = np.sqrt(checks.weights("weights", weights, len(named)))
    space = DesignSpace([analysis.problem.program for analysis in analyses], bounds, parameters)
    if np.any(space.lower >= space.upper):
        raise ValueError("each factor in bounds needs room to change; give fixed ones in parameters")

    with Session(executor, max_calls), progress_bar("calibrate", progress) as report:
        tick = ticker(report)

        @lru_cache(1)  # SciPy asks for the residuals and their Jacobian separately
        def fit_at(x: bytes) -> _Fit:
            fit = _fit(analyses, space, np.frombuffer(x), targets, root_weights)
            tick()
            return fit

        tolerance = _SAMPLED_TOLERANCE if method == "probability" else _TOLERANCE
        found = least_squares(
            lambda x: fit_at(x.tobytes()).residuals,
            space.start,
            jac=lambda x: fit_at(x.tobytes()).jacobian,
            bounds=(space.lower, space.upper),
            method="dogbox",
            xtol=tolerance,
            ftol=tolerance,
            max_nfev=_MAX_ANALYSES,
        )
        if not found.success:
            raise ConvergenceError("the calibration did not settle; narrow the bounds", space.named(found.x))
        best = fit_at(found.x.tobytes())

    if np.linalg.matrix_rank(best.jacobian, rtol=_RANK_TOLERANCE) < len(found.x):
        warn_of_accuracy("the situations do not determine all the factors; hold one fixed, or add situations")
    betas = {str(name): float(result.beta) for name, result in zip(named, best.results, strict=True)}
    return Calibration(space.named(found.x), by_name(betas), deviation=float(np.linalg.norm(best.residuals)))


def _named(situations: Any) -> dict[Any, Event]:
    if not isinstance(situations, Mapping | list | tuple) or not situations:
        raise TypeError("situations must be a list of events, or a mapping from names to them")
    if isinstance(situations, Mapping):
        return dict(situations)
    return {getattr(event, "name", None) or f"situation {k}": event for k, event in enumerate(situations, 1)}


def _analysis_by(method: str) -> Callable[..., Analysis[AnalysisResult]]:
    makers: dict[str, Callable[..., Analysis[AnalysisResult]]] = {
        "form": approximator,
        "sorm": second_order,
        "probability": partial(Estimator, sensitivity=True),
    }
    checks.choice("method", method, tuple(makers))
    return makers[method]


class _Fit(NamedTuple):
    results: list[AnalysisResult]
    residuals: Array  # sqrt(w_j) (beta_j - target_j)
    jacobian: Array  # of those, by the scaled factors


def _fit(
    analyses: Sequence[Analysis[AnalysisResult]], space: DesignSpace, x: Array, targets: Array, root_weights: Array
) -> _Fit:
    results = []
    gradients = []
    for analysis in analyses:
        program = analysis.problem.program
        result = analysis.result(space.values_for(program, x))
        results.append(result)
        gradients.append(space.gradient_from(program, np.asarray(result.sensitivity)))
    betas = np.array([result.beta for result in results])
    return _Fit(results, root_weights * (betas - targets), root_weights[:, None] * gradients)
