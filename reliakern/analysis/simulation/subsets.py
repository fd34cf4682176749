"""Subset simulation (Au and Beck 2001), with adaptive conditional sampling (Papaioannou and others 2015).

The failures that descend from one point of the first level are added into one term. Those terms are nearly independent,
so their scatter gives an error that includes the correlation within chains and between levels.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._core.random import derived_seed, normals
from .driver import Sampler, Terms
from .integrand import Integrand

_CHAIN = 10  # the length of a chain, and the fall in probability from level to level
_ACCEPTANCE = 0.4
_MIN_LOG = -700


class Descent(NamedTuple):
    terms: Terms
    failures: Array


def _threshold(margins: Array) -> float | None:
    """The level below which a tenth lies; None on a plateau that hides the way down."""
    cut = float(np.partition(margins, len(margins) // _CHAIN)[len(margins) // _CHAIN])
    if cut <= 0 or margins.min() < cut:
        return max(math.nextafter(cut, 0), 0.0) if cut > 0 else 0.0
    return cut if margins.max() > cut else None


def descend(integrand: Integrand, seed: int, count: int, most_calls: float = math.inf) -> Descent:
    seeds = (derived_seed(seed, stream) for stream in itertools.count())
    log_p, log_undefined, undefined_at, calls, stride = 0.0, -math.inf, None, 0, 0.6

    def evaluate(points: Array) -> Array:
        nonlocal log_undefined, undefined_at, calls
        values, calls = integrand.levels(points), calls + points.shape[1]
        lost = np.flatnonzero(np.isnan(values))
        if len(lost):
            log_undefined = float(np.logaddexp(log_undefined, log_p + math.log(len(lost))))
            values[lost], undefined_at = np.inf, points[:, lost[0]].copy()
        return values

    u = normals(next(seeds), 0, count, integrand.dimension)
    margins, ancestors = evaluate(u), np.arange(count)
    while (threshold := _threshold(margins)) and log_p > _MIN_LOG and calls + count <= most_calls:
        inside = np.flatnonzero(margins <= threshold)
        log_p += math.log(len(inside) / len(margins))
        chains = -(-count // _CHAIN)
        offset = (next(seeds) >> 11) / 2**53
        starts = inside[((np.arange(chains) + offset) * (len(inside) / chains)).astype(int).clip(max=len(inside) - 1)]
        states, values, ancestors = [u.take(starts, axis=1)], [margins[starts]], np.tile(ancestors[starts], _CHAIN)
        spreads = np.clip(np.std(states[0], axis=1, keepdims=True), 1e-3, 1) if len(inside) >= 100 else 1.0
        for _ in range(_CHAIN - 1):
            steps = np.minimum(stride * spreads, 1)
            trial = np.sqrt(1 - steps**2) * states[-1] + steps * normals(next(seeds), 0, chains, len(u))
            reached = evaluate(trial)
            accepted = reached <= threshold
            states.append(np.where(accepted, trial, states[-1]))
            values.append(np.where(accepted, reached, values[-1]))
            stride = min(stride * math.exp(accepted.mean() - _ACCEPTANCE), 1e3)
        u, margins = np.hstack(states), np.concatenate(values)
    failed = margins <= 0
    families = np.bincount(ancestors[failed])
    logs = np.log(families[families > 0] * (count / len(margins))) + log_p
    return Descent(Terms(logs, calls, log_undefined, undefined_at), u[:, failed])


class SubsetSampler(Sampler):
    """Each block is a run of its own. The estimate is biased by about ten times the number of levels over its size."""

    calls_each = 8

    def __init__(self, integrand: Integrand, seed: int) -> None:
        self.integrand, self.seed = integrand, seed
        self.block = max(1000, min(50_000, 4_000_000 // integrand.dimension))
        self.least = self.patience = 1000 if integrand.problem.program.is_costly else min(self.block, 10_000)

    def draw(self, stream: int, first: int, count: int) -> Terms:
        return descend(self.integrand, derived_seed(self.seed, first), count).terms
