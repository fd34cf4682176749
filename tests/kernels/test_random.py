import numpy as np
from scipy import stats

from reliakern._core.random import normals


def test_normals_follow_their_distribution_into_the_tails():
    """Pearson's test against SciPy's normal distribution, in cells that expect five values or more."""
    edges = np.r_[-np.inf, np.linspace(-4.4, 4.4, 881), np.inf]
    counts = sum(np.histogram(normals(seed, 0, 2_000_000, 1), edges)[0] for seed in range(10))
    assert stats.chisquare(counts, np.diff(stats.norm.cdf(edges)) * counts.sum()).pvalue > 1e-3


def test_a_normal_depends_on_its_position_alone():
    """The bound on the correlation is 3.3 standard errors of 1/sqrt(3000)."""
    whole = normals(3, 0, 3000, 2)
    for first, count in (0, 1), (5, 7), (255, 258), (1001, 1999):
        assert np.array_equal(normals(3, first, count, 2), whole[:, first : first + count])
    assert abs(np.corrcoef(whole)[0, 1]) < 0.06
