import numpy as np
from scipy import special, stats

from reliakern.analysis.integral import Accuracy
from reliakern.analysis.union_sampling import sample_union
from tests.support import near, normal_mean, within

LOADINGS = np.linspace(0.3, 0.9, 6)
BETAS = np.linspace(2.5, 3.0, 6)


def planes(loadings):
    return np.column_stack([loadings, np.diag(np.sqrt(1 - loadings**2))])


def exact_beta(betas, loadings):
    """Given the common factor, the planes are independent; quadrature over it."""

    def fails(u):
        return 1 - special.ndtr((betas + np.outer(u, loadings)) / np.sqrt(1 - loadings**2)).prod(axis=1)

    return stats.norm.isf(normal_mean(fails))


def test_a_union_and_its_derivatives_against_quadrature():
    alphas = planes(LOADINGS)
    found = sample_union(BETAS, alphas, alphas @ alphas.T, Accuracy(2e-3, 0, 30.0))
    assert found.error <= 2e-3
    assert np.exp(found.log_p) == near(special.ndtr(-exact_beta(BETAS, LOADINGS)), found.error)
    for k, step in enumerate(1e-4 * np.eye(6)):
        by_beta = (exact_beta(BETAS + step, LOADINGS) - exact_beta(BETAS - step, LOADINGS)) / 2e-4
        by_loading = (exact_beta(BETAS, LOADINGS + step) - exact_beta(BETAS, LOADINGS - step)) / 2e-4
        turn = (planes(LOADINGS + step) - planes(LOADINGS - step)) / 2e-4
        assert found.by_betas[k] == near(by_beta, 0.05)
        assert np.sum(found.by_alphas * turn) == within(by_loading, 0.007)  # four standard deviations


def test_a_small_budget_shows_in_the_error():
    alphas = planes(LOADINGS)
    found = sample_union(BETAS, alphas, alphas @ alphas.T, Accuracy(1e-6, 0, 1e-4))
    assert found.error > 1e-3
    assert np.exp(found.log_p) == near(special.ndtr(-exact_beta(BETAS, LOADINGS)), found.error)
