"""Expected values of tests/inspection, by NumPy and SciPy alone. Run `python -m tests.reference.inspection`.

The joint has an exponential initial size of mean 0.2, a critical size of 20, and a lognormal load L. Paris' law is in
closed form: a**-0.5 falls by pi**1.5 L/2 each year. The panel is that of tests/reference/fatigue.py.
"""

import numpy as np
from scipy import integrate, optimize, special, stats

from tests.reference.fatigue import design_point, panel_growth, panel_log_life, sobol_normals

U = np.linspace(-8, 8, 161)[:, None]
LOAD_WEIGHTS = stats.norm.pdf(U[:, 0]) * 0.1
NODES, WEIGHTS = np.polynomial.legendre.leggauss(300)


def speeds(median=0.004):
    return np.pi**1.5 / 2 * median * np.exp(0.7 * U)


def surviving(age, likelihood=lambda size_at: 1, median=0.004):
    """For each load: the mean of a likelihood over the initial sizes that last to an age. size_at(t) is the size."""
    speed = speeds(median)
    largest = (20**-0.5 + speed * age) ** -2
    initial = largest * (NODES + 1) / 2
    density = 5 * np.exp(-5 * initial)
    return largest[:, 0] / 2 * ((density * likelihood(lambda t: (initial**-0.5 - speed * t) ** -2)) @ WEIGHTS)


def missed(times, qualities):
    return lambda size_at: np.exp(-sum(q * size_at(t) for t, q in zip(times, qualities, strict=True)))


def updated_pf(time, last, likelihood):
    return 1 - LOAD_WEIGHTS @ surviving(time, likelihood) / (LOAD_WEIGHTS @ surviving(last, likelihood))


def after_no_finds(time, times):
    return updated_pf(time, max(times, default=0), missed(times, [1] * len(times)))


def after_exact_measurement(size, fails):
    """At the time 15. A load is weighted by the density of the initial size that it implies, times da0/da."""

    def weight(u):
        initial = (size**-0.5 + 15 * np.pi**1.5 / 2 * 0.004 * np.exp(0.7 * u)) ** -2
        return stats.norm.pdf(u) * np.exp(-5 * initial) * initial**1.5

    return fails(weight) / integrate.quad(weight, -9, 9)[0]


def updating():
    def measured(size_at):
        return stats.norm.pdf(size_at(15), 1.5, 0.2)

    least_u = np.log((1.5**-0.5 - 20**-0.5) / 15 / (np.pi**1.5 / 2 * 0.004)) / 0.7
    new_fails = 1 - surviving(15)
    return {
        "pf at 10, 15, 30": [after_no_finds(t, []) for t in (10, 15, 30)],
        "after no-finds": [after_no_finds(30, times) for times in ([15], [10, 20])],
        "P(no-finds)": [LOAD_WEIGHTS @ surviving(t[-1], missed(t, [1] * len(t))) for t in ([15], [10, 20])],
        "1.5 +- 0.2 measured": updated_pf(30, 15, measured),
        "1.5 exactly": after_exact_measurement(1.5, lambda weight: integrate.quad(weight, least_u, 9)[0]),
        "3 exactly, repaired": after_exact_measurement(3, lambda weight: 0.1 * weight(U[:, 0]) @ new_fails),
    }


def schedule(pf, beta, life):
    """pf(time, times) is after no-finds at `times`."""
    times = []
    while pf(life, times) > special.ndtr(-beta):
        start = max(times, default=0)
        times.append(optimize.brentq(lambda t: pf(t, times) - special.ndtr(-beta), start, life, rtol=1e-8))
    return times, -special.ndtri(pf(life, times))


def plan(times, qualities, median=0.004):
    """Every find is repaired. The cracks that start at each repair are followed to each later time."""
    ends = [0, *times, 30]
    starts, pf = [1.0], []
    for i in range(1, len(ends)):
        alive = unfound = 0
        for j, start in enumerate(starts):
            ages = [t - ends[j] for t in ends[j + 1 : i + 1]]
            alive += start * surviving(ages[-1], missed(ages[:-1], qualities[j : i - 1]), median)
            if i <= len(times):
                unfound += start * surviving(ages[-1], missed(ages, qualities[j:i]), median)
        pf.append(1 - LOAD_WEIGHTS @ alive)
        starts.append(alive - unfound)
    pf, repairs = np.array(pf), np.array([LOAD_WEIGHTS @ each for each in starts[1:-1]])
    discounts = 1.03 ** -np.array(ends[1:], dtype=float)
    inspection = discounts[:-1] @ ((0.5 + 0.2 * np.square(qualities)) * (1 - pf[:-1]))
    costs = np.array([inspection, 5 * discounts[:-1] @ repairs, 2000 * discounts @ np.diff(pf, prepend=0)])
    return {"pf": pf.tolist(), "repairs": repairs.tolist(), "costs": costs.tolist(), "cost": costs.sum()}


