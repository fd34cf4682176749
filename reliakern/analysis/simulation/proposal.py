"""Mixtures of normal densities to sample from, in standard normal space. Points are columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._checks import Array
from ..._core.special import norm_ppf
from ..._numerics.logspace import log_sum, shares

_NARROWEST = 0.01
_DEFENSE = 0.2
_FEW_BUMPS = 16
_CACHED_VALUES = 2**15


@dataclass(frozen=True)
class MixtureComponent:
    """A normal density with the given standard deviations along some orthonormal axes, and `spread` across them."""

    weight: float
    center: Array
    axes: Array
    stretches: Array
    spread: float = 1.0

    @classmethod
    def at(cls, weight: float, center: Array, spread: float = 1.0) -> "MixtureComponent":
        return cls(weight, center, np.empty((0, len(center))), np.empty(0), spread)

    def fitted(self, weight: float, u: Array, w: Array) -> "MixtureComponent":
        """To points with weights that sum to 1. What their noise can explain is left as it was, or round."""
        n, effective = len(u), 1 / np.sum(w * w)
        mean = u @ w
        move = mean - self.center
        faint = np.abs(move) < 3.5 / np.sqrt(effective)
        # James and Stein's shrinkage, for the coordinates that do not stand out by themselves.
        move[faint] *= max(0.0, 1 - max(int(faint.sum()) - 2, 0) / effective / (np.sum(move[faint] ** 2) + 1e-300))
        center = self.center + move
        offsets = (u - mean[:, None]) * np.sqrt(w)
        if effective < 10 + n:
            return MixtureComponent.at(weight, center, self.spread)
        variances, axes = np.linalg.eigh(offsets @ offsets.T)
        level = float(np.mean(variances)) if n > 10 else 1.0
        level = level if abs(level - 1) > 4 * np.sqrt(2 / (n * effective)) else 1.0
        # The edges of Marchenko and Pastur's law bound the eigenvalues of pure noise; a heavy point adds its own.
        noise = min(1.0, 1.5 * np.sqrt(n / effective))
        stands_out = (variances > level * ((1 + noise) ** 2 + n * w.max())) | (variances < level * (1 - noise) ** 2)
        stretches = 1.1 * np.sqrt(np.maximum(variances[stands_out], _NARROWEST**2))
        return MixtureComponent(weight, center, axes.T[stands_out], stretches, float(np.sqrt(level)))


class GaussianMixture:
    def __init__(self, bumps: Sequence[MixtureComponent]) -> None:
        total = sum(bump.weight for bump in bumps)
        self.bumps = [replace(bump, weight=bump.weight / total) for bump in bumps if bump.weight > 0]
        self._edges = norm_ppf(np.minimum(np.cumsum([bump.weight for bump in self.bumps])[:-1], 1))
        self._centers, self._spreads = (
            np.array([b.center for b in self.bumps]),
            np.array([b.spread for b in self.bumps]),
        )
        self._owners = np.repeat(np.arange(len(self.bumps)), [len(b.axes) for b in self.bumps])
        self._axes = np.vstack([b.axes for b in self.bumps])
        self._stretches = np.concatenate([b.stretches for b in self.bumps])
        precisions = self._spreads**-2.0
        pulls = precisions[:, None] * self._centers
        volumes = [(len(b.center) - len(b.axes)) * np.log(b.spread) + np.sum(np.log(b.stretches)) for b in self.bumps]
        constants = np.log([b.weight for b in self.bumps]) - volumes - np.sum(pulls * self._centers, axis=1) / 2
        # The round part of each log-ratio is linear in (u, |u|**2, 1).
        self._linear = np.column_stack([pulls, (1 - precisions) / 2, constants])

    @classmethod
    def blend(cls, *parts: tuple[float, "GaussianMixture"]) -> "GaussianMixture":
        return cls([replace(bump, weight=share * bump.weight) for share, mixture in parts for bump in mixture.bumps])

    def transform(self, z: Array) -> Array:
        """From standard normal points with one more coordinate, the first, which picks the bump. It uses them up."""
        picks, u = np.searchsorted(self._edges, z[0]), z[1:]
        extra = (self._stretches - self._spreads[self._owners])[:, None] * (self._owners[:, None] == picks)
        extra *= self._axes @ u
        if np.any(self._spreads != 1):
            u *= self._spreads[picks]
        if len(self.bumps) <= _FEW_BUMPS:
            picked = np.arange(len(self.bumps))[:, None] == picks
            u += np.vstack([self._centers, self._axes]).T @ np.vstack([picked, extra])
            return u
        u += self._centers[picks].T
        if len(self._axes):
            u += self._axes.T @ extra
        return u

    def _log_ratios(self, u: Array) -> Array:
        """For each bump, ln of its weighted density over the standard normal one."""
        ratios = self._linear @ np.vstack([u, np.einsum("ij,ij->j", u, u), np.ones(u.shape[1])])
        for k in dict.fromkeys(self._owners.tolist()):
            bump = self.bumps[k]
            along = bump.axes @ u - (bump.axes @ bump.center)[:, None]
            ratios[k] -= (bump.stretches**-2.0 - bump.spread**-2.0) / 2 @ (along * along)
        return ratios

    def log_weights(self, u: Array) -> Array:
        """ln of the standard normal density over the mixture's."""
        parts = np.array_split(u, 1 + u.shape[1] // max(64, _CACHED_VALUES // len(self.bumps)), axis=1)
        return -np.concatenate([log_sum(self._log_ratios(part), 0) for part in parts])

    def fitted(self, u: Array, log_weights: Array) -> "GaussianMixture":
        """One step of expectation and maximisation towards weighted points. A bump without points stays, but light."""
        ratios = self._log_ratios(u)
        with np.errstate(under="ignore"):
            parts = np.exp(ratios - log_sum(ratios, 0)) * shares(log_weights)
        bumps = []
        for bump, part in zip(self.bumps, parts, strict=True):
            total, counts = float(part.sum()), part > 1e-9 * part.max()
            weight = total + 0.05 * bump.weight
            moves = total > 1e-9 and len(bump.center) > 0
            bumps.append(
                bump.fitted(weight, u[:, counts], part[counts] / total) if moves else replace(bump, weight=weight)
            )
        return GaussianMixture(bumps)

    def defended(self) -> "GaussianMixture":
        """A narrow density gives weights of unbounded variance, so each gets a companion that is nowhere narrow."""
        bumps = []
        for bump in self.bumps:
            if min([bump.spread, *bump.stretches]) >= 1:
                bumps.append(bump)
                continue
            wide = MixtureComponent(
                _DEFENSE * bump.weight, bump.center, bump.axes, np.maximum(bump.stretches, 1), max(bump.spread, 1)
            )
            bumps += [replace(bump, weight=bump.weight - wide.weight), wide]
        return GaussianMixture(bumps)
