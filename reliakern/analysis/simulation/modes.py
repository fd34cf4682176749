"""The failure modes that a simulation found: where failure is likeliest, and with what share of pf."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices, Mask
from ..._numerics.logspace import shares
from ..._results import Named, Result
from ...model.logic import Logic
from ..problem import Problem
from .population import Proposal
from .task import Task

MAX_MODES = 100
MIN_SHARE = 1e-3  # the samples that give the shares cannot resolve less
MODE_CALLS = 6 * MAX_MODES  # the most evaluations that it takes to describe them
_INSIDE = 1 + 1e-6  # moves a design point off the limit state, so that rounding does not decide whether it fails


@dataclass(frozen=True, repr=False, eq=False)
class FailureMode(Result):
    """One region of the failure set.

    Attributes
    ----------
    share : float
        Of pf. It is rough, to about 0.03; regions that overlap share what they have in common.
    components : tuple of str
        The components that have failed at `point`.
    point : mapping
        By variable: the design point, or a typical point of the region. A reading's own error is left out.
    """

    share: float
    components: tuple[str, ...]
    point: Named[float]


class Mode(NamedTuple):
    """The same in standard normal space."""

    share: float
    u: Array


def likeliest(modes: Sequence[Mode]) -> list[Mode]:
    return sorted((mode for mode in modes if mode.share >= MIN_SHARE), key=lambda mode: -mode.share)[:MAX_MODES]


def _failed_components(problem: Problem, values: Array, u: Array) -> Mask:
    """[point, component]"""
    program = problem.program
    return (program.machine(values).values(program.slots(problem.logic.components), np.ascontiguousarray(u)) <= 0).T


def modes_of_samples(task: Task, u: Array) -> list[Mode]:
    """Of failure points of equal weight: one for each set of failed components, at its point nearest the origin."""
    if not u.size:
        return []
    u = u[:, np.argsort(np.sum(u * u, axis=0))]
    failed = _failed_components(task.integrand.problem, task.integrand.values, u)
    _, firsts, counts = np.unique(np.packbits(failed, axis=1), axis=0, return_index=True, return_counts=True)
    return likeliest([Mode(int(count) / u.shape[1], u[:, first]) for first, count in zip(firsts, counts, strict=True)])


def _typical_points(task: Task, proposal: Proposal, kept: Indices) -> Array:
    """A component's centre if that fails; or else, of the samples that fail, the one where it is densest."""
    y = np.array([proposal.components[k].center for k in kept]).reshape(len(kept), -1).T * _INSIDE
    found = task.evaluate(y)
    samples = y[:, :0] if proposal.sample is None else proposal.sample.points
    for column in np.flatnonzero((found.margins > 0) | (found.log_weights == -np.inf)) if samples.size else ():
        distances = np.sum(proposal.components[kept[column]].to_standard(samples) ** 2, axis=0)
        y[:, column] = samples[:, np.argmin(distances)]
    return y


def modes_of_proposal(task: Task, proposal: Proposal) -> list[Mode]:
    """A mixture component is one mode with the nearest heavier one, if the integrand has no valley between them."""
    masses = shares(proposal.log_masses)
    kept = np.argsort(-masses)[: min(int(np.sum(masses > MIN_SHARE / MAX_MODES)), 2 * MAX_MODES)]
    y = _typical_points(task, proposal, kept)
    hits = task.integrand.hits(np.ascontiguousarray(y))
    order = np.argsort(hits.logs)
    u = np.zeros((task.integrand.problem.size, len(kept)))
    u[:, hits.columns[order]] = hits.u[:, order]
    log_weights = np.full(len(kept), np.inf)
    log_weights[hits.columns[order]] = hits.logs[order]
    failed = _failed_components(task.integrand.problem, task.integrand.values, u)

    squares = np.sum(y * y, axis=0)
    distances = np.where(np.tri(len(kept), k=-1, dtype=bool), squares[:, None] + squares - 2 * y.T @ y, np.inf)
    neighbors = np.argmin(distances, axis=1)
    between = task.evaluate((y + y[:, neighbors]) / 2)
    is_level = between.log_weights >= np.minimum(log_weights, log_weights[neighbors]) - 1
    is_joined = (between.margins <= 0) & is_level & np.all(failed == failed[neighbors], axis=1)
    totals = masses[kept]
    for k in range(len(kept) - 1, 0, -1):
        if is_joined[k]:
            totals[neighbors[k]] += totals[k]
            totals[k] = 0
    return likeliest([Mode(float(share), point) for share, point in zip(totals, u.T, strict=True)])


def described(modes: Sequence[Mode], problem: Problem, values: Array) -> tuple[FailureMode, ...]:
    if not modes:
        return ()
    program, names = problem.program, problem.logic.names
    u = np.array([mode.u for mode in modes]).T.copy()
    points = program.physical(program.machine(values), u).T.tolist()
    failed = _failed_components(problem, values, u * _INSIDE)
    own = {component.key for component in Logic(problem.event).components}
    is_listed = np.array([component.key in own for component in problem.logic.components])
    return tuple(
        FailureMode(
            mode.share, tuple(names[k] for k in np.flatnonzero(row & is_listed)), Named(program.variables, point)
        )
        for mode, row, point in zip(modes, failed, points, strict=True)
    )
