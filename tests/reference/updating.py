"""Expected values of tests/analysis/test_updating.py, without reliakern: python tests/reference/updating.py"""

import numpy as np
from scipy import special, stats

RAYLEIGH = stats.rayleigh(scale=1e-3 / np.sqrt(np.pi / 2))  # crack depths with a mean of 1 mm


def lognormal(mean, cv):
    return stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=mean / np.sqrt(1 + cv**2))


def gauss(*edges, count=200):
    """Gauss-Legendre nodes and weights, on a panel between each two edges."""
    nodes, weights = special.roots_legendre(count)
    halves = np.diff(edges)[:, None] / 2
    return (np.array(edges[:-1])[:, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def crack_inspection():
    """With r = size**-0.5 at the inspection, and its fall d in each 5e7 cycles, failure is r - d <= critical."""
    critical = 0.05**-0.5
    fall = lognormal(1e-14 * 0.5 * np.pi**1.5 * 5e7 * (1.12 * 150) ** 3, 0.4)
    r, weights = gauss(critical, 1e-3**-0.5, 100, 1000, 1e5)
    size = r**-2

    def density(least_fall):
        above, inner = gauss(0, 20, 200)
        d = least_fall[:, None] + above
        start = r[:, None] + d
        return weights * ((fall.pdf(d) * RAYLEIGH.pdf(start**-2) * 2 * start**-3) @ inner)

    survived, failing = density(0 * r), density(r - critical)
    detected = stats.expon.cdf(size, 1e-3, 3e-3)
    error = lognormal(1, 0.2)
    by_difference = error.pdf(size / 2.5e-3)
    by_ratio = by_difference * size
    likelihoods = [1, 1 - detected, by_difference, by_difference * detected, by_ratio, by_ratio * detected]
    return [np.sum(failing * each) / np.sum(survived * each) for each in [*likelihoods, error.sf(size / 1e-3)]]


def existing_structure():
    """One integral over the margin m = strength - dead load. The reading leaves the strength normal."""
    m, weights = gauss(-60, 35, 200)
    fails = stats.gumbel_r.sf(m, 35, 5)
    history = stats.gumbel_r.cdf(np.minimum(m, 35), 25, 4)
    variance = 1 / (1 / 15**2 + 1 / 8**2)
    prior = stats.norm.pdf(m, 70, np.hypot(15, 3))
    measured = stats.norm.pdf(m, variance * (100 / 15**2 + 90 / 8**2) - 30, np.sqrt(variance + 3**2))
    return [np.average(fails, weights=weights * each) for each in (prior, prior * history, measured * history)]


def proof_test(proof):
    """Given the other variables, failure and survival are both bounds on the normal toughness."""
    u, normal = special.roots_hermitenorm(12)
    crack, by_crack = gauss(0, 7e-3, count=80)
    pressure, by_pressure = gauss(max(proof, 5), 22, count=60)
    wall = 8.5e-3 * (1 + 0.02 * u[:, None, None])
    flow_stress = (1450 + 1700 + 0.05 * np.hypot(1450, 1700) * u[:, None]) / 2
    weights = normal[:, None, None] * normal[:, None] * by_crack * RAYLEIGH.pdf(crack) / (2 * np.pi)
    grown = crack + 1e-4 * (proof * 0.6 / wall * np.sqrt(np.pi * crack) / 100) ** 4

    def fails(p):
        capacity = 1.07 * wall / 0.6 * flow_stress * (1 - np.pi * grown**2 / (4 * wall * (grown + wall)))
        ratio = p / np.maximum(capacity, p * (1 + 1e-12))
        plasticity = np.sqrt(-8 / np.pi**2 * np.log(np.cos(np.pi * ratio / 2))) / ratio
        return np.sum(weights * stats.norm.cdf(p * 0.6 / wall * np.sqrt(np.pi * grown) * plasticity, 105, 15.75))

    lost = fails(proof) if proof else 0
    return (by_pressure * stats.norm.pdf(pressure, 12.5, 1)) @ [fails(p) - lost for p in pressure] / (1 - lost)


if __name__ == "__main__":
    print("crack inspection", *crack_inspection())
    print("existing structure", *existing_structure())
    print("proof test", *map(proof_test, [0, 12.5, 14, 15.5]))
