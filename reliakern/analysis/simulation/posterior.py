"""Samples of variables and expressions, with or without evidence."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ... import _checks as checks
from ..._checks import Array, Seed
from ..._core.random import derived_seed, normals
from ..._core.special import norm_logcdf
from ..._errors import warn_of_accuracy
from ..._progress import progress_bar
from ...model.evaluation import Session
from ...model.events import Event, component
from ...model.expressions import Expression, as_expression, constant
from ..problem import Problem
from .driver import Effort
from .estimation import default_limit, integrands
from .exploration import Explorer
from .points import PointSampler


def _resampled(sampler: PointSampler, effort: Effort, size: int) -> Array:
    """Each candidate arrives at an exponential time over its weight, and the first `size` are kept.

    They follow the target once no candidate is likely to arrive twice by then. The weight of such is the excess.
    """
    kept, times, weights = np.empty((sampler.integrand.problem.size, 0)), np.empty(0), np.empty(0)
    block = max(min(sampler.block, 4 * size), min(size // 4, 2**24 // (len(kept) + 1)), 256)
    for first in itertools.count(0, block):
        y = sampler.points(0, first, block)
        hits = sampler.integrand.hits(y)
        effort.evaluations += hits.calls
        logs = sampler.weighted(y, hits)
        clocks = np.log(-norm_logcdf(normals(derived_seed(sampler.seed, 1 + first), 0, len(logs), 1)[0]))
        order = np.argsort(times := np.r_[times, clocks - logs])[:size]
        kept, times, weights = np.hstack([kept, hits.u])[:, order], times[order], np.r_[weights, logs][order]
        # The rates of arrival by the last one's time differ from sample to sample by the distortion.
        excess = float(np.std(np.exp(np.minimum(weights + times[-1], 5)))) / 2 if len(times) == size else math.inf
        goal = max(0.2 / math.sqrt(size), 0.002)
        if effort.report is not None:
            effort.report(goal / max(excess, goal))
        if excess <= goal or effort.spent + 2 * block * sampler.calls_each > effort.limit:
            break
    if len(times) < size:
        raise ValueError(f"only {len(times)} samples agreed with what is given; check it, or raise max_calls")
    if excess > 5 * goal:
        warn_of_accuracy(
            f"the budget ended with the samples' distribution still out by about {excess:.2g}; raise max_calls"
        )
    return np.ascontiguousarray(kept)


def sample(
    quantities: Expression | Sequence[Expression],
    size: int,
    *,
    given: Event | list[Event] | None = None,
    rng: Seed = None,
    parameters: Mapping[Any, float] | None = None,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> Array:
    """Joint samples of variables or expressions; with evidence, from their posterior distribution.

    Parameters
    ----------
    quantities : Expression or list of Expression
    size : int
    given : Event or list of Event, optional
        Events, however rare, and values from `observed`.
    rng : int, Generator or None
        By default the samples are fresh.
    parameters, executor, max_calls, progress
        As for `monte_carlo`.

    Returns
    -------
    ndarray
        Of shape (size,) for one expression, and (len(quantities), size) for a list. The samples are equally weighted
        and distinct.
    """
    several = isinstance(quantities, list | tuple | np.ndarray)
    nodes = [as_expression("each quantity", each) for each in (quantities if several else [quantities])]  # type: ignore[union-attr]
    problem, seed = Problem(component(constant(-1)), given, nodes), checks.seed_from(rng)
    program = problem.program
    size, values = (
        checks.sample_size(size, 8 * (len(nodes) + (0 if given is None else 4 * problem.size))),
        program.parameter_values(parameters),
    )
    machine, slots, results = program.machine(values), program.slots(nodes), np.empty((len(nodes), size))
    with Session(executor, max_calls) as session, progress_bar("sample", progress) as report:
        effort = Effort(session.limit or max(default_limit(problem), 200 * size), program.is_costly, session, 1, report)
        if given is not None and size:
            integrand = integrands(problem, values, effort)(problem)
            mixture = None if problem.certainty(values) is False else Explorer(integrand, effort, seed).adapt()
            if mixture is None:
                raise ValueError("no sample agrees with what is given; check that it can occur")
            u = _resampled(PointSampler(integrand, mixture, seed, False), effort, size)
        block = max(16, 2**18 // (problem.size + 1))
        for first in range(0, size, block):
            count = min(block, size - first)
            points = normals(seed, first, count, problem.size) if given is None else u[:, first : first + count].copy()
            results[:, first : first + count] = machine.values(slots, points)
            if report is not None:
                report(first / size)
    return results if several else results[0]
