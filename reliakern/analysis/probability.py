"""The true probability of an event, by a method that suits it."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array, Seed
from .._core.special import norm_cdf, norm_logcdf
from .._errors import ConvergenceError
from .._results import Named
from ..model.evaluation import Session
from ..model.events import Event
from .design_point.search import DesignPointSearch
from .planes import Accuracy, log_hazard
from .simulation.driver import Tally, converge
from .simulation.estimation import Estimate, Estimation, Job
from .simulation.exploration import Explorer
from .simulation.integrand import Integrand
from .simulation.methods import suits_lattice
from .simulation.points import PointSampler
from .simulation.sensitivity import log_slopes
from .simulation.subsets import SubsetSampler
from .system_form import Approximation

_COMMON, _NEARLY_SURE = math.log(0.1), math.log(0.9)


class Estimator(Estimation):
    def __init__(self, event: Event, *, sensitivity: bool | None = None, **options: Any) -> None:
        super().__init__(event, **options)
        self.differentiates = not self.problem.program.is_costly if sensitivity is None else bool(sensitivity)
        self._samplers: dict[int, tuple[PointSampler, Job, float]] = {}

    def estimate(self, values: Array, report: Any = None) -> Estimate:
        self._samplers.clear()
        return self._of_planes(values, report) or super().estimate(values, report)

    def _of_planes(self, values: Array, report: Any) -> Estimate | None:
        """Limit states that are planes need no sampling of the model: they make a multinormal integral."""
        branching, index = self.problem.branching(values), self.problem.program.parameters
        if not branching.is_flat or not self.problem.size:
            return None
        finder = DesignPointSearch(branching, values, False, None, {})
        with contextlib.suppress(ConvergenceError, ValueError):
            found = Approximation(finder, True, Accuracy(self.rtol / 2, self.seed, 3.0, report))
            if found.error <= self.rtol and not finder.doubts:
                slopes = Named(index, found.by_parameters().tolist()) if self.differentiates else None
                numbers = (
                    math.exp(found.log_p),
                    found.log_p,
                    found.beta,
                    max(found.error, 1e-9 * (found.log_p > -math.inf)),
                )
                return Estimate(
                    *numbers, "multinormal", 0, finder.calls, slopes, Named(index, values.tolist()), np.empty((0, 3))
                )
        return None

    def _converged(self, sampler: PointSampler, job: Job, limit: float, gives_up: Any = None) -> Tally:
        self._samplers[job.seed] = sampler, job, 1.0
        name = "monte_carlo" if sampler.mixture is None else "importance_sampling"
        return converge(sampler, name, job.effort, job.rtol, None, limit, gives_up)

    def integral(self, job: Job) -> Tally:
        if job.integrand.manifold is not None:
            return self._rare(job)
        plain = PointSampler(job.integrand, None, job.seed, suits_lattice(job))
        pilot = converge(plain, "monte_carlo", job.effort, job.rtol, job.effort.size(1024, 0.02), job.limit)
        if pilot.log_p < _COMMON:
            return self._rare(job)
        if pilot.log_p < _NEARLY_SURE or self.problem.given is not None:
            return self._converged(plain, job, job.limit)
        # Near 1, it is the complement that carries the digits of beta.
        other = replace(job, integrand=Integrand(job.integrand.problem.complement, job.integrand.values))
        safe = self._rare(other)
        if safe.log_p == -math.inf:
            return self._converged(plain, job, job.limit)
        log_p = math.log1p(-min(math.exp(safe.log_p), 0.5))
        odds = math.exp(safe.log_p - log_p)
        self._samplers[job.seed] = *self._samplers[job.seed][:2], -odds
        return replace(safe, log_p=log_p, error=odds * safe.error, history=[])

    def _rare(self, job: Job) -> Tally:
        """Importance sampling, checked against a descent by levels, which takes over where it promises more."""
        effort, explorer, tally = job.effort, Explorer(job.integrand, job.effort, job.seed), None
        for scale in (1, 6):
            mixture, descent = explorer.adapt(scale), explorer.descent
            if mixture is None:
                tally = descent
                continue
            by_levels = explorer.descent_calls * (descent.error / job.rtol) ** 2 if explorer.failures.size else math.inf
            enough = min(by_levels, job.limit / 10) if scale == 1 else by_levels
            sampler = PointSampler(job.integrand, mixture, job.seed + scale, suits_lattice(job))
            sampler.patience = effort.size(2**18, 0.1)
            tally = self._converged(
                sampler, job, job.limit, lambda needed, enough=enough: needed > enough and not effort.is_costly
            )
            unseen = explorer.unseen(mixture, tally) if tally.log_p > -math.inf else 0.0
            tally.error += unseen * math.exp(min(descent.log_p - tally.log_p, 10)) if unseen else 0
            # Sampling that misses a part of the event comes out low, so only a higher figure contradicts it.
            excess = descent.log_p - tally.log_p if explorer.failures.size else -math.inf
            if excess > 1.5 * math.hypot(min(descent.error, 3), tally.error) + 0.1:
                tally.error = max(tally.error, math.expm1(min(excess, 50)))
            if tally.error <= job.rtol or tally.log_undefined > tally.log_p or effort.spent > 0.7 * job.limit:
                return tally
        assert tally is not None
        if not explorer.failures.size:
            return tally
        levels = converge(
            SubsetSampler(job.integrand, job.seed), "subset_simulation", effort, job.rtol, None, job.limit
        )
        if tally.log_p - levels.log_p > 1.5 * math.hypot(min(tally.error, 3), levels.error):
            return tally
        return min(tally, levels, key=lambda each: each.error)

    def sensitivity(self, jobs: list[Job], tallies: list[Tally], beta: float) -> Array | None:
        count = len(jobs[0].integrand.values)
        if not self.differentiates or not count or math.isinf(beta):
            return np.zeros(count) if self.differentiates else None
        slopes = []
        for job, tally in zip(jobs, tallies, strict=True):
            sampler, own, factor = self._samplers.get(job.seed, (None, job, math.nan))
            slopes.append(factor * (log_slopes(sampler, own, tally.samples) if sampler else np.ones(count)))
        log_pf = float(norm_logcdf(-beta))
        of_log_pf = slopes[0] if len(slopes) == 1 else (slopes[0] - slopes[1]) * norm_cdf(beta)
        return np.asarray(0.0 - of_log_pf * math.exp(min(-log_hazard(beta, log_pf), 700)))


def probability(
    event: Event,
    *,
    given: Event | list[Event] | None = None,
    rtol: float = 0.01,
    rng: Seed = 0,
    sensitivity: bool | None = None,
    parameters: Mapping[Any, float] | None = None,
    workers: int = 1,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> Estimate:
    """The true probability of an event, with its error, by a method that it picks and checks itself.

    Limit states that are planes in standard normal space make a multinormal integral, and a common event is sampled
    plainly. A rare one is explored by design-point searches, by subset simulation and by widely spread samples;
    importance sampling from a density fitted to all their finds then gives the figure, and the subset simulation
    checks it. A small, isolated part of the event that none of the three meets can still be missed.

    Parameters
    ----------
    event : Event
        The failure.
    given : Event or list of Event, optional
        Evidence to condition on: events, and values from `observed`.
    rtol : float
        Relative error to reach.
    sensitivity : bool, optional
        Find the derivatives of beta by the parameters, to a few times `rtol` of the largest effect. That takes two more
        evaluations a sample for each parameter, so by default it is off if there is a black box.
    rng, parameters, workers, executor, max_calls, progress
        As for `monte_carlo`.

    Returns
    -------
    Estimate

    Raises
    ------
    ValueError
        If the limit state is NaN with a probability that matters.

    Warns
    -----
    AccuracyWarning
        If the budget ends before `rtol` is met, or no failure was met although the event is not known to be impossible.
    """
    estimator = Estimator(event, sensitivity=sensitivity, given=given, rtol=rtol, rng=rng, workers=workers)
    return estimator.run("probability", parameters, Session(executor, max_calls), progress)
