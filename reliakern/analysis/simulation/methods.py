"""The samplers by name."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._checks import Seed
from ..._errors import ConvergenceError
from ...model.evaluation import Session
from ...model.events import Event
from .driver import Sampler, Tally, converge
from .estimation import Estimate, Estimation, Job
from .exploration import Explorer
from .lines import DirectionalSampler, LineSampler
from .points import PointSampler
from .proposal import GaussianMixture, MixtureComponent
from .subsets import SubsetSampler

MAX_LATTICE_DIMENSIONS = 12  # beyond it, a lattice gains too little on an indicator to pay for its inversions


def suits_lattice(job: Job) -> bool:
    return job.integrand.dimension <= MAX_LATTICE_DIMENSIONS and not job.effort.is_costly


class _ByName(Estimation):
    def __init__(self, name: str, sampler: Callable[[Job], Sampler], event: Event, **options: Any) -> None:
        super().__init__(event, **options)
        self.name, self.sampler = name, sampler
        if self.problem.equalities and name not in ("monte_carlo", "importance_sampling"):
            raise ValueError(
                f"{name} cannot take observed values; use probability(), importance_sampling() or monte_carlo()"
            )

    def integral(self, job: Job) -> Tally:
        return converge(self.sampler(job), self.name, job.effort, job.rtol, job.samples, job.limit)


def _run(
    name: str,
    sampler: Callable[[Job], Sampler],
    event: Event,
    given: Any,
    rtol: float,
    samples: int | None,
    rng: Seed,
    parameters: Mapping[Any, float] | None,
    workers: int,
    executor: Any,
    max_calls: int | None,
    progress: bool,
) -> Estimate:
    estimation = _ByName(name, sampler, event, given=given, rtol=rtol, samples=samples, rng=rng, workers=workers)
    return estimation.run(name, parameters, Session(executor, max_calls), progress)


def monte_carlo(
    event: Event,
    *,
    given: Event | list[Event] | None = None,
    quasi: bool = False,
    rtol: float = 0.01,
    samples: int | None = None,
    rng: Seed = 0,
    parameters: Mapping[Any, float] | None = None,
    workers: int = 1,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> Estimate:
    """Plain or quasi-Monte Carlo. It assumes nothing, and needs about 9/(pf rtol**2) samples.

    Parameters
    ----------
    event : Event
    given : Event or list of Event, optional
        Evidence to condition on. The samples are then shared between the event and its complement.
    quasi : bool
        Use 16 random shifts of a lattice in place of independent points.
    rtol : float
        Stop at this relative error.
    samples : int, optional
        Or take just this many.
    rng : int, Generator or None
        The default repeats exactly; None takes fresh entropy.
    parameters : mapping, optional
        Other values for parameters, by name or object.
    workers : int
        Threads, for a model without black boxes; -1 means one a processor.
    executor : concurrent.futures.Executor, optional
        Runs the calls of black boxes, or else the blocks of samples. Neither it nor `workers` changes the result.
    max_calls : int, optional
        The budget. By default it is two million calls of black boxes, or else about half a minute of work.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Estimate

    Warns
    -----
    AccuracyWarning
        If the budget ends before `rtol` is met, or no failure was met.
    """

    def sampler(job: Job) -> Sampler:
        return PointSampler(job.integrand, None, job.seed, bool(quasi))

    return _run(
        "monte_carlo", sampler, event, given, rtol, samples, rng, parameters, workers, executor, max_calls, progress
    )


def importance_sampling(
    event: Event,
    *,
    given: Event | list[Event] | None = None,
    adaptive: bool = False,
    rtol: float = 0.01,
    samples: int | None = None,
    rng: Seed = 0,
    parameters: Mapping[Any, float] | None = None,
    workers: int = 1,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> Estimate:
    """Importance sampling from a mixture of normal densities at the design points.

    A part of the event that lies far from every design point found may be missed.

    Parameters
    ----------
    event, given, rtol, samples, rng, parameters, workers, executor, max_calls, progress
        As for `monte_carlo`.
    adaptive : bool
        Also explore the event by sampling, and fit the mixture to it. That is done anyway where there is no design
        point, or the origin lies in the event.

    Returns
    -------
    Estimate
    """

    def sampler(job: Job) -> Sampler:
        explorer = Explorer(job.integrand, job.effort, job.seed)
        explorer.find_design_points()
        if adaptive or not explorer.centers or len(job.integrand.hits(np.zeros((explorer.dimension, 1))).logs):
            mixture = explorer.adapt()
        else:
            mixture = GaussianMixture.blend((0.96, explorer.at_centers()), (0.04, explorer.broad()))
        chosen = PointSampler(job.integrand, mixture or explorer.broad(), job.seed, suits_lattice(job))
        chosen.patience = 2**20
        return chosen

    return _run(
        "importance_sampling",
        sampler,
        event,
        given,
        rtol,
        samples,
        rng,
        parameters,
        workers,
        executor,
        max_calls,
        progress,
    )


def subset_simulation(
    event: Event,
    *,
    given: Event | list[Event] | None = None,
    rtol: float = 0.01,
    samples: int | None = None,
    rng: Seed = 0,
    parameters: Mapping[Any, float] | None = None,
    workers: int = 1,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> Estimate:
    """Subset simulation: Markov chains descend through levels of the limit state, each ten times less likely.

    It needs no gradient and suits many variables. It can miss a part of the event to which the levels do not lead.

    Parameters
    ----------
    event, given, rtol, samples, rng, parameters, workers, executor, max_calls, progress
        As for `monte_carlo`, but without observed values. `samples` counts those of one level; with fewer than a few
        thousand, the estimate is biased and its error is rough.

    Returns
    -------
    Estimate
    """

    def sampler(job: Job) -> Sampler:
        return SubsetSampler(job.integrand, job.seed)

    return _run(
        "subset_simulation",
        sampler,
        event,
        given,
        rtol,
        samples,
        rng,
        parameters,
        workers,
        executor,
        max_calls,
        progress,
    )


def directional_sampling(
    event: Event,
    *,
    given: Event | list[Event] | None = None,
    rtol: float = 0.01,
    samples: int | None = None,
    rng: Seed = 0,
    parameters: Mapping[Any, float] | None = None,
    workers: int = 1,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> Estimate:
    """Directional sampling: exact along random rays from the origin. It suits up to about ten variables.

    Parameters
    ----------
    event, given, rtol, samples, rng, parameters, workers, executor, max_calls, progress
        As for `monte_carlo`, but without observed values. `samples` counts rays.

    Returns
    -------
    Estimate
    """

    def sampler(job: Job) -> Sampler:
        return DirectionalSampler(job.integrand, job.seed).refined(job)

    return _run(
        "directional_sampling",
        sampler,
        event,
        given,
        rtol,
        samples,
        rng,
        parameters,
        workers,
        executor,
        max_calls,
        progress,
    )


def _line_sampler(job: Job) -> Sampler:
    explorer = Explorer(job.integrand, job.effort, job.seed)
    explorer.find_design_points()
    if not explorer.centers:
        explorer.descend(3000)
        explorer.cover(4)
    centers = sorted(explorer.centers, key=lambda center: float(center @ center))
    if not centers:
        raise ConvergenceError("line sampling found no design point to take its direction from; use probability()")
    distance = math.sqrt(centers[0] @ centers[0])
    direction = centers[0] / distance if distance else np.ones(explorer.dimension) / math.sqrt(explorer.dimension)
    bumps = [
        MixtureComponent.at(b.weight, b.center - (b.center @ direction) * direction)
        for b in explorer.at_centers().bumps
    ]
    return LineSampler(
        job.integrand,
        job.seed,
        direction,
        distance,
        GaussianMixture.blend((0.9, GaussianMixture(bumps)), (0.1, explorer.broad())),
    ).refined(job)


def line_sampling(
    event: Event,
    *,
    given: Event | list[Event] | None = None,
    rtol: float = 0.01,
    samples: int | None = None,
    rng: Seed = 0,
    parameters: Mapping[Any, float] | None = None,
    workers: int = 1,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> Estimate:
    """Line sampling: exact along lines towards the nearest design point. It suits a limit state that is nearly flat.

    Parameters
    ----------
    event, given, rtol, samples, rng, parameters, workers, executor, max_calls, progress
        As for `monte_carlo`, but without observed values. `samples` counts lines.

    Returns
    -------
    Estimate
    """
    return _run(
        "line_sampling",
        _line_sampler,
        event,
        given,
        rtol,
        samples,
        rng,
        parameters,
        workers,
        executor,
        max_calls,
        progress,
    )
