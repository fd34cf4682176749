"""Inspections whenever the reliability falls to a target."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Seed
from .._core.special import norm_cdf, norm_ppf
from .._progress import progress_bar
from .._results import Result
from ..model.program import checked_operand
from ..model.variables import checked_variable
from .joints import Joint

MAX_INSPECTIONS = 40


@dataclass(frozen=True, repr=False, eq=False)
class Schedule(Result):
    """The outcome of `schedule`.

    Attributes
    ----------
    times : tuple of float
    final_beta : float
        At the end of the life, if no inspection finds anything.
    """

    times: tuple[float, ...]
    final_beta: float


def schedule(
    joint: Joint,
    *,
    beta: float,
    life: float,
    detection: Any,
    rtol: float = 0.01,
    rng: Seed = 0,
    parameters: Mapping[Any, float] | None = None,
    progress: bool = False,
) -> Schedule:
    """The times of inspection that keep beta above a target, as long as nothing is found.

    After a find, record it and schedule again. This is not the reliability of the whole event tree, which
    `Maintenance` gives.

    Parameters
    ----------
    joint : Joint
        With any records so far.
    beta : float
        For failure since the last inspection, given all that is known then.
    life : float
        The time at which service ends.
    detection : Variable or SciPy distribution
        The least size that each inspection finds.
    rtol, rng, parameters, progress
        As for `probability`.

    Returns
    -------
    Schedule

    Raises
    ------
    ValueError
        If 40 inspections are not enough.
    """
    from scipy.optimize import brentq

    target, life = float(norm_cdf(-checks.real_number("beta", beta))), checked_operand("life", life, joint.time)
    detection, times = checked_variable("detection", detection), list[float]()
    with progress_bar("schedule", progress) as report:
        while len(times) <= MAX_INSPECTIONS:
            cohorts = joint._cohorts(life, rtol, rng, extras=[detection])
            values, grid = cohorts.program.parameter_values(parameters), np.linspace(joint.time, life, 5)
            pf = cohorts.rough_failure(grid, values)
            if pf[0] >= target:
                raise ValueError(f"beta is below {beta:g} from the start, before any inspection can help")
            # The rule is refined for the time that matters, and kept while that time is sought.
            guess = float(np.interp(np.sqrt(target), np.sqrt(pf), grid))
            cohorts.failure(np.array([guess]), values)

            def excess(t: float, cohorts: Any = cohorts, values: Any = values) -> float:
                return float(np.sqrt(cohorts.rough_failure(np.array([t]), values)[0]) - np.sqrt(target))

            if (last := excess(life)) <= 0:
                return Schedule(tuple(times), -float(norm_ppf((last + np.sqrt(target)) ** 2)))
            times.append(brentq(excess, joint.time, life, xtol=1e-3 * rtol * (guess - joint.time)))
            cohorts.warn_if_short(2)
            joint = joint.no_find(times[-1], detection)
            if len(times) > 2 and life - times[-1] > 10 * MAX_INSPECTIONS * (times[-1] - times[-2]):
                break
            if report is not None:
                report(joint.time / life)
    raise ValueError(f"it takes more than {MAX_INSPECTIONS} inspections; detect smaller cracks, or lower beta")
