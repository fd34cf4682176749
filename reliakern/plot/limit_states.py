"""A plane section of a failure set."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from .. import _checks as checks
from .._checks import Array
from .._results import Index
from ..analysis.form import form
from ..analysis.problem import compiled
from ..analysis.results import FormResult
from ..analysis.simulation.integrand import Integrand
from ..model.events import Event
from .canvas import axes, brief, legend, require

_FAILURE, _UNDEFINED = "#f4c7c3", "0.8"


def _pair(normals: Index, variables: Sequence[Any] | None, points: Array) -> list[int]:
    if len(normals.names) < 2:
        raise ValueError("the event has fewer than two variables; plot.laws shows one")
    if variables is None:
        return sorted(np.argsort(-np.abs(points).max(axis=0), kind="stable")[:2].tolist())
    found = {normals.find(each): None for each in variables}
    pair = [position for position in found if position is not None]
    if len(pair) != 2 or len(variables) != 2:
        raise ValueError(f"variables must be two of {', '.join(normals.names[:12])}")
    return pair


def _on_the_surface(integrand: Integrand, points: Array) -> tuple[Array, str]:
    """A component's own design point need not belong to the system."""
    before, beyond = (integrand.margins(np.ascontiguousarray(share * points.T)) <= 0 for share in (0.999, 1.001))
    crossed = (before != beyond) | ~points.any(axis=1)
    return (points[crossed], "design point") if crossed.any() else (points, "a component's design point")


def limit_state(
    event: Event,
    result: FormResult | None = None,
    *,
    variables: Sequence[Any] | None = None,
    points: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The failure set in standard normal space, with its design points.

    With more than two variables it is the section through the nearest design point. Points outside that section are
    projected onto it, and drawn hollow.

    Parameters
    ----------
    event : Event
    result : FormResult, optional
        Its analysis, which also gives the parameters' values. By default ``form(event)``.
    variables : pair of Variable or str, optional
        By default the two that the design points move most.
    points : int, optional
        Along each axis, up to 1000: by default 301, or 31 with a black box, which is called at each point of the grid.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    problem, result = compiled(event), form(event) if result is None else result
    require("result", result, FormResult, "a result of form or sorm")
    program = problem.program
    if not result.design_points or tuple(result.alpha) != program.normals.names:
        raise ValueError("result must be a single analysis of this event, with design points")
    count = checks.whole_number("points", (31 if program.is_costly else 301) if points is None else points, 2)
    if count > 1000:
        raise ValueError(f"points is {count}, and the limit is 1000")
    integrand = Integrand(problem, program.parameter_values(result.parameters))
    found, kind = _on_the_surface(integrand, np.array([np.asarray(point.u) for point in result.design_points.values()]))
    nearest, pair = found[np.argmin(np.linalg.norm(found, axis=1))], _pair(program.normals, variables, found)
    line = np.linspace(-1, 1, count) * (2 + np.abs(found[:, pair]).max())
    u = np.tile(nearest[:, None], count)
    u[pair[0]], margins = line, np.empty((count, count))
    for row, height in zip(margins, line, strict=True):
        u[pair[1]] = height
        row[:] = np.clip(integrand.levels(u), -1e300, 1e300)

    ax = axes(ax, *(f"u of {brief(program.normals.names[k])}" for k in pair))
    entries: dict[Any, str] = {Patch(facecolor=_FAILURE, edgecolor="C3"): "failure"}
    ax.contourf(line, line, margins, [-2e300, 0], colors=[_FAILURE])
    if np.any(margins < 0) and np.any(margins > 0):
        ax.contour(line, line, margins, [0], colors=["C3"])
    if np.isnan(margins).any():
        ax.contourf(line, line, np.isnan(margins).astype(float), [0.5, 2], colors=[_UNDEFINED])
        entries[Patch(color=_UNDEFINED)] = "undefined"
    circle = np.linalg.norm(nearest[pair]) * np.exp(1j * np.linspace(0, 2 * np.pi, 181))
    ax.plot(circle.real, circle.imag, ":", [0, nearest[pair[0]]], [0, nearest[pair[1]]], "-", color="0.4", linewidth=1)
    inside = np.abs(np.delete(found - nearest, pair, axis=1)).max(axis=1, initial=0) < 1e-3
    for chosen, face, name in (inside, "black", kind), (~inside, "none", f"{kind}, projected"):
        if chosen.any():
            entries[ax.plot(*found[chosen][:, pair].T, "o", color="black", markerfacecolor=face)[0]] = name
    ax.set(aspect="equal", title=f"beta = {result.beta:.3f}")
    legend(ax, entries, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False)
    return ax
