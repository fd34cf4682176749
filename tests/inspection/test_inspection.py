"""Updating, schedules and plans. Sizes are in mm and times in years."""

import pickle

import numpy as np
import pytest
from scipy import special

import reliakern as rk
from reliakern import fatigue, inspection
from reliakern.inspection import Joint, Repair, exponential_detection
from tests.fatigue.panel import panel
from tests.support import near, within


def joint(median=0.004):
    """The variable L is the yearly C E[S**3], so a year counts as one cycle of a unit range."""
    load = median * rk.Lognormal("L", log_mean=0, log_std=0.7)
    return Joint(fatigue.Crack(rk.Exponential("a0", mean=0.2), critical=20, coefficient=load, exponent=3), 1.0)


def maintenance(subject, **changes):
    costs = {"inspection_cost": lambda quality: 0.5 + 0.2 * quality**2, "repairs": 5, "failure_cost": 2000}
    return inspection.Maintenance(subject, **{"life": 30, "interest": 0.03, **costs, **changes})


J, POD = joint(), exponential_detection(1)
PANEL = Joint(panel(), rk.Normal("S", mean=60, std=10))
QUALITY = {"quality": (0.1, 5)}
HISTORIES = [
    (J, 1.024029e-2),
    (J.no_find(15, POD), 1.773619e-3),
    (J.no_find(10, POD).no_find(20, POD), 3.112452e-4),
    (J.measured(15, 1.5, error=0.2), 0.1128221),
]


@pytest.mark.parametrize(("subject", "pf"), HISTORIES)
def test_updating_by_quadrature_and_by_events(subject, pf):
    """From `updating` in tests/reference/inspection.py."""
    assert subject.pf(30, rtol=1e-5) == near(pf, 1e-5)
    assert rk.probability(subject.fails(30), given=subject.evidence or None, rtol=0.02).pf == near(pf, 0.02)


def test_probabilities_of_no_find():
    """From `updating` in tests/reference/inspection.py."""
    assert J.pf([10, 15], rtol=1e-5) == near([1.310644e-4, 8.073962e-4], 1e-5)
    chances = [rk.probability(rk.parallel(subject.evidence), rtol=1e-3).pf for subject, _ in HISTORIES[1:3]]
    assert chances == near([0.7940263, 0.6643475], 1e-3)


def test_exact_measurements_and_repair():
    """From `updating` in tests/reference/inspection.py."""
    assert J.measured(15, 1.5).pf(30, rtol=1e-3) == near(0.1329152, 1e-3)
    assert J.measured(15, 3).repaired(15).pf(30) == near(1.147934e-2, 0.01)
    assert J.measured(15, 3, error=1e-3).repaired(15).pf(30, rtol=1e-4) == near(1.147934e-2, 1e-4)


def test_a_replacement_forgets_what_is_redrawn():
    """It is then a new joint, whose pf over 15 years is from `updating` in tests/reference/inspection.py."""
    load = rk.Lognormal("L", log_mean=np.log(0.004), log_std=0.7)
    crack = fatigue.Crack(rk.Exponential("a0", mean=0.2), critical=20, coefficient=load, exponent=3)
    replaced = Joint(crack, 1, redrawn=[load]).measured(15, 3, error=0.2, detection=POD).repaired(15)
    assert replaced.pf(30, rtol=1e-4) == near(8.073962e-4, 1e-4)
    assert rk.probability(replaced.fails(30), given=replaced.evidence, rtol=0.05).pf == near(8.073962e-4, 0.05)


def test_schedules():
    """From `schedule` in tests/reference/inspection.py."""
    assert inspection.schedule(J, beta=3, life=30, detection=POD, rtol=1e-5).to_dict() == {
        "times": near((17.01325,), 1e-5),
        "final_beta": near(3.04988, 1e-5),
    }
    assert inspection.schedule(J, beta=3.5, life=30, detection=POD, rtol=1e-5).times == near(
        (11.29801, 19.86553, 29.29398), 1e-5
    )


@pytest.mark.parametrize(("mean", "times"), [(0.3, (2.34e5,)), (1, (2.34e5, 8.60e5)), (3, (2.34e5, 5.53e5, 9.84e5))])
def test_schedules_of_the_panel(mean, times):
    """`panel` in tests/reference/inspection.py samples these, to about 1%."""
    assert inspection.schedule(
        PANEL, beta=3, life=1.5e6, detection=exponential_detection(1 / mean), rtol=0.02
    ).times == near(times, 0.01)


