"""S-N damage and crack growth. Lengths are in mm and stresses in MPa."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import reliakern as rk
from reliakern import fatigue, spectral, surfaces
from reliakern.fatigue import Crack, Ranges, SNCurve, SurfaceCrack
from reliakern.model.program import Program
from tests.fatigue.panel import panel
from tests.support import near, within

SEA = Ranges(scale=12, shape=0.9)
PARIS = {"coefficient": 3e-13, "exponent": 3}
PLATE = {"thickness": 25, "width": 500, **PARIS}


def test_ranges():
    """From `ranges_and_damage` in tests/reference/fatigue.py. Zhao and Baker's fit is made to have this mean."""
    assert Ranges.rayleigh(13.42).equivalent(3.071) == near(41.98849)
    broad = Ranges.zhao_baker(0.5, 0.7)
    assert (broad.moment(3), broad.moment(3, above=1.5), broad.moment(1)) == near(
        (2.2850149, 1.8125306, 0.7 * np.sqrt(np.pi / 2))
    )
    assert Ranges.from_largest(200, cycles=1e8, shape=0.9).moment(0, above=200) == near(1e-8)


def test_rates_of_a_spectrum():
    """The spectrum is the standard normal density, with the moments 1, 1 and 3."""
    rates = spectral.rates(lambda w: np.exp(-w * w / 2) / np.sqrt(2 * np.pi), cutoff=12)
    assert (rates.std, rates.zero_rate, rates.irregularity) == near((1, 1 / (2 * np.pi), 3**-0.5))


def test_sn_curves():
    """The damage is from `ranges_and_damage` in tests/reference/fatigue.py. 16 times the thickness doubles S."""
    assert SNCurve(1e12, 3, knee=50, second_slope=5).damage(SEA, 1e8) == near(1.2631053)
    curve = SNCurve(1e12, 3, knee=50, thickness_ratio=16)
    assert (curve.life(50), curve.life(24), SNCurve(1e12, 3, thickness_ratio=0.5).life(100, 0.5)) == near(
        (1e6, np.inf, 5e5)
    )


@pytest.mark.parametrize(("medians", "expected"), [(False, (1.589058, -2.014555)), (True, (1.622990, -2.696119))])
def test_lognormal_format(medians, expected):
    """From `lognormal_format` in tests/reference/fatigue.py."""
    factors = {"gtf": (1, 0.2), "scf": (1, 0.25)}
    result = fatigue.lognormal_format(SEA, 1e8, slope=3, constant=(1e13, 0.58), stress_factors=factors, medians=medians)
    assert (result.beta, result.sensitivity["scf.cv"]) == near(expected)


def test_mean_life():
    """The mean of S**-3 is exp(9 * 0.2**2/2)/100**3."""
    life = SNCurve(rk.Lognormal(mean=1e12, cv=0.5), 3).life(rk.Lognormal(log_mean=np.log(100), log_std=0.2))
    assert fatigue.mean_life(life) == near(1e6 * np.exp(0.18))


@pytest.mark.parametrize(("threshold", "life"), [(None, 6.340430e7), (63, 7.401667e7)])
@pytest.mark.parametrize("geometry", [1.12, lambda a: 1.12])
def test_life_and_size(threshold, life, geometry):
    """From `lives_under_sea_states` in tests/reference/fatigue.py."""
    crack = Crack(0.5, critical=30, geometry=geometry, threshold=threshold, **PARIS)
    assert crack.life(SEA, 20) == near(life)
    assert (crack.size(SEA, crack.life(SEA, 20)), crack.size(SEA, 0), crack.size(SEA, 1e9)) == near(
        (20, 0.5, np.inf), 1e-9
    )


@given(st.floats(1, 6), st.floats(-8, 0))
def test_quadrature_agrees_with_the_closed_form(exponent, log_start):
    closed, summed = (
        Crack(10**log_start, critical=50, coefficient=1e-12, exponent=exponent, geometry=y)
        for y in (1.1, lambda a: 1.1)
    )
    assert summed.life(80) == near(closed.sn_curve().life(80), 1e-9)