def without_inspection():
    exact = integrate.quad(lambda t: np.log(1.03) * 1.03**-t * after_no_finds(t, []), 0, 30)[0]
    last = after_no_finds(30, [])
    return {
        "at the end": 2000 * last / 1.03**30,
        "exact": 2000 * (exact + last / 1.03**30),
        "undiscounted": 2000 * last,
    }


def optimum(count):
    start = np.r_[np.linspace(0, 30, count + 2)[1:-1], np.ones(count)]
    x = optimize.minimize(lambda x: plan(x[:count], x[count:])["cost"], start, method="BFGS", jac="3-point").x
    best = plan(x[:count], x[count:])
    return {"cost": best["cost"], "decisions": x.round(4).tolist(), "shares": (best["costs"] / best["cost"]).tolist()}


def constrained_optimum(pf=1.5e-3, median=0.004):
    """Cost, time and quality of one inspection. The constraint gives the quality for each time."""

    def quality(t):
        return optimize.brentq(lambda q: plan([t], [q], median)["pf"][-1] - pf, 0.5, 10)

    found = optimize.minimize_scalar(
        lambda t: plan([t], [quality(t)], median)["cost"], bounds=(14, 15.5), options={"xatol": 1e-7}
    )
    return np.array([found.fun, found.x, quality(found.x)])


def constrained():
    """The derivatives are by optimising again."""
    best = constrained_optimum()
    price = (constrained_optimum(pf=1.499e-3)[0] - constrained_optimum(pf=1.501e-3)[0]) / 2e-6
    up, down = (constrained_optimum(median=0.004 * np.exp(change)) for change in (1e-3, -1e-3))
    return {"optimum": best.tolist(), "price": price, "elasticities": ((up - down) / 2e-3 / [best[0], 1, 1]).tolist()}


class Panel:
    """Widened Sobol points for all but the initial size, and for each a table of the life against that size."""

    def __init__(self):
        u = 1.3 * sobol_normals(6, 15)
        self.weights = np.exp(-np.sum(u * u, axis=0) / 2 * (1 - 1.3**-2))
        critical, rate = panel_growth(u)
        self.log_sizes = np.linspace(np.log(1e-4), np.log(np.maximum(critical, 1e-3)), 700)
        sizes = np.exp(self.log_sizes)
        self.lives = -integrate.cumulative_trapezoid(
            (sizes / rate(sizes))[::-1], self.log_sizes[::-1], axis=0, initial=0
        )[::-1]

    def pf(self, time, last, likelihood):
        """Given survival to `last`. likelihood(size_at) is that of the records."""
        failed = survived = 0
        for weight, log_sizes, lives in zip(self.weights, self.log_sizes.T, self.lives.T, strict=True):

            def log_size(life, log_sizes=log_sizes, lives=lives):
                return np.interp(-life, -lives, log_sizes)

            density = np.exp(log_sizes - np.exp(log_sizes)) * likelihood(lambda t, n=lives: np.exp(log_size(n - t)))
            mass = np.r_[0, np.cumsum(density[1:] + density[:-1])] * (log_sizes[1] - log_sizes[0])
            then, now = np.interp(log_size(np.array([time, last])), log_sizes, mass)
            failed += weight * (now - then)
            survived += weight * now
        return failed / survived

    def after_no_finds(self, quality):
        return lambda time, times: self.pf(time, max(times, default=0), missed(times, [quality] * len(times)))


def panel():
    def beta(cycles, stress_mean=60):
        return np.linalg.norm(design_point(lambda u: panel_log_life(u, stress_mean) - np.log(cycles), 7))

    table = Panel()
    return {
        "cycles at beta 3": optimize.brentq(lambda n: beta(n) - 3, 1e5, 4e5, xtol=1),
        "beta at a mean stress of 36": beta(1.5e6, 36),
        "no find": table.after_no_finds(1)(1.5e6, [2e5]),
        "measured": table.pf(5e5, 1e5, lambda size_at: np.exp(-(((size_at(1e5) - 3.9) / 0.3) ** 2) / 2)),
        "schedules": [schedule(table.after_no_finds(1 / mean), 3, 1.5e6)[0] for mean in (0.3, 1, 3)],
    }


if __name__ == "__main__":
    np.set_printoptions(legacy="1.25")
    print("schedules", [schedule(after_no_finds, beta, 30) for beta in (3, 3.5)])
    print("plan", plan([10, 20], [1, 1]))
    print("optimum", *(optimum(count) for count in (1, 2, 3)), sep="\n  ")
    for case in updating, without_inspection, constrained, panel:
        print(case.__name__, case(), flush=True)
