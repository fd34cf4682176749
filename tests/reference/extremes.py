"""Expected values of tests/extremes/test_extremes.py, without reliakern: python tests/reference/extremes.py

The fits are SciPy's. The asymptotic covariance is the inverse of Fisher's information, which is found by quadrature.
"""

import numpy as np
from scipy import integrate, stats

X = np.array([24.1, 27.3, 22.8, 31.6, 25.9, 29.4, 23.5, 35.2, 26.7, 28.0])


def score_products(z):
    """Of the standard Gumbel distribution, by its location and its scale."""
    scores = np.array([1 - np.exp(-z), z * (1 - np.exp(-z)) - 1])
    return np.outer(scores, scores) * stats.gumbel_r.pdf(z)


if __name__ == "__main__":
    covariance = np.linalg.inv(integrate.quad_vec(score_products, -5, 50)[0])
    print("n/scale**2 times the covariance", covariance.ravel())
    print("correlation", covariance[0, 1] / np.sqrt(np.prod(np.diag(covariance))))

    location, scale = stats.gumbel_r.fit(X)
    gumbel = stats.gumbel_r(location, scale)
    gradient = np.array([1, stats.gumbel_r.ppf(0.98)])
    print("Gumbel", location, scale)
    print("50-year level", gumbel.ppf(0.98), "std", scale * np.sqrt(gradient @ covariance @ gradient / len(X)))
    print("return period of 40", 1 / gumbel.sf(40), "level for a risk of 0.1 in 50", gumbel.ppf(0.9 ** (1 / 50)))
    by_moments = X.std(ddof=1) / stats.gumbel_r.std()
    print("by moments", X.mean() - by_moments * stats.gumbel_r.mean(), by_moments)

    location, scale = stats.gumbel_l.fit(np.log(X))
    weibull = stats.weibull_min(1 / scale, scale=np.exp(location))
    print("Weibull", np.exp(location), 1 / scale, "distance", stats.kstest(X, weibull.cdf).statistic)
    print("level for a risk of 0.01 in 50", stats.weibull_min.ppf(1 - 0.99 ** (1 / 50), 5, scale=100))
    print("second largest below 1", stats.binom.cdf(1, 10**9, np.exp(-1) / 10**9))

    records = np.random.default_rng(0).gumbel(size=(4000, 50))
    distances = [stats.kstest(each, stats.gumbel_r.cdf, stats.gumbel_r.fit(each)).statistic for each in records]
    print("95% point of sqrt(n) times the distance to a fit", np.quantile(distances, 0.95) * np.sqrt(50))
