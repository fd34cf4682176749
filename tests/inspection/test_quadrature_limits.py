"""Each limit of the planner's quadrature either leaves the result right, or says that it binds."""

import numpy as np
import pytest

import reliakern as rk
from reliakern import fatigue, inspection
from tests.support import near

SPEED = 5e-13 * (20 * np.pi**0.5) ** 3 * 1.25e6 / 2  # at which size**-0.5 falls, where the geometry factor is 1


def joint(coefficient=5e-13, **options):
    crack = fatigue.Crack(rk.Exponential(mean=0.2), critical=20, coefficient=coefficient, exponent=3, **options)
    return inspection.Joint(crack, 20, rate=1.25e6)


@pytest.mark.parametrize("step", [1, 1.3, 2])
def test_a_step_in_the_geometry_counts_in_the_error(step):
    """Paris' law in closed form on each side of the step gives the least initial size that fails."""
    subject = joint(geometry=lambda a: np.where(a < step, 2.0, 1.0))
    life = (step**-0.5 - 20**-0.5) / SPEED + 2
    least = (step**-0.5 + 2 * 8 * SPEED) ** -2
    with pytest.warns(rk.AccuracyWarning, match="relative error"):
        plan = inspection.Maintenance(subject, life=life, inspection_cost=1, repairs=1, failure_cost=1).evaluate()
    assert plan.error < 1
    assert plan.pf[-1] == near(np.exp(-least / 0.2), plan.error)


def test_a_tiny_probability_is_refined_like_any_other():
    """The reference averages the closed form for the least initial size that fails, by the trapezoidal rule."""
    u = np.linspace(-12, 12, 24_001)
    least = (20**-0.5 + SPEED * np.exp(0.2 * u) * 2) ** -2
    pf = np.trapezoid(np.exp(-least / 0.2 - u * u / 2), u) / np.sqrt(2 * np.pi)
    subject = joint(rk.Lognormal(log_mean=np.log(5e-13), log_std=0.2))
    plan = inspection.Maintenance(subject, life=2, inspection_cost=1, repairs=1, failure_cost=1).evaluate()
    assert pf < 1e-12
    assert plan.pf[-1] == near(pf, 0.01)
    assert plan.error > 1e-12


def test_records_that_lie_beyond_the_rule_warn():
    """A crack of 16 mm at the start is 80 times the mean initial size."""
    with pytest.warns(rk.AccuracyWarning, match="relative error"):
        joint().measured(0.01, 16, error=0.2).pf(2)
