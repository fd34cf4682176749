"""Sums of positive terms that are held as logarithms, since probabilities may lie far below the least float."""

import numpy as np

from .._checks import Array
from .._core.special import exp, log

# These stand in for scipy.special.logsumexp and softmax, which take several times as long and are slow to import.
_LOWEST_TOP = -1e300  # in place of a largest term of -inf, which cannot be subtracted
_LOWEST_EXPONENT = -700  # keeps exp clear of subnormal numbers, which are slow
_EMPTY_SUM = 1e-200  # a scaled sum is at least 1, unless all its terms were raised to the lowest exponent


def log_sum(terms: Array, axis: int | None = None) -> Array:
    """ln sum(exp(terms))"""
    top = np.max(terms, axis=axis, keepdims=True, initial=_LOWEST_TOP)
    scaled = terms - top
    np.maximum(scaled, _LOWEST_EXPONENT, out=scaled)
    sums = np.sum(exp(scaled, out=scaled), axis=axis)
    return np.where(sums < _EMPTY_SUM, -np.inf, log(sums) + np.squeeze(top, axis))


def shares(log_terms: Array) -> Array:
    """Each term over the sum of all."""
    with np.errstate(under="ignore"):
        return np.asarray(np.exp(log_terms - log_sum(log_terms)))
