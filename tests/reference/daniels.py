"""Expected values of tests/kernels/test_daniels.py, without reliakern: python tests/reference/daniels.py

The fibres are normal, with mean 1 and standard deviation 0.2. The largest bundle takes a minute or two.
"""

import math

import mpmath as mp
import numpy as np
from scipy import optimize, stats

FIBRE = stats.norm(1, 0.2)


def classical(n, load):
    """pf by Daniels' alternating recursion, at a precision that it cannot use up."""
    with mp.workprec(300 + 10 * n):
        g = [mp.mpf(1)]
        for m in range(1, n + 1):
            b = mp.ncdf(mp.mpf(load) / m, 1, mp.mpf(0.2))
            g.append(-sum(math.comb(m, k) * (-b) ** k * g[m - k] for k in range(1, m + 1)))
        return float(g[n])


def counted(n, load):
    """pf as the chance that at least k of n uniform variables lie below b_k = F(load / (n - k + 1)), for each k.

    Their counts are those of a Poisson process of rate n, given that it has n points. Nothing is tilted, and a count is
    dropped only where it has 1e-60 of the greatest mass, far below every pf that is asked for here.
    """
    bounds = FIBRE.cdf(load / np.arange(n, 0, -1))
    masses, least = np.ones(1), 0
    for k, mean in enumerate(n * np.diff(bounds, prepend=0), 1):
        counts = np.arange(int(mean + 17 * math.sqrt(mean) + 45))
        masses = np.convolve(masses, stats.poisson.pmf(counts, mean))[max(k - least, 0) : n + 1 - least]
        first, last = np.flatnonzero(masses > 1e-60 * masses.max())[[0, -1]]
        masses, least = masses[first : last + 1], max(k, least) + first
    rest = stats.poisson.pmf(n - least - np.arange(len(masses)), n * FIBRE.sf(load))
    return masses @ rest / stats.poisson.pmf(n, n)


def approximate_betas(n, load):
    """Daniels' limit, with Smith's correction, and with Barbour's too."""
    x = optimize.brentq(lambda x: x * FIBRE.pdf(x) - FIBRE.sf(x), 0.5, 1)
    density = FIBRE.pdf(x)
    slope = -density * (x - 1) / 0.2**2
    c = (n * density**2 * x**4 / (2 * density + x * slope)) ** (1 / 3)
    margin = n * x * FIBRE.sf(x) - load
    variance = n * x**2 * FIBRE.cdf(x) * FIBRE.sf(x)
    return (margin + np.array([0, 0.996, 0.996]) * c) / np.sqrt(variance - np.array([0, 0, 0.317]) * c * c)


if __name__ == "__main__":
    print("beta at 0.6 n:", *(f"{stats.norm.isf(classical(n, 0.6 * n)):.7f}" for n in (1, 3, 5, 10, 15, 20)))
    for n, load in (100, 60), (1000, 600), (10_000, 6600), (100_000, 66800):
        print(n, load, f"{math.log(counted(n, load)):.9f}", approximate_betas(n, load).round(3), flush=True)
