"""Unless a test says otherwise, tests/reference/sfem.py makes its figures, by quadrature and dense algebra."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special, stats

import reliakern as rk
from reliakern import sfem
from tests.plates import Plate
from tests.problems import normals
from tests.support import near, within

UNIT = {"length": 1, "mean": 0, "std": 1}
LINE = [0.7388108094, 0.1380037754, 0.0450884873, 0.0213289313]
SQUARE = [0.5458414121, 0.1019586810, 0.1019586810, 0.0333118618, 0.0333118618]
MIDDLES = np.arange(0.05, 1, 0.1)


def exponential(x, y):
    return np.exp(-np.abs(x - y))


def test_closed_forms():
    line = sfem.exponential_field("w", upper=1, terms=4, **UNIT)
    assert (*line.eigenvalues, line.retained) == near((*LINE, 0.9432320033), 1e-8)
    assert np.abs(line.modes(0)[:2]) / np.sqrt(LINE[:2]) == near([0.8516554977, 1.2791384291], 1e-8)
    assert sfem.exponential_field("w", upper=(1, 1), terms=5, **UNIT).eigenvalues == near(SQUARE, 1e-8)


def test_tied_modes_stay_together():
    assert len(sfem.exponential_field("w", upper=(1, 1), retained=0.6, **UNIT).variables) == 3
    with pytest.warns(rk.AccuracyWarning, match="equal eigenvalue"):
        sfem.exponential_field("w", upper=(1, 1), terms=2, **UNIT)


@given(st.floats(-5, 5), st.floats(0.1, 9), st.floats(0.2, 50))
def test_many_terms_give_back_the_covariance(lower, width, ratio):
    field = sfem.exponential_field(
        "w", lower=lower, upper=lower + width, length=ratio * width, mean=0, std=3, terms=300
    )
    x = lower + width * np.array([0, 0.3, 0.8])
    assert field.modes(x).T @ field.modes(x) == within(
        9 * exponential(x[:, None] / (ratio * width), x / (ratio * width)), 0.07
    )


def test_numerical_expansions():
    x, w = np.polynomial.legendre.leggauss(40)
    smooth = sfem.numerical_field(
        "w", lambda a, b: np.exp(-(((a - b) / 0.5) ** 2)), (x + 1) / 2, weights=w / 2, terms=3
    )
    assert smooth.eigenvalues == near([0.6520966477, 0.2679786588, 0.0669752123], 1e-8)
    rough = sfem.numerical_field("w", exponential, np.linspace(0, 1, 2000), terms=4)
    assert rough.eigenvalues == near(LINE, 1e-5)
    assert np.abs(rough.modes(0.123)) == near(
        np.abs(sfem.exponential_field("w", upper=1, terms=4, **UNIT).modes(0.123)), 1e-4
    )


@pytest.mark.parametrize("triangles", [False, True])
def test_meshes(triangles):
    mesh = Plate(24).basis.mesh
    mesh = mesh.to_meshtri() if triangles else mesh
    field = sfem.numerical_field("w", lambda a, b: exponential(a, b).prod(axis=-1), mesh.p.T, cells=mesh.t.T, terms=5)
    assert field.eigenvalues == near(SQUARE, 0.01)


def test_a_field_in_a_model_and_its_coordinates():
    field = sfem.exponential_field("E", upper=4, length=2, mean=30, std=6, terms=12, lognormal=True)
    spread, x = np.linalg.norm(field.modes(1.5)), np.linspace(0, 4, 60)
    assert rk.form(field(1.5) <= 15).beta == near((np.log(2) - spread**2 / 2) / spread)
    assert field.sample(x, 20_000, rng=0).mean(axis=0) == near(np.full(60, 30), 0.01)
    values = rk.sample([*field.variables, *field(x)], 1, rng=0)[:, 0]
    assert field.coordinates(x, values[12:]) == near(values[:12], 1e-8)


def test_a_numerical_lognormal_field_has_the_covariance_asked_for():
    x = np.linspace(0, 1, 30)
    field = sfem.numerical_field(
        "w", lambda a, b: 0.5 * exponential(a, b), x, mean=lambda a: 2 + 0 * a, terms=30, lognormal=True
    )
    parts = np.array(list(field.chaos(x[[3, 20]], 3).values()))
    assert parts[1:].T @ parts[1:] == near(0.5 * exponential(x[[3, 20], None], x[[3, 20]]), 2e-4)


def test_basis():
    """There are (M + p)!/(M! p!) terms, and He_4(x) = x**4 - 6 x**2 + 3."""
    assert [len(sfem.HermiteBasis(*pair)) for pair in ((2, 3), (4, 3), (6, 4))] == [10, 35, 210]
    assert sfem.HermiteBasis(2, 2).indices.tolist() == [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]
    assert sfem.HermiteBasis(1, 4)([0.7])[4] * sfem.HermiteBasis(1, 4).norms[4] == near(0.3001, 1e-12)


@given(st.tuples(st.integers(0, 5), st.integers(0, 5)))
def test_triple_products_against_quadrature(index):
    (x, w), basis = special.roots_hermitenorm(12), sfem.HermiteBasis(2, 4)
    u, weights = np.stack(np.meshgrid(x, x), -1).reshape(-1, 2), np.outer(w, w).ravel() / (2 * np.pi)
    own = np.prod(special.eval_hermitenorm(index, u) / np.sqrt(special.factorial(index)), axis=1)
    assert basis.triple_products(index).toarray() == within((basis(u).T * weights * own) @ basis(u), 1e-10)


def test_projections():
    """exp(s u) has the coefficients exp(s**2/2) s**k/k!, and u |u| has sqrt(2/pi) times 2, 1/3 and -1/60."""
    (u,) = normals(1)
    lognormal, drag = sfem.project(rk.Lognormal(log_mean=0, log_std=0.3), 3), sfem.project(u * abs(u), 5)
    assert lognormal.coefficients / lognormal.basis.norms == near(
        [1.046027860, 0.3138083580, 0.04707125370, 0.004707125370], 1e-8
    )
    assert (drag.coefficients / drag.basis.norms)[1::2] == near([1.595769122, 0.2659615203, -0.01329807601], 1e-8)
    assert drag.error == near(np.sqrt(1 - drag.std() ** 2 / 3))


@pytest.mark.parametrize("options", [{}, {"nodes": 3}, {"samples": 40}])
def test_sobol_indices_of_a_black_box(options):
    """The terms a, 3 b c and b**2 are orthogonal, with the variances 4, 9 and 2."""
    a, b, c = rk.Normal("a", mean=1, std=2), *normals(2)
    chaos = pickle.loads(
        pickle.dumps(sfem.project(rk.function(lambda x, y, z: x + 3 * y * z + y * y, a, b, c), 2, **options))
    )
    indices = chaos.sobol()
    assert (chaos.mean(), chaos.std() ** 2, chaos.error) == within((2, 15, 0), 1e-9)
    assert (*indices.first.values(), indices.total[b], indices.total[c]) == within(
        np.array([4, 2, 0, 11, 9]) / 15, 1e-10
    )
    assert rk.sample(chaos - (a + 3 * b * c + b * b), 5) == within(np.zeros(5), 1e-9)


def test_least_squares_in_many_variables():
    """It is lognormal, and its logarithm has the variance 0.12."""
    chaos = sfem.project(np.exp(0.1 * sum(normals(12))), 3)
    assert (chaos.mean(), chaos.std()) == near((np.exp(0.06), np.exp(0.06) * np.expm1(0.12) ** 0.5), 1e-3)
    assert chaos.error == near(0.0084, 0.3)  # the root of the share of the series of expm1(0.12) beyond its third term


def spring(order):
    return sfem.galerkin([[[1.0]], [[0.2]]], [1.0], order=order)[0]


def test_spring():
    found = [(spring(p).mean(), spring(p).std()) for p in (1, 2, 3)]
    assert np.array(found) == near(
        np.array([(25 / 24, 5 / 24), (1.045454545, 0.2361887465), (1.046025105, 0.2430742686)]), 1e-8
    )
    assert rk.form(spring(3) >= 1.5).pf == near(0.0520052, 1e-5)


def test_an_indefinite_system_is_reported_even_where_no_load_acts():
    """The spring turns indefinite when the largest root of He_(order + 1) passes 5, which is at order 10."""
    assert spring(9).mean() > 1
    with pytest.raises(ValueError, match="indefinite"):
        spring(10)
    with pytest.raises(ValueError, match="indefinite"):
        sfem.galerkin([np.eye(50), np.diag([0.01] * 49 + [0.5])], np.eye(50)[0], order=3)


def axial_stiffness(terms, **options):
    return sfem.exponential_field("EA", upper=1, length=1, mean=1, std=0.2, terms=terms, **options)


def solve_bar(field, order):
    """Ten elements of a bar of unit length, fixed at one end, under a unit load at the other."""
    strains = sparse.csr_array(np.diff(np.eye(11), axis=0))
    parts = field.chaos(MIDDLES, 2 * order)
    stiffness = {index: strains.T @ sparse.diags_array(10 * values) @ strains for index, values in parts.items()}
    return sfem.galerkin(stiffness, np.eye(11)[-1], order=order, variables=field.variables, fixed=[0])


@pytest.mark.parametrize(
    ("terms", "order", "moments"),
    [
        (2, 1, (1.036404122, 0.1779072994)),
        (2, 2, (1.039267626, 0.1977057762)),
        (2, 3, (1.039636206, 0.2016804737)),
        (4, 3, (1.043091291, 0.2040108078)),
    ],
)
def test_bar(terms, order, moments):
    solution = solve_bar(axial_stiffness(terms), order)
    assert (solution.mean[-1], solution.std[-1], solution.covariance([10])[0, 0] ** 0.5) == near(
        (*moments, moments[1]), 1e-8
    )


def test_a_lognormal_bar_converges_to_its_closed_form():
    """The tip moves by the mean of the elements' flexibilities, which are lognormal."""
    field = axial_stiffness(2, lognormal=True)
    products = field.modes(MIDDLES).T @ field.modes(MIDDLES)
    means = np.exp(np.diag(products))
    tip = solve_bar(field, 5).combination(np.eye(11)[-1])
    assert (tip.mean(), tip.std()) == near((means.mean(), np.sqrt(means @ np.expm1(products) @ means) / 10), 1e-7)