def test_updating_the_panel():
    """From `panel` in tests/reference/inspection.py, which samples the last two to a percent or two."""
    cycles = rk.Parameter("cycles", 1e5)
    assert rk.inverse_form(PANEL.fails(cycles), cycles, beta=3).parameters[cycles] == near(208130, 1e-3)
    assert rk.form(Joint(panel(), rk.Normal(mean=36, std=6)).fails(1.5e6)).beta == within(3.0980, 1e-3)
    assert PANEL.no_find(2e5, POD).pf(1.5e6) == near(5.97e-3, 0.015)
    assert PANEL.measured(1e5, 3.9, error=0.3).pf(5e5, rtol=0.02) == near(0.0405, 0.03)


def test_the_event_tree():
    """From `plan` and `without_inspection` in tests/reference/inspection.py."""
    plan = maintenance(J, rtol=1e-5).evaluate([10, 20])
    assert (*plan.pf, *plan.repairs[:, 0]) == near((1.310644e-4, 4.861050e-4, 8.320582e-4, 0.1912383, 0.1810490), 1e-5)
    assert (*plan.costs.values(), plan.cost) == near((0, 0.908182, 1.212709, 0.873259, 2.994150), 1e-5)
    coarse, fine = (maintenance(J, steps=steps).evaluate().cost for steps in (100, 200))
    assert (maintenance(J).evaluate().cost, 2 * fine - coarse) == near((8.437731, 10.4103), 1e-4)
    # With one interval, discounting from its start is no discounting: the upper bound of the cost.
    assert maintenance(J, interest=0).evaluate().cost == near(20.48059, 1e-5)


def test_ten_inspections_with_two_repairs_against_simulation():
    times, repairs = (
        np.linspace(3, 27, 10),
        [Repair(9, above=2), Repair(1, above=0.5, initial=rk.Exponential(mean=0.4))],
    )
    plan = maintenance(joint(0.01), repairs=repairs, sizing_error=0.2).evaluate(times, 0.4)
    generator, size = np.random.default_rng(0), 1_000_000
    load, root, alive = (
        0.01 * generator.lognormal(0, 0.7, size),
        generator.exponential(0.2, size) ** -0.5,
        np.ones(size, bool),
    )
    counts = []
    for interval in np.diff(np.r_[0, times, 30]):
        root -= np.pi**1.5 / 2 * load * interval
        alive &= root > 20**-0.5
        read = root**-2 + generator.normal(0, 0.2, size)
        found = alive & (root**-2 > generator.exponential(2.5, size))
        welded, ground = found & (read > 2), found & (read > 0.5) & (read <= 2)
        root = np.where(welded | ground, generator.exponential(np.where(welded, 0.2, 0.4)) ** -0.5, root)
        counts.append((welded.mean(), ground.mean()))
    assert plan.pf[-1] == near(1 - alive.mean(), 0.03)
    assert plan.repairs == within(np.array(counts[:-1]), 1e-3)


@pytest.mark.parametrize(
    ("cost", "times", "qualities", "rel"),
    [
        (3.392427, (15.221,), (1.3754,), 1e-3),
        (2.846981, (12.377, 20.535), (0.7623, 0.7796), 2e-3),
        (2.839437, (11.43, 17.41, 23.38), (0.536, 0.510, 0.472), 1e-2),
    ],
)
def test_optimal_plans(cost, times, qualities, rel):
    """From `optimum` in tests/reference/inspection.py."""
    plan = maintenance(J).optimize(len(times), **QUALITY)
    assert (plan.cost, plan.times, plan.qualities) == (near(cost, 1e-5), near(times, rel), near(qualities, rel))
    assert pickle.loads(pickle.dumps(plan)) == plan


def test_elasticities_to_the_unit_costs():
    """The shares of the cost, from `optimum` in tests/reference/inspection.py."""
    loss = rk.Parameter("loss", 2000)
    problem = maintenance(J, failure_cost=loss)
    plan = problem.optimize(1, **QUALITY)
    assert [part / plan.cost for part in plan.costs.values()] == near([0, 0.16496, 0.24415, 0.59089], 1e-3)
    assert problem.elasticities(plan, loss).cost == near(0.59089, 1e-3)


def test_a_constrained_optimum_and_its_sensitivity():
    """From `constrained` in tests/reference/inspection.py; the cost also from inspection_plans.py beside it."""
    problem = maintenance(joint(rk.Parameter("median", 0.004)))
    plan = problem.optimize(1, beta=-special.ndtri(1.5e-3), **QUALITY)
    assert (*plan.times, *plan.qualities, plan.price) == near((14.768, 2.2779, 2505), 1e-3) and plan.cost == near(
        3.747178, 1e-5
    )
    found = problem.elasticities(plan, "median")
    assert (found.cost, *found.times, *found.qualities) == near((5.86, -11.98, 22.85), 5e-3)


