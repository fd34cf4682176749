"""Importance sampling, and plain Monte Carlo as its special case q = phi.

    pf = E_q[f(u) phi(u)/q(u)],

where f is the indicator of failure, times any weight from observed values, phi the standard normal density and q the
proposal. The samples are independent, or the points of a randomly shifted lattice.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
from ..._core.random import derived_seed, normals
from ..._numerics.logspace import log_sum
from .estimator import LATTICE_SHIFTS, Sampler, Terms
from .integrand import Hits, Integrand
from .mixture import GaussianMixture

# Samples before the error is first looked at: enough that a few dozen of them fail.
_MIN_SAMPLES = 4096
_MIN_SAMPLES_OF_A_SHIFT = 256
_MIN_BLACK_BOX_SAMPLES = 256
_MIN_MIXTURE_BLOCK = 384  # so that a component's matrix, once it is in the cache, serves many points


class Failures(NamedTuple):
    """Which of some samples fail, and ln of their terms f phi/q."""

    columns: Indices
    log_weights: Array
    calls: int
    undefined: Hits | None


class ImportanceSampler(Sampler):
    """Without a mixture, it samples the standard normal density itself."""

    def __init__(self, integrand: Integrand, mixture: GaussianMixture | None, seed: int, *, quasi: bool) -> None:
        self.integrand = integrand
        self.mixture = mixture
        self.seed = seed
        self.quasi = quasi
        self.streams = LATTICE_SHIFTS if quasi else 1
        self.block = integrand.block if mixture is None else max(integrand.block, _MIN_MIXTURE_BLOCK)
        self.calls_each = integrand.calls_each
        if integrand.problem.program.is_costly:
            self.min_samples = _MIN_BLACK_BOX_SAMPLES
        else:
            self.min_samples = _MIN_SAMPLES_OF_A_SHIFT if quasi else _MIN_SAMPLES

    def take_at_least(self, samples: int) -> None:
        """A lattice is whole at a power of two."""
        each = math.ceil(samples / self.streams)
        self.min_samples = max(self.min_samples, 2 ** math.ceil(math.log2(each)) if self.quasi else each)

    def points(self, stream: int, first: int, count: int) -> Array:
        rows = self.integrand.dimension + (self.mixture is not None)
        z = normals(derived_seed(self.seed, stream), first, count, rows, self.quasi)
        return z if self.mixture is None else self.mixture.transform(z)

    def log_terms(self, y: Array, hits: Hits) -> Array:
        """ln(f phi/q) for each hit."""
        if self.mixture is None:
            return hits.logs
        return hits.logs + self.mixture.log_weights(hits.u if self.integrand.manifold is None else y[:, hits.columns])

    def failures(self, y: Array) -> Failures:
        hits = self.integrand.hits(y)
        columns, logs = hits.columns, self.log_terms(y, hits)
        if self.integrand.manifold is not None:
            # The points on the manifold that belong to one sample make one term.
            by_sample = np.full(y.shape[1], -np.inf)
            np.logaddexp.at(by_sample, columns, logs)
            columns = np.flatnonzero(by_sample > -np.inf)
            logs = by_sample[columns]
        return Failures(columns, logs, hits.calls, hits.undefined)

    def draw(self, stream: int, first: int, count: int) -> Terms:
        y = self.points(stream, first, count)
        columns, logs, calls, undefined = self.failures(y)
        terms = Terms(logs, calls, heaviest_at=y[:, [columns[np.argmax(logs)]]] if len(logs) else None)
        if undefined is None:
            return terms
        lost = self.log_terms(y, undefined)
        return terms._replace(log_undefined=float(log_sum(lost)), undefined_at=undefined.u[:, np.argmax(lost)].copy())
