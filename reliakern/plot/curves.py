"""Reliability against samples, time and intensity."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import _checks as checks
from .._core.special import norm_cdf
from ..analysis.simulation.estimation import Estimate
from ..analysis.surfaces.fragility import Fragility
from ..inspection import Joint
from .canvas import axes, legend, named, require


def convergence(estimates: Estimate | Mapping[str, Estimate], *, ax: Axes | None = None) -> Axes:
    """An estimate of pf against its samples, in a band of three standard errors.

    Parameters
    ----------
    estimates : Estimate, or mapping from names to them
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    listed, entries = named("estimates", estimates), {}
    for estimate in listed.values():
        require("each estimate", estimate, Estimate, "a result of a sampler")
        if not estimate.samples or not estimate.pf:
            raise ValueError(f"the estimate by {estimate.method} has no sampled failures to show")
    ax = axes(ax, "samples", "pf")
    for name, estimate in listed.items():
        rows = (
            estimate.history if len(estimate.history) else np.array([[estimate.samples, estimate.pf, estimate.error]])
        )
        samples, pf, error = rows[rows[:, 1] > 0].T
        (line,) = ax.semilogx(samples, pf, ".-")
        spread = pf * np.minimum(error, 1)
        ax.fill_between(samples, pf - spread, pf + spread, color=line.get_color(), alpha=0.2, linewidth=0)
        ax.vlines(samples[-1], pf[-1] - spread[-1], pf[-1] + spread[-1], color=line.get_color())
        entries[line] = name or estimate.method.replace("_", " ")
    legend(ax, entries)
    return ax


def beta_over_time(
    joint: Joint,
    life: float,
    *,
    inspections: Sequence[float] = (),
    detection: Any = None,
    beta: float | None = None,
    points: int = 15,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """A joint's index against failure since the last inspection, as long as nothing is found.

    Parameters
    ----------
    joint : Joint
    life : float
        The time at which the curve ends.
    inspections : sequence of float
        Their times, such as those of a schedule.
    detection : Variable or SciPy distribution, or a list with one for each inspection
    beta : float, optional
        A target to draw.
    points : int
        In each interval.
    ax : Axes, optional
    **options
        For `Joint.pf`.

    Returns
    -------
    Axes
    """
    require("joint", joint, Joint, "an inspection.Joint")
    edges = np.r_[joint.time, checks.measurements("inspections", inspections, 0), checks.real_number("life", life)]
    laws = detection if isinstance(detection, list | tuple) else [detection] * len(inspections)
    if np.any(np.diff(edges) <= 0) or len(laws) != len(inspections) or any(law is None for law in laws):
        raise ValueError(f"inspections must rise, between {joint.time:g} and {life:g}, with a detection for each")
    shares, curves, updated = np.linspace(0, 1, checks.whole_number("points", points, 2) + 1)[1:] ** 1.5, [], joint
    for k, (start, end) in enumerate(pairwise(edges.tolist())):
        updated = updated.no_find(start, laws[k - 1]) if k else joint
        curves.append((times := start + (end - start) * shares, updated.beta(times, **options)))
    ax, (times, betas) = axes(ax, "time", "beta"), np.concatenate(curves, axis=1)
    entries, lowest = {ax.plot(times, betas)[0]: "nothing found" if laws else "no inspection"}, betas.min()
    if laws:
        alone = joint.beta(times := edges[0] + (life - edges[0]) * shares, **options)
        entries[ax.plot(times, alone, "--", color="0.5")[0]], lowest = "no inspection", min(lowest, alone.min())
        entries[ax.plot(edges[1:-1], [curve[1][-1] for curve in curves[:-1]], "kv")[0]] = "inspection"
    if beta is not None:
        entries[ax.axhline(checks.real_number("beta", beta), color="C3", linestyle=":")] = "target"
    # Just after an inspection the index has no bound.
    if np.isfinite(lowest):
        ax.set_ylim(min(lowest, np.inf if beta is None else beta) - 0.3, max(lowest, beta or 0, betas[-1]) + 3)
    ax.set_xlim(edges[0], life)
    legend(ax, entries)
    return ax


def fragility(curves: Fragility | Mapping[str, Fragility], *, ax: Axes | None = None) -> Axes:
    """Fragility: the computed points with their errors, and the lognormal curve that fits them.

    Parameters
    ----------
    curves : Fragility, or mapping from names to them
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    listed, entries = named("curves", curves), dict[Any, str]()
    for curve in listed.values():
        require("each curve", curve, Fragility, "a result of surfaces.fragility")
    ax = axes(ax, "intensity", "probability of failure")
    for name, curve in listed.items():
        errors = None if curve.error is None else curve.pf * np.minimum(curve.error, 1)
        marks = ax.errorbar(curve.intensities, curve.pf, errors, fmt="o", markersize=4)
        entries[marks] = name or "computed"
        if curve.median is not None:
            x = np.linspace(0, curve.intensities.max(), 201)[1:]
            (line,) = ax.plot(x, norm_cdf(np.log(x / curve.median) / curve.dispersion), color=marks[0].get_color())
            entries |= {} if name else {line: "lognormal fit"}
    legend(ax, entries)
    return ax
