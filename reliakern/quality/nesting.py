"""The check that each level of damage includes the next, which the formula for the expected loss relies on.

What matters is the probability of the worse level without the lesser. That event should be impossible, and an analysis
would spend its whole budget in looking for it. So a small, widened sample bounds it from below. Where that sample has
little power, or is too dear, the bound is P(either level) - P(the lesser), less the errors of both.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._core.random import normals
from .._errors import warn_of_accuracy
from ..analysis.problem import compiled
from ..model.events import Event
from ..model.program import Program
from .scenarios import ScenarioAnalysis, Scenarios

_ROUNDING = 1e-9  # exact probabilities of equal events may differ by this share
_ERRORS = 2  # a refusal takes this many times the two stated errors, so that chance never brings one about
_MAX_OUTSIDE = 0.1  # a level with more than this share outside the last is refused
_NEGLIGIBLE = 0.005  # of the lesser level's pf, as its default rtol is. A normal strength may turn negative so rarely

_SAMPLES = 8192  # a few milliseconds
_MAX_VARIABLES = 200  # beyond, the weights scatter so much that the sample shows nothing
_MANY_VARIABLES = 20  # beyond, it is widened too little to be relied on alone
_MAX_WIDENING = 1.5  # of the samples' standard deviation, beyond 1: beta = 5 is then two of them away
_WIDENING = 3  # over the root of the number of variables, which keeps the weights' scatter the same
_HEAVIEST = 3  # weights that are left out, since one alone could bring about a refusal


class Level(NamedTuple):
    name: str
    event: Event
    analysis: Scenarios


def values_for(program: Program, values: Mapping[str, float]) -> Array:
    return np.array([values[name] for name in program.parameters.names])


def check_nesting(
    lesser: Level, worse: Level, values: Mapping[str, float], analysis_of: Callable[[Event], ScenarioAnalysis]
) -> None:
    errors = _ERRORS * (lesser.analysis.error + worse.analysis.error)
    if worse.analysis.pf > lesser.analysis.pf * (1 + _ROUNDING + errors):
        raise ValueError(f"{worse.name} is likelier than {lesser.name}, so it is not part of it; join them with |")

    outside = compiled(worse.event & ~lesser.event)
    if outside.certainty(values_for(outside.program, values)) is False:
        return
    n = len(outside.program.normals.names)
    least_pf = 0.0
    if not outside.program.is_costly and n <= _MAX_VARIABLES:
        least_pf = _low_estimate(worse.event & ~lesser.event, values)
    if outside.program.is_costly or n > _MANY_VARIABLES:
        either = analysis_of(lesser.event | worse.event)
        union = either.result(values_for(either.problem.program, values))
        margin = _ROUNDING + _ERRORS * (union.error + lesser.analysis.error)
        least_pf = max(least_pf, union.pf - lesser.analysis.pf * (1 + margin))

    finding = f"{worse.name} can occur without {lesser.name}, so it is not part of it; join them with |"
    if least_pf > _MAX_OUTSIDE * worse.analysis.pf:
        raise ValueError(finding)
    if least_pf > _NEGLIGIBLE * lesser.analysis.pf:
        warn_of_accuracy(f"the expected loss is too low: {finding}")


def _low_estimate(event: Event, values: Mapping[str, float]) -> float:
    """Of its probability, by importance sampling from a widened normal density."""
    program = Program([event])
    n = len(program.normals.names)
    std = 1 + min(_MAX_WIDENING, _WIDENING / max(n, 1) ** 0.5)
    u = std * normals(0, 0, _SAMPLES, n)
    (margins,) = program.machine(values_for(program, values)).values(program.slots([event]), u)
    hits = u[:, margins < 0]
    weights = std**n * np.exp(-np.sum(hits * hits, axis=0) / 2 * (1 - std**-2))
    return float(np.sort(weights)[:-_HEAVIEST].sum()) / _SAMPLES
