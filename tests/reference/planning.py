"""Expected values of tests/quality/test_planning.py, without reliakern: python tests/reference/planning.py

The main case is that of the example `checking`. Given the two person factors, the two errors remain independently. They
and the impact make eight scenarios, in each of which lognormal strength and load give pf in closed form. The person
factors are integrated out by a 40 by 40 Gauss-Hermite rule.
"""

import itertools

import numpy as np
from scipy import integrate, optimize, special, stats

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
FIRST, SECOND = np.meshgrid(NODES, NODES)
MASSES = np.outer(WEIGHTS, WEIGHTS) / (2 * np.pi)
TASKS, SIZES, STRENGTH_LEFT = (20, 10), (0.4, 0.5), (0.6, 0.5)
LOADS = (1 - 1e-3, 100, 0.2), (1e-3, 170, 0.3)  # probability, median and log_std: usual, and after an impact


def persons(cv):
    """The designer's and the checker's factors, whose logarithms have the correlation 0.5."""
    log_std = np.sqrt(np.log1p(cv**2))
    return [np.exp(log_std * u - log_std**2 / 2) for u in (FIRST, 0.5 * FIRST + np.sqrt(0.75) * SECOND)]


def occurrences(designer):
    return [-np.expm1(-1e-3 * designer * special.gamma(0.5) * tasks) for tasks in TASKS]


def probabilities(efforts, cv=0.3):
    """Of damage, and of collapse."""
    designer, checker = persons(cv)
    remains = [
        occurs * (0.05 + 0.95 * np.exp(-(size**2 + checker) / 2 * effort))
        for occurs, size, effort in zip(occurrences(designer), SIZES, efforts, strict=True)
    ]
    pf = np.zeros(2)
    for states in itertools.product([True, False], repeat=2):
        factors = [p if state else 1 - p for p, state in zip(remains, states, strict=True)]
        of_errors = np.sum(MASSES * np.prod(factors, axis=0))
        strengths = np.array([0.8, 1]) * 300 * np.prod(np.where(states, STRENGTH_LEFT, 1))
        for of_load, median, log_std in LOADS:
            pf += of_errors * of_load * special.ndtr(np.log(median / strengths) / np.hypot(0.1, log_std))
    return pf


def cost(efforts, cv=0.3):
    return 1e4 + np.dot([100, 150], efforts) + probabilities(efforts, cv) @ [2e5, 5e6 - 2e5]


def show(label, efforts, cv=0.3):
    print(label, "efforts", efforts, "pf", probabilities(efforts, cv), "cost", cost(efforts, cv))


def weld(missed):
    """pf of 5 flaws on average, of exponential size, that each weaken the weld against a stress of their own."""

    def failing(size):
        return stats.expon.pdf(size, scale=2) * missed(size) * special.ndtr((150 - 400 * max(0, 1 - size / 20)) / 30)

    return -np.expm1(-5 * integrate.quad(failing, 0, 100, points=[10, 20], epsabs=0)[0])


if __name__ == "__main__":
    one, other = occurrences(persons(0.3)[0])
    print("the errors occur, and both", [np.sum(MASSES * p) for p in (one, other, one * other)])
    for effort in 0, 2, 1000:
        show("fixed", (effort, effort))
    for label, cv in ("best", 0.3), ("best, all persons alike", 0):
        show(label, optimize.minimize(cost, (3, 3), (cv,), "Nelder-Mead", tol=1e-8).x, cv)
    limit = {"type": "ineq", "fun": lambda efforts: np.log(1e-4 / probabilities(efforts)[1])}
    show("limited", optimize.minimize(lambda e: cost(e) / 100, (5, 6), constraints=limit, tol=1e-12).x)

    print("weld, before and after inspection", weld(lambda size: 1), weld(lambda size: np.exp(-size / 3)))
    survivors = stats.truncnorm((230 - 300) / 45, np.inf, 300, 45)
    print("proof loaded", survivors.expect(lambda strength: stats.norm.sf(strength, 150, 30)))
    print("adjusted variance", np.mean(1 - 0.8 ** (2 * np.arange(1, 6))))
    print("external check", stats.binom.cdf(2, 20, [0.05, 0.3]))
