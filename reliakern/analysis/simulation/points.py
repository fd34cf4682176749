"""Monte Carlo and importance sampling, plain or on a lattice."""

import math

import numpy as np

from ..._checks import Array
from ..._core.random import derived_seed, normals
from ..._numerics.logspace import log_sum
from .driver import LATTICE_SHIFTS, Sampler, Terms
from .integrand import Hits, Integrand
from .proposal import GaussianMixture


class PointSampler(Sampler):
    """Without a mixture, it samples the standard normal density itself."""

    def __init__(self, integrand: Integrand, mixture: GaussianMixture | None, seed: int, quasi: bool) -> None:
        self.integrand, self.mixture, self.seed, self.quasi = integrand, mixture, seed, quasi
        self.streams, self.block = LATTICE_SHIFTS if quasi else 1, integrand.block
        self.least = 256 if quasi or integrand.problem.program.is_costly else 4096
        self.calls_each = 1 if integrand.manifold is None else 6 * len(integrand.manifold.starts)
        if mixture is not None:
            self.block = min(self.block, max(256, 2**19 // len(mixture.bumps)))

    def points(self, stream: int, first: int, count: int) -> Array:
        rows = self.integrand.dimension + (self.mixture is not None)
        z = normals(derived_seed(self.seed, stream), first, count, rows, self.quasi)
        return z if self.mixture is None else self.mixture.transform(z)

    def weighted(self, y: Array, hits: Hits) -> Array:
        if self.mixture is None:
            return hits.logs
        return hits.logs + self.mixture.log_weights(hits.u if self.integrand.manifold is None else y[:, hits.columns])

    def draw(self, stream: int, first: int, count: int) -> Terms:
        y = self.points(stream, first, count)
        hits = self.integrand.hits(y)
        logs = self.weighted(y, hits)
        if self.integrand.manifold is not None:
            by_sample = np.full(count, -np.inf)
            np.logaddexp.at(by_sample, hits.columns, logs)
            logs = by_sample[by_sample > -math.inf]
        if hits.undefined is None:
            return Terms(logs, hits.calls)
        lost = self.weighted(y, hits.undefined)
        return Terms(logs, hits.calls, float(log_sum(lost)), hits.undefined.u[:, np.argmax(lost)].copy())
