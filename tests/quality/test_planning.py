"""Figures of five digits or more are printed by tests/reference/planning.py. Other values are closed forms."""

import numpy as np
import pytest
from scipy import special, stats

import reliakern as rk
from reliakern import quality
from tests.problems import normals
from tests.support import near, normal_mean, within


def model(designer, checker):
    """The cost, the losses and the efforts, for two errors, an impact and two levels of damage."""
    efforts = [rk.Parameter("effort1", 2.0), rk.Parameter("effort2", 2.0)]
    strength = rk.Lognormal("R", log_mean=np.log(300), log_std=0.1)
    for effort, tasks, size, left in zip(efforts, (20, 10), (0.4, 0.5), (0.6, 0.5), strict=True):
        check = quality.Check(effort, size=size, checker=checker, kinds=2, uncorrected=0.05)
        error = quality.HumanError(f"in {tasks}", rate=1e-3, tasks=tasks, person=designer, time_ratio=0.5, checks=check)
        strength = strength * np.where(error.remains, left, 1.0)
    usual = rk.Lognormal(log_mean=np.log(100), log_std=0.2)
    accidental = rk.Lognormal(log_mean=np.log(170), log_std=0.3)
    load = np.where(quality.hazard("impact", 0.01, barriers=[0.1]), accidental, usual)
    losses = {(0.8 * strength <= load).named("damage"): 2e5, (strength <= load).named("collapse"): 5e6}
    return 1e4 + 100 * efforts[0] + 150 * efforts[1], losses, efforts


PERSONS = quality.person_factors("X", "Y", log_correlation=0.5)
COST, LOSSES, EFFORTS = model(*PERSONS)
DAMAGE, COLLAPSE = LOSSES
BOUNDS = dict.fromkeys(EFFORTS, (0, 20))


def summary(plan):
    return (*plan.values.values(), *plan.pf.values())


def pf(event):
    return quality.scenarios(event).pf


def test_occurrence_with_a_shared_person():
    first, second = (
        quality.HumanError(f"e{n}", rate=1e-3, tasks=n, person=PERSONS[0], time_ratio=0.5) for n in (20, 10)
    )
    assert [pf(first.occurs), pf(second.remains), pf(first.occurs & second.occurs)] == near(
        [0.03477372, 0.01755452, 6.636680e-4]
    )
    assert rk.probability(first.occurs & second.occurs).pf == near(6.636680e-4, 0.01)
    assert rk.form(first.occurs & second.occurs).pf == near(6.636680e-4, 0.05)


def test_counts_and_repeated_checks():
    check = quality.Check(2, reference=4, uncorrected=0.1)
    error = quality.HumanError("e", probability=0.01, tasks=30, checks=[check, check])
    assert pf(error.remains) == near((1 - 0.99**30) * (0.1 + 0.9 * np.exp(-0.5)) ** 2)
    assert error.count_at_least(3) == near(stats.binom.sf(2, 30, 0.01))
    assert quality.HumanError("e", rate=0.01, tasks=30).count_at_least(3) == near(stats.poisson.sf(2, 0.3))
    assert pf(quality.HumanError("e", probability=0.2, checks=quality.Check(5, base=0)).remains) == near(0.2)


@pytest.mark.parametrize(
    ("effort", "expected"), [(0, (6.082751e-3, 1.247599e-3, 17205.025)), (2, (2.038321e-3, 3.414258e-4, 12546.508))]
)
def test_fixed_efforts(effort, expected):
    plan = quality.Layout(COST, LOSSES).evaluate(dict.fromkeys(EFFORTS, effort))
    assert (plan.pf[DAMAGE], plan.pf["collapse"], plan.cost) == near(expected)
    assert rk.probability(COLLAPSE, parameters=plan.values, rtol=0.03, sensitivity=False).pf == near(expected[1], 0.03)


