"""Figures of five digits or more are printed by tests/reference/codes.py. Other values are closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import reliakern as rk
from reliakern import codes
from tests.problems import normals
from tests.support import near, within

PREDICTIONS, TESTS = [100, 120, 150, 180, 200, 250], [108, 118, 165, 171, 222, 270]
STEEL = {"modulus": 210_000, "yield_stress": 355}
R, Q = rk.Lognormal("R", mean=1, cv=0.1), rk.Gumbel("Q", mean=1, cv=0.3)
G = rk.Normal("G", mean=1, cv=0.1)


def test_model_bias():
    found, cleaned = codes.model_bias(TESTS, PREDICTIONS), codes.model_bias(TESTS, PREDICTIONS, measurement_cv=0.03)
    assert (found.bias, found.cv, cleaned.cv, codes.combine_cv(0.1, without=0.06)) == near(
        (1.050556, 0.0636301, 0.0560889, 0.0798564), 1e-5
    )
    assert (found.variable().mean(), found.variable().std() / 6**0.5) == near((1.050556, found.standard_error))
    ratio = np.log(found.variable(predictive=True).ppf(0.05) / found.variable().median()) / np.log(
        found.variable().ppf(0.05) / found.variable().median()
    )
    assert ratio == near(stats.t.ppf(0.05, 5) * (7 / 6) ** 0.5 / special.ndtri(0.05))
    line = codes.regression(TESTS, PREDICTIONS)
    assert (*line.coefficients, line.std) == near((-8.511013, 1.105066, 12.29781))


def test_rival_models():
    """The mean is sum p m, and the two parts of the variance are sum p s**2 and sum p (m - mean)**2."""
    models = [stats.norm(m, s) for m, s in ((10, 1), (12, 1.5), (15, 2))]
    found = codes.average_models(models, [0.5, 0.3, 0.2])
    assert (found.mean, found.within, found.between, found.bias[0], found.variable().std()) == near(
        (11.6, 1.975, 3.64, 1.16, 5.615**0.5)
    )
    assert rk.form(found.variable() >= 25).pf == near(np.dot([0.5, 0.3, 0.2], [model.sf(25) for model in models]))
    likelihoods = np.array([model.pdf(13) for model in models])
    assert codes.average_models(models, data=[13]).weights == near(likelihoods / likelihoods.sum())


def test_long_term_exceedance():
    """For an exponential variance of mean 2 the integral is x K1(x)."""
    assert codes.long_term_exceedance([6, 60], rk.Exponential(mean=2)) == near([0.00806352, 60 * special.k1(60)])


def test_fosm():
    stress, slenderness, bow = (rk.Normal(mean=m, std=s) for m, s in ((355, 25), (80, 4), (0.2, 0.04)))
    found = codes.fosm(codes.perry_robertson(slenderness, modulus=210_000, yield_stress=stress, imperfection=bow))
    assert (found.mean, found.std, sum(found.shares.values())) == near((219.2444, 15.97614, 1))
    a, b = rk.correlate([rk.Lognormal(mean=5, std=2), rk.Gumbel(mean=1, std=rk.Parameter("s", 3))], 0.6)
    assert codes.fosm(a - 2 * b, parameters={"s": 1}).std == near(np.sqrt(4 + 4 - 2 * 0.6 * 4))
    b, t, s0, e = (rk.Normal(mean=1, cv=cv) for cv in (0.01, 0.02, 0.12, 0.04))
    assert codes.fosm(b / t * np.sqrt(s0 / e)).std == near(0.0670820)


def test_design_values_and_factors():
    assert (
        codes.partial_factor(R, 0.05, alpha=0.8, beta=3.8),
        codes.partial_factor(Q, 0.98, alpha=-0.7, beta=3.8),
    ) == near((1.149317, 1.215935))
    size = rk.Parameter("size", 2)
    result = rk.inverse_form(size * R <= Q, size, beta=3.8)
    values = {R: codes.characteristic_value(R, 0.05), Q: codes.characteristic_value(Q, 0.98)}
    factors = codes.partial_factors(result, values)
    assert result.parameters[size] * values[R] / factors[R] == near(factors["Q"] * values[Q])
    assert codes.design_value(R, alpha=result.alpha[R], beta=3.8) == near(result.design_point[R])


def test_reference_periods():
    lifetimes = special.ndtr(-codes.change_period(-special.ndtri([5e-4, 1e-3, 43e-4]), [15, 10, 5]))
    assert lifetimes == near([0.00747381, 0.00995512, 0.0213159], 1e-5)
    assert codes.change_period(codes.change_period(20, 50), 1 / 50) == near(20, 1e-12)
    wind = rk.Gumbel(location=1, scale=0.11)
    assert [codes.return_period_factor(wind, period) for period in (15, 10, 5)] == near([0.905472, 0.872886, 0.815129])


def code_design(share, material, variable_factor=1.5):
    """The failure of a member that just passes the check, with this share of variable load."""
    size = material * (1.35 * (1 - share) + variable_factor * share) / codes.characteristic_value(R, 0.05)
    return size * R <= (1 - share) * G + share * Q / codes.characteristic_value(Q, 0.98)


def test_calibration():
    material = rk.Parameter("material", 1.0)
    situations = [code_design(share, material) for share in (0.2, 0.5, 0.8)]
    result = codes.calibrate(situations, beta=4.7, bounds={material: (0.8, 2)}, weights=[0.3, 0.5, 0.2])
    assert (result.factors["material"], *result.betas.values()) == near((1.07752, 4.9864, 4.5949, 4.1119), 1e-4)


@pytest.mark.parametrize("method", ["form", "sorm", "probability"])
def test_two_factors_meet_two_targets(method):
    material, variable = rk.Parameter("material", 1), rk.Parameter("variable", 1.5)
    situations = [code_design(share, material, variable) for share in (0.2, 0.8)]
    result = codes.calibrate(situations, beta=4.7, bounds={material: (0.5, 2), variable: (1, 4)}, method=method)
    assert [getattr(rk, method)(event, parameters=result.factors).beta for event in situations] == within(
        [4.7, 4.7], 3e-3
    )


def test_undetermined_factors_warn():
    a, b = rk.Parameter("a", 1), rk.Parameter("b", 1)
    with pytest.warns(rk.AccuracyWarning, match="do not determine"):
        codes.calibrate([a * b * R <= Q, 1.1 * a * b * R <= Q], beta=3, bounds={a: (1, 3), b: (1, 3)})


def test_decisions():
    assert codes.present_cost(100, years=50, interest=0.03, yearly=2, pf=0.001, loss=5000) == near(280.1083)
    gamble = [(0.5, 50), (0.5, 200)]
    assert dict(codes.choose({"gamble": gamble, "sure": 110}, math.log)) == near({"sure": 110, "gamble": 100})
    informed = [(0.5, {"stop": 110, "go": 50}), (0.5, {"stop": 110, "go": 200})]
    assert list(codes.choose({"blind": gamble, "informed": informed}).values()) == near([155, 125])
    game = codes.solve_game([[3, -1], [-2, 4]])
    assert (game.value, *game.rows, *game.columns) == near((1, 0.6, 0.4, 0.5, 0.5))


def test_columns():
    found = (
        codes.euler(80, modulus=210_000),
        codes.perry_robertson(80, imperfection=0.2, **STEEL),
        codes.tangent_modulus_column(80, **STEEL),
    )
    assert found == near((323.8464, 219.2444, 262.4308))
    unit = np.pi * np.sqrt(210_000 / 355)
    assert [codes.aisc_column(k * unit, **STEEL) / 355 for k in (1, 2)] == near([0.658, 0.21925])
    assert codes.tangent_modulus_column(unit, stiffness=lambda s: 1 - s / 355, **STEEL) == near(355 / 2)
    moments = codes.column_deflection(
        0.5, 0.5, mean=lambda t: np.sin(np.pi * t), covariance=lambda t, v: np.exp(-2 * abs(t - v))
    )
    assert moments == near((1, 1.011289))


def test_plates():
    assert codes.plate_buckling(1, modulus=1) == near(3.615240)
    assert codes.plate_buckling(1, modulus=1, aspect=1.5) == near(3.615240 / 4 * (4 / 3 + 3 / 4) ** 2)
    options = {}, {"tension_width": 4}, {"coefficients": (1.6, 0.8)}
    assert [codes.faulkner_plate(60, modulus=206_000, yield_stress=315, **each) / 315 for each in options] == near(
        [0.670769, 0.532693, 0.536615], 1e-5
    )


MEMBERS = [
    lambda s, fy: codes.perry_robertson(s, modulus=210_000, yield_stress=fy, imperfection=0.1),
    lambda s, fy: codes.tangent_modulus_column(s, modulus=210_000, yield_stress=fy),
    lambda s, fy: codes.aisc_column(s, modulus=210_000, yield_stress=fy),
    lambda s, fy: codes.faulkner_plate(s, modulus=210_000, yield_stress=fy, coefficients=(2.56, 1.56)),
]


@given(st.sampled_from(MEMBERS), st.floats(5, 250), st.floats(1.01, 2))
def test_strength_falls_with_slenderness_and_stays_below_yield(member, slenderness, factor):
    assert 0 < member(slenderness * factor, 355) <= member(slenderness, 355) <= 355


@pytest.mark.parametrize("member", MEMBERS)
def test_members_are_expressions(member):
    stress = rk.Lognormal("fy", mean=355, cv=0.07)
    assert rk.form(member(50, stress) <= member(50, stress.ppf(special.ndtr(-3)))).beta == near(3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: codes.model_bias(TESTS, PREDICTIONS, measurement_cv=0.2), "exceeds the whole"),
        (lambda: codes.model_bias([1, None], [1, 1]), "row 1 of tests"),
        (lambda: codes.model_bias(TESTS, PREDICTIONS[1:]), "6 tests but 5"),
        (lambda: codes.characteristic_value(R, 5), "between 0 and 1"),
        (lambda: codes.design_value(R, alpha=1.5, beta=3), "alpha"),
        (lambda: codes.certainty_equivalent([(0.5, 1), (0.4, 2)]), "add up to 1"),
        (lambda: codes.certainty_equivalent([(0.5, 1), (0.5, 2)], lambda x: -x), "must rise"),
        (lambda: codes.euler(-1, modulus=1), "slenderness is -1"),
        (lambda: codes.faulkner_plate(8, tension_width=4, **STEEL), "tension_width"),
        (lambda: codes.calibrate([R <= 1], beta=3, bounds={"gamma": (1, 2)}), "no parameter"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("order", [1, -1])
def test_partial_factors_do_not_depend_on_the_order_of_correlation(order):
    """ln G - ln W is normal, and at the design point ln G has its mean given that the difference is 0."""
    laws = [rk.Lognormal("G", log_mean=1, log_std=0.05), rk.Lognormal("W", log_mean=0, log_std=0.3)]
    weight, wind = rk.correlate(laws[::order], 0.5)[::order]
    covariance = math.log1p(0.5 * math.sqrt(math.expm1(0.05**2) * math.expm1(0.3**2)))
    design = math.exp((0.3**2 - covariance) / (0.05**2 + 0.3**2 - 2 * covariance))
    factors = codes.partial_factors(rk.form(weight <= wind), {"G": 2.7, "W": 1.5})
    assert list(factors.values()) == near([2.7 / design, design / 1.5], 1e-5)


def test_a_model_without_weight_needs_no_moments():
    assert codes.average_models([rk.Normal(mean=1, std=2), stats.t(2)], [1, 0]).std == near(2)


@pytest.mark.parametrize("catastrophe", [1e3, 1e8, 1e15])
def test_a_catastrophic_payoff_does_not_hide_the_others(catastrophe):
    """The last two rows mix so that both columns give the same: -30 p - 11 (1 - p) = -12 p - 40 (1 - p)."""
    game = codes.solve_game([[-10, -catastrophe], [-30, -12], [-11, -40]])
    assert (game.value, *game.rows) == within((-1068 / 47, 0, 29 / 47, 18 / 47), 1e-9)
    assert codes.solve_game([[-catastrophe, -100], [-120, -110]]).value == near(-120)


def test_a_model_that_the_data_rule_out_has_no_weight():
    """The second has no variance, so any weight at all would show."""
    found = codes.average_models([rk.Normal(mean=1, std=2), stats.pareto(1.5)], data=[0.5])
    assert (*found.weights, found.std) == near((1, 0, 2))


def test_calibration_reports_a_mode_that_overtakes_the_one_being_followed():
    factor = rk.Parameter("factor", 1.0)
    failure = rk.function(lambda f, u, v: min(f - u, 3.5 - v), factor, *normals(2)) <= 0
    with pytest.warns(rk.AccuracyWarning, match="not safe"):
        result = codes.calibrate([failure], beta=4, bounds={factor: (0, 9)})
    assert (*result.betas.values(), result.deviation) == near((3.5, 0.5))


def test_calibration_that_is_stopped_by_a_jump_warns():
    factor = rk.Parameter("factor", 1.0)
    failure = normals(1)[0] >= factor - np.where(factor >= 2, 10, 0)
    with pytest.warns(rk.AccuracyWarning, match="short of a minimum"):
        codes.calibrate([failure], beta=4, bounds={factor: (0, 9)})


def crooked(length):
    return codes.column_deflection(0.5, 0.5, mean=np.zeros_like, covariance=lambda t, v: np.exp(-abs(t - v) / length))


def test_crookedness_of_a_short_correlation_length():
    """The variance tends to 2 length int G**2 dt. The next term is smaller by about (k length)**2."""
    k, length = np.pi * 0.5**0.5, 0.002
    squared_influence = (k / (2 * np.cos(k / 2))) ** 2 * (1 - np.sin(k) / k) / 2
    assert crooked(length)[1] == near(np.sqrt(2 * length * squared_influence), 2e-5)
    with pytest.warns(rk.AccuracyWarning, match="too fast"):
        crooked(1e-5)


def test_a_rate_of_peaks_that_jumps_warns():
    with pytest.warns(rk.AccuracyWarning, match="not settled"):
        codes.long_term_exceedance(6, rk.Exponential(mean=2), weight=lambda r: r > 9)