def test_a_random_load():
    solution = sfem.galerkin([[[2.0]]], [[4.0], [1.0]], order=1)
    assert stats.kstest(solution.sample(2000, rng=0)[:, 0], stats.norm(2, 0.5).cdf).pvalue > 0.01


def test_plate():
    plate = Plate(4)
    solution = sfem.galerkin(plate.matrices(3), plate.load, order=3, fixed=plate.fixed)
    plain = sfem.galerkin(plate.matrices(3), plate.load, order=0, fixed=plate.fixed)
    assert (plain.mean[plate.corner], solution.mean[plate.corner], solution.std[plate.corner]) == near(
        (0.9892494590, 1.022338636, 0.1997528850), 1e-8
    )
    with pytest.raises(ValueError, match="supports"):
        sfem.galerkin(plate.matrices(3), plate.load, order=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sfem.exponential_field("w", upper=1, terms=2, **UNIT)(1.5), "outside"),
        (lambda: sfem.exponential_field("w", upper=-1, terms=2, **UNIT), "upper must exceed"),
        (lambda: sfem.exponential_field("w", upper=1, retained=0.999999, **UNIT), "retain only"),
        (
            lambda: sfem.numerical_field("w", lambda a, b: 1.0 * (abs(a - b) < 0.3), np.linspace(0, 1, 50), terms=2),
            "semidefinite",
        ),
        (
            lambda: sfem.numerical_field("w", lambda a, b: np.exp(a - 2 * b), np.linspace(0, 1, 50), terms=2),
            "symmetric",
        ),
        (lambda: sfem.HermiteBasis(100, 5), "limits"),
        (lambda: sfem.project(np.log(normals(1)[0]), 2), "nan at"),
        (lambda: sfem.galerkin([np.eye(2), np.eye(3)], [1, 1], order=1), "2 by 2"),
        (lambda: sfem.galerkin([np.tri(2), np.eye(2)], [1, 1], order=1), "not symmetric"),
        (
            lambda: sfem.galerkin([np.eye(2), np.eye(2)], [1, 1], order=1, variables=[rk.Normal(mean=1, std=1)]),
            "standard normal",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_numerical_field_ends_with_its_points():
    field = sfem.numerical_field("E", lambda a, b: np.exp(-abs(a - b) / 3), np.linspace(0, 10, 51), terms=5)
    with pytest.raises(ValueError, match="reaches only"):
        field(5000)
