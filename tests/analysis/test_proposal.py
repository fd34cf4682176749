"""The parts of the adaptive importance sampler, each against a closed form or SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import reliakern as rk
from reliakern._core.random import normals as standard_normals
from reliakern.analysis.problem import Problem
from reliakern.analysis.simulation.billiard import billiard_walk
from reliakern.analysis.simulation.budget import Budget
from reliakern.analysis.simulation.chains import FailureChains
from reliakern.analysis.simulation.cross_entropy import WeightedPoints, fit_moments
from reliakern.analysis.simulation.estimator import Sampler, Stop, Terms, converge
from reliakern.analysis.simulation.incremental import IncrementalMixture
from reliakern.analysis.simulation.integrand import Integrand
from reliakern.analysis.simulation.mixture import Gaussian, GaussianMixture
from reliakern.analysis.simulation.peaks import peak_points
from reliakern.analysis.simulation.splitting import split_to_failure
from reliakern.analysis.simulation.task import Task
from reliakern.analysis.simulation.tilting import dense_model, diagonal_model, tilted
from reliakern.model.evaluation import Session
from reliakern.model.independence import independent_events
from reliakern.quality import chance
from tests.problems import normals
from tests.support import near, within


def task_of(event, rtol=0.05):
    problem = Problem(event, None)
    return Task(Integrand(problem, problem.program.defaults), Budget(1e8, False, Session()), 0, rtol, None, 1e8)


def random_component(rng, n):
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0][: rng.integers(n + 1)]
    center = rng.normal(size=n) * (rng.random(n) < rng.random())
    return Gaussian(center, np.exp(0.3 * rng.normal(size=n)), axes, np.exp(0.7 * rng.normal(size=len(axes))))


def covariance(component):
    n = len(component.center)
    root = component.scales[:, None] * (np.eye(n) + component.axes.T * (component.stretches - 1) @ component.axes)
    return root @ root.T


@given(st.integers(0, 999), st.integers(1, 12), st.integers(1, 5))
def test_the_mixtures_density_is_scipys(seed, n, count):
    rng = np.random.default_rng(seed)
    components, weights = [random_component(rng, n) for _ in range(count)], rng.dirichlet(np.ones(count))
    mixture, u = GaussianMixture(components, weights), 2 * rng.normal(size=(n, 101))
    logs = np.array([stats.multivariate_normal.logpdf(u.T, each.center, covariance(each)) for each in components])
    logs += np.log(weights)[:, None]
    assert mixture.log_weights(u) == within(stats.norm.logpdf(u).sum(axis=0) - special.logsumexp(logs, axis=0), 1e-7)
    assert mixture.responsibilities(u) == within(special.softmax(logs, axis=0), 1e-8)


@given(st.integers(0, 999), st.integers(1, 12))
def test_a_draw_is_the_image_of_its_own_column(seed, n):
    rng = np.random.default_rng(seed)
    first, second = random_component(rng, n), random_component(rng, n)
    z = rng.normal(size=(n + 1, 300))
    expected = np.where(z[0] <= 0, first.from_standard(z[1:]), second.from_standard(z[1:]))
    assert GaussianMixture([first, second], [1, 1]).transform(z) == within(expected, 1e-12)


def test_the_weights_of_a_defensive_mixture_have_the_mean_1():
    narrow = Gaussian(np.array([0.5, 0]), np.ones(2), np.array([[0.6, 0.8]]), np.array([0.2]))
    mixture = GaussianMixture([narrow], [1], defensive=True)
    assert np.exp(mixture.log_weights(mixture.transform(standard_normals(0, 0, 200_000, 3)))).mean() == near(1, 0.02)


def test_a_fit_by_moments_leaves_noise_out():
    """Only the first of 200 coordinates differs from a standard normal."""
    points = standard_normals(1, 0, 400, 200)
    points[0] = 5 + 0.2 * points[0]
    fit = fit_moments(WeightedPoints.of(points), 5 * np.eye(200, 1))
    assert fit.center[0] == within(5, 0.03) and not fit.center[1:].any()
    assert fit.stretches == near([0.2], 0.2) and np.all(fit.scales == 1)


@pytest.mark.parametrize("model", [diagonal_model, dense_model])
def test_the_tilt_of_a_shell_is_its_chi_squared_scale(model):
    """On the sphere |u|^2 = 4n, the cross-entropy optimum is a normal density with the variance 4."""
    u = standard_normals(2, 0, 500, 50)
    u *= math.sqrt(200) / np.linalg.norm(u, axis=0)
    fit = tilted(model(u, u / math.sqrt(200)), WeightedPoints.of(u))
    assert covariance(fit) == within(4 * np.eye(50), 0.02) and fit.center == within(np.zeros(50), 0.02)


def test_chains_reach_the_conditional_distribution():
    """Beyond a plane, the normal coordinate is a truncated normal and the others are untouched."""
    a, b = normals(2)
    cloud = FailureChains(task_of(a + 0 * b >= 4)).cloud(np.array([[6.0], [5.0]]), 2000)
    assert cloud[0].min() >= 4 and cloud[0].mean() == within(stats.truncnorm.mean(4, np.inf), 0.05)
    assert stats.kstest(cloud[1], "norm").pvalue > 0.001


def test_rays_do_not_depend_on_the_units():
    a, b = normals(2)
    hits = billiard_walk(task_of(np.minimum(4 - a, 1e6 * (4 - b)) <= 0), 200, 6.0).hits
    assert np.max(hits, axis=0) == within(np.full(hits.shape[1], 4.0), 0.03) and np.abs(hits).max() <= 6
    assert np.mean(hits[0] >= 4) == within(0.5, 0.15)


def test_rays_follow_a_dip_into_a_band_between_their_steps():
    """The bands are 0.04 wide and the steps 0.5, so chance alone would meet one time in twelve."""
    (a,) = normals(1)
    assert billiard_walk(task_of(abs(abs(a) - 3) <= 0.02), 20, 6.0).hits.shape[1] >= 18


def test_splitting_gives_the_order_of_pf():
    found = split_to_failure(task_of(sum(normals(9)) >= 18), 2000, -700, math.inf)
    assert found.log_p == within(special.log_ndtr(-6), math.log(10)) and found.failures.sum(axis=0).min() >= 18


def test_bounds_point_to_a_resonance_and_not_to_a_plain_quotient():
    ratio, force = rk.Normal(mean=0.7, std=0.1), rk.Lognormal(mean=1, cv=0.1)
    peak = peak_points(task_of(force / ((1 - ratio**2) ** 2 + 1e-4) >= 5e3), 6.0)
    assert peak == within(np.array([[3.0], [0.0]]), 0.01)
    assert not peak_points(task_of(ratio / force >= 2), 6.0).size


def test_a_mixture_grows_a_component_for_each_mode():
    """Four planes of equal probability, inside one black box."""
    event = rk.function(lambda a, b: 5 - np.maximum(abs(a), abs(b)), *normals(2), vectorized=True) <= 0
    proposal, unseen = IncrementalMixture(task_of(event)).grow()
    assert unseen <= 0.0125 and math.exp(proposal.log_p) == near(4 * special.ndtr(-5), 0.15)


class Coin(Sampler):
    def draw(self, stream, first, count):
        return Terms(np.zeros(int(np.sum(standard_normals(0, first, count, 1) >= 2))), count)


@pytest.mark.parametrize(
    ("options", "stop"),
    [
        ({"limit": 1e9}, Stop.CONVERGED),
        ({"limit": 5000}, Stop.BUDGET),
        ({"limit": 1e9, "max_needed": 1e4}, Stop.TOO_SLOW),
    ],
)
def test_the_estimator_states_the_binomial_error_and_why_it_stopped(options, stop):
    found = converge(Coin(), "coin", Budget(1e9, False, Session()), rtol=0.05, **options)
    p = math.exp(found.log_p)
    assert found.stop is stop and found.error == near(3 * math.sqrt((1 - p) / (p * found.samples)))


def test_an_event_is_independent_only_if_all_its_variables_are_its_own():
    a, b, c, d = normals(4)
    choice, own = chance(0.1), c * d >= 3
    event = rk.series([a >= np.where(choice, 2, 3), a + b >= 4, own, ~own.named("again")])
    assert [(module.event, module.is_choice) for module in independent_events(event)] == [(choice, True), (own, False)]
