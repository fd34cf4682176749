"""What `form` and `sorm` return."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._checks import Array
from .._results import Index, Named, Result, floats
from .bounds import CutBounds
from .design_point.search import ALPHA, MULTIPLIER, DesignPointSearch, LinearizedPoint
from .system_form import Approximation

_MAX_EFFECTS = 500


@dataclass(frozen=True, repr=False, eq=False)
class DesignPoint(Result):
    """A point where a component, or a cut set, comes nearest the origin of standard normal space.

    Attributes
    ----------
    beta : float
        Its distance; negative for a component that fails at the origin.
    x, u : mapping
        The point in the variables' own units, and in standard normal space.
    alpha : mapping
        The unit vector with u = -beta alpha.
    multipliers : tuple of float
        For each member, in the order of the point's name: u = -sum(multiplier * unit gradient), with any observed
        values as further terms. It is 0 for a member that is not active.
    curvatures : ndarray or None
        From `sorm`, for a single limit state: its principal curvatures, positive where they narrow the failure set.
    """

    beta: float
    x: Named[float]
    u: Named[float]
    alpha: Named[float]
    multipliers: tuple[float, ...]
    curvatures: Array | None


@dataclass(frozen=True, repr=False, eq=False)
class FormResult(Result):
    """A first- or second-order approximation. Its mappings take a name, or the named object, as a key.

    Over an array of parameter values, numbers become arrays, and `design_points` and the bounds are left out.

    Attributes
    ----------
    pf, log_pf, beta : float
        The probability, its natural logarithm, and the index -Phi^-1(pf).
    alpha : mapping
        By variable: the unit vector along which safety grows. Resistances are positive and loads negative.
    design_point : mapping or None
        By variable: the nearest point of failure. None for an intersection under ``linearize="component"``.
    design_points : mapping of DesignPoint
        Every point that was used, by component or cut set. Further points of one have "(2)", "(3)", ... appended.
    importance : mapping
        By component: the derivatives of beta by the components' own indices, scaled to unit length.
    sensitivity : mapping
        By parameter: the derivative of beta.
    location_sensitivity, spread_sensitivity : mapping
        By variable: the derivatives of beta by the mean and by the standard deviation of its standard normal.
        The second is None with observed values.
    parameters : mapping
        The values that the parameters had.
    integration_error : float
        Relative error of the multinormal integral. It says nothing about the error of the approximation.
    calls : int
        Evaluations of the limit states, or of the black boxes if there are any.
    method : str
    """

    pf: Any
    log_pf: Any
    beta: Any
    alpha: Named[Any]
    design_point: Named[Any] | None
    design_points: Named[DesignPoint] | None
    importance: Named[Any]
    sensitivity: Named[Any]
    location_sensitivity: Named[Any]
    spread_sensitivity: Named[Any] | None
    parameters: Named[Any]
    integration_error: Any
    calls: int
    method: str
    _bounds: CutBounds | None = field(repr=False)
    _effects: Named[float] | None = field(repr=False, default=None)  # alpha by the variables, if they are correlated

    def _cut_bounds(self) -> CutBounds:
        if self._bounds is None:
            raise ValueError("there are no bounds for a sweep, for observed values, or for curved intersections")
        return self._bounds

    def simple_bounds(self) -> tuple[float, float]:
        """The largest probability of a cut set and the sum of them all. They bound `pf`, not the true probability."""
        return self._cut_bounds().simple()

    def ditlevsen_bounds(self) -> tuple[float, float]:
        """Ditlevsen's narrower bounds on `pf`, from pairs of cut sets in order of falling probability.

        Unless the system is a series system, pairs are formed among the 40 likeliest cut sets.
        """
        return self._cut_bounds().ditlevsen()


def _unit(vector: Any) -> list[float]:
    length = math.hypot(*(values := vector.tolist()))
    return [value / length + 0.0 for value in values] if length > 0 else values


def _design_points(approximation: Approximation, sites: Sequence[LinearizedPoint]) -> Named[DesignPoint]:
    finder = approximation.finder
    program, components = finder.branching.program, finder.branching.problem.components
    names: list[str] = []
    keys, points = [], []
    counts: dict[Any, int] = {}
    for site in sites:
        number = counts[site.literals] = counts.get(site.literals, 0) + 1
        names.append(finder.label(site.literals) + f" ({number})" * (number > 1))
        position = (
            components.find(names[-1]) if len(components.names) > 1 else 0 if names[-1] == components.names[0] else None
        )
        keys.append(None if position is None else components.keys[position])
        alpha = floats(site.rows[0, ALPHA : ALPHA + len(site.u)]) if len(site.rows) == 1 else _unit(-site.u)
        points.append(
            DesignPoint(
                site.distance,
                finder.physical(site.u),
                Named(program.normals, floats(site.u)),
                Named(program.normals, alpha),
                tuple(site.rows[site.equalities :, MULTIPLIER].tolist()),
                site.curvatures,
            )
        )
    return Named(Index(names, keys), points)


def result_of(approximation: Approximation, method: str) -> FormResult:
    finder, system = approximation.finder, approximation.system
    problem, program = finder.branching.problem, finder.branching.program
    whole = [cut.site for cut in system.cuts or () if cut.site is not None]
    sites = list(dict.fromkeys([*whole, *(member.site for entries in system.members for member, _ in entries)]))
    points = _design_points(approximation, sites)
    by_mean, by_std = approximation.by_variables()
    nearest = approximation.nearest_point
    # Design points on opposite sides cancel in the sum, which then has no direction.
    one_sided = len(problem.components.names) > 1 and math.hypot(*by_mean.tolist()) > 1e-3
    if len(sites) > 1 and nearest is not None and not one_sided and problem.given is None and nearest.any():
        alpha = _unit(-math.copysign(1, approximation.beta) * nearest)
    else:
        alpha = _unit(by_mean)
    design_point: Named[float] | None
    if len(sites) == 1 and nearest is sites[0].u:
        design_point = points[next(iter(points))].x
    else:
        design_point = None if nearest is None else finder.physical(nearest)
    weighted = any(site.log_weight or site.equalities for site in whole)
    by_parameters = approximation.by_parameters().tolist()
    return FormResult(
        math.exp(approximation.log_p),
        approximation.log_p,
        approximation.beta,
        Named(program.normals, alpha),
        design_point,
        points,
        Named(problem.components, _unit(approximation.by_components())),
        Named(program.parameters, by_parameters),
        Named(program.normals, by_mean.tolist()),
        None if by_std is None else Named(program.normals, by_std.tolist()),
        Named(program.parameters, finder.values.tolist()),
        approximation.error,
        finder.calls,
        method,
        None
        if weighted
        else CutBounds(*system.planes, system.structure, approximation.log_divisor, approximation.accuracy.rtol),
    )


def with_effects(result: FormResult, finder: DesignPointSearch) -> FormResult:
    program = finder.branching.program
    if not program.is_correlated or not result.design_points:
        return result
    if len(program.variables.names) > _MAX_EFFECTS:
        return replace(result, _effects=Named(Index([], []), []))
    u = np.asarray(min(result.design_points.values(), key=lambda point: abs(point.beta)).u)
    effects = program.by_variables(finder.machine, u, np.nan_to_num(np.asarray(result.alpha)))
    return replace(result, _effects=Named(program.variables, effects.tolist()))


def stacked(results: Sequence[FormResult], shape: tuple[int, ...]) -> FormResult:
    def stack(name: str) -> Any:
        items = [getattr(result, name) for result in results]
        present = [item for item in items if item is not None]
        if not present or not isinstance(present[0], Named):
            return np.reshape(items, shape) if present else None
        index = present[0]._index
        table = np.array([np.full(len(index.names), np.nan) if item is None else np.asarray(item) for item in items])
        table.flags.writeable = False
        return Named(index, [column.reshape(shape) for column in table.T])

    special = {
        "design_points": None,
        "_bounds": None,
        "_effects": None,
        "calls": sum(r.calls for r in results),
        "method": results[0].method,
    }
    return FormResult(**{name: special[name] if name in special else stack(name) for name in vars(results[0])})  # type: ignore[arg-type]
