"""What a sampler integrates over the standard normal density: the indicator of an event, times any weight.

The weight is the likelihood of readings with noise of their own, and the density on the surface of those without.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array, Indices, Mask
from ..._core.random import normals
from ..._core.tape import Machine
from ...model.graph import Node, Op, in_order
from ...model.logic import is_gate
from ...model.program import Program
from ..problem import Problem
from .budget import nominal_seconds
from .manifold import Manifold, SurfacePoints

# A block has about this many coordinates, so that it stays in the cache; and a number of points that is worth a call.
_BLOCK_VALUES = 2**17
_MIN_BLOCK = 2**6
_MAX_BLOCK = 2**14
_SCATTER_POINTS = 32  # give a margin's quartiles to a quarter, which is enough to balance it
_LEAST_SCATTER = 1e-200  # its reciprocal must not overflow a margin


class Hits(NamedTuple):
    """The points in the event, the samples that they came from, and ln of their weights; likewise where it is NaN."""

    u: Array
    columns: Indices
    logs: Array
    calls: int
    undefined: "Hits | None" = None


class Evaluation(NamedTuple):
    """For each sample: a balanced margin, which is inf for NaN; and ln of the weight, even where it does not fail."""

    margins: Array
    log_weights: Array
    calls: int


class LimitState(NamedTuple):
    machine: Machine
    slot: NDArray[np.int32]


class Integrand:
    """Samples have `dimension` coordinates: one fewer than the model for each equality of the manifold.

    If it `has_likelihood`, the problem's first extra is the logarithm of that.
    """

    def __init__(
        self, problem: Problem, values: Array, manifold: Manifold | None = None, has_likelihood: bool = False
    ) -> None:
        self.problem = problem
        self.values = values
        self.manifold = manifold
        self.has_likelihood = has_likelihood
        self.is_weighted = has_likelihood or manifold is not None
        self.dimension = problem.size - len(problem.equalities)
        self._likelihood = problem.extras[:1] if has_likelihood else ()
        self._slots = problem.program.slots([problem.both, *self._likelihood])
        self.block = int(
            np.clip(
                2.0 ** int(math.log2(_BLOCK_VALUES / ((problem.size + 1) * self.calls_each))), _MIN_BLOCK, _MAX_BLOCK
            )
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Integrand, (self.problem, self.values, self.manifold, self.has_likelihood)

    def at(self, values: Array) -> "Integrand":
        """For other values of the parameters, near enough to keep the manifold's coordinates."""
        return Integrand(self.problem, values, self.manifold, self.has_likelihood)

    @cached_property
    def seconds(self) -> float:
        """Nominal, for one sample."""
        return nominal_seconds(self.problem.program) * self.calls_each

    @property
    def calls_each(self) -> float:
        return 1 if self.manifold is None else self.manifold.calls_each

    def margins(self, u: Array) -> Array:
        return np.asarray(self.problem.program.machine(self.values).values(self._slots[:1], u)[0])

    def _lifted(self, y: Array) -> SurfacePoints:
        if self.manifold is None:
            return SurfacePoints(y, np.arange(y.shape[1]), np.zeros(y.shape[1]), 0)
        return self.manifold.lift(self.problem, self.values, y)

    def hits(self, y: Array) -> Hits:
        points = self._lifted(y)
        margins, *likelihood = self.problem.program.machine(self.values).values(self._slots, points.u)
        logs = points.log_densities
        if likelihood:
            # Where the likelihood is NaN the readings cannot have been made.
            logs = logs + np.where(np.isnan(likelihood[0]), -np.inf, likelihood[0])
            margins = np.where(logs > -np.inf, margins, np.inf)

        def chosen(mask: Mask, undefined: Hits | None = None) -> Hits:
            places = np.flatnonzero(mask)
            calls = points.calls + len(margins)
            return Hits(points.u.take(places, axis=1), points.columns[places], logs[places], calls, undefined)

        has_nan = math.isnan(margins.max(initial=0))
        return chosen(margins <= 0, chosen(np.isnan(margins)) if has_nan else None)

    @cached_property
    def _balanced(self) -> tuple[Program, NDArray[np.int32]]:
        """Each component's margin over its scatter. In their own units, one of them could hide all the others."""
        problem, components = self.problem, self.problem.logic.components
        if len(components) == 1:
            return problem.program, self._slots
        points = normals(0, 0, _SCATTER_POINTS, problem.size)
        margins = problem.program.machine(self.values).values(problem.program.slots(components), points)
        ordered = np.sort(np.nan_to_num(margins, posinf=0, neginf=0), axis=1)
        scatters = ordered[:, 3 * _SCATTER_POINTS // 4] - ordered[:, _SCATTER_POINTS // 4]
        factors = 1 / np.where(scatters > _LEAST_SCATTER, scatters, 1)
        by_key = dict(zip((component.key for component in components), factors.tolist(), strict=True))
        new: dict[int, Node] = {}
        for node in in_order([problem.both], is_gate):
            if is_gate(node):
                new[id(node)] = node.with_args(tuple(new[id(arg)] for arg in node.args))
            else:
                new[id(node)] = Node.from_fields(Op.LINEAR, (node,), ((by_key[node.key],), 0.0))
        root = new[id(problem.both)]
        program = Program([root, *problem.equalities, *problem.extras])
        return program, program.slots([root, *self._likelihood])

    def limit_state(self) -> LimitState:
        """The balanced margin, for one thread."""
        program, slots = self._balanced
        return LimitState(program.machine(self.values), slots[:1])

    def levels(self, u: Array) -> Array:
        """The balanced margin, which suits a descent by levels."""
        machine, slot = self.limit_state()
        return np.asarray(machine.values(slot, u)[0])

    def evaluate(self, y: Array, *, weights_only: bool = False) -> Evaluation:
        """A sample with several points on the manifold has their least margin, and the weight of those that fail.

        With `weights_only`, the limit state may be spared, and the margins are then 0.
        """
        program, slots = self._balanced
        if weights_only and self.manifold is None:
            logs = program.machine(self.values).values(slots[1:], y).sum(axis=0)
            return Evaluation(np.zeros(len(logs)), np.where(np.isnan(logs), -np.inf, logs), len(logs))
        points = self._lifted(y)
        margins, *likelihood = program.machine(self.values).values(slots, points.u)
        margins = np.where(np.isnan(margins), np.inf, margins)
        logs = points.log_densities + sum(likelihood)
        logs = np.where(np.isnan(logs), -np.inf, logs)
        calls = points.calls + len(margins)
        if self.manifold is None:
            return Evaluation(margins, logs, calls)
        least = np.full(y.shape[1], np.inf)
        np.minimum.at(least, points.columns, margins)
        counts = (margins <= 0) | (least[points.columns] > 0)
        totals = np.full(y.shape[1], -np.inf)
        np.logaddexp.at(totals, points.columns[counts], logs[counts])
        return Evaluation(least, totals, calls)
