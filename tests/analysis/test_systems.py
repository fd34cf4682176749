"""Expected values are in closed form, or by quadrature in the test, or from tests/reference/systems.py.

Those of the lifeline are from tests/reference/lifeline.py.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import reliakern as rk
from tests.problems import equicorrelated, lifeline, network, normals, portal_frame
from tests.support import near, normal_mean, within


def values(mapping):
    return list(mapping.values())


def test_lifeline_at_first_order():
    failure, means = lifeline()
    result = rk.form(failure, linearize="component")
    assert (result.pf, result.beta) == near((3.854433e-6, 4.473114), 2e-6)
    assert [point.beta for point in result.design_points.values()] == within([3.721499] * 5, 1e-6)
    assert values(result.importance) == within([0.33772, 0.02733, 0.61727, 0.32230, 0.63269], 1e-4)
    assert values(result.alpha) == within([-0.85948, 0.17263, 0.01397, 0.31553, 0.16475, 0.32342], 1e-4)
    spreads = [-2.78955, -0.29113, -0.01778, -0.54507, -0.28143, -0.55477]
    assert values(result.spread_sensitivity) == within(spreads, 1e-4)
    assert result.simple_bounds()[1] == near(4.080953e-6, 1e-5)
    assert abs(rk.form(failure).beta - 4.587985) < abs(result.beta - 4.587985) / 3
    assert set(result.sensitivity) == {mean.name for mean in means}


@pytest.mark.parametrize(("linearize", "distance"), [("component", 1e-6), ("joint", 2e-3)])
def test_lifeline_sensitivities_match_differences(linearize, distance):
    failure, means = lifeline()
    slopes = rk.form(failure, linearize=linearize).sensitivity
    for mean in means:
        step = 1e-3 if linearize == "component" else 0.1
        down, up = rk.form(failure, linearize=linearize, parameters={mean: [6 - step, 6 + step]}, rtol=1e-4).beta
        assert slopes[mean] == within((up - down) / (2 * step), distance)


def test_water_supply():
    result = rk.form(network(*equicorrelated(5, 3, 0.5)))
    assert (result.pf, result.simple_bounds()[1]) == near((2.3086770e-4, 2.7593728e-4))
    lower, upper = result.ditlevsen_bounds()
    assert 2.112e-4 <= lower <= 2.147e-4 and 2.3636e-4 <= upper <= 2.4686e-4
    assert rk.form(network(*equicorrelated(5, 3, 0))).pf == near(5.4666608e-6)
    together = [rk.form(rk.parallel(equicorrelated(n, 3, 0.5))).pf for n in range(1, 6)]
    assert together == near([1.3498980e-3, 8.1889662e-5, 1.5134145e-5, 4.6499047e-6, 1.8991682e-6])


def test_portal_frame():
    modes = portal_frame()
    result = rk.form(rk.series(modes), linearize="component")
    assert [result.design_points[mode].beta for mode in modes] == near([2.711786, 2.882499, 3.437477])
    assert values(rk.form(modes[1]).alpha) == within([0.0766, 0.15, 0.15, 0.0766, -0.8302, -0.5039], 1e-4)
    assert (*result.ditlevsen_bounds(), result.simple_bounds()[1]) == near(
        (4.640752e-3, 4.641899e-3, 5.612340e-3), 1e-5
    )
    assert 4.640752e-3 <= result.pf <= 4.641899e-3
    assert rk.form(modes[0] & modes[1], linearize="component").pf == near(9.290920e-4, 1e-5)
    assert [rk.sorm(mode).pf for mode in modes] == near([3.235517e-3, 2.670092e-3, 2.834524e-4], 1e-5)
    assert rk.probability(rk.series(modes)).pf == near(4.864e-3, 0.011)


def test_chains():
    chain = rk.form(rk.series(equicorrelated(10, 3, 0.5)))
    assert (chain.pf, *chain.ditlevsen_bounds()) == near((1.0986684e-2, 9.813946e-3, 1.2761973e-2))
    for n, rho, betas in (
        (10, 0.2, (3.713822, 9.391956)),
        (10, 0.9, (3.895750, 4.919833)),
        (100, 0.5, (3.154554, 8.076168)),
    ):
        assert [rk.form(join(equicorrelated(n, 4.26, rho))).beta for join in (rk.series, rk.parallel)] == near(betas)


def test_two_planes():
    a, b, c = normals(3)
    result = rk.form((3 - 0.6 * a + 0.8 * b <= 0) & (2.5 - 0.6 * a + 0.8 * c <= 0))
    assert result.pf == near(1.079688e-4)
    assert values(result.location_sensitivity) == within([-0.701534, 0.533384, 0.401995], 1e-5)
    assert values(result.spread_sensitivity) == within([-1.816917, -0.957819, -0.481687], 1e-5)


def test_thirty_out_of_sixty():
    exact = normal_mean(lambda u: stats.binom.sf(29, 60, special.ndtr((-2 - 0.3**0.5 * u) / 0.7**0.5)))
    assert rk.form(rk.at_least(30, equicorrelated(60, 2, 0.3))).pf == near(exact)


def test_a_fault_tree_of_200_components():
    members = equicorrelated(200, 1.5, 0.4)
    tree = rk.parallel(rk.series(members[k : k + 10]) for k in range(0, 200, 10))
    assert rk.form(tree).pf == near(
        normal_mean(lambda u: (1 - special.ndtr((1.5 + 0.4**0.5 * u) / 0.6**0.5) ** 10) ** 20)
    )


@pytest.mark.parametrize(("k", "n"), [(2, 4), (3, 9), (12, 24)])
def test_k_out_of_n_with_two_common_factors(k, n):
    first, second, *own = normals(n + 2)
    angles, grid = np.linspace(0, 1.4, n), np.linspace(-9, 9, 181)
    events = [0.6 * (np.cos(t) * first + np.sin(t) * second) + 0.8 * u >= 2.2 for t, u in zip(angles, own, strict=True)]
    counts = np.zeros((n + 1, 181, 181))
    counts[0] = 0.01 * np.outer(stats.norm.pdf(grid), stats.norm.pdf(grid))
    for t in angles:
        p = special.ndtr((0.6 * np.add.outer(np.cos(t) * grid, np.sin(t) * grid) - 2.2) / 0.8)
        counts = counts * (1 - p) + np.roll(counts, 1, axis=0) * p
    assert rk.form(rk.at_least(k, events)).pf == near(counts[k:].sum(), 1e-3)


@given(st.integers(0, 999))
def test_dense_systems_with_negations_against_inclusion_and_exclusion(seed):
    generator, u = np.random.default_rng(seed), np.array(normals(4))
    rows, limits = generator.normal(0.5, 1, (4, 4)), generator.uniform(-4, 0, 4)
    a, b, c, d = (row @ u <= limit for row, limit in zip(rows, limits, strict=True))

    def box(*signs):
        signed = np.array(signs)[:, None] * rows
        return rk.mvn_cdf(np.where(signs, signs * limits, np.inf), signed @ signed.T, rtol=1e-4).p

    assert rk.form((a & b) | (c & ~d)).pf == near(box(1, 1, 0, 0) + box(0, 0, 1, -1) - box(1, 1, 1, -1), 1.5e-3)


def test_a_nearly_certain_system_keeps_the_digits_of_beta():
    a, b = normals(2)
    assert rk.form((a <= 7) | (b <= 7)).beta == near(special.ndtri(special.ndtr(-7) ** 2))


def test_joint_design_point_with_an_inactive_member():
    a, b, c = normals(3)
    cut = (3 - a + 0.1 * c * c <= 0) & (3 - a / 2 - b * 0.75**0.5 + 0.05 * c * c <= 0) & (a * b >= -20)
    (point,) = rk.form(cut).design_points.values()
    assert (point.beta, *point.multipliers) == within((12**0.5, 2, 2, 0), 1e-7)


def test_collapse_of_three_brittle_bars():
    bars = {k: rk.Normal(f"R{k}", mean=0.8 + 0.2 * k, std=0.2) for k in (1, 2, 3)}
    result = rk.branch_and_bound(
        bars, lambda k, failed: bars[k] <= 2.1 / (3 - len(failed)), lambda failed: len(failed) == 3, gap=0, rtol=1e-5
    )
    assert result.history[0] == near((0, 0.07281776))
    assert (result.paths[0], result.history[1]) == ((1, 2, 3), near((0.01513682, 0.02321720), 1e-5))
    assert (result.lower, result.upper) == near((0.02075205, 0.02075205))


@pytest.mark.parametrize("count", [2, 15])
@pytest.mark.parametrize("linearize", ["component", "joint"])
def test_a_certain_component_keeps_its_cut_set(linearize, count):
    always, (first, *others) = rk.Uniform(lower=0, upper=50) <= 50, normals(count)
    failure = (always & (first >= 2)) | rk.series(each >= 3 for each in others)
    pf = 1 - special.ndtr(2) * special.ndtr(3) ** (count - 1)
    assert rk.form(failure, linearize=linearize).pf == near(pf, 1e-3) and rk.probability(failure).pf == near(pf, 0.01)


def test_planes_that_merely_touch_do_not_pass_for_impossible():
    (x,) = normals(1)
    with pytest.warns(rk.AccuracyWarning, match="need not be so"):
        rk.form((x >= 0) & (x**2 >= x))


def test_peaks_that_need_two_groups_at_once():
    """Two of six groups must fail, each by four of its six members. The groups share one factor, and the members of
    each another, so the integrand has 15 peaks. Expected: binomial tails, by quadrature over the two levels."""
    shared, *rest = normals(43)
    groups = [
        rk.at_least(4, [0.1 * shared + 0.85 * rest[k] + 0.2675**0.5 * u >= 4.3 for u in rest[6 + 6 * k : 12 + 6 * k]])
        for k in range(6)
    ]
    grid = np.linspace(-9, 9, 181)
    weights = 0.1 * stats.norm.pdf(grid)
    group = stats.binom.sf(3, 6, special.ndtr((0.1 * grid[:, None] + 0.85 * grid - 4.3) / 0.2675**0.5)) @ weights
    result = rk.form(rk.at_least(2, groups), rtol=0.03)
    assert result.integration_error <= 0.03
    assert result.pf == near(stats.binom.sf(1, 6, group) @ weights, result.integration_error)
