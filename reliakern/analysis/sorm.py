"""The second-order reliability method: factors for curvature, from exact second derivatives."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array, Seed
from .._core.special import norm_logcdf, norm_ppf_log
from .._errors import ConvergenceError
from ..kernels.multinormal import DEFAULT_BUDGET
from ..model.evaluation import Session
from ..model.events import Event
from .design_point.search import ALPHA, LENGTH, MULTIPLIER, LinearizedPoint, Paraboloid
from .form import Approximator, approximator, run
from .planes import log_hazard
from .results import FormResult
from .spot_checks import MAX_RATIO

MAX_VARIABLES = 5000
_FORMULAS = ("breitung", "hohenbichler", "tvedt")


def _tangents(normals: Array) -> Array:
    """Orthonormal rows across some unit normals, by one of Householder's reflections for each."""
    basis = np.eye(normals.shape[1])
    for k, normal in enumerate(normals[: len(basis)]):
        v = basis @ normal if k else normal.copy()
        v[0] += math.copysign(math.sqrt(v @ v), v[0]) or 1.0
        basis = basis[1:] - v[1:, None] * ((v @ basis) * (2 / float(v @ v)))
    return basis


def _bends(site: LinearizedPoint, multipliers: Array, scale: float = 1.0) -> Array:
    """Eigenvalues, along the active surfaces, of the sum of the unit limit states' Hessians times the multipliers."""
    n, active = len(site.u), (multipliers != 0) | (np.arange(len(multipliers)) < site.equalities)
    if n > MAX_VARIABLES:
        raise ValueError(f"the model has {n} variables, and the limit of sorm is {MAX_VARIABLES}; use probability()")
    tangents = _tangents(site.rows[active, ALPHA : ALPHA + n])
    with np.errstate(all="ignore"):
        weights = site.signs * multipliers / site.rows[:, LENGTH]
        hessian = site.machine.curvature(site.slots, weights, site.u, tangents) @ tangents.T
    if not np.isfinite(hessian).all():
        raise ConvergenceError("a limit state has no finite curvature at its design point; use probability()")
    bends = np.asarray(np.linalg.eigvalsh(hessian), dtype=float)
    # Curvatures that change the probability by less than the spot check can tell need no check.
    if sum(abs(math.log(max(1 + scale * bend, 1e-6))) for bend in bends.tolist()) > 2 * math.log(MAX_RATIO):
        site.paraboloid = Paraboloid(tangents, scale * hessian)
    return bends


def _log_root(bends: Array, multiple: complex) -> Any:
    """ln prod (1 + multiple bend)**-1/2, for bends in rising order."""
    with np.errstate(all="ignore"):
        terms = 1 + multiple * bends
    if len(terms) and not terms[0].real > 1e-6:
        raise ConvergenceError(
            "the limit state curves towards the origin too sharply for this second-order formula; use probability()"
        )
    return -0.5 * np.log(terms).sum()


def _log_factor(formula: str, beta: float, bends: Array) -> float:
    """For the side of a surface away from the origin; a positive bend narrows it."""
    hazard = math.exp(log_hazard(beta, float(norm_logcdf(-beta))))
    first = float(_log_root(bends, hazard if formula == "hohenbichler" else beta))
    if formula != "tvedt":
        return first
    second, third = (np.exp(_log_root(bends, beta + shift) - first).real for shift in (1, 1j))
    ratio = 1 + (beta - hazard) * (1 - second + (beta + 1) * (1 - third))
    return first + math.log(ratio) if ratio > 0 else math.nan


def _correct(formula: str, site: LinearizedPoint) -> None:
    if len(site.rows) > 1 or site.equalities:
        site.log_weight += float(_log_root(_bends(site, site.rows[:, MULTIPLIER]), 1))
        return
    # A lone plane is moved to where it has the corrected probability, so that systems can be made of it.
    side, distance = (1 if site.betas[0] >= 0 else -1), abs(float(site.betas[0]))
    site.curvatures = _bends(site, np.ones(1), side * distance)
    log_p = float(norm_logcdf(-distance)) + _log_factor(formula, distance, side * site.curvatures[::side])
    if not log_p < 0:
        raise ConvergenceError(f"the formula {formula!r} gives no probability for these curvatures; use probability()")
    site.betas = np.array([-side * float(norm_ppf_log(log_p))])


def second_order(event: Event, *, formula: str = "breitung", **options: Any) -> Approximator:
    checks.choice("formula", formula, _FORMULAS)
    analysis = approximator(event, **options)
    analysis.method, analysis.correction = f"sorm ({formula})", partial(_correct, formula)
    return analysis


def sorm(
    event: Event,
    *,
    given: Event | list[Event] | None = None,
    linearize: str = "joint",
    formula: str = "breitung",
    parameters: Mapping[Any, ArrayLike] | None = None,
    explore: bool | None = None,
    rtol: float = 1e-3,
    rng: Seed = 0,
    budget: float = DEFAULT_BUDGET,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> FormResult:
    """Second-order reliability of a component or a system: `form`, corrected for curvature at each design point.

    It sees only the curvature there, so it can repeat the error of `form` and seem to confirm it.

    Parameters
    ----------
    event, given, linearize, parameters, explore, rtol, rng, budget, executor, max_calls, progress
        As for `form`. The model may have up to 5000 variables.
    formula : {"breitung", "hohenbichler", "tvedt"}
        For design points of a single limit state. The last two are better at small beta. Intersections and observed
        values always take the asymptotic factor, which is Breitung's in the case of one limit state.

    Returns
    -------
    FormResult
        `sensitivity` includes the change of the curvatures. The derivatives by the variables hold them fixed.

    Raises
    ------
    ConvergenceError
        As for `form`, and where the formula has no value.
    """
    analysis = second_order(
        event, formula=formula, given=given, linearize=linearize, explore=explore, rtol=rtol, rng=rng, budget=budget
    )
    return run(analysis, parameters, Session(executor, max_calls), progress)
