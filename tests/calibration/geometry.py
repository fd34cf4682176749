"""Families that are hard by their geometry: shells, corners, heavy tails, many or hidden modes, and narrow posteriors.

Each takes a NumPy generator and gives a case whose pf is in closed form, or a one-dimensional integral or convolution.
"""

import math
from functools import partial, reduce

import numpy as np
from scipy import optimize, special, stats

import reliakern as rk
from tests.calibration.exact import (
    Case,
    W,
    Z,
    aim,
    any_of,
    dot,
    either,
    grid,
    gumbel,
    log_phi,
    log_sum,
    normals,
    quantile,
    rotated,
    size,
    spread,
)


def paraboloid(r):
    n = size(r, 2, 1000)
    m = size(r, 1, n - 1) if n > 2 else 1
    c = r.choice([-1, 1]) * spread(r, 0.05, 1.5) / math.sqrt(m)
    q = quantile(stats.chi2(m), Z[::4]) - m
    t, pf = aim(r, lambda t: log_sum(W[::4] + math.log(4) + log_phi(-t - c * q)), -30, 200)
    u = normals(n)
    a = r.normal(size=n - m)
    return Case(
        dot(a / np.linalg.norm(a), u[m:]) >= t + c * (sum(x * x for x in u[:m]) - m), pf, f"n={n} m={m} c={c:.3g}"
    )


def sphere(r):
    n, shift, outside = size(r, 2, 1000), r.uniform(0.1, 4), r.random() < 0.5
    distribution = stats.ncx2(n, shift**2)
    t, pf = aim(r, lambda t: np.log(distribution.sf(t) if outside else distribution.cdf(t)), 1e-20, 3 * n + 400)
    a = r.normal(size=n)
    s = sum((x - float(c)) ** 2 for x, c in zip(normals(n), shift * a / np.linalg.norm(a), strict=True))
    return Case((s >= t if outside else s <= t), pf, f"n={n} shift={shift:.2f} outside={outside}")


def inner_product(r):
    m = size(r, 1, 200)
    q = np.sqrt(quantile(stats.chi2(m), Z))
    t, pf = aim(r, lambda t: log_sum(W + log_phi(-t / q)), 0.1, 400)
    u = normals(2 * m)
    return Case(sum(a * b for a, b in zip(u[:m], u[m:], strict=True)) >= t, pf, f"n={2 * m}")


def wavy(r):
    n, height, rate, phase = size(r, 2, 300), r.uniform(0.3, 2), spread(r, 1, 10), r.uniform(0, 6)
    t, pf = aim(r, lambda t: log_sum(W + log_phi(-t - height * np.sin(rate * Z + phase))), 0, 20)
    a, b = rotated(r, 2, n)
    return Case(a >= t + height * np.sin(rate * b + phase), pf, f"n={n} height={height:.2f} rate={rate:.2f}")


def lognormal_product(r):
    n, cv = size(r, 1, 300), r.uniform(0.1, 0.5)
    s = r.uniform(0.3, 1, n)
    s *= r.uniform(0.05, 0.5) / np.linalg.norm(s)
    load = np.log(np.maximum(quantile(gumbel(1, cv), Z), 1e-300))
    t, pf = aim(r, lambda t: log_sum(W + log_phi((load - math.log(t)) / np.linalg.norm(s))), 0.5, 1e4)
    strength = reduce(lambda a, b: a * b, [rk.Lognormal(log_mean=0, log_std=float(each)) for each in s])
    return Case(t * strength <= rk.Gumbel(mean=1, cv=cv), pf, f"n={n + 1}")


def gamma_sum(r):
    n, upper = size(r, 2, 200), r.random() < 0.65
    shapes = spread(r, 0.3, 5) * r.uniform(0.7, 1.3, n)
    distribution = stats.gamma(shapes.sum())
    t, pf = aim(r, lambda t: np.log(distribution.sf(math.exp(t)) if upper else distribution.cdf(math.exp(t))), -120, 9)
    s = sum(rk.Gamma(shape=float(k), scale=1) for k in shapes)
    return Case((s >= math.exp(t) if upper else s <= math.exp(t)), pf, f"n={n} shape={shapes.mean():.2f} upper={upper}")


