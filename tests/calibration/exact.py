"""What the families of generated problems share: random sizes, and exact integrals in NumPy and SciPy alone.

Integrals are sums over grids of standard normal values, in logarithms. They are good to `REFERENCE_ERROR`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

import reliakern as rk

REFERENCE_ERROR = 3e-4
log_phi, log_sum = special.log_ndtr, special.logsumexp


class Case(NamedTuple):
    event: rk.Event
    pf: float
    text: str
    given: list | None = None


class Unsuitable(Exception):
    """The numbers that were drawn make no case, and others are drawn."""


def grid(points=6001, reach=13.0):
    """Nodes, and ln of their weights."""
    z = np.linspace(-reach, reach, points)
    return z, -z * z / 2 + math.log((z[1] - z[0]) / math.sqrt(2 * math.pi))


Z, W = grid()


def log_mean(log_f, dimensions=2, points=401, reach=10.0):
    """ln E exp(log_f(U1, U2, ...)). Every other node must give the same, or the case is unsuitable."""
    z, w = grid(points, reach)
    terms = log_f(*np.meshgrid(*[z] * dimensions, indexing="ij", sparse=True))
    terms = terms + sum(np.meshgrid(*[w] * dimensions, indexing="ij", sparse=True))
    fine = log_sum(terms)
    coarse = log_sum(terms[(slice(None, None, 2),) * dimensions]) + dimensions * math.log(2)
    if not abs(fine - coarse) < REFERENCE_ERROR:
        raise Unsuitable
    return float(fine)


def quantile(distribution, z):
    lower = distribution.ppf(special.ndtr(np.minimum(z, 0)))
    return np.where(z < 0, lower, distribution.isf(special.ndtr(-np.maximum(z, 0))))


def gumbel(mean, cv):
    scale = mean * cv * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def log_of(x):
    """-inf where x is not positive."""
    return np.log(np.maximum(x, 0))


def spread(r, low, high):
    """Uniform in its logarithm."""
    return float(math.exp(r.uniform(math.log(low), math.log(high))))


def size(r, low, high):
    return round(spread(r, low, high))


def aim(r, log_p, low, high, most=15):
    """A threshold, to six digits, at which pf is between 1e-2 and 10**-most; and that pf."""
    goal = -r.uniform(2, most) * math.log(10)

    def miss(t):
        return max(float(log_p(t)), -300) - goal

    if miss(low) * miss(high) > 0:
        raise Unsuitable
    t = float(f"{optimize.brentq(miss, low, high, xtol=1e-30, rtol=1e-8, maxiter=300):.6g}")
    return t, math.exp(log_p(t))


def normals(n):
    return [rk.Normal(f"u{k}", mean=0, std=1) for k in range(n)]


def dot(weights, terms):
    return sum(float(w) * x for w, x in zip(weights, terms, strict=True))


def rotated(r, k, n):
    """k independent standard normals, each a dense combination of n variables."""
    u = normals(n)
    return [dot(column, u) for column in np.linalg.qr(r.normal(size=(n, k)))[0].T]


def lognormal_factors(r, log_median, log_std, most=6):
    """A lognormal variable, as a product of several."""
    parts = r.uniform(0.3, 1, size(r, 1, most))
    factors = [rk.Lognormal(log_mean=0, log_std=float(s)) for s in parts * log_std / np.linalg.norm(parts)]
    return math.prod(factors, start=math.exp(log_median))


def either(*logs):
    """ln of the probability that at least one of some independent events occurs."""
    return np.log(-np.expm1(sum(np.log1p(-np.minimum(np.exp(each), 1 - 1e-17)) for each in logs)))


def any_of(n, log_p):
    return np.log(-np.expm1(n * np.log1p(-np.exp(log_p))))
