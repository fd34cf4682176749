import numpy as np
from scipy import stats

from reliakern.kernels.distributions import Distribution


def test_a_quantile_beyond_a_density_that_breaks_down_is_nan():
    """SciPy's density of jf_skew_t(8, 4) is 0 beyond 4e8. Its tail falls as x**-8, so z = 20 lies near 5e11."""
    x = Distribution("x", stats.jf_skew_t(8, 4)).from_normal(np.array([10.0, 20.0, 25.0]))
    assert np.isfinite(x[0]) and np.isnan(x[1:]).all()
