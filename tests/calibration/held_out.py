"""Families that resemble models from practice, apart from those on which the method was designed."""

import math
from functools import reduce

import numpy as np
from scipy import special, stats

import reliakern as rk
from reliakern.quality import chance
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
    log_mean,
    log_of,
    log_phi,
    log_sum,
    lognormal_factors,
    normals,
    quantile,
    rotated,
    size,
    spread,
)


def wind_direction(r):
    """The pressure goes with the square of the speed, and with a coefficient that has a few lobes round the compass."""
    lobes, depth, shape, s = size(r, 1, 5), r.uniform(0.2, 0.9), r.uniform(1.6, 3), r.uniform(0.08, 0.25)
    angles = (np.arange(200)[:, None] + 0.5) * math.pi / 100

    def coefficient(angle):
        return 1 + depth * np.cos(lobes * angle + 1)

    def log_p(t):
        speeds = np.sqrt(np.exp(t + s * Z[::5]) / coefficient(angles))
        return log_sum(W[::5] - speeds**shape) + math.log(5 / 200)

    t, pf = aim(r, log_p, -1, 8, 12)
    pressure = coefficient(rk.Uniform(lower=0, upper=2 * math.pi)) * rk.Weibull(shape=shape, scale=1) ** 2
    return Case(lognormal_factors(r, t, s) <= pressure, pf, f"lobes={lobes} depth={depth:.2f}")


def biaxial_bending(r):
    """Moments of either sign in an interaction formula, with an exponent that makes it a diamond or nearly a square."""
    power, mean, s = r.uniform(1, 3), r.uniform(0, 1.5), r.uniform(0.05, 0.15)
    other = r.uniform(0.7, 1.3)

    def demand(a, b):
        return (abs(a) ** power + abs(b) ** power) ** (1 / power)

    t = math.log(mean + r.uniform(4, 9))
    pf = math.exp(log_mean(lambda a, b: log_phi((log_of(demand(mean + a, other * b)) - t) / s), points=1201))
    event = lognormal_factors(r, t, s) <= demand(rk.Normal(mean=mean, std=1), rk.Normal(mean=0, std=other))
    return Case(event, pf, f"power={power:.2f} mean={mean:.2f}")


def corroded_pipeline(r):
    """Defects of their own depths, in one steel and under one pressure."""
    n, shape, s, cv = size(r, 2, 150), r.uniform(1.5, 4), r.uniform(0.04, 0.1), r.uniform(0.05, 0.15)
    bulging, factor = r.uniform(1.5, 4), r.uniform(1.8, 4)

    def log_p(a, b):
        used = np.minimum(quantile(gumbel(1, cv), a) / (factor * np.exp(s * b)), 1)
        critical = (1 - used) / (1 - used / bulging)
        return any_of(n, -((critical / 0.15) ** shape) - 1e-15)

    pf = math.exp(log_mean(log_p, points=1001, reach=12))
    capacity, pressure = lognormal_factors(r, math.log(factor), s, 3), rk.Gumbel(mean=1, cv=cv)
    depths = [rk.Weibull(shape=shape, scale=0.15) for _ in range(n)]
    return Case(rk.series([capacity * (1 - d) <= pressure * (1 - d / bulging) for d in depths]), pf, f"n={n}")


def two_resonances(r):
    """A machine on a floor with two modes, whose frequencies share the scatter of one stiffness."""
    damping, s, s_force = spread(r, 0.005, 0.04), r.uniform(0.05, 0.12), r.uniform(0.1, 0.3)
    below, above = r.uniform(0.55, 0.8), r.uniform(1.25, 1.8)

    def response(scale):
        return sum(1 / np.sqrt((1 - x * x) ** 2 + (2 * damping * x) ** 2) for x in (below * scale, above * scale))

    z, w = grid(60001)
    logs = np.log(response(np.exp(s * z)))
    t, pf = aim(r, lambda t: log_sum(w + log_phi((logs - t) / s_force)), 0, 12, 12)
    event = response(lognormal_factors(r, 0, s)) * lognormal_factors(r, 0, s_force) >= math.exp(t)
    return Case(event, pf, f"damping={damping:.3f} below={below:.2f} above={above:.2f}")


