"""Means over the fixed variables, where each value is costly and the rule is a lattice.

The logarithm of the hazard is nearly a polynomial. A fit of it carries most of the scatter, and `probability`
integrates the fit; the rule is left with the residual.
"""

import itertools
import math
from typing import Any

import numpy as np

from .._checks import Array
from ..analysis.cubature import Rule
from ..analysis.probability import Estimator
from ..model.distributions import Gumbel, Normal
from ..model.evaluation import Session
from ..model.expressions import linear

_MAX_TERMS, _MAX_POINTS = 150, 30_000


def _terms(u: Any, degree: int) -> list[Any]:
    """The products of up to so many coordinates; for degree 0, the coordinates and their squares."""
    if not degree:
        return [*u, *(each * each for each in u)]
    choices = (itertools.combinations_with_replacement(u, k) for k in range(1, degree + 1))
    return [math.prod(factors[1:], start=factors[0]) for factors in itertools.chain(*choices)]


class ControlledMean:
    """`error` is what to expect of `result`, from fits to half of the groups that are tried on the other half."""

    def __init__(self, rule: Rule, values: Array, is_probability: bool) -> None:
        self.rule, self.values, self.mean = rule, values, float(rule.mean(values))
        self.error = self._plain_error = rule.error(values)
        if not (rule.is_random and self.mean > 0 and len(values) <= _MAX_POINTS):
            return
        self._ceiling = 1.0 if is_probability else 3 * float(values.max())
        shares = np.clip(values / self._ceiling, 1e-200, 1 - 1e-9)
        self._targets, self._weights = np.log(-np.log1p(-shares)), np.sqrt(rule.weights * shares * (1 - shares))
        even, d = rule.groups % 2 == 0, len(rule.points)
        for degree in range(6):
            if not degree or math.comb(d + degree, d) <= min(len(values) / 6, _MAX_TERMS):
                matrix = self._matrix(degree)
                held_out = np.where(even, *(self._fitted(matrix, self._fit(matrix, rows)) for rows in (~even, even)))
                if (error := rule.deviation(values - held_out) / self.mean) < self.error:
                    self.error, self._degree = error, degree

    def _matrix(self, degree: int) -> Array:
        return np.array([0 * self.values + 1, *_terms(list(self.rule.points), degree)]).T

    def _fit(self, matrix: Array, rows: Any) -> Array:
        rows = np.arange(len(matrix))[rows][:: 1 + len(matrix) // 4096]
        return np.linalg.lstsq(matrix[rows] * self._weights[rows, None], (self._targets * self._weights)[rows])[0]

    def _fitted(self, matrix: Array, fit: Array) -> Array:
        return -self._ceiling * np.expm1(-np.exp(np.minimum(matrix @ fit, 5)))

    def result(self, rtol: float, seed: int) -> tuple[float, float]:
        if self.error < self._plain_error > rtol:
            matrix, u = self._matrix(self._degree), [Normal(mean=0, std=1) for _ in self.rule.points]
            fit = self._fit(matrix, slice(None))
            # Far from the points a polynomial may have a mode of its own, which no residual would cancel.
            reach = float(np.max(np.sum(self.rule.points**2, axis=0)))
            hazard = linear(fit[1:].tolist(), _terms(u, self._degree), float(fit[0]))
            event = (hazard + Gumbel(location=0, scale=1) >= 0) & (sum(each * each for each in u) <= reach)
            fitted = self._fitted(matrix, fit)
            estimator = Estimator(event, sensitivity=False, rtol=rtol, rng=seed)
            with Session(None, 10**7):
                known = estimator.estimate(estimator.problem.program.defaults)
            if known.error <= rtol:
                gap = self._ceiling * known.pf - float(self.rule.mean(fitted))
                if abs(gap) < 1.5 * self.rule.deviation(fitted) + known.error * self.mean and self.mean + gap > 0:
                    return self.mean + gap, math.hypot(self.error, known.error)
        return self.mean, self._plain_error