def uniform_corner(r):
    n = size(r, 2, 16)
    t = min(1.0, math.exp((math.lgamma(n + 1) - r.uniform(2, 15) * math.log(10)) / n))
    return Case(sum(rk.Uniform(lower=0, upper=1) for _ in range(n)) <= t, t**n / math.factorial(n), f"n={n}")


def sum_tail(sf, n, t, nodes=3000):
    """P(a sum of n positive terms > t), by direct convolution of masses that keep the mean. Nothing is subtracted."""
    edges = np.linspace(0, t * (1 + 1 / nodes), (nodes + 1) * 64 + 1)
    fine, part = -np.diff(sf(edges)).reshape(nodes + 1, 64), (np.arange(64) + 0.5) / 64
    mass = np.r_[fine @ (1 - part), 0] + np.r_[0, fine @ part]
    one, total = (mass[:-1], mass[-1] + float(sf(edges[-1]))), None

    def add(a, b):
        both = np.convolve(a[0], b[0])
        return both[: nodes + 1], a[1] + b[1] - a[1] * b[1] + both[nodes + 1 :].sum()

    while n:
        if n & 1:
            total = one if total is None else add(total, one)
        n >>= 1
        one = add(one, one) if n else one
    return total[1] + total[0][-1] / 2


def lognormal_sum(r):
    n, s, p = size(r, 2, 200), r.uniform(0.5, 1.2), 10 ** -r.uniform(3, 14)
    t = float(f"{(n - 1) * math.exp(s * s / 2) + math.exp(-s * special.ndtri(p / n)):.5g}")

    def sf(x):
        return special.ndtr(-np.log(x) / s)

    pf = (4 * sum_tail(sf, n, t, 6000) - sum_tail(sf, n, t, 3000)) / 3
    return Case(sum(rk.Lognormal(log_mean=0, log_std=s) for _ in range(n)) >= t, pf, f"n={n} s={s:.3f} t={t}")


def k_of_n(r):
    n = size(r, 3, 100)
    k, s, cv = size(r, 1, n), r.uniform(0.08, 0.3), r.uniform(0.05, 0.3)
    load = np.log(np.maximum(quantile(gumbel(1, cv), Z), 1e-300))
    t, pf = aim(r, lambda t: log_sum(W + np.log(special.bdtrc(k - 1, n, special.ndtr((load - t) / s)))), -3, 8)
    shared = rk.Gumbel(mean=1, cv=cv)
    return Case(
        rk.at_least(k, [rk.Lognormal(log_mean=t, log_std=s) <= shared for _ in range(n)]),
        pf,
        f"k={k} n={n} s={s:.2f} cv={cv:.2f}",
    )


def yearly_maxima(r):
    n, s, cv = size(r, 2, 1000), r.uniform(0.03, 0.2), r.uniform(0.1, 0.4)
    distribution = gumbel(1, cv)
    t, pf = aim(r, lambda t: log_sum(W + any_of(n, distribution.logsf(np.exp(t + s * Z)))), -1, 8)
    peak = reduce(np.maximum, [rk.Gumbel(mean=1, cv=cv) for _ in range(n)])
    return Case(rk.Lognormal(log_mean=t, log_std=s) <= peak, pf, f"n={n + 1} s={s:.2f}")


def unlike_modes(r):
    """A series system of a plane, a sphere and a product, in separate variables and of like probability."""
    n, m, p = size(r, 1, 100), size(r, 2, 100), 10 ** -r.uniform(2.5, 15)
    ps = p * 10 ** r.uniform(-0.7, 0, 3)
    u = normals(n + m + 2)
    q = np.sqrt(quantile(stats.chi2(1), Z))
    t = optimize.brentq(lambda t: log_sum(W + log_phi(-t / q)) - math.log(ps[2]), 0.1, 100)
    event = (
        (sum(u[:n]) / math.sqrt(n) >= -special.ndtri(ps[0]))
        | (sum(x * x for x in u[n:-2]) >= stats.chi2.isf(ps[1], m))
        | (u[-1] * u[-2] >= t)
    )
    return Case(event, math.exp(either(*np.log(ps))), f"plane={n} sphere={m}")


