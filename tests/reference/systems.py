"""Expected values of the tests of form, sorm, systems and correlation, without reliakern.

Run it as: python tests/reference/systems.py
"""

import itertools

import numpy as np
from scipy import integrate, optimize, special, stats

PHI = special.ndtr
GRID = np.linspace(-12, 12, 4801)
WEIGHTS = stats.norm.pdf(GRID) * (GRID[1] - GRID[0])


def show(name, *values):
    print(f"{name}:", *(f"{value:.8g}" for value in np.hstack(values)))


def quad(f, start, end):
    return integrate.quad(f, start, end, epsabs=0, epsrel=1e-11, limit=200)[0]


def both(beta_1, beta_2, rho):
    """That two planes fail."""
    return quad(lambda u: stats.norm.pdf(u) * PHI((rho * u - beta_2) / np.sqrt(1 - rho**2)), beta_1, beta_1 + 12)


def design_point(margin, size):
    """beta, alpha and Breitung's pf, by the plain HL-RF iteration and by differences."""
    u = np.zeros(size)
    for _ in range(200):
        gradient = np.array([margin(u + step) - margin(u - step) for step in 1e-5 * np.eye(size)]) / 2e-5
        u = gradient * (gradient @ u - margin(u)) / (gradient @ gradient)
    beta = np.linalg.norm(u)
    steps = 1e-3 * np.eye(size)
    length = np.linalg.norm(gradient)
    second = [
        [margin(u + a + b) - margin(u + a - b) - margin(u - a + b) + margin(u - a - b) for a in steps] for b in steps
    ]
    across = np.eye(size) - np.outer(u, u) / beta**2
    determinant = np.linalg.det(np.eye(size) + beta * across @ second @ across / (4e-6 * length))
    return beta, -u / beta, PHI(-beta) / np.sqrt(determinant)


def given_the_factor(beta, rho):
    """The probability of each of some equicorrelated components, at the grid's values of their common factor."""
    return PHI((-beta - np.sqrt(rho) * GRID) / np.sqrt(1 - rho))


def bar():
    beta, alpha, breitung = design_point(lambda u: np.pi * (29 + 3 * u[0]) ** 2 * (170 + 25 * u[1]) / 2e5 - 1, 2)
    pf = quad(lambda d: stats.norm.pdf(d, 29, 3) * stats.norm.cdf(2e5 / (np.pi * d * d), 170, 25), 1, 60)
    show("bar: beta, design point, Breitung, pf", beta, [29, 170] - beta * alpha * [3, 25], breitung, pf)


def water_supply_and_chains():
    p = given_the_factor(3, 0.5)
    together = [WEIGHTS @ p**n for n in range(1, 6)]
    show("1 to 5 components", together)
    for name, each in ("water supply", p), ("if independent", PHI(-3.0)):
        show(name, np.sum(WEIGHTS * (3 * each**2 - 4 * each**4 + 2 * each**5)))
    show("sum of its cut sets", 3 * together[1] + 2 * together[2])
    bounds = []
    for cuts in itertools.permutations(map(set, ["124", "125", "13", "35", "45"])):
        singles = [together[len(cut) - 1] for cut in cuts]
        pairs = [[together[len(cut | other) - 1] for other in cuts[:k]] for k, cut in enumerate(cuts)]
        lower = sum(max(0, single - sum(row)) for single, row in zip(singles, pairs, strict=True))
        bounds.append((lower, sum(singles) - sum(max(row, default=0) for row in pairs)))
    show("least and greatest of Ditlevsen's bounds, in any order", np.min(bounds, axis=0), np.max(bounds, axis=0))
    single, pair = together[:2]
    show("chain of 10, with bounds", WEIGHTS @ (1 - (1 - p) ** 10), 10 * single - 45 * pair, 10 * single - 9 * pair)
    for n, rho in (10, 0.2), (10, 0.9), (100, 0.5):
        p = given_the_factor(4.26, rho)
        show(f"series and parallel betas {n} {rho}", -special.ndtri([WEIGHTS @ (1 - (1 - p) ** n), WEIGHTS @ p**n]))