def test_optimal_efforts_and_layouts():
    alike = model(1, 1)
    plans = quality.compare_layouts(
        {
            "hopeless": quality.Layout(COST, LOSSES, bounds=BOUNDS, limits={COLLAPSE: 7e-5}),
            "limited": quality.Layout(COST, LOSSES, bounds=BOUNDS, limits={COLLAPSE: 1e-4}),
            "free": quality.Layout(COST, LOSSES, bounds=BOUNDS),
            "alike": quality.Layout(*alike[:2], bounds=dict.fromkeys(alike[2], (0, None))),
        }
    )
    assert list(plans) == ["alike", "free", "limited", "hopeless"] and plans["hopeless"] is None
    assert [plans[name].cost for name in list(plans)[:3]] == near([11872.500, 11911.734, 12122.657])
    assert summary(plans["free"]) == near((3.447107, 4.470891, 9.455677e-4, 1.473492e-4), 1e-4)
    assert summary(plans["limited"]) == near((5.393566, 6.522940, 6.242969e-4, 1e-4), 1e-4)
    assert summary(plans["alike"]) == near((3.468999, 4.447170, 9.090163e-4, 1.409835e-4), 1e-4)


def test_the_floor_under_checking():
    floor = quality.Layout(COST, LOSSES).evaluate(dict.fromkeys(EFFORTS, 1000))
    assert list(floor.pf.values()) == near([4.567673e-4, 7.701255e-5])


@pytest.mark.parametrize("loss", [1e3, 1e6])
def test_one_error_in_closed_form(loss):
    """The least of 50 e + 0.01 loss exp(-e/2)."""
    effort = rk.Parameter("effort", 1)
    error = quality.HumanError("e", probability=0.01, checks=[quality.Check(effort, reference=2)])
    plan = quality.Layout(50 * effort, {error.remains: loss}, bounds={effort: (0, 100)}).optimize()
    assert plan.values[effort] == within(max(0, 2 * np.log(0.01 * loss / 100)), 1e-3)


def test_ranking_matches_differences():
    layout = quality.Layout(COST, LOSSES)
    gains = layout.rank()
    for effort, price in zip(EFFORTS, (100, 150), strict=True):
        down, up = (special.ndtri(layout.evaluate({effort: 2 + step}).pf[COLLAPSE]) for step in (-1e-4, 1e-4))
        assert gains[effort] == near((down - up) / (2e-4 * price))
    assert list(gains.values()) == sorted(gains.values(), reverse=True)


def test_scenarios_with_a_curved_limit_state_and_a_design_parameter():
    (a, b), size = normals(2), rk.Parameter("size", 4)
    failure = size - np.where(quality.chance(0.01, "slip"), 2, 0) + 0.2 * b * b <= a

    def exact(s):
        return normal_mean(lambda u: 0.99 * special.ndtr(-s - 0.2 * u * u) + 0.01 * special.ndtr(2 - s - 0.2 * u * u))

    result = quality.scenarios(failure)
    assert result.pf == near(exact(4), 0.01) and result.scenarios[0].present == ("slip",)
    plan = quality.Layout(size, {failure: 0}, bounds={size: (2, 8)}, limits={failure: exact(4.5)}).optimize()
    assert plan.values[size] == within(4.5, 0.005)


def test_a_chance_that_shares_a_variable_with_the_structure():
    """With p = Phi(u), it is the integral of p from 1/2 to 1."""
    (u,) = normals(1)
    assert pf(quality.chance(rk.norm_cdf(u)) & (u >= 0)) == near(3 / 8, 0.01)


def test_many_person_factors():
    errors = [quality.HumanError(f"e{k}", rate=0.02, person=rk.Lognormal(log_mean=0, log_std=0.3)) for k in range(6)]
    each = normal_mean(lambda u: -np.expm1(-0.02 * np.exp(0.3 * u)))
    assert pf(rk.at_least(2, [error.occurs for error in errors])) == near(stats.binom.sf(1, 6, each), 1e-3)


def test_flaws():
    """The remaining sizes have the density exp(-a/2 - a/3)/2, of mass 0.6 and mean 1.2."""

    def breaks(size):
        return special.ndtr((150 - 400 * max(0, 1 - size / 20)) / 30)

    before = quality.Flaws(5, stats.expon(scale=2))
    after = before.inspected(rk.Exponential(mean=3))
    assert (after.count, after.size().mean(), after.size().sf(40)) == near((3, 1.2, np.exp(-40 / 1.2)))
    assert [pf(flaws.failure(breaks)) for flaws in (before, after)] == near([1.270577e-2, 1.960967e-4], 1e-5)
    adjustable = before.inspected(rk.Exponential(mean=rk.Parameter("least", 1))).failure(breaks)
    assert quality.scenarios(adjustable, parameters={"least": 3}).pf == near(1.960967e-4, 1e-5)