def resonance(r):
    n, damping, s, ratio, sl = (
        size(r, 2, 100),
        spread(r, 0.005, 0.05),
        r.uniform(0.04, 0.12),
        r.uniform(0.5, 0.8),
        r.uniform(0.1, 0.4),
    )
    z, w = grid(40001)

    def gain(x):
        return ((1 - x * x) ** 2 + (2 * damping * x) ** 2) ** -0.5

    logs = np.log(gain(ratio * np.exp(s * z)))
    t, pf = aim(r, lambda t: log_sum(w + log_phi((logs - math.log(t)) / sl)), 0.5, 1e5)
    a, b = rotated(r, 2, n)
    return Case(
        gain(ratio * np.exp(s * a)) * np.exp(sl * b) >= t,
        pf,
        f"n={n} damping={damping:.3f} at={-math.log(ratio) / s:.1f}",
    )


def islands(r):
    k = int(r.integers(2, 5))
    n, count, distance, radius = max(k, size(r, 2, 100)), int(r.integers(2, 6)), r.uniform(3.5, 8), r.uniform(0.3, 1)
    centers = []
    while len(centers) < count:
        c = r.normal(size=k)
        c *= (distance + r.uniform(0, 0.3)) / np.linalg.norm(c)
        centers += [c] if all(np.linalg.norm(c - other) > 2 * radius for other in centers) else []
    v = rotated(r, k, n)
    event = rk.series([sum((x - float(y)) ** 2 for x, y in zip(v, c, strict=True)) <= radius**2 for c in centers])
    return Case(event, sum(stats.ncx2.cdf(radius**2, k, c @ c) for c in centers), f"n={n} k={k} count={count}")


def smooth_hidden_mode(r):
    """One smooth margin: a gentle term leads the way, and a steep one in another direction matters as much."""
    n, power, p = size(r, 2, 200), r.uniform(2, 8), 10 ** -r.uniform(3, 14)
    b1, b2 = -special.ndtri(p), -special.ndtri(p * spread(r, 0.3, 10))
    z, w = grid(40001)
    pf = math.exp(log_sum(w + log_phi(-b1 * (1 - np.exp(power * (z - b2))))))
    a, b = rotated(r, 2, n)
    return Case(a / b1 + np.exp(power * (b - b2)) >= 1, pf, f"n={n} power={power:.1f} b1={b1:.2f} b2={b2:.2f}")


def black_box_modes(r):
    """The least of several margins in their own units, inside a vectorised black box."""
    k = int(r.integers(2, 6))
    n, p = max(k, size(r, 2, 30)), 10 ** -r.uniform(2.7, 10)
    ps, units = p * 10 ** r.uniform(-0.5, 0, k), 10 ** r.uniform(0, 1.5, k)
    axes, betas = np.linalg.qr(r.normal(size=(n, k)))[0].T, -special.ndtri(ps)

    def least(*x):
        return np.min(units[:, None] * (betas[:, None] - axes @ np.array(x)), axis=0)

    return Case(
        rk.function(least, *normals(n), vectorized=True) <= 0, math.exp(either(*np.log(ps))), f"n={n} modes={k}"
    )


def survived_years(r):
    years, s, cv = size(r, 1, 100), r.uniform(0.08, 0.3), r.uniform(0.1, 0.3)
    distribution = gumbel(1, cv)

    def log_p(t):
        x = np.exp(t + s * Z)
        past = W + years * distribution.logcdf(x)
        return log_sum(past + distribution.logsf(x)) - log_sum(past)

    t, pf = aim(r, log_p, -1, 8, 12)
    strength, loads = rk.Lognormal(log_mean=t, log_std=s), [rk.Gumbel(mean=1, cv=cv) for _ in range(years + 1)]
    return Case(strength <= loads[0], pf, f"years={years}", [strength > each for each in loads[1:]])


