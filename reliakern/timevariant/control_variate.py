"""A control variate for the mean of a costly function f over the time-invariant variables, on a lattice rule.

    E f = (the rule's mean of f - h) + E h,    h(u) = c (1 - exp(-exp(P(u)))).

The logarithm of the expected number of outcrossings is nearly a polynomial P, which is fitted to the rule's values. So
h carries most of the scatter. E h is c times the probability that P(U) + G >= 0, for a standard Gumbel variable G, and
`probability` finds that without a call of f.

The identity holds for any h. So no limit on the fit can bias the result: a poor fit is not used, and the plain mean is
then given with its own error.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, Mask
from ..analysis.cubature import Rule
from ..analysis.probability import Estimator
from ..model.distributions import Gumbel, Normal
from ..model.evaluation import Session
from ..model.expressions import linear

# Limits on the cost of the fits, and of E h.
_MAX_POINTS = 30_000
_MAX_FITTED_POINTS = 4096
_MAX_TERMS = 150
_MAX_DEGREE = 5
_MAX_CALLS = 10**7
_POINTS_PER_TERM = 6  # so that a fit to half of the points has three

_HEADROOM = 3  # for a function that is no probability, c is this times its largest value
_SHARE_LIMITS = 1e-200, 1 - 1e-9  # of c, so that the double logarithm is finite
_MAX_POLYNOMIAL = 5  # h is c to all digits from here on
_AGREEMENT = 1.5  # E h and the rule's own mean of h must agree within so many errors of the latter


class Mean(NamedTuple):
    value: float
    error: float  # relative


def _terms(u: Sequence[Any], degree: int | None) -> list[Any]:
    """The products of up to `degree` coordinates; without a degree, the coordinates and their squares."""
    if degree is None:
        return [*u, *(each * each for each in u)]
    choices = (itertools.combinations_with_replacement(u, k) for k in range(1, degree + 1))
    return [math.prod(factors[1:], start=factors[0]) for factors in itertools.chain(*choices)]


class ControlVariate:
    """`error` is what to expect of `mean`, from fits to half of the rule's groups that are tried on the other half."""

    def __init__(self, rule: Rule, values: Array, *, is_probability: bool) -> None:
        self._rule = rule
        self._plain = Mean(float(rule.mean(values)), rule.error(values))
        self.error = self._plain.error
        if not (rule.is_random and self._plain.value > 0 and len(values) <= _MAX_POINTS):
            return
        self._ceiling = 1.0 if is_probability else _HEADROOM * float(values.max())
        shares = np.clip(values / self._ceiling, *_SHARE_LIMITS)
        self._targets = np.log(-np.log1p(-shares))
        self._weights = np.sqrt(rule.weights * shares * (1 - shares))

        d = len(rule.points)
        max_terms = min(len(values) / _POINTS_PER_TERM, _MAX_TERMS)
        degrees = [degree for degree in range(1, _MAX_DEGREE + 1) if math.comb(d + degree, d) <= max_terms]
        is_even = rule.groups % 2 == 0
        for degree in None, *degrees:
            matrix = self._matrix(degree)
            from_odd, from_even = (self._h(matrix, self._fit(matrix, rows)) for rows in (~is_even, is_even))
            error = rule.deviation(values - np.where(is_even, from_odd, from_even)) / self._plain.value
            if error < self.error:
                self.error = error
                self._degree = degree

    def _matrix(self, degree: int | None) -> Array:
        return np.array([np.ones(len(self._rule.weights)), *_terms(list(self._rule.points), degree)]).T

    def _fit(self, matrix: Array, among: Mask | slice) -> Array:
        rows = np.arange(len(matrix))[among][:: 1 + len(matrix) // _MAX_FITTED_POINTS]
        return np.linalg.lstsq(matrix[rows] * self._weights[rows, None], (self._targets * self._weights)[rows])[0]

    def _h(self, matrix: Array, coefficients: Array) -> Array:
        return -self._ceiling * np.expm1(-np.exp(np.minimum(matrix @ coefficients, _MAX_POLYNOMIAL)))

    def _mean_of_h(self, coefficients: Array, rtol: float, seed: int) -> Mean:
        u = [Normal(mean=0, std=1) for _ in self._rule.points]
        polynomial = linear(coefficients[1:].tolist(), _terms(u, self._degree), float(coefficients[0]))
        # Far from the points a polynomial may have a mode of its own, which no residual would cancel.
        reach = float(np.max(np.sum(self._rule.points**2, axis=0)))
        event = (polynomial + Gumbel(location=0, scale=1) >= 0) & (sum(each * each for each in u) <= reach)
        estimator = Estimator(event, sensitivity=False, rtol=rtol, rng=seed)
        with Session(None, _MAX_CALLS):
            found = estimator.estimate(estimator.problem.program.defaults)
        return Mean(self._ceiling * found.pf, found.error)

    def mean(self, rtol: float, seed: int) -> Mean:
        plain = self._plain
        if not (plain.error > rtol and self.error < plain.error):
            return plain
        matrix = self._matrix(self._degree)
        coefficients = self._fit(matrix, slice(None))
        h = self._h(matrix, coefficients)
        known = self._mean_of_h(coefficients, rtol, seed)
        correction = known.value - float(self._rule.mean(h))
        agrees = abs(correction) < _AGREEMENT * self._rule.deviation(h) + known.error * plain.value
        if known.error <= rtol and agrees and plain.value + correction > 0:
            return Mean(plain.value + correction, math.hypot(self.error, known.error))
        return plain
