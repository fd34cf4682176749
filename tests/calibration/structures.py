"""Families that resemble real models, and whose limit states do not separate into terms of one variable each.

In each, one variable has a closed-form probability given the others, which are integrated on a grid.
"""

import math

import numpy as np
from scipy import special, stats

import reliakern as rk
from reliakern.quality import chance
from tests.calibration.exact import (
    Case,
    W,
    Z,
    aim,
    grid,
    gumbel,
    log_mean,
    log_of,
    log_phi,
    log_sum,
    lognormal_factors,
    quantile,
    size,
    spread,
)


def beam_column(r):
    """Bending that the axial load magnifies. The formula has a pole at the buckling load, and is safe beyond it."""
    cv, s_buckling, s_moment = r.uniform(0.1, 0.3), r.uniform(0.05, 0.15), r.uniform(0.1, 0.3)
    buckling, ratio = r.uniform(2, 4.5), r.uniform(0.05, 0.3)

    # The grid runs along the room that is left, in which the integrand is smooth up to the pole.
    room, w = (np.arange(4000) + 0.5) / 2000, math.log(1 / 2000)
    capacities = buckling * np.exp(s_buckling * Z[::10, None])
    density = log_sum(
        W[::10, None] + math.log(10) + gumbel(1, cv).logpdf(capacities * (1 - room)) + np.log(capacities), 0
    )
    pf = math.exp(log_sum(density + w + log_phi(np.log(ratio / room) / s_moment)))
    load, critical = rk.Gumbel(mean=1, cv=cv), lognormal_factors(r, math.log(buckling), s_buckling)
    event = lognormal_factors(r, math.log(ratio), s_moment) / (1 - load / critical) >= 1
    return Case(event, pf, f"buckling={buckling:.2f} ratio={ratio:.2f}")


def slope(r):
    """An infinite slope with correlated cohesion and friction, under a pore pressure."""
    rho, angle, cv = r.uniform(-0.7, 0), r.uniform(0.25, 0.5), r.uniform(0.2, 0.5)
    water = r.uniform(0.1, 0.5)

    def log_p(a, b):
        friction = np.tan(0.55 + 0.04 * a) * (1 - water * special.ndtr(b)) * math.cos(angle)
        return log_phi(
            (log_of(math.sin(angle) - friction) - math.log(0.15) - cv * rho * a) / (cv * math.sqrt(1 - rho**2))
        )

    pf = math.exp(log_mean(log_p, points=1201, reach=12))
    friction, log_cohesion = rk.correlate([rk.Normal(mean=0.55, std=0.04), rk.Normal(mean=math.log(0.15), std=cv)], rho)
    resistance = np.exp(log_cohesion) + np.tan(friction) * (1 - rk.Uniform(lower=0, upper=water)) * math.cos(angle)
    return Case(resistance <= math.sin(angle), pf, f"rho={rho:.2f} angle={angle:.2f}")


def bearing_capacity(r):
    """A strip footing, whose capacity grows about exponentially with a friction angle that is bounded."""
    s, cv, factor = r.uniform(0.15, 0.4), r.uniform(0.1, 0.3), r.uniform(3, 12)
    angles = stats.beta(4, 5, 0.35, 0.4)

    def capacity(angle, cohesion):
        surcharge = np.exp(math.pi * np.tan(angle)) * np.tan(math.pi / 4 + angle / 2) ** 2
        return cohesion * (surcharge - 1) / np.tan(angle) + 1.5 * surcharge

    load = gumbel(float(capacity(0.53, 1)) / factor, cv)
    pf = math.exp(log_mean(lambda a, b: load.logsf(capacity(quantile(angles, a), np.exp(s * b)))))
    angle = rk.Beta(a=4, b=5, lower=0.35, upper=0.75)
    event = capacity(angle, lognormal_factors(r, 0, s)) <= rk.Gumbel(mean=load.mean(), cv=cv)
    return Case(event, pf, f"factor={factor:.1f}")


def traffic_lanes(r):
    """Lanes that are loaded by chance, on a bridge that may have a flaw."""
    lanes, p, s, flaw = size(r, 1, 16), r.uniform(0.05, 0.5), r.uniform(0.08, 0.2), 10 ** -r.uniform(2, 8)
    counts = np.arange(lanes + 1)[:, None]

    def log_p(t):
        weights = stats.binom.logpmf(counts, lanes, p) + W
        sound, flawed = (
            log_sum(weights + log_phi((2 + counts - factor * np.exp(t + s * Z)) / np.sqrt(0.04 + 0.09 * counts)))
            for factor in (1, 0.5)
        )
        return np.logaddexp(math.log1p(-flaw) + sound, math.log(flaw) + flawed)

    t, pf = aim(r, log_p, 0, 6, 12)
    load = rk.Normal(mean=2, std=0.2) + sum(np.where(chance(p), rk.Normal(mean=1, std=0.3), 0) for _ in range(lanes))
    return Case(
        np.where(chance(flaw), 0.5, 1) * lognormal_factors(r, t, s) <= load, pf, f"lanes={lanes} flaw={flaw:.1g}"
    )


