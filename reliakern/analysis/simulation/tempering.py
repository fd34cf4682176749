"""Sequential Monte Carlo (Del Moral, Doucet and Jasra 2006), as a pilot run for a weighted integrand.

Particles pass from the prior to the posterior through the densities phi L^t, 0 <= t <= 1, and into the failure set
through falling levels of the margin. At each stage they are resampled and moved. Either passage may come first: a mode
that the posterior all but rules out may still govern the failure, and the other way round.
"""

import math

import numpy as np

from ..._checks import Array
from ..._numerics.logspace import log_sum, shares
from ..._numerics.roots import find_roots
from .chains import Population
from .cross_entropy import resampled
from .splitting import next_level

_SURVIVING_SHARE = 0.3  # of the particles, in effective number, at each stage: fewer stages would lose modes
_SHARE_TOLERANCE = 0.1  # on its logarithm
_STEPS = 6  # two of each move part the copies that resampling makes
_MIN_LOG_EXPONENT = -700.0  # a step of t is sought by its logarithm, since the likelihood may be of any sharpness


def _renew(population: Population, log_weights: Array) -> float:
    """Returns ln of the mean weight."""
    count = len(log_weights)
    population.select(resampled(shares(log_weights), count))
    population.fit_reference()
    population.move(_STEPS)
    return float(log_sum(log_weights)) - math.log(count)


def _next_step(log_likelihoods: Array, room: float) -> float:
    finite = log_likelihoods[log_likelihoods > -np.inf]

    def loss(log_step: Array, _: object) -> Array:
        weights = shares(math.exp(log_step[0]) * (finite - finite.max()))
        return np.array([math.log(_SURVIVING_SHARE * len(finite) * float(weights @ weights))])

    highest = np.array([math.log(room)])
    if loss(highest, None)[0] <= 0:
        return room
    guess = min(-math.log(float(finite.max() - np.median(finite)) + 1e-300), highest[0] - 1)
    return math.exp(find_roots(loss, _MIN_LOG_EXPONENT, highest, residual=_SHARE_TOLERANCE, start=guess).x[0])


def raise_exponent(population: Population, limit: float) -> bool:
    """To the full likelihood. False if no particle has any, or if the budget's spending reaches `limit`."""
    while population.exponent < 1:
        if population.log_weights.max() == -np.inf or population.task.budget.spent > limit:
            return False
        room = 1 - population.exponent
        step = _next_step(population.log_weights, room)
        population.exponent = 1.0 if step == room else population.exponent + step
        _renew(population, step * population.log_weights)
    return True


def lower_level(population: Population, log_floor: float, limit: float) -> bool:
    """To the failure set. False on a plateau, below exp(`log_floor`), or if the spending reaches `limit`."""
    log_p = 0.0
    population.margins = population.task.evaluate(population.points).margins
    while population.level > 0:
        level = next_level(population.margins, population.level, _SURVIVING_SHARE)
        if level is None or log_p < log_floor or population.task.budget.spent > limit:
            return False
        population.level = level
        log_p += _renew(population, np.where(population.margins <= level, 0.0, -np.inf))
    return True
