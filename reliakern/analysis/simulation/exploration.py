"""Finds a density to sample from.

Three scouts look for the event, each blind in its own way: design-point searches, a descent by levels, and samples of
inflated spread. Their finds become a mixture, which is then fitted to the integrand by cross-entropy.
"""

import contextlib
import itertools
import math

import numpy as np

from ..._checks import Array
from ..._core.random import derived_seed, normals
from ..._errors import ConvergenceError
from ..._numerics.logspace import log_sum, shares
from ...model.diagrams import TooComplex
from ..design_point.linearization import Linearizer
from ..design_point.search import DesignPointSearch
from .driver import Effort, Tally
from .integrand import Integrand
from .proposal import GaussianMixture, MixtureComponent
from .subsets import descend

_MAX_CENTERS = 2000
_MAX_FITTED = 24
_FEW_DIMENSIONS = 10


def _effective(log_weights: Array) -> float:
    return 1 / float(np.sum(shares(log_weights) ** 2)) if len(log_weights) else 0.0


def _tempered(log_weights: Array, wanted: float) -> Array:
    """Flattened until they count as `wanted` points, so that a few heavy ones cannot make a fit collapse."""
    while _effective(log_weights) < min(wanted, len(log_weights) / 2):
        log_weights = 0.8 * log_weights
    return log_weights


