"""The check that each level of damage includes the next, which the formula for the expected loss relies on."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._core.random import normals
from ..model.events import Event
from ..model.program import Program
from .scenarios import Scenarios

_ROUNDING = 1e-9  # exact probabilities of equal events may differ by this share
_ERRORS = 2  # a refusal takes this many times the two stated errors, so that chance never brings one about
_MAX_OUTSIDE = 0.1  # the share of a level that may lie outside the last, as where a normal strength turns negative

_SAMPLES = 8192  # a few milliseconds
_MAX_VARIABLES = 200
_MAX_WIDENING = 1.5  # of the samples' standard deviation, beyond 1: beta = 5 is then two of them away
_WIDENING = 3  # over the root of the number of variables, which keeps the weights' scatter the same
_HEAVIEST = 3  # weights that are left out, since one alone could bring about a refusal


class Level(NamedTuple):
    name: str
    event: Event
    analysis: Scenarios


def values_for(program: Program, values: Mapping[str, float]) -> Array:
    return np.array([values[name] for name in program.parameters.names])


def check_nesting(lesser: Level, worse: Level, values: Mapping[str, float]) -> None:
    errors = _ERRORS * (lesser.analysis.error + worse.analysis.error)
    if worse.analysis.pf > lesser.analysis.pf * (1 + _ROUNDING + errors):
        raise ValueError(f"{worse.name} is likelier than {lesser.name}, so it is not part of it; join them with |")
    if _low_estimate(worse.event & ~lesser.event, values) > _MAX_OUTSIDE * worse.analysis.pf:
        raise ValueError(f"{worse.name} can occur without {lesser.name}, so it is not part of it; join them with |")


def _low_estimate(event: Event, values: Mapping[str, float]) -> float:
    """Of its probability, by importance sampling from a widened normal density. A black box gives 0."""
    program = Program([event])
    n = len(program.normals.names)
    if program.is_costly or n > _MAX_VARIABLES:
        return 0.0
    std = 1 + min(_MAX_WIDENING, _WIDENING / max(n, 1) ** 0.5)
    u = std * normals(0, 0, _SAMPLES, n)
    (margins,) = program.machine(values_for(program, values)).values(program.slots([event]), u)
    hits = u[:, margins < 0]
    weights = std**n * np.exp(-np.sum(hits * hits, axis=0) / 2 * (1 - std**-2))
    return float(np.sort(weights)[:-_HEAVIEST].sum()) / _SAMPLES
