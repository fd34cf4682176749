"""The event tree of inspections and repairs (Madsen, 1997; Faber, 1997).

The sources sum over its branches, of which n inspections make 2**n. Given the variables that outlast a repair, what
follows a repair depends only on its time and its kind. So we follow one crack for each of those, in order of time:

    P(repair k at t_i) = sum over j < i, and l, of P(repair l at t_j) P(its crack is next repaired at t_i, by k),

and likewise for failure in each step of time. The present crack is the term j = 0, with the likelihood of its records.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._core.special import norm_cdf
from ..analysis.cubature import Rule
from ..model.variables import Variable
from .crack_quadrature import BreakPoint, Conditional, CrackQuadrature, SizeRule, pod_break_sizes


class RepairRule(NamedTuple):
    """A kind of repair, for sizes that are read above a limit."""

    above: float
    initial: Variable


class BranchProbabilities(NamedTuple):
    failures: Array  # [step]
    repairs: Array  # [inspection, kind]
    error: float  # relative, of the sum of the failures


class EventTree(NamedTuple):
    times: Sequence[float]  # of the inspections
    pods: Sequence[Variable]  # one for each
    repairs: Sequence[RepairRule]  # in rising order of their limits
    sizing_error: float
    steps: Sequence[float]  # the times at which failures are counted; those of the inspections are among them

    def probabilities(self, quadrature: CrackQuadrature, values: Array, *, keeps_rule: bool) -> BranchProbabilities:
        updated = quadrature.updated(lambda rule: self._given(quadrature, values, rule), values, keeps_rule=keeps_rule)
        failures, repairs = np.split(updated.details, [len(self.steps)])
        return BranchProbabilities(failures, repairs.reshape(len(self.times), len(self.repairs)), updated.error)

    def _given(self, quadrature: CrackQuadrature, values: Array, rule: Rule) -> Conditional:
        """At each point of the outer rule. The details are the failures of each step, and then the repairs."""
        points = len(rule.weights)
        failed = np.zeros((len(self.steps), points))
        repaired = np.zeros((len(self.times), len(self.repairs), points))
        breaks = [self._breaks_at(time, pod) for time, pod in zip(self.times, self.pods, strict=True)]

        def breaks_from(first: int) -> list[BreakPoint]:
            return [point for of_inspection in breaks[first:] for point in of_inspection]

        present = quadrature.present_crack(values, rule, times=self.steps, breaks=breaks_from(0))
        self._follow(present, 0, failed, repaired)
        for i, time in enumerate(self.times):
            number = len(quadrature.history.cracks) + i
            later = [step for step in self.steps if step > time]
            for k, repair in enumerate(self.repairs):
                new = quadrature.size_rule(
                    number, time, repair.initial, values, rule, times=later, breaks=breaks_from(i + 1)
                )
                # A crack that is critical from its start fails just after the repair, in the next step.
                failure_times = np.maximum(new.failure_times, np.nextafter(time, math.inf))
                weights = new.weights * repaired[i, k, :, None]
                self._follow(SizeRule(new.table, failure_times, weights), i + 1, failed, repaired)
        details = np.vstack([failed, repaired.reshape(-1, points)])
        return Conditional(present.weights.sum(axis=1), failed.sum(axis=0, keepdims=True), details)

    def _breaks_at(self, time: float, pod: Variable) -> list[BreakPoint]:
        limits = [BreakPoint(time, repair.above, self.sizing_error) for repair in self.repairs if repair.above]
        return limits + [BreakPoint(time, size) for size in pod_break_sizes(pod)]

    def _read_above(self, sizes: Array, limit: float) -> Array | float:
        """The probability of a reading above the limit. Every find counts as above 0."""
        if limit in (0, math.inf):
            return float(limit == 0)
        if not self.sizing_error:
            return (sizes > limit).astype(float)
        return norm_cdf((sizes - limit) / self.sizing_error)

    def _follow(self, cracks: SizeRule, first: int, failed: Array, repaired: Array) -> None:
        """From inspection `first` on, until repair or failure. Adds to [step, point] and [inspection, kind, point]."""
        limits = [*(repair.above for repair in self.repairs), math.inf]
        in_service = cracks.weights  # neither failed nor repaired so far
        failing = np.zeros(in_service.shape)
        for i in range(first, len(self.times)):
            has_failed = cracks.failure_times <= self.times[i]
            failing = failing + in_service * has_failed
            in_service = in_service * ~has_failed

            sizes = cracks.sizes(self.times[i])
            z = self.pods[i].to_normal(sizes)
            found = in_service * norm_cdf(z)
            above = [self._read_above(sizes, limit) for limit in limits]
            repaired[i] += [np.sum(found * (above[k] - above[k + 1]), axis=1) for k in range(len(self.repairs))]
            in_service = in_service * norm_cdf(-z) + found * (1 - above[0])
        failing = failing + in_service * (cracks.failure_times <= self.steps[-1])

        points = len(failing)
        step = np.minimum(np.searchsorted(self.steps, cracks.failure_times), len(self.steps) - 1)
        places = step * points + np.arange(points)[:, None]
        failed += np.bincount(places.ravel(), failing.ravel(), failed.size).reshape(failed.shape)
