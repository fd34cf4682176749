"""The commonest analysis, one limit state with one design point, without the machinery for systems."""

import math

from .._core.special import norm_logcdf
from .._errors import ConvergenceError
from .._results import Named
from .bounds import CutBounds
from .design_point.linearization import DOUBTFUL_DISTANCE
from .design_point.search import ALPHA, MULTIPLIER, DesignPointSearch, LinearizedPoint, Undefined
from .planes import Structure
from .results import DesignPoint, FormResult


def lone_point(finder: DesignPointSearch) -> LinearizedPoint | None:
    """None if the problem is of any other kind. The finder remembers its search, so trying costs nothing."""
    if not finder.branching.is_lone or (finder.correction is not None and len(finder.values)):
        return None
    try:
        site, *others = finder.sites((1,))
    except (ConvergenceError, Undefined):
        return None
    if others or abs(site.distance) > DOUBTFUL_DISTANCE:
        return None
    return finder.corrected([site])[0]


def lone_result(finder: DesignPointSearch, site: LinearizedPoint, method: str) -> FormResult:
    problem, program, distance = finder.branching.problem, finder.branching.program, site.distance
    beta, (row,), n = float(site.betas[0]), site.rows.tolist(), problem.size
    alpha, x = Named(program.normals, row[ALPHA : ALPHA + n]), program.point(finder.machine, site.u)
    point = DesignPoint(
        distance, x, Named(program.normals, site.u.tolist()), alpha, (row[MULTIPLIER],), site.curvatures
    )
    log_pf = float(norm_logcdf(-beta))
    return FormResult(
        pf=math.exp(log_pf),
        log_pf=log_pf,
        beta=beta,
        alpha=alpha,
        design_point=x,
        design_points=Named(problem.components, [point]),
        importance=Named(problem.components, [1.0]),
        sensitivity=Named(program.parameters, row[ALPHA + n :]),
        location_sensitivity=alpha,
        spread_sensitivity=Named(program.normals, [-beta * a * a for a in row[ALPHA : ALPHA + n]]),
        parameters=Named(program.parameters, finder.values.tolist()),
        integration_error=0.0,
        calls=finder.calls,
        method=method,
        _bounds=CutBounds(site.betas, site.alphas, Structure([(1,)]), 0.0, 1e-3),
    )
