"""Bounds on a union of cuts from the probabilities of single cuts and of pairs."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._checks import Array
from .._core.special import bvn_logcdf, norm_logcdf
from ..kernels.multinormal import mvn_cdf
from .planes import MAX_LISTED_CUTS, Cuts, Structure

_MAX_PAIRED = 40  # of the cuts with several members


class CutBounds:
    """For planes with their logic. Every probability is divided by exp(log_divisor)."""

    def __init__(self, betas: Array, alphas: Array, structure: Structure, log_divisor: float, rtol: float) -> None:
        self.betas, self.alphas, self.structure, self.log_divisor, self.rtol = (
            betas,
            alphas,
            structure,
            log_divisor,
            rtol,
        )

    def _signed(self, literals: Sequence[int]) -> tuple[Array, Array]:
        signs, rows = np.sign(literals), np.abs(literals) - 1
        return -signs * self.betas[rows], signs[:, None] * self.alphas[rows]

    def _probability(self, literals: Sequence[int]) -> float:
        if not literals:
            return math.exp(-self.log_divisor)
        limits, alphas = self._signed(literals)
        log_p = norm_logcdf(limits[0]) if len(limits) == 1 else mvn_cdf(limits, alphas @ alphas.T, rtol=self.rtol).log_p
        return math.exp(log_p - self.log_divisor)

    def _ranked(self) -> tuple[Cuts, Array]:
        cuts = self.structure.cuts(MAX_LISTED_CUTS)
        if cuts is None:
            raise ValueError(f"the system has more than {MAX_LISTED_CUTS:,} cut sets, too many for bounds")
        singles = np.array([self._probability(cut) for cut in cuts])
        order = np.argsort(-singles, kind="stable")
        return [cuts[k] for k in order], singles[order]

    def simple(self) -> tuple[float, float]:
        singles = self._ranked()[1]
        return min(1.0, float(singles.max(initial=0))), min(1.0, float(singles.sum()))

    def ditlevsen(self) -> tuple[float, float]:
        cuts, singles = self._ranked()
        if all(len(cut) == 1 for cut in cuts) and cuts:
            limits, alphas = self._signed([cut[0] for cut in cuts])
            pairs = np.exp(bvn_logcdf(limits[:, None], limits, np.clip(alphas @ alphas.T, -1, 1)) - self.log_divisor)
        else:
            pairs = np.zeros((min(len(cuts), _MAX_PAIRED),) * 2)
            for j, i in itertools.combinations(range(len(pairs)), 2):
                pairs[i, j] = self._probability(sorted({*cuts[i], *cuts[j]}))
        pairs = np.tril(pairs, -1)
        lower = np.sum(np.maximum(singles[: len(pairs)] - pairs.sum(axis=1), 0))
        return min(1.0, float(lower)), min(1.0, float(singles.sum() - pairs.max(axis=1, initial=0).sum()))
