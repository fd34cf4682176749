"""The probability of a system of planes, alpha_k . u + beta_k <= 0, and its derivatives."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from .._checks import Array
from .._core.diagram import find_one_factor
from .._core.multinormal import MAX_SIZE, cut_system, nearest_point
from .._core.special import norm_logcdf, norm_ppf_log
from .._core.workspace import Workspace
from ..model.diagrams import FALSE, TRUE, Diagram, TooComplex
from . import factors
from .blocks import independent_blocks, integrate_blocks
from .integral import Accuracy as Accuracy
from .integral import Integral
from .integral import log_hazard as log_hazard
from .union_sampling import sample_union

Cuts: TypeAlias = Sequence[tuple[int, ...]]

MAX_LISTED_CUTS = 20_000
FEW_PLANES = 12
_FEW_CUTS = 30
_MANY_CUTS = 1000
_FEW_FACTORS = 5
_LONG_SERIES = 1000
_MAX_SERIES = 5000


def corner(betas: Array, alphas: Array, cut: tuple[int, ...]) -> Array | None:
    """The design point of a cut of planes; None if it is empty."""
    if len(cut) == 1:
        return np.asarray(-betas[abs(cut[0]) - 1] * alphas[abs(cut[0]) - 1])
    signs, rows = np.sign(cut), np.abs(cut) - 1
    return nearest_point(signs[:, None] * alphas[rows], -signs * betas[rows])


class Structure:
    """The logic of a system, as a list of cuts or as a function in a diagram; either gives the other when asked.

    The literal k + 1 is the event of plane k, and -(k + 1) its negation.
    """

    def __init__(self, cuts: Cuts | None = None, function: tuple[Diagram, int] | None = None) -> None:
        self._cuts, self._function, self._is_vast = cuts, function, False

    @cached_property
    def function(self) -> tuple[Diagram, int]:
        if self._function is not None:
            return self._function
        diagram = Diagram()
        return diagram, diagram.union(self._cuts or ())

    def cuts(self, most: int) -> Cuts | None:
        if self._cuts is None and not self._is_vast:
            with contextlib.suppress(TooComplex):
                self._cuts = self.function[0].cover(self.function[1], MAX_LISTED_CUTS)
            self._is_vast = self._cuts is None
        return self._cuts if self._cuts is not None and len(self._cuts) <= most else None

    def negation(self) -> "Structure":
        diagram, root = self.function
        return Structure(function=(diagram, diagram.negation(root)))


def _by_diagram(
    limits: Array, alphas: Array, corr: Array, structure: Structure, accuracy: Accuracy
) -> factors.Estimate | None:
    """None if the cuts are the better way."""
    factor = find_one_factor(corr)
    if factor is None and structure.cuts(_FEW_CUTS) is not None:
        return None
    loadings, spreads = factor or factors.decompose(alphas)
    suits = factor is not None or (loadings.shape[1] <= _FEW_FACTORS and spreads.min() > 0.05)
    if not suits and (structure.cuts(_MANY_CUTS) is not None or _long_series(structure, len(limits))):
        return None
    diagram, root = structure.function
    used = diagram.levels(root)
    slopes, pairs = np.zeros(len(limits)), np.zeros_like(corr)
    if not used:
        return factors.Estimate(0.0 if root == TRUE else -math.inf, 0.0, slopes, pairs)
    system = diagram.rows(root), limits[used], loadings[used], spreads[used]
    part = factors.one_factor(*system) if factor else factors.many_factors(*system, *accuracy)
    slopes[used], pairs[np.ix_(used, used)] = part.slopes, part.pairs
    return factors.Estimate(part.log_p, part.error, slopes, pairs)


def _long_series(structure: Structure, count: int) -> list[int] | None:
    """The literal of each plane in turn, if they make a series system that is too long to be taken cut by cut."""
    cuts = structure.cuts(count) if count > _LONG_SERIES else None
    if cuts is None or len(cuts) < count or any(len(cut) != 1 for cut in cuts):
        return None
    return sorted((cut[0] for cut in cuts), key=abs)


def _integrate(betas: Array, alphas: Array, structure: Structure, accuracy: Accuracy) -> Integral:
    literals = _long_series(structure, len(betas))
    limit = MAX_SIZE if literals is None else _MAX_SERIES
    if len(betas) > limit:
        raise ValueError(f"the system has {len(betas)} planes, and the limit is {limit}; use probability()")
    corr = np.clip(alphas @ alphas.T, -1, 1)
    np.fill_diagonal(corr, 1)
    estimate = _by_diagram(-betas, alphas, corr, structure, accuracy) if len(betas) <= MAX_SIZE else None
    if estimate is None and literals is not None:
        signs = np.sign(literals).astype(float)
        found = sample_union(signs * betas, signs[:, None] * alphas, signs[:, None] * corr * signs, accuracy)
        turns = None if found.turns is None else signs[:, None] * found.turns
        return found._replace(slopes=signs * found.slopes, turns=turns)
    if estimate is None:
        cuts = structure.cuts(_MANY_CUTS) or ()
        starts = np.cumsum([0, *map(len, cuts)], dtype=np.uintp)
        members = np.fromiter(itertools.chain.from_iterable(cuts), np.int32)
        rtol, seed, budget, report = accuracy
        estimate = factors.Estimate(*cut_system(Workspace(report), -betas, corr, starts, members, rtol, budget, seed))
    log_p, error, slopes, pairs = estimate
    log_p = min(log_p, 0.0)
    beta = -float(norm_ppf_log(log_p))
    scale = math.exp(-log_hazard(beta, log_p)) if -37 < beta < math.inf else 0.0
    turns = pairs @ alphas - np.sum(pairs * corr, axis=1)[:, None] * alphas
    return Integral(beta, log_p, error, scale * slopes, -scale * turns)


def integrate(
    betas: Array, alphas: Array, structure: Structure, accuracy: Accuracy, supports: Sequence[int] | None = None
) -> Integral:
    """The planes are finite. `supports` has the variables that each can depend on, as bits, if they are known."""
    if len(betas) <= 1:
        cuts = set(structure.cuts(2) or ())
        sign = 0 if cuts not in ({(1,)}, {(-1,)}) else min(cuts)[0]
        beta = sign * float(betas[0]) if sign else -math.inf if cuts else math.inf
        return Integral(beta, float(norm_logcdf(-beta)), 0.0, np.full(len(betas), float(sign)))
    found = _by_blocks(betas, alphas, structure, accuracy, supports) or _integrate(betas, alphas, structure, accuracy)
    if found.beta > -1.28:
        return found
    # Near 1, it is the complement that carries the digits of beta.
    try:
        other = structure.negation()
        if other.function[1] == FALSE:
            return Integral(-math.inf, 0.0, 0.0, np.zeros(len(betas)))
        safe = _by_blocks(betas, alphas, other, accuracy, supports) or _integrate(betas, alphas, other, accuracy)
    except TooComplex:
        return found
    return safe.complement()


def _by_blocks(
    betas: Array, alphas: Array, structure: Structure, accuracy: Accuracy, supports: Sequence[int] | None
) -> Integral | None:
    """None unless the system is large, and falls into independent blocks that are small."""
    if supports is None or len(betas) <= FEW_PLANES:
        return None
    try:
        diagram, root = structure.function
    except TooComplex:
        return None  # its cuts are known, and serve instead
    blocks = independent_blocks(diagram, root, supports, FEW_PLANES)
    if not blocks:
        return None
    each = accuracy._replace(budget=accuracy.budget / len(blocks), report=None)

    def of_block(betas: Array, alphas: Array, function: tuple[Diagram, int]) -> Integral:
        return integrate(betas, alphas, Structure(function=function), each)

    return integrate_blocks(diagram, blocks, betas, alphas, of_block)
