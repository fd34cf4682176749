"""Expected values of tests/fatigue, by NumPy and SciPy alone. Run `python -m tests.reference.fatigue`.

The panel is the example of Madsen (1997). The weld and the nozzle are those of Colombi and Faravelli (1997).
"""

import numpy as np
from scipy import integrate, linalg, optimize, special, stats

NODES, WEIGHTS = np.polynomial.legendre.leggauss(48)


def quad(f, start, end):
    return integrate.quad(f, start, end, epsabs=0, epsrel=1e-10, limit=200)[0]


def over_size(f, start, end):
    """The integral of f(a), for arrays of ends: Gauss-Legendre in ln a, along a new first axis."""
    half = np.log(end / start) / 2
    a = start * np.exp(np.multiply.outer(NODES + 1, half))
    return half * (WEIGHTS @ (a * f(a)))


def lognormal(u, mean, std):
    variance = np.log1p((std / mean) ** 2)
    return mean * np.exp(np.sqrt(variance) * u - variance / 2)


def sobol_normals(dimension, log2_count):
    return special.ndtri(stats.qmc.Sobol(dimension, seed=0).random_base2(log2_count)).T


def gradient(f, u, step=1e-5):
    return np.array([f(u + step * axis) - f(u - step * axis) for axis in np.eye(len(u))]) / (2 * step)


def design_point(g, dimension):
    """By the HL-RF iteration, damped."""
    u = np.zeros(dimension)
    for _ in range(200):
        slope = gradient(g, u)
        u = (u + (slope @ u - g(u)) * slope / (slope @ slope)) / 2
    return u


def ranges_and_damage():
    """By quadrature of the densities."""
    a, sea = (8 - 7 * 0.7) ** (-1 / 1.1), stats.weibull_min(0.9, scale=12)
    w = 0.3 / (1 - np.sqrt(2 / np.pi) * a * special.gamma(1 + 1 / 1.1))

    def zhao_baker(s):
        return w * stats.weibull_min.pdf(s, 1.1, scale=a) + (1 - w) * stats.rayleigh.pdf(s)

    above_knee, below_knee = quad(lambda s: s**3 * sea.pdf(s), 50, 2e3), quad(lambda s: s**5 * sea.pdf(s), 0, 50)
    return {
        "Rayleigh": quad(lambda s: s**3.071 * stats.rayleigh.pdf(s, scale=2 * 13.42), 0, 500) ** (1 / 3.071),
        "Zhao-Baker": [quad(lambda s: s**3 * zhao_baker(s), start, 50) for start in (0, 1.5)],
        "two slopes": 1e8 * (above_knee + below_knee / 50**2) / 1e12,
    }


def lognormal_format():
    """beta in closed form, and its derivative by the last cv; for means, and for medians."""

    def beta(cv, are_medians):
        variances = np.log1p(np.array([0.58, 0.3, 0.2, cv]) ** 2)
        powers = np.array([1, 1, -3, -3])
        log_medians = np.log([1e13, 1, 1, 1]) - (0 if are_medians else variances / 2)
        return (powers @ log_medians - np.log(1e8 * 12**3 * special.gamma(1 + 3 / 0.9))) / np.sqrt(
            powers**2 @ variances
        )

    return [(beta(0.25, each), (beta(0.25 + 1e-6, each) - beta(0.25 - 1e-6, each)) / 2e-6) for each in (False, True)]


def weibull_cube(scale, shape, above):
    return scale**3 * special.gamma(1 + 3 / shape) * special.gammaincc(1 + 3 / shape, (above / scale) ** shape)


def lives_under_sea_states():
    def life(threshold):
        def cycles(a):
            k = 1.12 * np.sqrt(np.pi * a)
            return 1 / (3e-13 * k**3 * weibull_cube(12, 0.9, threshold / k))

        return quad(cycles, 0.5, 20)

    return life(0), life(63)


def panel_growth(u, stress_mean=60):
    """The critical size, and da/dN as a function, for the standard normals of S, Y1, Y2, ac, ln C and m."""
    stress = stress_mean * (1 + u[0] / 6)
    height, power = lognormal(u[1], 1, 0.2), lognormal(u[2], 2, 0.1)
    exponent = 3.5 + 0.3 * (-0.9 * u[4] + np.sqrt(1 - 0.81) * u[5])

    def rate(a):
        intensity = np.exp(height * (a / 50) ** power) * np.abs(stress) * np.sqrt(np.pi * a)
        return np.exp(-33 + 0.47 * u[4]) * intensity**exponent

    return 50 + 10 * u[3], rate


def panel_log_life(u, stress_mean=60):
    """The last standard normal is that of the initial size."""
    critical, rate = panel_growth(u, stress_mean)
    initial = -special.log_ndtr(-u[6])
    return np.log(over_size(lambda a: 1 / rate(a), initial, np.maximum(critical, 1.0001 * initial)))