def test_an_exponent_of_two():
    """Then da/dN = pi a."""
    assert Crack(1, critical=np.e, coefficient=1, exponent=2).life(1) == near(1 / np.pi, 1e-12)


def test_infinite_and_spent_lives_are_never_nan():
    for crack in Crack(0.5, critical=20, threshold=63, **PARIS), SurfaceCrack(0.5, 1, threshold=63, **PLATE):
        assert (crack.life(10), crack.life(0), crack.size(10, 1e12), crack.life(10, 0.4)) == near(
            (np.inf, np.inf, 0.5, 0)
        )
    crack = Crack(
        rk.Normal(mean=5, std=1), critical=rk.Normal(mean=6, std=3), threshold=rk.Normal(mean=200, std=99), **PARIS
    )
    lives, sizes = rk.sample([crack.life(50), crack.size(50, 1e6)], 5000, rng=0)
    assert (
        not np.isnan([lives, sizes]).any() and {0, np.inf} <= set(lives) and np.all((lives <= 1e6) == np.isinf(sizes))
    )


@pytest.mark.parametrize(
    ("mean", "effective", "threshold"), [(150, 100, 150 * (1 - 144 / 190 / 2)), (0, 50, 150), (-60, 0, 150)]
)
def test_mean_and_residual_stress(mean, effective, threshold):
    """A range of 100 has the stress ratio 1/2 about a mean of 150, is half open about 0, and shut about -60."""
    start = (threshold / (effective or 1)) ** 2 / np.pi
    for factor, life in (1.001, Crack(1.001 * start, critical=1e5, **PARIS).life(effective)), (0.999, np.inf):
        crack = Crack(factor * start, critical=1e5, threshold=150, mean_stress=mean - 20, residual_stress=20, **PARIS)
        assert crack.life(100) == near(life)


def test_panel():
    """From `panel` in tests/reference/fatigue.py. Madsen (1997) prints 1.817 for FORM."""
    failure = pickle.loads(pickle.dumps(panel().fails(rk.Normal("S", mean=60, std=10), 1.5e6)))
    result = rk.form(failure)
    assert (result.beta, rk.sorm(failure).beta) == near((1.81676, 1.8873), 1e-4)
    alphas = [abs(result.alpha[name]) for name in ("S", "Y1", "Y2", "a0", "ac", "ln C", "m")]
    assert alphas == within([0.3576, 0.0085, 0.0060, 0.5518, 0.0001, 0.6143, 0.4361], 1e-3)
    assert rk.probability(failure, rtol=0.003).pf == near(0.02856, 0.005)


@pytest.mark.parametrize("method", [rk.form, rk.sorm])
def test_the_size_is_an_expression_with_derivatives(method):
    """The two comparisons are one event, so they have one design point and the same curvatures."""
    crack, stress = panel(), rk.Normal("S", mean=60, std=10)
    assert method(crack.size(stress, 5e5) >= 8).beta == near(method(crack.life(stress, 8) <= 5e5).beta)


def weld(largest, threshold, coefficient, initial, final):
    def geometry(a):
        return 1 + 2.3 * np.exp(-4.42 * a**0.44)

    crack = Crack(initial, critical=final, coefficient=coefficient, exponent=3, geometry=geometry, threshold=threshold)
    return crack.life(Ranges.from_largest(largest, cycles=1e8, shape=1))


def test_weld():
    """From `weld` in tests/reference/fatigue.py."""
    means, stds = (172.05, 121.394, 1.2723e-13, 0.254, 25.4), (13.764, 12.1394, 1.2723e-14, 0.0127, 0.254)
    assert (weld(*means), weld(means[0], None, *means[2:])) == near((5.358600e10, 8.787203e8))
    kinds = rk.Gumbel, rk.Normal, rk.Weibull, rk.Lognormal, rk.Normal
    life = weld(*(kind(mean=mean, std=std) for kind, mean, std in zip(kinds, means, stds, strict=True)))
    assert surfaces.amvfo(life, rk.norm_cdf([-3, -2, 0, 2])).values == near(
        [2.0962e9, 6.3407e9, 6.1510e10, 6.8195e11], 1e-3
    )
    assert rk.probability(life <= 6.062e9, rtol=0.03).beta == within(2, 0.015)


