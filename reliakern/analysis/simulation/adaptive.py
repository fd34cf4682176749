"""The estimate from an incremental mixture: fresh samples from the frozen proposal, with the unseen share in the error.

    error = three standard errors + the unseen share of the last pilot round

If a sample turns up that is far heavier than the proposal's own had shown, it has met a region that the pilot runs
missed. It then becomes a pilot point itself, and the estimate starts again.
"""

import math
from typing import NamedTuple

from ..._checks import Array
from ..._errors import BudgetError
from .estimator import RunningEstimate, Stop, converge
from .importance import ImportanceSampler
from .incremental import UNSEEN_SHARE, IncrementalMixture
from .population import Proposal
from .task import Task

METHOD = "importance_sampling"
_SURPRISE = 6.0  # times the samples that the proposal's own variance called for; that estimate is rough to about 2
_MAX_RESTARTS = 3  # the last run goes on to rtol or to the end of the budget, and so keeps its heavy samples


class AdaptiveEstimate(NamedTuple):
    """The sampler is None if no sample was taken."""

    estimate: RunningEstimate
    sampler: ImportanceSampler | None
    proposal: Proposal


def _estimate(task: Task, mixture: IncrementalMixture, known: Array | None) -> AdaptiveEstimate:
    for restarts_left in range(_MAX_RESTARTS, -1, -1):
        proposal, unseen = mixture.grow(known)
        if not len(proposal):
            stop = Stop.NO_FAILURE if mixture.pilots.has_searched_everywhere else Stop.BUDGET
            return AdaptiveEstimate(RunningEstimate(METHOD, stop=stop), None, proposal)

        rtol = task.tolerance(proposal.log_p)
        sampler = ImportanceSampler(task.integrand, proposal.mixture(False), task.next_seed(), quasi=task.suits_lattice)
        sampler.take_at_least(proposal.min_samples)
        sampler.patience = _SURPRISE * proposal.min_samples
        may_restart = restarts_left and task.budget.spent < mixture.limit
        estimate = converge(
            sampler,
            METHOD,
            task.budget,
            rtol=rtol - min(unseen, UNSEEN_SHARE * rtol),
            limit=task.limit,
            samples=task.samples,
            max_needed=_SURPRISE * max(proposal.needed_samples, proposal.min_samples) if may_restart else math.inf,
        )
        if estimate.stop is not Stop.TOO_SLOW:
            break
        known = estimate.heaviest_at
        proposal.adapt()
    # A region of the greatest weight that counts as covered may have been missed, if the samples were too few.
    shortfall = max(proposal.min_samples / estimate.samples - 1, 0.0) * rtol
    estimate.error += unseen + proposal.unsampled_share + shortfall
    return AdaptiveEstimate(estimate, sampler, proposal)


def adaptive_estimate(task: Task, known: Array | None = None) -> AdaptiveEstimate:
    """`known` are failure points that are at hand."""
    mixture = IncrementalMixture(task)
    try:
        return _estimate(task, mixture, known)
    except BudgetError:
        # A black box refused a step of the search. What the search had found is a guess, with no error to its name.
        guess = mixture.proposal.log_p
        if guess == -math.inf and not task.integrand.is_weighted:
            guess = mixture.pilots.log_p
        return AdaptiveEstimate(RunningEstimate(METHOD, guess, stop=Stop.BUDGET), None, mixture.proposal)
