"""Markov chains whose stationary density is the integrand's. They make pilot points typical, and give points to fit to.

For an indicator they are the preconditioned Crank-Nicolson chains of csrc/simulation/pcn.c. For a weighted integrand
they are Metropolis-Hastings chains that take their shape from a normal reference density. Step sizes adapt as the
chains run, so their points are never used in an estimate.
"""

import math
from enum import Enum, auto

import numpy as np

from ..._checks import Array, Indices
from ..._core.simulation import pcn_chains
from .cross_entropy import WeightedPoints, fit_moments, needs_gradients, principal_directions
from .integrand import Evaluation
from .mixture import Gaussian
from .task import Task

FIRST_STEP = 0.4  # suits a plane at a distance of 4
RELAXATION_STEPS = 32  # most chains have forgotten their start by then; those in a shell need two such runs
INDEPENDENCE = 0.5  # what a chain's last point is worth, where all the chains had one start

_ACCEPTANCE = 0.3  # near the optimum of a random walk in a few dimensions
_ADAPTATION = 3.0  # a step that is always refused shrinks 2.5 times a move, and so finds a peak 1/1000 as wide in eight
_SCORE_POINTS = 48  # enough to span the directions that the readings inform
_STEPS_OF_A_STAGE = 9  # three of each move
_MAX_STAGES = 12  # a cloud grows about 3 times a stage; one that is cut short is too narrow, and later fits widen it
_SETTLED_VOLUME = 0.3  # a change of ln of the cloud's volume, over sqrt(n), that noise can explain