def test_surface_crack():
    """From `surface_crack` in tests/reference/fatigue.py."""
    crack = SurfaceCrack(0.5, 1, bending=0.5, **PLATE)
    assert (crack.life(80), crack.half_length(80, 20), crack.size(80, crack.life(80, 7))) == near(
        (7798817, 39.58107, 7), 1e-5
    )


def test_surface_intensities_meet_known_limits():
    crack = SurfaceCrack(1, 1, thickness=1e6, width=1e9, bending=0.4, **PARIS)
    # A long, shallow crack is an edge crack, and a half circle is a penny-shaped one with the surface's effect.
    assert crack.intensities(1, 1, 1e4)[0] == near(1.1215 * np.sqrt(np.pi), 0.01)
    assert crack.intensities(1, 1, 1)[0] == near(1.04 * 2 / np.sqrt(np.pi), 0.002)
    plate = SurfaceCrack(1, 1, bending=0.4, **PLATE)
    assert plate.intensities(1, 10, 10.001) == near(plate.intensities(1, 10, 9.999), 0.003)


def test_a_deep_surface_crack_against_an_ode_solver():
    crack = SurfaceCrack(0.1, 0.06, **PLATE)

    def slopes(log_a, state):
        deep, wide = crack.intensities(80, np.exp(log_a), state[1])
        return np.exp(log_a) * np.array([1 / (3e-13 * deep**3), (wide / deep) ** 3])

    solved = integrate.solve_ivp(slopes, np.log([0.1, 20]), [0, 0.06], rtol=1e-7).y[:, -1]
    assert (crack.life(80), crack.half_length(80, 20)) == near(solved, 2e-4)


def test_material_conversions():
    """Madsen (1997) prints 38.4 and 0.065; the further digits are by his formula. The stresses are Westergaard's."""
    reference, std = fatigue.decorrelate(log_coefficient_std=1.067, exponent_std=0.284, correlation=-0.971)
    assert (reference, std**2) == near((38.4012, 0.065075), 1e-5)
    assert fatigue.intensity_from_j(4.55, modulus=2e5, poisson=0.3) == near(1000)
    x = np.array([0.001, 0.002, 0.004])
    assert fatigue.intensity_from_stresses(x, (1 + x) / np.sqrt(x * (2 + x))) == near(np.sqrt(np.pi), 1e-5)


def test_stochastic_growth_of_the_nozzle():
    """From `nozzle` in tests/reference/fatigue.py. The fit is exp(v/2), and that times sqrt(2 (exp(v) - 1)),
    for v = (0.27 ln 10)**2; Colombi and Faravelli (1997) print 1.21 and 1.17.
    """
    crack = Crack(
        3,
        critical=8,
        coefficient=3.67e-9,
        exponent=3.071,
        geometry=lambda a: (-1.308 + 3.86 * a - 0.15 * a * a) / np.sqrt(np.pi * a),
    )
    life, process = crack.life(1), fatigue.GrowthProcess(mean=1.21, amplitude=1.17, diffusion=0.01)
    effective = process.effective_cycles(4e5)
    assert (life, effective.mean(), effective.std()) == near((457522.73, 507400.0, 99964.84))
    assert (rk.form(crack.fails(1, effective)).pf, process.hermite_probability(life, 4e5)) == near(
        (0.686303, 0.6866), 1e-4
    )
    fitted = fatigue.GrowthProcess.from_scatter(0.27, diffusion=1)
    assert (fitted.mean, fitted.amplitude) == near((1.21319, 1.17852), 1e-5)


