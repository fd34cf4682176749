"""From integrals to a probability: options, evidence, checks and the result."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import _checks as checks
from ..._checks import Array, Seed
from ..._core.random import derived_seed
from ..._core.special import norm_ppf_log
from ..._errors import warn_of_accuracy
from ..._progress import Report, progress_bar, thread_count
from ..._results import Named, Result
from ...model.evaluation import Session
from ...model.events import Event
from ...model.graph import COSTLY, Op
from ..problem import Problem, compiled
from .driver import Effort, Tally
from .integrand import Integrand
from .manifold import Manifold

_NOMINAL_SECONDS = 30
_COSTLY_CALLS = 2_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Result):
    """A failure probability with its error.

    Attributes
    ----------
    pf, log_pf, beta : float
        The probability, its natural logarithm, and the index -Phi^-1(pf).
    error : float
        Relative, at three standard errors. It is inf if no failure was met, and `pf` is then 0.
    method : str
    samples, calls : int
        The samples in the estimate; and all evaluations of the model, or of its black boxes if there are any.
    sensitivity : mapping or None
        From `probability`, by parameter: the derivative of beta.
    parameters : mapping
        The values that the parameters had.
    history : ndarray
        Rows of samples, pf and error, as the estimate grew.
    """

    pf: float
    log_pf: float
    beta: float
    error: float
    method: str
    samples: int
    calls: int
    sensitivity: Named[float] | None
    parameters: Named[float]
    history: Array = field(repr=False)


@dataclass
class Job:
    """One integral to estimate. `limit` is the effort's spending at which to stop."""

    integrand: Integrand
    effort: Effort
    seed: int
    rtol: float
    samples: int | None
    limit: float


def default_limit(problem: Problem) -> float:
    """Work is counted, not timed, so results repeat."""
    if problem.program.is_costly:
        return _COSTLY_CALLS
    calls = sum(node.op == Op.CALL and not node.traits & COSTLY for node in problem.program.nodes)
    return 1e9 * _NOMINAL_SECONDS / (60 + 15 * problem.size + len(problem.program.nodes) + 300 * calls)


def integrands(problem: Problem, values: Array, effort: Effort) -> Callable[[Problem], Integrand]:
    """The surface of the observed values is shared by a problem and its complement."""
    manifold = Manifold(problem, values, effort.size(200, 1e-4)) if problem.equalities else None
    effort.evaluations += manifold.calls if manifold else 0
    return lambda part: Integrand(part, values, manifold)


class Estimation:
    """With evidence, pf = A/(A + B) for the integrals over the event and its complement, so it stays within [0, 1]."""

    def __init__(
        self,
        event: Event,
        *,
        given: Any = None,
        rtol: float = 0.01,
        rng: Seed = 0,
        samples: int | None = None,
        workers: int = 1,
    ) -> None:
        self.problem = compiled(event, given)
        self.rtol, self.seed, self.threads = checks.tolerance(rtol), checks.seed_from(rng), thread_count(workers)
        if isinstance(samples, float) and samples.is_integer():
            samples = int(samples)
        self.samples = None if samples is None else checks.whole_number("samples", samples, 1 if given is None else 2)
        if samples is not None and samples > 2**35:
            raise ValueError(f"samples is {samples:,}, and the limit is {2**35:,}")

    def integral(self, job: Job) -> Tally:
        raise NotImplementedError

    def sensitivity(self, jobs: list[Job], tallies: list[Tally], beta: float) -> Array | None:
        return None

    def _checked(self, job: Job) -> Tally:
        problem, values = job.integrand.problem, job.integrand.values
        certain = problem.certainty(values)
        if certain is False or (certain and not problem.equalities):
            return Tally("exact", 0.0 if certain else -math.inf, 0.0)
        if not problem.size:
            raise ValueError(f"the event {problem.event} depends on no variable, and is NaN")
        tally = self.integral(job)
        share = math.exp(min(tally.log_undefined - tally.log_p, 0)) if tally.log_undefined > -math.inf else 0
        if share > 0.2 * job.rtol and tally.undefined_at is not None:
            point = problem.program.point(problem.program.machine(values), tally.undefined_at)
            raise ValueError(
                f"the limit state is NaN at {point}, and at too many such points to ignore; say what happens there, "
                "with np.where or np.maximum"
            )
        tally.error += share
        return tally

    def result(self, values: Array, report: Report | None = None) -> Estimate:
        """`estimate`, with a warning if it falls short."""
        found = self.estimate(values, report)
        if found.log_pf == -math.inf and found.error > 0:
            warn_of_accuracy(
                f"no failure was met in {found.calls:,} evaluations, so pf is not known; 0 stands in for it"
            )
        elif found.error > self.rtol and self.samples is None:
            warn_of_accuracy(
                f"the relative error is {found.error:.2g}, above rtol={self.rtol:g}; raise max_calls or rtol"
            )
        return found

    def estimate(self, values: Array, report: Report | None = None) -> Estimate:
        problem, session = self.problem, Session.current()
        limit = (
            (math.inf if self.samples else default_limit(problem))
            if session.limit is None
            else session.limit - session.calls
        )
        effort = Effort(limit, problem.program.is_costly, session, self.threads, report)
        integrand, parts = (
            integrands(problem, values, effort),
            [problem] if problem.given is None else [problem, problem.complement],
        )
        jobs, tallies = [], []
        for k, part in enumerate(parts):
            samples = self.samples and (self.samples + k) // len(parts)
            ceiling = limit * (1 if part is parts[-1] else 0.7)
            jobs.append(
                Job(
                    integrand(part),
                    effort,
                    derived_seed(self.seed, k),
                    self.rtol / math.sqrt(len(parts)),
                    samples,
                    ceiling,
                )
            )
            tallies.append(self._checked(jobs[-1]))
        log_pf, log_safe, error = _combined(tallies)
        beta = -float(norm_ppf_log(log_pf)) if log_safe is None or log_pf < log_safe else float(norm_ppf_log(log_safe))
        slopes, first, index = self.sensitivity(jobs, tallies, beta), tallies[0], problem.program.parameters
        shift = log_pf - first.log_p if first.log_p > -math.inf else 0.0
        history = np.array(
            [(count, math.exp(min(log + shift, 0)), then) for count, log, then in first.history]
        ).reshape(-1, 3)
        return Estimate(
            math.exp(log_pf),
            log_pf,
            beta,
            error,
            first.method,
            sum(tally.samples for tally in tallies),
            effort.calls,
            None if slopes is None else Named(index, slopes.tolist()),
            Named(index, values.tolist()),
            history,
        )

    def run(self, label: str, parameters: Mapping[Any, float] | None, session: Session, progress: bool) -> Estimate:
        values = self.problem.program.parameter_values(parameters)
        with session, progress_bar(label, progress) as report:
            return self.result(values, report)


def _combined(tallies: list[Tally]) -> tuple[float, float | None, float]:
    """ln pf, ln(1 - pf) if it is known in its own right, and the error."""
    if len(tallies) == 1:
        return min(tallies[0].log_p, 0.0), None, tallies[0].error
    failed, safe = tallies
    total = float(np.logaddexp(failed.log_p, safe.log_p))
    if total == -math.inf:
        raise ValueError("no sample agrees with what is given; check that it can occur")
    if safe.log_p == -math.inf:
        return (
            0.0,
            -math.inf,
            0.0 if safe.error == 0 else min(1.0, 3 / max(safe.samples, 1) / math.exp(min(failed.log_p, 0))),
        )
    return failed.log_p - total, safe.log_p - total, math.exp(safe.log_p - total) * math.hypot(failed.error, safe.error)
