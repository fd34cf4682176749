"""Population Monte Carlo (Cappe and others 2008): the proposal learns from its own weighted samples.

With the weights w_i = f phi/q and the responsibilities r_ik = a_k q_k/q at sample i, component k has the mass

    m_k = sum_i w_i r_ik/N,

and is fitted anew to the points with the weights w_i r_ik. Its share a_k of the samples is m_k/sum(m), but for a part
that all components share equally. A sample of this kind costs as much as one of the estimate, so the learning stops
when it no longer pays.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Mask
from ..._core.special import norm_ppf_log
from ..._numerics.logspace import log_sum, shares
from .chains import Chains
from .component_fit import ComponentFit
from .cross_entropy import WeightedPoints, resampled
from .estimator import AIM, STANDARD_ERRORS
from .importance import ImportanceSampler
from .mixture import SECONDS_FOR_A_PRODUCT, Gaussian, GaussianMixture
from .task import Task

EQUAL_SHARE = 0.15  # of the samples, so that a component whose mass was estimated low can recover
NEGLIGIBLE_SHARE = 0.01  # of rtol, for all the components together that the estimate goes without

# The cover limit W. Under the target, the mean of w/pf is the relative variance V of the weights, plus 1. So by
# Markov's inequality at most 1/20 of a mode that is well sampled lies above 20 V.
MIN_COVER_LIMIT = 100.0
_MAX_COVER_LIMIT = 5000.0
_COVER_OVER_VARIANCE = 20.0
# A higher limit needs fewer components and more samples. So it rises as a search drags on, until the samples would be
# this many times the search's extra evaluations, which take longer with their fits.
_BALANCE = 1.5
_HITS_IN_A_COVERED_REGION = 6.0  # that holds rtol of pf; the chance of none is then that of three standard errors

_MODERATE_DISTANCE = 4.0
_SAMPLES = 2048
_BLACK_BOX_SAMPLES = 400
_SHARE_OF_THE_ESTIMATE = 0.1  # a longer estimate repays a better judged proposal,
_MANY_SAMPLES = 8192  # up to about this
_SAMPLES_FOR_A_VARIABLE = 8
_SAMPLES_FOR_A_COMPONENT = 16
_MAX_VALUES = 2**23  # coordinates or responsibilities that are held at once
_PRIOR_SAMPLES = 4.0  # what a component's last mass is worth, against the samples that it draws

_MIN_FIT_SIZE = 20.0  # effective points; with fewer, chains must spread them before a fit
_MIN_FIT_MASS = 0.02  # of pf, or of the weights' variance; a lighter component is left as it is
_POOR_VARIANCE = 25.0  # a component whose few points are due to its few samples, and not to this, is left as it is
_FEW_POINTS = 4  # an effective number below it is itself noise
_MOVED_POINTS = 192
_BLACK_BOX_MOVED_POINTS = 48
_SLIGHT_WEIGHT = 1e-4  # of a component's largest; lighter points are left out of its fit
_FIT_SECONDS = 2e-3  # nominal, for one component
_SECONDS_FOR_A_DENSE_FIT = 1e-8  # times the cube of its axes
_LATTICE_GAIN = 2.0  # the samples that a lattice typically saves in a few dimensions
_PAYING_SAVING = 3.0  # learning goes on while the estimate would take this many times as long as a step of it
_MIN_PROGRESS = 0.8  # a step that leaves more of the variance has stalled
_STALLED_STEPS = 3
_SPLIT_SHARE = 0.06  # of a component's mass, for its copy to begin with
_MAX_SPLIT_DIMENSIONS = 8  # in more, the heaviest sample is mostly noise, and only a component's own axes are followed


def distance_of(task: Task, log_p: float) -> float:
    """The beta that goes with an integral. A weighted one has none, and a moderate one stands in."""
    is_known = not task.integrand.is_weighted and log_p > -math.inf
    return -float(norm_ppf_log(min(log_p, math.log(0.5)))) if is_known else _MODERATE_DISTANCE


class WeightedSample(NamedTuple):
    """The samples that fail, out of `size`."""

    points: Array
    log_weights: Array
    size: int

    @property
    def variance(self) -> float:
        """Of the weights, over their squared mean."""
        return self.size * float(np.sum(shares(self.log_weights) ** 2)) - 1 if self.points.size else self.size


def _effective_sizes(parts: Array) -> Array:
    """Of each row of weights."""
    squares = np.sum(parts * parts, axis=1)
    return np.asarray(parts.sum(axis=1) ** 2 / np.where(squares > 0, squares, 1))


class _Snapshot(NamedTuple):
    cost: float  # of the estimate, in proportion
    variance: float
    components: list[Gaussian]
    log_masses: Array
    sample: WeightedSample | None


class Proposal:
    """Components with their masses. The learning stops when the budget's spending reaches `limit`."""

    def __init__(self, task: Task, chains: Chains, limit: float) -> None:
        self.task = task
        self.chains = chains
        self.limit = limit
        self.components: list[Gaussian] = []
        self.log_masses: Array = np.empty(0)
        self.variance = 0.0  # of the weights, in the last sample
        self.cover_limit = MIN_COVER_LIMIT
        self.sample: WeightedSample | None = None
        self._moved_points = _BLACK_BOX_MOVED_POINTS if task.budget.is_costly else _MOVED_POINTS
        self.usual_spending = task.budget.spent  # with the rounds of pilot runs that any problem takes
        self._last_weighing: Array | None = None  # while it holds
        self._patience = _STALLED_STEPS  # once the learning has stalled, it gets just one step at a time
        self._mixtures: dict[bool, GaussianMixture] = {}

    def __len__(self) -> int:
        return len(self.components)

    @property
    def log_p(self) -> float:
        return float(log_sum(self.log_masses))

    def update_cover_limit(self) -> None:
        spent = (self.task.budget.spent - self.usual_spending) / self.task.integrand.calls_each
        balanced = _BALANCE * spent * self.task.tolerance(self.log_p) / _HITS_IN_A_COVERED_REGION
        self.cover_limit = min(max(MIN_COVER_LIMIT, _COVER_OVER_VARIANCE * self.variance, balanced), _MAX_COVER_LIMIT)

    @property
    def min_samples(self) -> int:
        """Of the estimate, so that it cannot miss a covered region that matters."""
        return math.ceil(_HITS_IN_A_COVERED_REGION * self.cover_limit / self.task.tolerance(self.log_p))

    @property
    def needed_samples(self) -> float:
        """Of the estimate, if they are independent."""
        return self.variance * (STANDARD_ERRORS / (AIM * self.task.tolerance(self.log_p))) ** 2

    @property
    def _is_sampled(self) -> Mask:
        return shares(self.log_masses) > NEGLIGIBLE_SHARE * self.task.rtol / len(self)

    @property
    def unsampled_share(self) -> float:
        return float(shares(self.log_masses)[~self._is_sampled].sum())

    def _set(self, components: list[Gaussian], log_masses: Array) -> None:
        self.components = components
        self.log_masses = log_masses
        self._mixtures.clear()
        self._last_weighing = None

    def add(self, component: Gaussian, log_mass: float) -> None:
        self._set([*self.components, component], np.append(self.log_masses, log_mass))

    def mixture(self, complete: bool = True) -> GaussianMixture:
        """Unless it is `complete`, it goes without the components of negligible mass."""
        if complete not in self._mixtures:
            masses = shares(self.log_masses)
            kept = np.flatnonzero(complete | self._is_sampled)
            weights = (1 - EQUAL_SHARE) * masses[kept] + EQUAL_SHARE / len(kept)
            self._mixtures[complete] = GaussianMixture([self.components[k] for k in kept], weights, defensive=True)
        return self._mixtures[complete]

    def log_covers(self, u: Array) -> Array:
        """ln(pf q/phi)"""
        return self.log_p - self.mixture().log_weights(u) if len(self) else np.full(u.shape[1], -np.inf)

    def _sample_size(self) -> int:
        task, n = self.task, self.task.integrand.dimension
        least = _BLACK_BOX_SAMPLES if task.budget.is_costly else _SAMPLES + _SAMPLES_FOR_A_VARIABLE * n
        wanted = max(least, min(_SHARE_OF_THE_ESTIMATE * self.min_samples, _MANY_SAMPLES))
        wanted += _SAMPLES_FOR_A_COMPONENT * len(self)
        affordable = (self.limit - task.budget.spent) / (_STALLED_STEPS * task.integrand.calls_each)
        return int(max(min(wanted, affordable, _MAX_VALUES / max(n, len(self))), _MIN_FIT_SIZE))

    def draw(self, count: int) -> WeightedSample:
        sampler = ImportanceSampler(self.task.integrand, self.mixture(), self.task.next_seed(), quasi=False)
        points, log_weights = [], []
        for first in range(0, count, sampler.block):
            y = sampler.points(0, first, min(sampler.block, count - first))
            failures = sampler.failures(y)
            self.task.spend(failures.calls)
            points.append(y.take(failures.columns, axis=1))
            log_weights.append(failures.log_weights)
        return WeightedSample(np.hstack(points), np.concatenate(log_weights), count)

    def weigh(self) -> Array:
        """Draws a sample, and brings the masses up to date. Returns w_i r_ik over the sum of w."""
        mixture = self.mixture()
        sample = self.sample = self.draw(self._sample_size())
        self.variance = sample.variance
        parts = mixture.responsibilities(sample.points) * shares(sample.log_weights)
        with np.errstate(divide="ignore"):
            found = np.log(parts.sum(axis=1)) + log_sum(sample.log_weights) - math.log(sample.size)
        # A component whose samples all were safe keeps a little, and one that drew few keeps most of what it had.
        trust = 1 / (1 + _PRIOR_SAMPLES / (sample.size * mixture.weights))
        kept = np.minimum(self.log_masses, log_sum(found)) if sample.points.size else self.log_masses
        self._set(self.components, np.logaddexp(np.log(trust) + found, np.log1p(-trust) + kept))
        self._last_weighing = parts
        return parts

    def _refitted(self, component: Gaussian, weights: Array) -> Gaussian:
        assert self.sample is not None
        counts = weights > _SLIGHT_WEIGHT * weights.max()
        sample = WeightedPoints.of(self.sample.points[:, counts], weights[counts])
        fit = ComponentFit(self.task, self.chains, distance_of(self.task, self.log_p))
        if sample.size >= _MIN_FIT_SIZE:
            return fit.to_samples(sample, component)
        count = self._moved_points
        return fit.to_cloud(self.chains.cloud(sample.points[:, resampled(sample.weights, count)], count)).component

    def _split(self, parts: Array) -> None:
        """Copies the component that is responsible for the heaviest sample, and moves the copy there."""
        assert self.sample is not None
        heaviest = int(np.argmax(self.sample.log_weights))
        owner = int(np.argmax(parts[:, heaviest]))
        component = self.components[owner]
        shift = (self.sample.points[:, heaviest] - component.center) / component.scales
        if len(shift) > _MAX_SPLIT_DIMENSIONS:
            if not 0 < len(component.axes) <= _MAX_SPLIT_DIMENSIONS:
                return
            shift = (component.axes @ shift) @ component.axes
        copy = replace(component, center=component.center + component.scales * shift)
        self.add(copy, self.log_masses[owner] + math.log(_SPLIT_SHARE))

    @property
    def _sample_seconds(self) -> float:
        return self.task.integrand.seconds + SECONDS_FOR_A_PRODUCT * self.mixture().products

    def _estimate_seconds(self) -> float:
        """Nominal, beyond the samples that any proposal must take."""
        needed = self.needed_samples / (_LATTICE_GAIN if self.task.suits_lattice else 1)
        fewest = _HITS_IN_A_COVERED_REGION * MIN_COVER_LIMIT / self.task.tolerance(self.log_p)
        return (needed - fewest) * self._sample_seconds

    def _worth_a_fit(self, parts: Array) -> Mask:
        assert self.sample is not None
        masses, variances = parts.sum(axis=1), np.sum(parts * parts, axis=1)
        matters = (masses > _MIN_FIT_MASS) | (variances > _MIN_FIT_MASS * variances.sum())
        sizes = _effective_sizes(parts)
        is_poor = self.sample.size * self.mixture().weights > _POOR_VARIANCE * np.maximum(sizes, _FEW_POINTS)
        return matters & ((sizes >= _MIN_FIT_SIZE) | is_poor)

    def _step_seconds(self, parts: Array, refits: Mask) -> float:
        """Nominal, for some fits and the sample that judges them."""
        assert self.sample is not None
        ranks = np.array([len(component.axes) for component in self.components])[refits]
        fits = float(np.sum(_FIT_SECONDS + _SECONDS_FOR_A_DENSE_FIT * ranks**3))
        moves = (
            int(np.sum(_effective_sizes(parts[refits]) < _MIN_FIT_SIZE)) * self._moved_points * 2 * self.chains.steps
        )
        return fits + moves * self.task.integrand.seconds + self.sample.size * self._sample_seconds

    def _refit(self, parts: Array, refits: Mask) -> None:
        fitted = list(self.components)
        for k in np.flatnonzero(refits):
            fitted[k] = self._refitted(fitted[k], parts[k])
        self._set(fitted, self.log_masses)

    def adapt(self) -> None:
        """Ends with the proposal that promised the quickest estimate."""
        best = _Snapshot(math.inf, self.variance, self.components, self.log_masses, self.sample)
        stalled_steps = 0
        learning_seconds = 0.0
        while True:
            parts = self.weigh() if self._last_weighing is None else self._last_weighing
            cost = self.variance * self._sample_seconds
            stalled_steps = 0 if cost < _MIN_PROGRESS * best.cost else stalled_steps + 1
            if cost < best.cost:
                best = _Snapshot(cost, self.variance, self.components, self.log_masses, self.sample)
            if stalled_steps >= self._patience:
                self._patience = 1
                break
            refits = self._worth_a_fit(parts)
            step_seconds = self._step_seconds(parts, refits)
            learning_seconds += step_seconds
            pays = self._estimate_seconds() > max(_PAYING_SAVING * step_seconds, 2 * learning_seconds)
            if not pays or not refits.any() or self.task.budget.spent >= self.limit:
                break
            self._refit(parts, refits)
            if stalled_steps:
                self._split(parts)
        if best.sample is not self.sample:
            self.variance = best.variance
            self.sample = best.sample
            self._set(best.components, best.log_masses)
        self.update_cover_limit()
