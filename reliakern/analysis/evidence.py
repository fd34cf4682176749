"""Chooses the readings whose noise is integrated out. model/readings.py does it; the others stay equalities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.events import Event
from ..model.flatness import are_flat
from ..model.graph import RANDOM, Node, Op
from ..model.program import Program
from ..model.readings import Likelihood, NoiseFinder, Path, likelihood_of, noise_of
from ..model.substitution import leaves
from .problem import Problem

# A reading is precise if its noise is less than this share of its prior standard deviation. A few precise readings of
# many variables leave a thin, curved sheet, which normal densities fit badly and the manifold fits exactly.
_PRECISE = 0.015
# Linear readings with normal noise are exact as equalities, in time that grows as the cube of their number.
MAX_LINEAR_READINGS = 200


class Reading(NamedTuple):
    observation: Node
    path: Path


def _shares_of_scatter(observation: Node, paths: Sequence[Path]) -> list[float]:
    """For each path, the share of its noise in the observation's standard deviation, to first order at the medians."""
    program = Program([observation])
    origin = np.zeros((len(program.normals.names), 1))
    gradient = program.machine(program.defaults).gradients(program.slots([observation]), origin)[1][0, : len(origin), 0]
    sizes = np.abs(np.nan_to_num(gradient, posinf=0, neginf=0))
    total = float(np.linalg.norm(sizes))
    return [sizes[program.normals.positions[noise_of(path).key]] / total if total else 1.0 for path in paths]


def readings_with_noise(problem: Problem) -> list[Reading]:
    """An observation with several variables of its own is solved for the one that scatters it most."""
    finder = NoiseFinder(problem.equalities, [problem.both, *problem.extras])
    readings = []
    for observation in problem.equalities:
        paths = list(finder.paths(observation))
        if paths:
            best = int(np.argmax(_shares_of_scatter(observation, paths))) if len(paths) > 1 else 0
            readings.append(Reading(observation, paths[best]))
    return readings


def unknowns(readings: Sequence[Reading]) -> int:
    """The number of variables that some readings depend on, besides their noises."""
    return len(leaves([reading.observation for reading in readings])) - len(readings)


def _makes_a_curved_sheet(reading: Reading) -> bool:
    is_linear = are_flat([], [reading.observation])
    return not is_linear and _shares_of_scatter(reading.observation, [reading.path])[0] < _PRECISE


def for_a_fitted_proposal(readings: Sequence[Reading]) -> Sequence[Reading]:
    """Those that are better taken as a likelihood."""
    if len(readings) >= unknowns(readings):
        return readings
    return [reading for reading in readings if not _makes_a_curved_sheet(reading)]


def beyond_the_unknowns(readings: Sequence[Reading]) -> Sequence[Reading]:
    """All or none. Equalities serve well until there are more of them than unknowns that they inform."""
    return readings if len(readings) > unknowns(readings) else []


class Reduction:
    """A problem without the noises of some readings."""

    def __init__(self, problem: Problem, readings: Sequence[Reading], *, keeps_noises: bool = False) -> None:
        self.original = problem
        self.likelihood: Likelihood = likelihood_of([reading.path for reading in readings], keeps_noises=keeps_noises)
        solved = {id(reading.observation) for reading in readings}
        equalities: list[Node] = [each for each in problem.equalities if id(each) not in solved]
        condition: list[Node] = [] if problem.condition is None else [problem.condition]
        self.given = [*equalities, *condition, *self.likelihood.support] or None
        self.has_likelihood = bool(self.likelihood.log_density.traits & RANDOM)

    def problem(self, event: Event) -> Problem:
        """Its first extra is the log-likelihood. It keeps all the parameters, so their values carry over."""
        parameters = [node for node in self.original.program.nodes if node.op == Op.PARAMETER]
        return Problem(event, self.given, [self.likelihood.log_density, *self.original.extras, *parameters])