def portal_frame():
    means = np.array([134.9] * 5 + [50, 40])
    spreads = np.sqrt(np.log1p(np.array([0.1] * 5 + [0.3] * 2) ** 2))
    modes = np.array([[1, 1, 0, 1, 1, -5, 0], [1, 0, 2, 2, 1, -5, -5], [0, 1, 2, 1, 0, 0, -5]]) / 500

    def x(u):
        return means * np.exp(spreads * u - spreads**2 / 2)

    found = [design_point(lambda u, mode=mode: mode @ x(u), 7) for mode in modes]
    betas, alphas, breitung = map(np.array, zip(*found, strict=True))
    p12, p13, p23 = (both(betas[i], betas[j], alphas[i] @ alphas[j]) for i, j in [(0, 1), (0, 2), (1, 2)])
    total = PHI(-betas).sum()
    show("frame: betas, Breitung", betas, breitung)
    show("frame: alpha of mode 2", alphas[1])
    show("frame: P12, Ditlevsen's bounds, sum", p12, total - p12 - p13 - p23, total - p12 - max(p13, p23), total)
    # Given the others, the two modes with X6 fail beyond one value of it.
    others = x(special.ndtri(stats.qmc.Sobol(7, seed=0).random(2**20))) * [1, 1, 1, 1, 1, 0, 1] @ modes.T
    limit = np.maximum(100 * others[:, :2].min(axis=1), 1e-300)
    by_x6 = PHI(-(np.log(limit / 50) / spreads[5] + spreads[5] / 2))
    show("frame: pf to three digits", np.where(others[:, 2] <= 0, 1, by_x6).mean())


def two_planes():
    def beta(means, stds):
        alphas = np.array([[-0.6, 0.8, 0], [-0.6, 0, 0.8]])
        lengths = np.linalg.norm(alphas * stds, axis=1)
        rho = (alphas[0] * stds) @ (alphas[1] * stds) / lengths.prod()
        return -special.ndtri(both(*([3, 2.5] + alphas @ means) / lengths, rho))

    zero, one, steps = np.zeros(3), np.ones(3), 1e-4 * np.eye(3)
    show("two planes", PHI(-beta(zero, one)))
    show("by means", [(beta(step, one) - beta(-step, one)) / 2e-4 for step in steps])
    show("by standard deviations", [(beta(zero, one + step) - beta(zero, one - step)) / 2e-4 for step in steps])


def brittle_bars():
    """Each strength lies in one of four ranges, between the loads on one of three, two and one bars."""
    chances = [np.diff(stats.norm.cdf([-np.inf, 0.7, 1.05, 2.1, np.inf], mean, 0.2)) for mean in (1, 1.2, 1.4)]

    def probability(holds):
        states = itertools.product(range(4), repeat=3)
        return sum(np.prod([chances[bar][k] for bar, k in enumerate(state)]) for state in states if holds(state))

    def follows(state, *paths):
        return any(all(state[bar] <= step for step, bar in enumerate(path)) for path in paths)

    show("a first failure", probability(lambda state: min(state) == 0))
    show("the path 1, 2, 3", probability(lambda state: follows(state, (0, 1, 2))))
    show("with the open paths", probability(lambda state: follows(state, (0, 1, 2), (0, 2), (1,), (2,))))
    show("collapse", probability(lambda state: follows(state, *itertools.permutations(range(3)))))


def curved_pair():
    """g1 = 3 - a + 0.1 c**2 and g2 = 3 - a/2 - b sqrt(3)/2 + 0.05 c**2. Their joint point has multipliers 2 and 2."""
    show("Breitung for g1", PHI(-3) / np.sqrt(1 + 3 * 0.2))
    show("intersection", both(3, 3, 0.5) / np.sqrt(1 + 2 * 0.2 + 2 * 0.1))
    density = stats.norm.pdf(3) / 2
    show("given 2 g1 = 0", density * PHI(-(3**0.5)) / np.sqrt(1.6), density / np.sqrt(1 + 3 * 0.2))
    a = 3 + 0.1 * GRID**2
    exact = WEIGHTS * stats.norm.pdf(a) / 2
    show("the same exactly", exact @ PHI(-(3 - a / 2 + 0.05 * GRID**2) / 0.75**0.5), exact.sum())


def nataf():
    show("two lognormals", np.log1p(np.array([0.5, 0.995]) * 0.25) / np.log1p(0.25))
    show("a normal and a lognormal", 0.5 * 0.5 / np.sqrt(np.log1p(0.25)))
    z, weights = GRID[::20], 20 * WEIGHTS[::20]

    def rho(r):
        second = r * z[:, None] + np.sqrt(1 - r * r) * z
        return (weights * special.log_ndtr(z)) @ special.log_ndtr(second) @ weights - 1

    show("two exponentials", optimize.brentq(lambda r: rho(r) - 0.5, 0, 0.9))


if __name__ == "__main__":
    for case in bar, water_supply_and_chains, portal_frame, two_planes, brittle_bars, curved_pair, nataf:
        case()
