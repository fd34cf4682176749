"""Rules for the mean of a smooth function of standard normal variables, with an estimate of their error."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._core.random import derived_seed, normals
from .simulation.proposal import GaussianMixture, MixtureComponent

_SHIFTS = 12
_MAX_GRID_DIMENSIONS = 2


class Rule(NamedTuple):
    """Each group of the points, which are columns, is a coarser rule by itself."""

    points: Array
    weights: Array
    groups: Any
    is_random: bool

    def mean(self, values: Array) -> Any:
        """Over the last axis."""
        return values @ self.weights

    def deviation(self, values: Array) -> float:
        """Three standard errors, or for a grid the error of the grid with twice its step."""
        sums = np.bincount(self.groups, values * self.weights)
        gaps = len(sums) * sums - sums.sum()
        return 3.5 * float(np.std(gaps, ddof=1)) / math.sqrt(_SHIFTS) if self.is_random else float(np.max(np.abs(gaps)))

    def error(self, values: Array) -> float:
        mean = abs(float(self.mean(values)))
        return self.deviation(values) / mean if mean else 0.0


def normal_rule(d: int, level: int, centers: Sequence[Array] = (), seed: int = 0) -> Rule:
    """Each level doubles the points. `centers` are far places where the function has weight, such as design points."""
    if d <= _MAX_GRID_DIMENSIONS:
        step, places = 0.4 / 2 ** (level / max(d, 1)), np.array([np.zeros(d), *centers])
        reach = math.ceil((np.max(np.abs(places), initial=0) + 7.5) / step)
        index = np.indices((2 * reach + 1,) * d).reshape(d, (2 * reach + 1) ** d)
        u, near = step * (index - reach), np.zeros(index.shape[1], bool)
        for center in places:
            along = np.clip(center @ u / max(float(center @ center), 1e-9), 0, 1)
            near |= np.sum((u - np.outer(center, along)) ** 2, axis=0) < 7.5**2
        u = np.ascontiguousarray(u[:, near])
        weights = np.exp(-np.sum(u * u, axis=0) / 2) * (step / math.sqrt(2 * math.pi)) ** d
        return Rule(u, weights, 2 ** np.arange(d) @ (index[:, near] % 2), False)
    count, far = 32 << level, max([np.zeros(d), *centers], key=lambda center: float(center @ center))
    axes = np.linalg.qr(np.column_stack([far, np.eye(d)]))[0] if far.any() else np.eye(d)
    along, picks = np.array([axes[:, 0] @ center for center in (np.zeros(d), *centers)]), 0
    if all(center @ center - x * x < 1 for center, x in zip(centers, along[1:], strict=True)):
        # Centres in a line need no choice among bumps, whose jumps would spoil the lattice.
        stretch = np.array([math.hypot(1.1, np.ptp(along) / 3)])
        mixture = GaussianMixture(
            [MixtureComponent(1.0, (along.min() + along.max()) / 2 * axes[:, 0], axes.T[:1], stretch, 1 + 0.3 / d)]
        )
    else:
        weights, picks = [len(centers) / 2, *[1.0] * len(centers)], 1
        mixture = GaussianMixture(
            [MixtureComponent.at(w, c, 1 + 0.5 / d) for w, c in zip(weights, (0 * far, *centers), strict=True)]
        )
    z = np.hstack([normals(derived_seed(seed, shift), 0, count, d + picks, True) for shift in range(_SHIFTS)])
    u = mixture.transform(np.vstack([z[0], axes @ z[picks:]]))
    return Rule(u, np.exp(mixture.log_weights(u)) / z.shape[1], np.repeat(np.arange(_SHIFTS), count), True)


def refined(
    attempt: Callable[[Rule], tuple[Any, float]],
    d: int,
    rtol: float,
    most: float,
    centers: Sequence[Array] = (),
    seed: int = 0,
) -> tuple[Any, float, Rule]:
    """Tries ever finer rules, of up to `most` points, until the error that comes with a result meets rtol."""
    level = 0
    while True:
        rule = normal_rule(d, level, centers, seed)
        result, error = attempt(rule)
        room = int(math.log2(max(most / len(rule.weights), 1)))
        if not error > rtol or not d or not room:
            return result, error, rule
        level += min(
            room, max(1, d * (not rule.is_random), min(3, round(math.log2(min(error, 1) / rtol)) * rule.is_random))
        )
