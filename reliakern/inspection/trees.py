"""The event tree of inspections and repairs, by a recursion over the time and the kind of the last repair."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._core.special import norm_cdf
from ..analysis.cubature import Rule
from ..model.variables import Variable
from .cohorts import Cohort, Cohorts, turning_sizes


class Action(NamedTuple):
    """A kind of repair, for sizes read above a limit."""

    above: float
    initial: Variable


class Tree(NamedTuple):
    """`actions` are in rising order of their limits, and `steps` are the times at which failures are counted."""

    times: Sequence[float]
    detections: Sequence[Variable]
    actions: Sequence[Action]
    error: float
    steps: Sequence[float]

    def _read_above(self, sizes: Array, limit: float) -> Array | float:
        if limit in (0, math.inf):
            return float(limit == 0)
        return norm_cdf((sizes - limit) / self.error) if self.error else (sizes > limit).astype(float)

    def _follow(self, cohort: Cohort, first: int, failed: Array, repaired: Array) -> None:
        """From inspection `first` on. It adds to [step, row] and [inspection, action, row]."""
        weights, limits = cohort.weights, [*(action.above for action in self.actions), math.inf]
        steps = np.searchsorted(self.steps, cohort.ends)
        ending = np.zeros(weights.shape)
        for i in range(first, len(self.times) + 1):
            ends_now = cohort.ends <= (self.times[i] if i < len(self.times) else self.steps[-1])
            ending, weights = ending + weights * ends_now, weights * ~ends_now
            if i < len(self.times):
                sizes = cohort.sizes(self.times[i])
                z, beyond = self.detections[i].to_normal(sizes), [self._read_above(sizes, limit) for limit in limits]
                found = weights * norm_cdf(z)
                repaired[i] += [np.sum(found * (beyond[k] - beyond[k + 1]), axis=1) for k in range(len(self.actions))]
                weights = weights * norm_cdf(-z) + found * (1 - beyond[0])
        places = np.minimum(steps, len(self.steps) - 1) * len(weights) + np.arange(len(weights))[:, None]
        failed += np.bincount(places.ravel(), ending.ravel(), failed.size).reshape(failed.shape)

    def rows(self, cohorts: Cohorts, values: Array, rule: Rule) -> Array:
        """For each point of the rule: the likelihood, all failures, those of each step, and each repair."""
        count, kinds = len(rule.weights), len(self.actions)
        failed, repaired = np.zeros((len(self.steps), count)), np.zeros((len(self.times), kinds, count))

        kinks = [[(size, 0.0) for size in turning_sizes(law)] for law in self.detections]

        def marks(first: int) -> list[tuple[float, float, float]]:
            sizes = [(action.above, self.error) for action in self.actions if action.above]
            return [
                (t, *mark) for t, own in zip(self.times[first:], kinks[first:], strict=True) for mark in (*sizes, *own)
            ]

        present = cohorts.present(self.steps, marks(0), values, rule)
        self._follow(present, 0, failed, repaired)
        for i, born in enumerate(self.times):
            later = [step for step in self.steps if step > born]
            for k, action in enumerate(self.actions):
                cohort = cohorts.cohort(
                    len(cohorts.history) + i, born, action.initial, later, marks(i + 1), values, rule
                )
                ends = np.maximum(cohort.ends, np.nextafter(born, math.inf))
                self._follow(
                    Cohort(cohort.lives, ends, cohort.weights * repaired[i, k, :, None]), i + 1, failed, repaired
                )
        return np.vstack([present.weights.sum(axis=1), failed.sum(axis=0), failed, repaired.reshape(-1, count)])