def observed_regression(r):
    m, k, noise, cv = size(r, 1, 50), size(r, 1, 20), spread(r, 0.02, 1), r.uniform(0.1, 0.3)
    design, c = r.normal(size=(m, k)), r.normal(size=k) / math.sqrt(k)
    data = design @ r.normal(size=k) + noise * r.normal(size=m)
    cov = np.linalg.inv(np.eye(k) + design.T @ design / noise**2)
    mean, std, distribution = c @ cov @ design.T @ data / noise**2, math.sqrt(c @ cov @ c), gumbel(5, cv)
    t, pf = aim(r, lambda t: log_sum(W + distribution.logsf(t + mean + std * Z)), -10, 200)
    u = normals(k)
    given = [
        rk.observed(dot(row, u) + rk.Normal(mean=0, std=noise), float(y)) for row, y in zip(design, data, strict=True)
    ]
    return Case(t + dot(c, u) <= rk.Gumbel(mean=5, cv=cv), pf, f"readings={m} k={k} noise={noise:.2f}", given)


def observed_normal_gamma(r):
    """Specimens with unknown mean and spread; the next one follows Student's distribution."""
    m, a, kappa = size(r, 1, 50), r.uniform(1.5, 6), r.uniform(0.3, 3)
    data = 30 + 3 * r.normal() + 3 * spread(r, 0.6, 1.6) * r.normal(size=m)
    b, k = 9 * a, kappa + m
    rate = b + np.sum((data - data.mean()) ** 2) / 2 + kappa * m * (data.mean() - 30) ** 2 / (2 * k)
    distribution = stats.t(2 * a + m, (30 * kappa + data.sum()) / k, math.sqrt(rate * (k + 1) / (k * (a + m / 2))))
    t, pf = aim(r, lambda t: np.log(distribution.cdf(t)), -1e5, 60, 8)
    sigma = 1 / np.sqrt(rk.Gamma(shape=a, scale=1 / b))
    mu = rk.Normal(mean=30, std=sigma / math.sqrt(kappa))
    given = [rk.observed(rk.Normal(mean=mu, std=sigma), float(y)) for y in data]
    return Case(rk.Normal(mean=mu, std=sigma) <= t, pf, f"readings={m} a={a:.1f}", given)


def observed_odd_noise(r):
    """Errors that are not normal: Student's, with one outlier, or uniform, as of rounding."""
    m, scale, true, rounded = size(r, 1, 20), spread(r, 0.1, 1), r.normal(), r.random() < 0.5
    if rounded:
        data = true + scale * r.uniform(-1, 1, m)
        low, high = data.max() - scale, data.min() + scale
        z = low + (high - low) * (np.arange(2000) + 0.5) / 2000
        post, error = -z * z / 2, partial(rk.Uniform, lower=-scale, upper=scale)
    else:
        data = true + scale * (r.standard_t(4, m) + 6 * (np.arange(m) == 1))
        z, post, error = (
            Z,
            W + stats.t.logpdf((data[:, None] - Z) / scale, 4).sum(axis=0),
            partial(rk.StudentT, df=4, location=0, scale=scale),
        )
    t, pf = aim(r, lambda t: log_sum(post + log_phi((-t - z) / 0.5)) - log_sum(post), -10, 30, 12)
    x = rk.Normal(mean=0, std=1)
    given = [rk.observed(x + error(), float(y)) for y in data]
    return Case(x + t <= rk.Normal(mean=0, std=0.5), pf, f"readings={m} scale={scale:.2f} uniform={rounded}", given)


FAMILIES = [
    paraboloid,
    sphere,
    inner_product,
    wavy,
    lognormal_product,
    gamma_sum,
    uniform_corner,
    lognormal_sum,
    k_of_n,
    yearly_maxima,
    unlike_modes,
    resonance,
    islands,
    smooth_hidden_mode,
    black_box_modes,
    survived_years,
    observed_regression,
    observed_normal_gamma,
    observed_odd_noise,
]