def test_proof_loading():
    load = rk.Parameter("proof", 230)
    tested = quality.proof_loaded(rk.Normal(mean=300, std=45), load, "R")
    theirs = stats.truncnorm(-70 / 45, np.inf, 300, 45)
    assert (tested.cdf(250), tested.pdf(250), tested.mean(), tested.support()[0]) == near(
        (theirs.cdf(250), theirs.pdf(250), theirs.mean(), 230)
    )
    assert (tested.cdf(229), tested.pdf(229)) == (0, 0)
    assert rk.probability(tested <= rk.Normal(mean=150, std=30), rtol=0.003).pf == near(1.332180e-4, 0.003)
    assert normal_mean(lambda u: tested.cdf(150 + 30 * u)) == near(1.332180e-4, 1e-5)


def test_adjustment_and_external_checks():
    assert quality.adjusted_variance(0.8, 5) == near(0.682622)
    assert [pf(quality.external_check(samples=20, allowed=2, probability=p)) for p in (0.05, 0.3)] == near(
        [0.924516, 0.0354831]
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: quality.chance(1.2), "at most 1"),
        (lambda: quality.Check(-1), "effort is -1"),
        (lambda: quality.HumanError("e", rate=0.1, time_ratio=0), "time_ratio"),
        (lambda: pf(quality.chance(0.6 * rk.Lognormal(mean=1, cv=0.5), "slip")), "slip is not between 0 and 1"),
        (lambda: quality.Layout(COST, {COLLAPSE: 5e6, DAMAGE: 2e5}), "must rise"),
        (lambda: quality.Layout(COST, {COLLAPSE: 1, DAMAGE: 2}).evaluate(), "not part of it"),
        (lambda: quality.Layout(COST, LOSSES, bounds=BOUNDS, limits={COLLAPSE: 7e-5}).optimize(), "out of reach"),
        (lambda: quality.proof_loaded(rk.Normal(mean=9, std=1), rk.Normal(mean=5, std=1)), "given="),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_proof_load_on_a_correlated_strength_is_refused():
    for strength in rk.correlate([rk.Normal(mean=10, std=1) for _ in range(2)], 0.9):
        with pytest.raises(ValueError, match="given=strength > load"):
            quality.proof_loaded(strength, 6)


def test_separate_modes_are_not_levels_of_damage():
    first, second = normals(2)
    with pytest.raises(ValueError, match="can occur without"):
        quality.Layout(0, {first >= 3: 1e6, second >= 3.1: 2e6}).evaluate()


@pytest.mark.parametrize("hidden", ["in a black box", "among many variables"])
def test_separate_modes_are_noticed_where_plain_sampling_cannot(hidden):
    if hidden == "in a black box":
        first, second = (rk.function(lambda u: u, each, vectorized=True) for each in normals(2))
    else:
        first, second = np.reshape(normals(288), (2, 144)).sum(axis=1) / 12
    with pytest.raises(ValueError, match="can occur without"):
        quality.Layout(0, {first >= 2: 1e6, second >= 2.1: 2e6}, rtol=0.05).evaluate()


def test_a_level_that_lies_partly_outside_the_last_warns():
    """Phi(-3.7) is 7% of the worse level, and too little for a refusal."""
    first, second = normals(2)
    with pytest.warns(rk.AccuracyWarning, match="expected loss is too low"):
        quality.Layout(0, {first >= 2.9: 1e6, (first >= 3) | (second >= 3.7): 2e6}).evaluate()


@pytest.mark.parametrize("detection", [rk.Normal(mean=1.03, std=1e-7), rk.Uniform(lower=1.03, upper=1.0300001)])
def test_a_sharp_limit_of_detection_truncates_the_sizes(detection):
    sizes = stats.expon(scale=2)
    remaining = quality.Flaws(5, sizes).inspected(detection).size()
    assert remaining.cdf([0.1, 1]) == near(sizes.cdf([0.1, 1]) / sizes.cdf(1.03))


def test_an_inspection_that_finds_everything_leaves_no_size():
    with pytest.raises(ValueError, match="every flaw"):
        quality.Flaws(5, rk.Uniform(lower=2, upper=3)).inspected(rk.Uniform(lower=0, upper=1)).size()