def test_grids_intervals_and_design_parameters():
    """The free optima of `test_optimal_plans` are at 15.2 with the quality 1.38, and for two first at 12.4."""
    problem = maintenance(J)
    assert problem.best_of(1, times=range(1, 30), qualities=[0.5, 1.4, 3]).times == (15,)
    assert problem.optimize(2, interval=(None, 11), **QUALITY).times[0] == near(11)
    median = rk.Parameter("median", 0.004)
    design = maintenance(joint(median), initial_cost=0.03 / median)
    plan = design.optimize(1, bounds={median: (0.001, 0.01)}, **QUALITY)
    others = [
        design.evaluate(plan.times, plan.qualities, parameters={median: plan.parameters[median] * f})
        for f in (0.98, 1.02)
    ]
    assert all(other.cost > plan.cost for other in others)


def test_replanning_uses_the_records():
    """From `updating` in tests/reference/inspection.py."""
    assert maintenance(J.no_find(15, POD), rtol=1e-5).evaluate().pf == near((1.773619e-3,), 1e-5)


def test_detection_curves():
    """By their formulas. The mean of a log-logistic distribution is its median times (pi/b)/sin(pi/b)."""
    assert exponential_detection(0.5, least=1).cdf([0.5, 3]) == near([0, 1 - np.exp(-1)])
    curve = inspection.log_logistic_detection(2, slope=3)
    assert (curve.cdf(4), curve.ppf(0.5), curve.mean()) == near((8 / 9, 2, 2 * np.pi / 3 / np.sin(np.pi / 3)))


def test_a_surface_crack_is_updated_through_events():
    """The life is lognormal, with the median of `surface_crack_life` in tests/reference/inspection_plans.py."""
    plate = {"thickness": 25, "width": 500, "exponent": 3, "bending": 0.5}
    crack = fatigue.SurfaceCrack(0.5, 1, coefficient=rk.Lognormal(log_mean=np.log(3e-13), log_std=0.4), **plate)
    subject = Joint(crack, 80, rate=1e6).survived(4)
    survival = special.ndtr(np.log(7.798817 / np.array([4, 5])) / 0.4)
    assert rk.form(subject.fails(5), given=subject.evidence).pf == near(1 - survival[1] / survival[0], 1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: J.no_find(10, POD).no_find(5, POD), "at least 10"),
        (lambda: J.no_find(10, POD).pf(5), "at least 10"),
        (lambda: J.measured(1, 500, error=0.01).pf(5), "cannot occur"),
        (lambda: maintenance(J).evaluate([20, 10]), "must rise"),
        (lambda: maintenance(J).optimize(1, beta=5, **QUALITY), "out of reach"),
        (lambda: maintenance(J).optimize(31, **QUALITY), "limit is 30"),
        (lambda: maintenance(J.measured(5, 1)), "error above 0"),
        (lambda: inspection.schedule(J, beta=6, life=30, detection=exponential_detection(0.01)), "40 inspections"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def plain_joint(**options):
    crack = fatigue.Crack(rk.Exponential(mean=0.2), critical=20, coefficient=5e-13, exponent=3, **options)
    return Joint(crack, 20, rate=1.25e6)


def test_a_threshold_parts_the_cracks_that_grow_from_the_rest():
    """Every crack with 20 sqrt(pi a) above 63 fails within the century, and no other grows."""
    assert plain_joint(threshold=63).pf(100) == near(np.exp(-((63 / 20) ** 2) / np.pi / 0.2), 1e-3)


@pytest.mark.parametrize(
    "detection",
    [exponential_detection(5, least=1.5), inspection.log_logistic_detection(2, slope=10), rk.Normal(mean=2, std=0.1)],
)
def test_sharp_detection_curves(detection):
    """The reference is a fine sum over the initial size, with Paris' law in closed form."""
    speed, initial = 5e-13 * (20 * np.pi**0.5) ** 3 * 1.25e6 / 2, np.linspace(1e-6, 8, 800_001)
    weights = np.exp(-initial / 0.2) * detection.sf(np.maximum(initial**-0.5 - 40 * speed, 20**-0.5) ** -2)
    pf = weights[initial**-0.5 - 70 * speed <= 20**-0.5].sum() / weights.sum()
    assert plain_joint().no_find(40, detection).pf(70) == near(pf, 2e-3)


def test_parameters_reach_the_users_functions():
    def plan(size, **options):
        return inspection.Maintenance(
            plain_joint(),
            life=60,
            inspection_cost=lambda q: q * size,
            repairs=5,
            failure_cost=1,
            detection=lambda q: exponential_detection(q * size),
        ).evaluate([30], **options)

    assert plan(rk.Parameter("size", 1), parameters={"size": 5}).cost == near(plan(5.0).cost, 1e-12)