class FailureChains:
    """For an indicator."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.steps = RELAXATION_STEPS

    def _run(self, u: Array, normals: Array, step_sizes: Array) -> tuple[Array, Array]:
        moved = np.array(u, order="C")
        machine, slot = self.task.integrand.limit_state()
        normals = np.ascontiguousarray(normals)
        margins = pcn_chains(machine, slot, 0.0, moved, step_sizes, normals, self.steps, self.task.next_seed())
        self.task.spend(self.steps * u.shape[1])
        return moved, margins

    def _normals(self, u: Array) -> Array:
        """A black box goes without, if they would cost more than the chains."""
        is_dear = self.task.budget.is_costly and len(u) > self.steps
        return np.zeros_like(u) if is_dear else self.task.normals(u)

    def relaxed(self, u: Array) -> Array:
        """The points after a run. One that lies just outside the set, and does not enter it, is dropped."""
        if not u.size:
            return u
        moved, margins = self._run(u, self._normals(u), np.full((2, u.shape[1]), FIRST_STEP))
        if (is_stuck := np.isnan(margins)).any():
            margins[is_stuck] = self.task.evaluate(moved[:, is_stuck]).margins
        return moved[:, margins <= 0]

    def cloud(self, starts: Array, count: int) -> Array:
        """`count` points from chains that begin at a few failure points."""
        owners = np.arange(count) % starts.shape[1]
        step_sizes = np.full((2, count), FIRST_STEP)
        first, _ = self._run(starts[:, owners], self._normals(starts)[:, owners], step_sizes)
        return self._run(first, self._normals(first), step_sizes)[0]


class _Move(Enum):
    CRANK_NICOLSON = auto()  # keeps the reference density, and so goes far where that is right
    RANDOM_WALK = auto()  # has the reference's shape, and can leave it where that is too narrow
    UNINFORMED = auto()  # Crank-Nicolson for the prior, across the directions that the readings inform


class Population:
    """Points with their evaluations, whose target is phi weight^exponent where the margin is at most `level`."""

    def __init__(self, task: Task, points: Array, level: float = 0.0, exponent: float = 1.0) -> None:
        self.task = task
        self.points = points
        self.margins, self.log_weights, _ = task.evaluate(points, weights_only=level == math.inf)
        self.level = level
        self.exponent = exponent
        self.reference = Gaussian.at(np.zeros(len(points)))
        self._informed: Array | None = None
        self._steps = dict.fromkeys(_Move, 1 / math.sqrt(len(points)))

    def select(self, positions: Indices) -> None:
        self.points = self.points.take(positions, axis=1)
        self.margins = self.margins[positions]
        self.log_weights = self.log_weights[positions]

    def fit_reference(self) -> None:
        task, sample = self.task, WeightedPoints.of(self.points)
        gradients = None
        if needs_gradients(len(self.points), sample.size) and task.integrand.manifold is None:
            some = self.points[:, :: math.ceil(sample.size / _SCORE_POINTS)]
            scores = task.scores(some)
            gradients = scores if self.level == math.inf else np.hstack([task.normals(some), scores])
            self._informed = principal_directions(scores)[0]
        elif self._informed is None and task.has_cheap_scores:
            self._informed = principal_directions(task.scores(self.points[:, :_SCORE_POINTS]))[0]
        self.reference = fit_moments(sample, gradients)

    def _proposal(self, move: _Move) -> tuple[Array, Array | float]:
        """The trial points, and ln of the acceptance ratio apart from the weights."""
        step, u, reference = self._steps[move], self.points, self.reference
        noise = self.task.standard_normals(u.shape[1])
        if move is _Move.UNINFORMED:
            assert self._informed is not None
            change = (math.sqrt(1 - step * step) - 1) * u + step * noise
            return u + change - self._informed.T @ (self._informed @ change), 0.0
        if move is _Move.RANDOM_WALK:
            trial = u + step * reference.scales[:, None] * reference.stretched(noise)
            return trial, np.einsum("ij,ij->j", u - trial, u + trial) / 2
        z = reference.to_standard(u)
        moved = math.sqrt(1 - step * step) * z + step * noise
        trial = reference.from_standard(moved)
        return trial, (np.einsum("ij,ij->j", u - trial, u + trial) - np.einsum("ij,ij->j", z - moved, z + moved)) / 2

    def _accept(self, trial: Array, found: Evaluation, log_ratio: Array | float) -> float:
        if self.exponent:
            with np.errstate(invalid="ignore"):
                log_ratio = log_ratio + self.exponent * (found.log_weights - self.log_weights)
        log_uniforms = -np.sum(self.task.standard_normals(trial.shape[1], 2) ** 2, axis=0) / 2
        accepted = (found.margins <= self.level) & (log_uniforms < log_ratio)
        self.points = np.where(accepted, trial, self.points)
        self.margins = np.where(accepted, found.margins, self.margins)
        self.log_weights = np.where(accepted, found.log_weights, self.log_weights)
        return float(accepted.mean())

    def move(self, steps: int) -> None:
        has_uninformed = self._informed is not None and len(self._informed) < len(self.points)
        moves = [move for move in _Move if has_uninformed or move is not _Move.UNINFORMED]
        for number in range(steps):
            move = moves[number % len(moves)]
            trial, log_ratio = self._proposal(move)
            acceptance = self._accept(trial, self.task.evaluate(trial, weights_only=self.level == math.inf), log_ratio)
            step = self._steps[move] * math.exp(_ADAPTATION * min(acceptance - _ACCEPTANCE, _ACCEPTANCE))
            self._steps[move] = step if move is _Move.RANDOM_WALK else min(step, 1.0)

    def copy_shape(self, other: "Population") -> None:
        self.reference = other.reference
        self._informed = other._informed
        self._steps = dict(other._steps)

    def restart_steps(self) -> None:
        """For a reference that may be quite unlike the last."""
        for move in _Move.CRANK_NICOLSON, _Move.RANDOM_WALK:
            self._steps[move] = max(self._steps[move], 1 / math.sqrt(len(self.points)))


class WeightedChains:
    """For a weighted integrand. The chains take their first shape from `model`, a population of the whole target."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.steps = 2 * _STEPS_OF_A_STAGE
        self.model: Population | None = None

    def _population(self, u: Array) -> Population:
        population = Population(self.task, u)
        population.select(np.flatnonzero((population.margins <= 0) & (population.log_weights > -np.inf)))
        if self.model is not None:
            population.copy_shape(self.model)
        return population

    def relaxed(self, u: Array) -> Array:
        if not u.size:
            return u
        population = self._population(u)
        if population.points.size:
            population.move(self.steps)
        return population.points

    def cloud(self, starts: Array, count: int) -> Array:
        """The reference is fitted to the cloud again and again, until that has grown to fill its mode."""
        population = self._population(starts[:, np.arange(count) % starts.shape[1]])
        for _ in range(_MAX_STAGES):
            before = population.reference.log_volume
            population.move(_STEPS_OF_A_STAGE)
            population.fit_reference()
            population.restart_steps()
            if abs(population.reference.log_volume - before) < _SETTLED_VOLUME * math.sqrt(len(starts)):
                break
        population.move(_STEPS_OF_A_STAGE)
        return population.points


Chains = FailureChains | WeightedChains