def weak_spot(r):
    """A smooth margin with a dent, as of an unfavourable combination of two imperfections."""
    n, width, distance, depth = size(r, 3, 40), r.uniform(0.2, 0.8), r.uniform(2, 5), r.uniform(3, 7)

    def dent(a, b):
        return depth * np.exp(-((a - distance) ** 2 + b * b) / (2 * width**2))

    t = r.uniform(4.5, 7)
    pf = math.exp(log_mean(lambda a, b: log_phi(dent(a, b) - t), points=1001, reach=9))
    a, b, c = rotated(r, 3, n)
    return Case(c + dent(a, b) >= t, pf, f"n={n} width={width:.2f} distance={distance:.1f}")


def soil_classes(r):
    """The class of the soil sets a distribution's parameters, and a rare lens of peat may lie below."""
    soft, peat, s = r.uniform(0.02, 0.3), 10 ** -r.uniform(2, 6), r.uniform(0.1, 0.3)
    load = gumbel(1, r.uniform(0.1, 0.3))

    def log_p(t):
        terms = [
            math.log(p * q) + log_sum(W + load.logsf(np.exp(t + shift + s * widening * Z) * loss))
            for p, shift, widening in ((soft, -0.3, 1.5), (1 - soft, 0, 1))
            for q, loss in ((peat, 0.4), (1 - peat, 1))
        ]
        return log_sum(terms)

    t, pf = aim(r, log_p, 0, 8, 12)
    is_soft = chance(soft)
    strength = rk.Lognormal(log_mean=np.where(is_soft, t - 0.3, t), log_std=np.where(is_soft, 1.5 * s, s))
    demand = rk.Gumbel(mean=1, std=load.std())
    return Case(
        (strength <= demand) | (chance(peat) & (0.4 * strength <= demand)), pf, f"soft={soft:.2f} peat={peat:.1g}"
    )


def miner_sum(r):
    """Damage from many sea states with exponential weights, against a lognormal capacity and a shared stress error."""
    n, s = size(r, 2, 120), r.uniform(0.3, 0.7)
    t, pf = aim(r, lambda t: log_sum(W + stats.gamma.logsf(n * np.exp(t + s * Z), n)), 0, 12, 12)
    damage = sum(rk.Exponential(mean=1) for _ in range(n)) / n * lognormal_factors(r, 0, 0.8 * s / 3, 2) ** 3
    return Case(damage >= rk.Lognormal(log_mean=t, log_std=0.6 * s), pf, f"n={n} s={s:.2f}")


def combined_modes(r):
    """Square root of the sum of squares of modal responses, in series with an uplift that has other variables."""
    m, s = size(r, 2, 60), r.uniform(0.05, 0.2)
    t, pf = aim(r, lambda t: log_sum(W + stats.chi2.logsf(np.exp(2 * (t + s * Z)), m)), 0, 6, 12)
    p = pf * spread(r, 0.2, 5)
    u = normals(m + 5)
    drift = np.sqrt(sum(x * x for x in u[:m])) / lognormal_factors(r, t, s, 2)
    uplift = np.exp(0.3 * (dot(np.full(5, 5**-0.5), u[m:]) + special.ndtri(p)))
    return Case(np.maximum(drift, uplift) >= 1, math.exp(either(math.log(pf), math.log(p))), f"modes={m}")


def proof_load(r):
    """A member has carried a proof load, which cuts off the lower tail of its strength."""
    s, cv, proof = r.uniform(0.1, 0.3), r.uniform(0.1, 0.3), r.uniform(-2.5, 1)
    error = spread(r, 0.01, 0.1)
    z, w = grid(40001)
    survived = w + log_phi(s * (z - proof) / error)
    t, pf = aim(r, lambda t: log_sum(survived + gumbel(1, cv).logsf(np.exp(t + s * z))) - log_sum(survived), 0, 4, 12)
    strength = lognormal_factors(r, t, s)
    given = [strength > rk.Lognormal(log_mean=t + s * proof, log_std=error)]
    return Case(strength <= rk.Gumbel(mean=1, cv=cv), pf, f"proof={proof:.1f} error={error:.2f}", given)