def test_stochastic_growth_against_simulated_phases_and_in_its_normal_limit():
    phases = np.cumsum(np.random.default_rng(0).normal(0, 0.1, (300, 20_000)), axis=0)
    simulated = 1 + np.trapezoid(np.cos(np.vstack([0 * phases[0], phases])), axis=0) / 300
    process = fatigue.GrowthProcess(mean=1, amplitude=1, diffusion=3**0.5)
    shares = [0.02, 0.5, 0.98]
    assert process.effective_cycles(1).cdf(np.quantile(simulated, shares)) == within(shares, 0.008)
    long = process.effective_cycles(1e6)
    assert long.sf(long.mean() + 6 * long.std()) == near(special.ndtr(-6), 1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Ranges(scale=-1, shape=1), "scale is -1"),
        (lambda: Ranges.zhao_baker(1, 0.1), "at least 0.13"),
        (lambda: SNCurve(1e12, 3).damage(50, -1), "cycles"),
        (lambda: Crack(0, critical=1, **PARIS), "initial is 0"),
        (lambda: Crack(1, critical=9, geometry=lambda a: 5 - a, **PARIS), "geometry at the size 9"),
        (lambda: SurfaceCrack(1, 1, critical=30, **PLATE), "critical/thickness"),
        (lambda: fatigue.GrowthProcess(mean=1, amplitude=2, diffusion=1), "shrink"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("stress", [48.8, 50, 52, 60])
def test_a_surface_crack_widens_while_its_depth_is_held_back(stress):
    """The reference is SciPy's adaptive solver in the cycles, on the same intensities."""
    crack = SurfaceCrack(1, 1, thickness=25, width=500, coefficient=2e-13, exponent=3, threshold=63)
    a, c = rk.Parameter("a", 1), rk.Parameter("c", 1)

    def growth(_, shape):
        k = program.machine(np.array(shape)).values(program.slots(roots), np.empty((0, 1)))[:, 0]
        return 2e-13 * k**3 * (k > 63)

    def through(_, shape):
        return shape[0] - 20

    roots = list(crack.intensities(stress, a, c))
    program, through.terminal = Program(roots), True
    cycles = integrate.solve_ivp(growth, (0, 1e9), [1.0, 1.0], events=through, max_step=1e5, rtol=1e-6).t[-1]
    assert crack.life(stress) == near(cycles, 0.02) and crack.life(48) == np.inf


def test_a_crack_that_outgrows_its_plate_warns():
    with pytest.warns(rk.AccuracyWarning, match="quarter of the width"):
        SurfaceCrack(1, 3, thickness=25, width=30, coefficient=2e-13, exponent=3).life(80)


@pytest.mark.parametrize(
    ("geometry", "rel"),
    [(lambda a: np.where(a < 2, 2.0, 1.0), 0.01), (lambda a: 1 - 0.6 * np.exp(-(((a - 30) / 2) ** 2)), 2e-3)],
)
def test_geometries_with_steps_and_dips(geometry, rel):
    cycles, _ = integrate.quad(lambda a: 5e12 / (80 * geometry(a) * np.sqrt(np.pi * a)) ** 3, 0.5, 99, points=[2, 30])
    assert Crack(0.5, critical=99, coefficient=2e-13, exponent=3, geometry=geometry).life(80) == near(cycles, rel)


def test_a_life_without_a_mean_warns():
    with pytest.warns(rk.AccuracyWarning, match="no finite"):
        fatigue.mean_life(Crack(rk.Exponential(mean=0.2), critical=20, coefficient=2e-15, exponent=4).life(80))


@pytest.mark.parametrize("exponent", [1.5, 3])
def test_a_closed_crack_lives_for_ever(exponent):
    assert Crack(1, critical=20, coefficient=1e-10, exponent=exponent, mean_stress=-100).life(80) == np.inf


def test_a_stress_factor_cannot_take_the_place_of_the_critical_damage():
    with pytest.raises(ValueError, match="another name"):
        fatigue.lognormal_format(50.0, 1e6, slope=3, constant=(1e12, 0.5), stress_factors={"critical": (1.0, 0.1)})