def panel():
    def g(u):
        return panel_log_life(u) - np.log(1.5e6)

    u = design_point(g, 7)
    beta, slope = np.linalg.norm(u), gradient(g, u)
    plane = linalg.null_space(slope[None])
    curvatures = np.linalg.eigvalsh(plane.T @ gradient(lambda v: gradient(g, v, 1e-3), u, 1e-3) @ plane)
    breitung = special.ndtr(-beta) / np.sqrt(np.prod(1 + beta * curvatures / np.linalg.norm(slope)))
    z = sobol_normals(7, 18)
    pf = np.mean((g(z + u[:, None]) <= 0) * np.exp(-u @ z - beta**2 / 2))
    alphas = dict(zip(("S", "Y1", "Y2", "ac", "ln C", "m", "a0"), np.abs(u / beta).round(4), strict=True))
    return {"FORM": beta, "SORM": -special.ndtri(breitung), "pf": pf, "alphas": alphas}


def weld():
    means = np.array([172.05, 121.394, 1.2723e-13, 0.254, 25.4])
    stds = np.array([13.764, 12.1394, 1.2723e-14, 0.0127, 0.254])
    shape = optimize.brentq(lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1.01, 5, 50)

    def values(u):
        largest = means[0] - stds[0] * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(u[0])))
        coefficient = means[2] / special.gamma(1 + 1 / shape) * (-special.log_ndtr(-u[2])) ** (1 / shape)
        initial = lognormal(u[3], means[3], stds[3])
        return np.array([largest, means[1] + stds[1] * u[1], coefficient, initial, means[4] + stds[4] * u[4]])

    def life(x):
        def cycles(a):
            k = (1 + 2.3 * np.exp(-4.42 * a**0.44)) * np.sqrt(np.pi * a)
            return 1 / (x[2] * k**3 * weibull_cube(x[0] / np.log(1e8), 1, x[1] / k))

        return over_size(cycles, x[3], x[4])

    slopes = gradient(lambda z: life(means + stds * z), np.zeros(5)) / stds

    def amv(level):
        u = np.zeros(5)
        for _ in range(100):
            direction = gradient(lambda v: slopes @ values(v), u)
            u = level * direction / np.linalg.norm(direction)
        return life(values(u))

    return {
        "at the means": (life(means), life(means * [1, 0, 1, 1, 1])),
        "AMV": [amv(level) for level in (-3, -2, 2)],
        "AMV at the median": life(values(np.zeros(5))),
        "quantile at Phi(-2)": np.quantile(life(values(sobol_normals(5, 17))), special.ndtr(-2)),
    }


def surface_crack():
    """Newman and Raju's fits for a/c up to 1, with half of the stress in bending, by an adaptive solver."""

    def slopes(a, state):
        c = state[1]
        r, t = a / c, a / 25
        nominal = 80 * np.sqrt(np.pi * a / (1 + 1.464 * r**1.65) / np.cos(np.pi * c / 500 * np.sqrt(t)))
        f = 1.13 - 0.09 * r + (0.89 / (0.2 + r) - 0.54) * t**2 + (0.5 - 1 / (0.65 + r) + 14 * (1 - r) ** 24) * t**4
        h_deep = 1 - (1.22 + 0.12 * r) * t + (0.55 - 1.05 * r**0.75 + 0.47 * r**1.5) * t**2
        deep = nominal * f * (1 + h_deep) / 2
        surface = nominal * f * (1.1 + 0.35 * t**2) * np.sqrt(r) * (2 - 0.34 * t - 0.11 * r * t) / 2
        return 1 / (3e-13 * deep**3), (surface / deep) ** 3

    return integrate.solve_ivp(slopes, (0.5, 20), [0, 1], rtol=1e-10, atol=1e-10).y[:, -1].tolist()


def nozzle():
    """The average of cos(phase) has a known mean and variance. Its tail is by Gil-Pelaez's inversion."""
    life = quad(lambda a: 1 / (3.67e-9 * (-1.308 + 3.86 * a - 0.15 * a * a) ** 3.071), 3, 8)
    cycles, k = 4e5, 0.01**2 / 2
    h = -np.expm1(-k * cycles) / k
    variance = (cycles - h) / k + (h + np.expm1(-4 * k * cycles) / (4 * k)) / (3 * k) - h**2
    diffusion = np.diag(-k * cycles * np.arange(-12, 13) ** 2.0)
    coupling = (np.eye(25, k=1) + np.eye(25, k=-1)) / 2

    def mgf(s):
        return linalg.expm(diffusion + s * coupling)[12].sum()

    y = (life / cycles - 1.21) / 1.17
    pf = 0.5 + quad(lambda w: (mgf(1j * w) * np.exp(-1j * w * y)).imag / w, 0, 150) / np.pi
    # The cumulants, by Cauchy's formula on the unit circle.
    cumulants = np.fft.fft(np.log([mgf(s) for s in np.exp(2j * np.pi * np.arange(32) / 32)])).real[:5] / 32
    _, first, second, third, fourth = cumulants * [1, 1, 2, 6, 24]
    x = (y - first) / np.sqrt(second)
    hermite = special.ndtr(third / second**1.5 * (x * x - 1) / 6 + fourth / second**2 * (x**3 - 3 * x) / 24 - x)
    return {
        "life": life,
        "mean": 1.21 * cycles + 1.17 * h,
        "std": 1.17 * np.sqrt(variance),
        "pf": pf,
        "Hermite": hermite,
    }


if __name__ == "__main__":
    np.set_printoptions(legacy="1.25")
    for case in ranges_and_damage, lognormal_format, lives_under_sea_states, panel, weld, surface_crack, nozzle:
        print(case.__name__, case())