class Explorer:
    def __init__(self, integrand: Integrand, effort: Effort, seed: int) -> None:
        self.integrand, self.effort, self.dimension = integrand, effort, integrand.dimension
        self._seeds = (derived_seed(seed, 2**32 + stream) for stream in itertools.count())
        self.centers: list[Array] = []
        self.failures = np.empty((self.dimension, 0))  # from the descent, and so distributed as the event is
        self.descent = Tally("subset_simulation")
        self.descent_calls = 0
        self._strays = np.empty((self.dimension, 0))

    def _sample_of(self, u: Array) -> Array:
        return u if self.integrand.manifold is None else u @ self.integrand.manifold.free

    def _add(self, y: Array) -> None:
        if not self.centers or np.min(np.sum((np.array(self.centers) - y) ** 2, axis=1)) > 0.1:
            self.centers.append(y)

    def find_design_points(self) -> None:
        """One that cannot be found is left to the other scouts."""
        problem, values = self.integrand.problem, self.integrand.values
        finder = DesignPointSearch(problem.branching(values), values, not self.effort.is_costly, None, {})
        points = []
        with contextlib.suppress(ConvergenceError, ValueError, TooComplex):
            points = Linearizer(finder, True, forgiving=True).system(0).design_points()
        points.sort(key=lambda u: float(u @ u))
        distinct = {
            np.round(u + 0.01, 1).tobytes(): u for u in points[:_MAX_CENTERS] if u @ u < points[0] @ points[0] + 30
        }
        self.centers += map(self._sample_of, distinct.values())
        self.effort.evaluations += finder.calls
        if self.integrand.manifold is not None and not points:
            self.centers.append(self.integrand.manifold.center)

    def descend(self, size: int) -> None:
        if self.integrand.manifold is not None:
            return
        count = min(self.effort.size(size, 0.02), max(500, 4_000_000 // self.dimension))
        terms, self.failures = descend(self.integrand, next(self._seeds), count, 0.3 * self.effort.limit)
        self.effort.evaluations += terms.calls
        self.descent_calls = terms.calls
        log_p, log_undefined = float(log_sum(terms.logs)) - math.log(count), terms.log_undefined - math.log(count)
        error = 3 / math.sqrt(_effective(terms.logs)) if len(terms.logs) else math.inf
        self.descent = Tally("subset_simulation", log_p, error, count, log_undefined, terms.undefined_at)

    def _draw(self, mixture: GaussianMixture, count: int) -> tuple[Array, Array]:
        """The samples that are in the event, and their log-weights."""
        y = mixture.transform(normals(next(self._seeds), 0, count, self.dimension + 1))
        hits = self.integrand.hits(y)
        self.effort.evaluations += hits.calls
        y = y[:, hits.columns]
        return y, hits.logs + mixture.log_weights(y)

    def broad(self) -> GaussianMixture:
        """Wide enough to reach every direction as far out as the nearest centre."""
        distance = min((float(center @ center) for center in self.centers), default=16.0)
        return GaussianMixture(
            [MixtureComponent.at(1.0, np.zeros(self.dimension), math.sqrt(1 + (distance + 4) / max(self.dimension, 1)))]
        )

    def scatter(self) -> None:
        count = self._size(4096, 0.03)
        spreads = [self.broad().bumps[0].spread, *([] if self.centers or self.failures.size else [1, 2, 4, 8])]
        y, log_weights = self._draw(
            GaussianMixture([MixtureComponent.at(1.0, np.zeros(self.dimension), s) for s in spreads]), count
        )
        floor = max(self.descent.log_p + math.log(count), float(log_sum(log_weights))) - 9
        self._strays = y[:, np.argsort(-log_weights)[: np.sum(log_weights > floor)]]

    def _size(self, wanted: int, share: float) -> int:
        return min(self.effort.size(wanted, share), max(1000, 8_000_000 // (self.dimension + len(self.centers) + 1)))

    def at_centers(self) -> GaussianMixture:
        """Weights that fall more slowly than the density, since the distance is but a rough guide."""
        weights = shares(np.array([-0.35 * center @ center for center in self.centers])) + 1e-3 / len(self.centers)
        return GaussianMixture(
            [MixtureComponent.at(weight, center) for weight, center in zip(weights, self.centers, strict=True)]
        )

    def _follow(self, y: Array) -> None:
        """From a point of the event to the design point behind it, which has none of its noise."""
        integrand = self.integrand
        if integrand.manifold is None:
            costly = self.effort.is_costly
            machine = integrand.problem.program.machine(integrand.values)
            outcome, points, _, calls, _ = machine.search(integrand.slot, np.ones(1), 0, y.copy(), 1e-3, costly, False)
            self.effort.evaluations += calls
            if outcome == "found" and points[0] @ y > 0.7 * points[0] @ points[0]:
                for u in points:
                    self._add(u)
                return
        if self.dimension <= _FEW_DIMENSIONS or not self.centers:
            self._add(y)

    def cover(self, tries: int) -> None:
        """Gives a centre to the finds that no centre accounts for, the worst served first."""
        left = np.hstack([self.failures[:, :: 1 + self.failures.shape[1] // 1000], self._strays[:, :1000]])
        for _ in range(min(tries, 3) if self.effort.is_costly else tries):
            gaps = np.full(left.shape[1], np.inf)
            if self.centers and left.size:
                centers = np.array(self.centers)
                gaps = np.min(np.sum(centers**2, axis=1)[:, None] - centers @ left, axis=0)
            if not np.any(gaps > 2) or len(self.centers) >= _MAX_CENTERS:
                break
            worst = int(np.argmax(gaps))
            self._follow(left[:, worst])
            left = left[:, np.sum((left - left[:, [worst]]) ** 2, axis=0) > 0.25]

    def _fitted(self, start: GaussianMixture, count: int) -> GaussianMixture:
        trial, best, most = start, start, 0.0
        for step in range(12):
            y, log_weights = self._draw(
                GaussianMixture.blend((0.9, trial.defended()), (0.06, start), (0.04, self.broad())), count
            )
            effective = _effective(log_weights)
            settled = step >= 2 and count / 50 < effective < 1.3 * most
            if effective > most:
                best, most = trial, effective
            if settled or self.effort.spent > 0.5 * self.effort.limit:
                break
            if len(log_weights):
                trial = trial.fitted(y, _tempered(log_weights, 30 + 2 * self.dimension))
        return best.defended()

    def _best_shares(self, candidates: list[GaussianMixture], count: int) -> Array:
        """Of a blend with the least variance, judged on samples from all the candidates."""
        blend = np.full(len(candidates), 1 / len(candidates))
        y, log_weights = self._draw(GaussianMixture.blend(*zip(blend, candidates, strict=True)), count)
        if len(log_weights) < 20:
            return blend
        ratios = np.array([-candidate.log_weights(y) for candidate in candidates])
        for _ in range(30):
            parts = ratios + np.log(blend + 1e-9)[:, None]
            blend = shares((np.log(blend + 1e-9) + log_sum(parts - 2 * log_sum(parts, 0) + log_weights, 1)) / 2)
        return blend

    def fit(self, size: int) -> GaussianMixture | None:
        """None if no scout has met the event.

        Bumps at the centres suit separate parts of the event, and a single one suits a shell or a continuum of them.
        A fit may lose a part, so the centres as they were found, and a broad density, always keep a share.
        """
        count, fits = self._size(max(size, 40 * self.dimension), 0.02), []
        guards = [self.at_centers()] if self.centers else []
        if self.centers and len(self.centers) <= _MAX_FITTED:
            fits.append(self._fitted(guards[0], count))
        if self.failures.size:
            single = GaussianMixture([MixtureComponent.at(1.0, self.failures.mean(axis=1))])
            fits.append(self._fitted(single.fitted(self.failures, np.zeros(self.failures.shape[1])), count))
            guards = guards or [single]
        if not guards:
            return None
        best = self._best_shares([*guards, *fits], count)
        chosen = [(share, fit) for share, fit in zip(best[1:], fits, strict=True) if share > 0.05]
        return GaussianMixture.blend((best[0] + 0.08, guards[0]), *chosen, (0.04, self.broad()))

    def adapt(self, scale: int = 1) -> GaussianMixture | None:
        if not self.centers and scale == 1:
            self.find_design_points()
        self.descend(3000 * scale)
        self.scatter()
        self.cover(8 * scale)
        return self.fit(4096 * scale)

    def unseen(self, mixture: GaussianMixture, tally: Tally) -> float:
        """The share of the descent's failures that lie where the samples were too thin to have counted them."""
        if not self.failures.size:
            return 0.0
        return float(
            np.mean(
                mixture.log_weights(self.failures[:, :: 1 + self.failures.shape[1] // 4000])
                > tally.log_p + math.log(tally.samples / 10)
            )
        )
