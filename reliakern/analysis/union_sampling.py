"""A series system of very many planes, by importance sampling of "at least one rare event" (ALOE).

Each sample is drawn given the failure of one plane k, chosen with a probability in proportion to p_k = Phi(-beta_k).
If S planes then fail,

    P(union) = sum(p_k) E[1/S]

(Owen, Maximov and Chertkov 2019). As 1/S lies between 1/n and 1, no part of the event can be missed.

We depart from it in conditioning each normal vector on several planes in turn, since its margins cost far more than a
conditioning does. The error comes from the scatter between vectors. The derivatives are surface integrals,
dP = -sum phi(beta_k) E[(d beta_k + u . d alpha_k) 1(no other plane fails) | u on plane k], from the same vectors.
"""

import math

import numpy as np

from .._checks import Array
from .._core.random import derived_seed, normals
from .._core.special import norm_cdf, norm_logcdf, norm_ppf_log
from .._numerics.logspace import log_sum, shares
from .integral import Accuracy, Integral, log_hazard

_VECTORS = 128  # in a batch; enough for their scatter to be known
_DRAWS = 8  # planes for each vector, one from each of so many strata of the p_k
# The work of one vector, in the budget's seconds, for each plane: its margin by variable, and each conditioning.
_SECONDS_PER_PRODUCT = 1e-10
_SECONDS_PER_DRAW = 1e-8
_HOPELESS_SHARE = 0.1  # of the budget, if all of it would miss the tolerance; the rest would not gain a digit


def sample_union(betas: Array, alphas: Array, corr: Array, accuracy: Accuracy) -> Integral:
    """Of the events alphas[k] . u + betas[k] <= 0, with corr = alphas alphas'."""
    count, size = alphas.shape
    log_singles = norm_logcdf(-betas)
    cumulative = np.cumsum(shares(log_singles))
    batch_seconds = _VECTORS * count * (size * _SECONDS_PER_PRODUCT + _DRAWS * _SECONDS_PER_DRAW)
    max_batches = max(1, int(min(accuracy.budget / batch_seconds, 2**31)))
    vectors = np.arange(_VECTORS)

    means: list[Array] = []  # of 1/S, for each vector
    alone = np.zeros(count)  # how often plane k was drawn and, on it, no other failed
    alone_points = np.zeros((count, size))  # the sum of those vectors
    error = math.inf
    while error > accuracy.rtol and len(means) < max_batches:
        if len(means) > _HOPELESS_SHARE * max_batches and len(means) * (error / accuracy.rtol) ** 2 > max_batches:
            break  # the caller sees the error, and warns
        first = len(means) * _VECTORS
        u = normals(derived_seed(accuracy.seed, 0), first, _VECTORS, size).T
        uniforms = norm_cdf(normals(derived_seed(accuracy.seed, 1), first, _VECTORS, 2 * _DRAWS))
        margins = u @ alphas.T + betas
        inverse_counts = np.zeros(_VECTORS)
        for draw in range(_DRAWS):
            k = np.searchsorted(cumulative, (draw + uniforms[draw]) / _DRAWS).clip(max=count - 1)
            on_plane = margins - corr[k] * margins[vectors, k, None]
            on_plane[vectors, k] = math.inf  # only the other planes are counted
            is_alone = on_plane.min(axis=1) > 0
            np.add.at(alone, k[is_alone], 1)
            np.add.at(alone_points, k[is_alone], u[is_alone])
            depth = betas[k] + norm_ppf_log(log_singles[k] + np.log(uniforms[_DRAWS + draw]))
            inverse_counts += 1 / (1 + np.count_nonzero(on_plane + corr[k] * depth[:, None] <= 0, axis=1))
        means.append(inverse_counts / _DRAWS)
        pooled = np.concatenate(means)
        # An overlap of planes that no draw has met yet may still have a chance of three in the number of draws.
        error = max(3 * float(pooled.std() / pooled.mean()) / math.sqrt(len(pooled)), 3 / (_DRAWS * len(pooled)))
        if accuracy.report is not None:
            accuracy.report(max((accuracy.rtol / error) ** 2, len(means) / max_batches))

    log_p = min(float(log_sum(log_singles)) + math.log(pooled.mean()), 0.0)
    beta = -float(norm_ppf_log(log_p))
    if math.isinf(beta):
        return Integral(beta, log_p, error, np.zeros(count))
    # phi(beta_k)/phi(beta), over the number of times that plane k is expected to have been drawn.
    hazards = np.array([log_hazard(*plane) for plane in zip(betas.tolist(), log_singles.tolist(), strict=True)])
    weights = np.exp(hazards - log_hazard(beta, log_p)) / (_DRAWS * pooled.sum())
    across = alone_points - np.sum(alone_points * alphas, axis=1)[:, None] * alphas
    return Integral(beta, log_p, error, weights * alone, weights[:, None] * across)