def von_mises(r):
    """Plane stress with a shear of either sign, against a lognormal yield stress."""
    mean, shear, s, strength = r.uniform(0, 1), r.uniform(0.1, 0.4), r.uniform(0.05, 0.12), r.uniform(2.2, 4)

    def equivalent(x, y, tau):
        return np.sqrt(x * x - x * y + y * y + 3 * tau * tau)

    def log_p(a, b, c):
        return log_phi((log_of(equivalent(1 + 0.25 * a, mean + 0.3 * b, shear * c)) - math.log(strength)) / s)

    pf = math.exp(log_mean(log_p, 3, 101))
    stress = equivalent(rk.Normal(mean=1, std=0.25), rk.Normal(mean=mean, std=0.3), rk.Normal(mean=0, std=shear))
    return Case(lognormal_factors(r, math.log(strength), s) <= stress, pf, f"shear={shear:.2f} strength={strength:.2f}")


def brittle_bundle(r):
    """Fibres that share a Gumbel load equally. Given the load, Daniels' recursion is exact."""
    n, shape, cv = size(r, 2, 7), r.uniform(4, 12), r.uniform(0.1, 0.3)
    loads = np.maximum(quantile(gumbel(1, cv), Z), 0)

    def log_p(t):
        failing = [np.ones_like(loads)]
        for m in range(1, n + 1):
            weak = -np.expm1(-((loads / (m * t)) ** shape))
            failing.append(sum((-1) ** (k + 1) * math.comb(m, k) * weak**k * failing[m - k] for k in range(1, m + 1)))
        return log_sum(W + log_of(failing[n]))

    t, pf = aim(r, log_p, 0.1, 1e3, 12)
    load, fibres = rk.Gumbel(mean=1, cv=cv), [rk.Weibull(shape=shape, scale=t) for _ in range(n)]
    stages = [rk.at_least(k + 1, [fibre <= load / (n - k) for fibre in fibres]) for k in range(n)]
    return Case(rk.parallel(stages), pf, f"n={n} shape={shape:.1f}")


def bolt_group(r):
    """A whole number of bolts that hold, written with floor."""
    most, s, cv = size(r, 3, 12), r.uniform(0.05, 0.2), r.uniform(0.1, 0.3)
    rate, counts = r.uniform(0.3, 2), np.arange(1, most + 1)[:, None]
    weights = log_of(np.diff(special.ndtr((np.r_[-np.inf, counts[1:, 0], np.inf] - most) / rate)))[:, None]
    t, pf = aim(r, lambda t: log_sum(weights + W + gumbel(1, cv).logsf(counts * np.exp(t + s * Z))), -4, 4, 12)
    bolts = np.clip(np.floor(rk.Normal(mean=most, std=rate)), 1, most)
    return Case(bolts * lognormal_factors(r, t, s) <= rk.Gumbel(mean=1, cv=cv), pf, f"most={most} rate={rate:.2f}")


def measured_crack(r):
    """Paris growth from an exponential flaw, sized at one or more inspections with a lognormal error."""
    count, error, s = size(r, 1, 4), spread(r, 0.05, 0.4), r.uniform(0.3, 0.6)
    times, s_critical, life = np.arange(1, count + 1) / count, r.uniform(0.1, 0.3), r.uniform(1.5, 3)

    def grown(initial, rate, time):
        return initial * np.exp(rate * time)

    data = grown(0.5 + r.exponential(0.5), 0.4 * math.exp(s * r.normal()), times) * np.exp(error * r.normal(size=count))
    critical = data[-1] * r.uniform(4, 30)

    def log_size(a, b, time):
        return np.log(quantile(stats.expon(), a)) + 0.4 * np.exp(s * b) * time

    def log_likelihood(a, b):
        return -sum((log_size(a, b, t) - math.log(y)) ** 2 for t, y in zip(times, data, strict=True)) / (2 * error**2)

    def log_joint(a, b):
        return log_likelihood(a, b) + log_phi((log_size(a, b, life) - math.log(critical)) / s_critical)

    pf = math.exp(log_mean(log_joint, points=1001) - log_mean(log_likelihood, points=1001))
    initial, rate = rk.Exponential(mean=1), lognormal_factors(r, math.log(0.4), s, 3)
    given = [
        rk.observed(grown(initial, rate, float(t)) * rk.Lognormal(log_mean=0, log_std=error), float(y))
        for t, y in zip(times, data, strict=True)
    ]
    event = grown(initial, rate, life) >= rk.Lognormal(log_mean=math.log(critical), log_std=s_critical)
    return Case(event, pf, f"inspections={count} error={error:.2f}", given)


def periodic_reading(r):
    """A phase is read, so the posterior has many narrow modes."""
    rate, noise, value = r.uniform(1, 6), spread(r, 0.02, 0.3), r.uniform(-0.8, 0.8)
    z, w = grid(80001, 10)
    posterior = w - (np.cos(rate * z) - value) ** 2 / (2 * noise**2)
    t, pf = aim(r, lambda t: log_sum(posterior + log_phi(-t - z)) - log_sum(posterior), 0, 20, 10)
    x = rk.Normal(mean=0, std=1)
    given = [rk.observed(np.cos(rate * x) + rk.Normal(mean=0, std=noise), value)]
    return Case(x + t <= rk.Normal(mean=0, std=1), pf, f"rate={rate:.1f} noise={noise:.2f}", given)


FAMILIES = [
    beam_column,
    slope,
    bearing_capacity,
    traffic_lanes,
    von_mises,
    brittle_bundle,
    bolt_group,
    measured_crack,
    periodic_reading,
]