def yearly_records(r):
    """Gumbel maxima of unknown location and scale, and the next of them."""
    m, s = size(r, 3, 80), r.uniform(0.15, 0.4)
    data = stats.gumbel_r(10 + r.normal(), math.exp(s * r.normal())).rvs(m, random_state=r)
    level = data.mean() + data.std() * r.uniform(4, 20)

    def log_likelihood(a, b):
        return sum(stats.gumbel_r.logpdf(y, 10 + a, np.exp(s * b)) for y in data)

    def log_joint(a, b):
        return log_likelihood(a, b) + stats.gumbel_r.logsf(level, 10 + a, np.exp(s * b))

    pf = math.exp(log_mean(log_joint, points=301, reach=7) - log_mean(log_likelihood, points=301, reach=7))
    location, scale = rk.Normal(mean=10, std=1), rk.Lognormal(log_mean=0, log_std=s)
    given = [rk.observed(rk.Gumbel(location=location, scale=scale), float(y)) for y in data]
    return Case(rk.Gumbel(location=location, scale=scale) >= level, pf, f"records={m}", given)


def lognormal_cores(r):
    """Up to some hundred cores, of which the weakest were only found to lie below a limit."""
    m, s = size(r, 3, 400), r.uniform(0.2, 0.4)
    logs = 3.5 + 0.2 * r.normal() + 0.15 * math.exp(s * r.normal()) * r.normal(size=m)
    limit = float(np.sort(logs)[min(size(r, 1, 4), m - 2)]) - 1e-9
    read, below = logs[logs > limit], int(np.sum(logs <= limit))
    level = logs.mean() - logs.std() * r.uniform(3, 7)

    def log_likelihood(a, b):
        mean, std = 3.5 + 0.2 * a, 0.15 * np.exp(s * b)
        squares = len(read) * ((read.mean() - mean) ** 2 + read.var())
        return -squares / (2 * std**2) - len(read) * np.log(std) + below * log_phi((limit - mean) / std)

    def log_joint(a, b):
        return log_likelihood(a, b) + log_phi((level - 3.5 - 0.2 * a) / (0.15 * np.exp(s * b)))

    pf = math.exp(log_mean(log_joint, points=1201, reach=7) - log_mean(log_likelihood, points=1201, reach=7))
    mean, std = rk.Normal(mean=3.5, std=0.2), rk.Lognormal(log_mean=math.log(0.15), log_std=s)
    given = [rk.observed(rk.Lognormal(log_mean=mean, log_std=std), math.exp(y)) for y in read]
    given += [rk.Lognormal(log_mean=mean, log_std=std) <= math.exp(limit) for _ in range(below)]
    return Case(rk.Lognormal(log_mean=mean, log_std=std) <= math.exp(level), pf, f"cores={m} below={below}", given)


def standby_pumps(r):
    """Each of several stations fails if all of its pumps do, under a flood that they share."""
    stations, pumps, s, cv = size(r, 1, 12), size(r, 2, 4), r.uniform(0.1, 0.3), r.uniform(0.1, 0.4)
    floods = log_of(quantile(gumbel(1, cv), Z))
    t, pf = aim(r, lambda t: log_sum(W + any_of(stations, pumps * log_phi((floods - t) / s) - 1e-15)), 0, 6, 12)
    flood = rk.Gumbel(mean=1, cv=cv)
    best = [reduce(np.maximum, [rk.Lognormal(log_mean=t, log_std=s) for _ in range(pumps)]) for _ in range(stations)]
    return Case(rk.series([each <= flood for each in best]), pf, f"stations={stations} pumps={pumps}")


FAMILIES = [
    wind_direction,
    biaxial_bending,
    corroded_pipeline,
    two_resonances,
    weak_spot,
    soil_classes,
    miner_sum,
    combined_modes,
    proof_load,
    yearly_records,
    lognormal_cores,
    standby_pumps,
]
