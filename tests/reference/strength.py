"""Expected values of tests/quality/test_strength.py, without reliakern: python tests/reference/strength.py

The library integrates the lot's mean out in closed form. Here it is not: each value is a sum, over a grid of the lot's
mean and sigma, of the prior density times the operating characteristic.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats


class Prior(NamedTuple):
    mean: float
    n: float
    std: float
    df: float

    def predictive(self):
        return stats.t(self.df, self.mean, self.std * np.sqrt(1 + 1 / self.n))

    def updated(self, mean, std, count):
        """By the uncentered sums of squares of Raiffa and Schlaifer."""
        n = self.n + count
        center = (self.n * self.mean + count * mean) / n
        squares = self.df * self.std**2 + self.n * self.mean**2 + (count - 1) * std**2 + count * mean**2 - n * center**2
        return Prior(center, n, np.sqrt(squares / (self.df + count)), self.df + count)


CONCRETE = Prior(47, 1.37, 3.69, 2.69)
STEEL = Prior(480, 0.08, 8, np.inf)


def panels(low, high, count):
    nodes, weights = np.polynomial.legendre.leggauss(10)
    width = (high - low) / count
    return (low + width * (np.arange(count)[:, None] + (nodes + 1) / 2)).ravel(), np.tile(width * weights / 2, count)


class Lots:
    """Those that pass, with a mean or a sigma below any limit that is given."""

    def __init__(self, prior, passes=lambda mean, sigma: 1, max_mean=None, max_sigma=np.inf):
        top = 9 if max_mean is None else (max_mean - prior.mean) / prior.std * np.sqrt(prior.n)
        u, widths = panels(-9, top, 40)
        self.sigma, of_sigma = prior.std, 1
        if prior.df < np.inf:
            ratio, steps = panels(prior.std / max_sigma, 6, 60)  # std/sigma
            self.sigma = prior.std / ratio[:, None]
            of_sigma = (stats.chi(prior.df, scale=prior.df**-0.5).pdf(ratio) * steps)[:, None]
        self.mean = prior.mean + self.sigma * u / np.sqrt(prior.n)
        self.masses = of_sigma * stats.norm.pdf(u) * widths * passes(self.mean, self.sigma)
        self.share = self.masses.sum()

    def cdf(self, x, weakest_of=1):
        below = -np.expm1(weakest_of * special.log_ndtr((self.mean - x) / self.sigma))
        return np.sum(self.masses * below) / self.share

    def fractile(self):
        return optimize.brentq(lambda x: self.cdf(x) - 0.05, 0, 500)


def rule(method, limit=35, specimens=5, factor=1.645):
    """Its operating characteristic."""

    def passes(mean, sigma):
        margin = np.sqrt(specimens) * (mean - limit) / sigma
        if method == "exact":
            return np.nan_to_num(stats.nct.sf(factor * np.sqrt(specimens), specimens - 1, margin))
        spread = np.sqrt(1 + factor**2 / 2) if method == "approximate" else 1
        return special.ndtr((margin - factor * np.sqrt(specimens)) / spread)

    return passes


def fitted(means, stds):
    """By a direct search for the maximum of the likelihood."""

    def minus_log_likelihood(logs):
        mean, n, std, df = np.exp(logs)
        of_precisions = stats.gamma.logpdf(stds**-2, df / 2, scale=2 / (df * std**2))
        return -np.sum(of_precisions + stats.norm.logpdf(means, mean, stds / np.sqrt(n)))

    return np.exp(optimize.minimize(minus_log_likelihood, np.log([46, 2, 4, 9]), method="Nelder-Mead", tol=1e-10).x)


if __name__ == "__main__":
    print("fit", fitted(np.array([44, 47.5, 51, 46, 49.5, 42.5]), np.array([3.1, 4.4, 5.2, 2.8, 3.9, 4.8])))
    print("updated", CONCRETE.updated(43, 4.5, 5))
    print("fractiles after tests", [CONCRETE.updated(47, 3.69, k).predictive().ppf(0.05) for k in (3, 10, 30)])
    print("JCSS C25", np.exp(Prior(3.65, 3, 0.12, 10).predictive().ppf(0.05)), "steel", Lots(STEEL).fractile())
    print("weakest of ten", Lots(CONCRETE).cdf(35, weakest_of=10))

    for specimens in 1, 5, 10:
        passes = rule("known", 435, specimens, factor=0)
        lots = Lots(STEEL, passes)
        weak_lots = Lots(STEEL, passes, max_mean=435).share / lots.share
        print("steel", specimens, 1 - lots.share, lots.cdf(420), lots.fractile(), weak_lots)
    for method in "exact", "approximate":
        print("operating characteristic", method, [float(rule(method, specimens=k)(42, 4)) for k in (3, 5, 15)])
    for method in None, "known", "approximate", "exact":
        passes = rule(method) if method else lambda mean, sigma: 1
        lots = Lots(CONCRETE, passes)
        even_lots = Lots(CONCRETE, passes, max_sigma=5).share / lots.share
        print("concrete", method, lots.share, lots.cdf(35), lots.cdf(25), lots.fractile(), even_lots)

    classes = [Lots(Prior(mean, 16 / 9, 4, np.inf), rule("known", 35, 3, factor=0)) for mean in (30, 40)]
    assigned = np.array([each.share for each in classes])
    posterior = assigned * [0.1, 0.9] / (assigned @ [0.1, 0.9])
    print("classes", assigned, posterior, posterior @ [each.cdf(28) for each in classes])
