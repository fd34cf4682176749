"""Expected values of tests/codes/test_codes.py, without reliakern: python tests/reference/codes.py

The formulas are those of Guedes Soares (1997a, 1997b), evaluated directly. The inputs are our own.
"""

import numpy as np
from scipy import integrate, optimize, special, stats

GUMBEL_SCALE = 0.3 * np.sqrt(6) / np.pi
R = stats.lognorm(np.sqrt(np.log(1.01)), scale=1 / np.sqrt(1.01))
Q = stats.gumbel_r(1 - np.euler_gamma * GUMBEL_SCALE, GUMBEL_SCALE)


def euler(slenderness):
    return np.pi**2 * 210_000 / slenderness**2


def perry_robertson(stress, slenderness, bow):
    return min(np.roots([1, -stress - (1 + bow) * euler(slenderness), stress * euler(slenderness)]))


def first_order_index(share, material):
    """The distance to the limit state, with the strength's standard normal value eliminated."""
    size = material * (1.35 * (1 - share) + 1.5 * share) / R.ppf(0.05)

    def distance(u):
        load = (1 - share) * (1 + 0.1 * u[0]) + share * Q.isf(special.ndtr(-u[1])) / Q.ppf(0.98)
        return np.linalg.norm([*u, special.ndtri(R.cdf(load / size))])

    return optimize.minimize(distance, [1, 3], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-12}).fun


def deflection_std():
    """At the middle, under half of Euler's load."""
    k = np.pi * np.sqrt(0.5)

    def influence(t):
        return k * np.sin(k * min(t, 1 - t)) * np.sin(k / 2) / np.sin(k)

    def inner(t):
        return integrate.quad(lambda v: influence(v) * np.exp(-2 * abs(t - v)), 0, 1, points=[t, 0.5])[0]

    return np.sqrt(integrate.quad(lambda t: influence(t) * inner(t), 0, 1, points=[0.5])[0])


if __name__ == "__main__":
    predictions, tests = np.array([[100, 120, 150, 180, 200, 250], [108, 118, 165, 171, 222, 270]])
    cv = stats.variation(tests / predictions, ddof=1)
    print("bias", np.mean(tests / predictions), "cv", cv, "without 0.03", np.sqrt((1 + cv**2) / (1 + 0.03**2) - 1))
    print("0.1 without 0.06", np.sqrt(1.01 / (1 + 0.06**2) - 1))
    line, (squares,), *_ = np.polyfit(predictions, tests, 1, full=True)
    print("regression", line[::-1], np.sqrt(squares / 4))

    means = np.array([355, 80, 0.2])
    steps = 1e-4 * np.diag([25, 4, 0.04])
    effects = [(perry_robertson(*means + step) - perry_robertson(*means - step)) / 2e-4 for step in steps]
    print("Euler", euler(80), "Perry-Robertson", perry_robertson(*means), "its std by FOSM", np.linalg.norm(effects))
    print("cv of a plate's slenderness", np.linalg.norm([0.01, 0.02, 0.12 / 2, 0.04 / 2]))
    print("tangent modulus", optimize.brentq(lambda s: s - euler(80) * ((355 - s) / (0.3 * 355)) ** 1.5, 200, 355))
    print("AISC at 2", 0.877 / 4, "deflection", deflection_std(), "plate buckling", np.pi**2 / (3 * 0.91))
    s = 60 * np.sqrt(315 / 206_000)
    print("Faulkner", 2 / s - 1 / s**2, 2 / s - 1 / s**2 - 8 / 52 * (s - 1) / 1.5, 1.6 / s - 0.8 / s**2)

    print("factors", R.ppf(0.05) / R.ppf(special.ndtr(-0.8 * 3.8)), Q.ppf(special.ndtr(0.7 * 3.8)) / Q.ppf(0.98))
    print("lifetime pf", 1 - (1 - np.array([5e-4, 1e-3, 43e-4])) ** [15, 10, 5])
    print("return periods", stats.gumbel_r.isf(1 / np.array([15, 10, 5]), 1, 0.11) / stats.gumbel_r.isf(0.02, 1, 0.11))
    print("present cost", 100 + np.sum((2 + 0.001 * 5000) / 1.03 ** np.arange(1, 51)))

    def betas(material):
        return np.array([first_order_index(share, material) for share in (0.2, 0.5, 0.8)])

    best = optimize.minimize_scalar(lambda m: (betas(m) - 4.7) ** 2 @ [0.3, 0.5, 0.2], bounds=(1, 1.2)).x
    print("calibration", best, betas(best))
