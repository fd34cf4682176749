"""Expected values for the lifeline of Rackwitz (1986), without reliakern: python tests/reference/lifeline.py

Given the load, the five pipes fail independently, so each probability is one integral. The same holds for the
first-order system, whose planes share the load's standard normal variable alone.
"""

import itertools

import numpy as np
from scipy import optimize, special, stats

U = np.linspace(-10, 10, 2001)
WEIGHTS = stats.norm.pdf(U) * (U[1] - U[0])
LOG_STD = np.sqrt(np.log1p(1 / 9))
TARGET = 4.76


def log_load(u):
    return np.log(0.72933054 * np.sqrt(-2 * special.log_ndtr(-u)))


def index(p):
    """Of the system, from each pipe's probability of failure at each U."""
    pf = 0
    for states in itertools.product([True, False], repeat=5):
        p1, p2, p3, p4, p5 = states
        if (p1 & (p2 | p3) & (p3 | p4 | p5)) | ((p1 | p5) & (p3 | p4) & (p2 | p3 | p5)):
            pf += WEIGHTS @ np.where(np.array(states)[:, None], p, 1 - p).prod(axis=0)
    return -special.ndtri(pf)


def strength_at_limit(mean, u):
    """Its standard normal value."""
    return (log_load(u) - np.log(mean) + LOG_STD**2 / 2) / LOG_STD


def true_index(means):
    return index(np.array([special.ndtr(strength_at_limit(mean, U)) for mean in means]))


def design_point(mean):
    """Of the load and of the strength."""

    def half_slope(u):
        """Of the squared distance. The derivative of the load's logarithm is its hazard rate over -2 ln Phi(-u)."""
        slope = stats.norm.pdf(u) / special.ndtr(-u) / (-2 * special.log_ndtr(-u))
        return u + strength_at_limit(mean, u) * slope / LOG_STD

    load = optimize.brentq(half_slope, 0, 8, xtol=1e-14)
    return np.array([load, strength_at_limit(mean, load)])


def first_order_index(means, shifts=(0, 0, 0, 0, 0)):
    """With each pipe's index raised by its shift."""
    rows = []
    for mean, shift in zip(means, shifts, strict=True):
        point = design_point(mean)
        beta = np.linalg.norm(point)
        of_load, of_strength = -point / beta
        rows.append(special.ndtr((-beta - shift - of_load * U) / of_strength))
    return index(np.array(rows))


def gradient(function, x):
    return np.array([function(x + step) - function(x - step) for step in 1e-5 * np.eye(5)]) / 2e-5


def unit(vector):
    return vector / np.linalg.norm(vector)


def cheapest(index_of, lengths):
    found = optimize.minimize(
        lambda means: np.dot(lengths, means),
        np.full(5, 6.5),
        bounds=[(6, 12)] * 5,
        constraints={"type": "ineq", "fun": lambda means: index_of(means) - TARGET},
        method="SLSQP",
        tol=1e-11,
    )
    return found.fun, found.x


if __name__ == "__main__":
    start = np.full(5, 6.0)
    print("one pipe, first order", np.linalg.norm(design_point(6)))
    print("system: first order", first_order_index(start), "true", true_index(start))
    print("importance", unit(gradient(lambda shifts: first_order_index(start, shifts), np.zeros(5))))
    a, c = unit(gradient(true_index, start)), unit(np.ones(5))
    print("safer", a - (a @ c) * c, "cheaper", (a @ c) * a - c)
    print("least cost, first order", *cheapest(first_order_index, np.ones(5)))
    print("least cost, true", *cheapest(true_index, np.ones(5)))
    print("the same with pipe 3 twice as long", *cheapest(true_index, [1, 1, 2, 1, 1]))
