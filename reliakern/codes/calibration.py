"""Partial factors that bring many designs near one target."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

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
from ..analysis.probability import Estimator
from ..analysis.sorm import second_order
from ..model.evaluation import Session
from ..model.events import Event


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

    if not isinstance(situations, Mapping | list | tuple) or not situations:
        raise TypeError("situations must be a list of events, or a mapping from names to them")
    named = (
        dict(situations)
        if isinstance(situations, Mapping)
        else {getattr(e, "name", None) or f"situation {k}": e for k, e in enumerate(situations, 1)}
    )
    targets = checks.measurements("beta", beta if np.ndim(beta) else [beta] * len(situations), 1)
    if not len(targets) == len(named) == len(situations):
        raise ValueError(f"give {len(situations)} situations of different names, and one target or one for each")
    make: Any = (approximator, second_order, partial(Estimator, sensitivity=True))[
        checks.choice("method", method, ("form", "sorm", "probability"))
    ]
    analyses, roots = (
        [make(event, **options) for event in named.values()],
        np.sqrt(checks.weights("weights", weights, len(named))),
    )
    space = DesignSpace([analysis.problem.program for analysis in analyses], bounds, parameters)
    if np.any(space.lower >= space.upper):
        raise ValueError("each factor in bounds needs room to change; give fixed ones in parameters")

    @lru_cache(1)
    def misses(point: bytes) -> tuple[Array, Array]:
        programs = [analysis.problem.program for analysis in analyses]
        results = [
            a.result(space.values_for(program, np.frombuffer(point)))
            for a, program in zip(analyses, programs, strict=True)
        ]
        tick()
        slopes = [
            space.gradient_from(program, np.asarray(r.sensitivity))
            for r, program in zip(results, programs, strict=True)
        ]
        return np.array([result.beta for result in results]) - targets, roots[:, None] * slopes

    with Session(executor, max_calls), progress_bar("calibrate", progress) as report:
        tick, tolerance = ticker(report), 1e-4 if method == "probability" else 1e-10
        found = least_squares(
            lambda x: roots * misses(x.tobytes())[0],
            space.start,
            lambda x: misses(x.tobytes())[1],
            (space.lower, space.upper),
            method="dogbox",
            xtol=tolerance,
            ftol=tolerance,
            max_nfev=200,
        )
        factors, (gaps, slopes) = Named(space.index, space.physical(found.x).tolist()), misses(found.x.tobytes())
    if not found.success:
        raise ConvergenceError("the calibration did not settle; narrow the bounds", factors)
    if np.linalg.matrix_rank(slopes, rtol=1e-6) < len(found.x):
        warn_of_accuracy("the situations do not determine all the factors; hold one fixed, or add situations")
    return Calibration(
        factors,
        by_name(dict(zip(map(str, named), (gaps + targets).tolist(), strict=True))),
        float(np.linalg.norm(roots * gaps)),
    )
