"""FORM and SORM with many readings: a standard normal space for the posterior.

With their noises integrated out, the readings leave the log-posterior l(u) = ln L(u) - |u|^2/2 of the few variables
that they inform. Laplace's approximation takes u = m + C v, with m the mode and C^-2 the negative Hessian there. We
stretch each ray of that map,

    u = m + r(v) C v,   where   l(m) - l(u) = |v|^2/2,

so that spheres in v are the posterior's own contours. The design point in v is then the likeliest point of failure, and
beta the signed root of the likelihood ratio. A skewed posterior puts more of its probability on one side of the mode,
so v is taken as a standard normal plus its posterior mean, which is found by importance sampling. The result is exact
for a normal posterior.
"""

from typing import Any

import numpy as np

from .._checks import Array
from .._core.random import normals
from .._numerics.logspace import shares
from ..model.expressions import Expression, as_expression, linear
from ..model.flatness import are_flat
from ..model.graph import COSTLY, Node, Op, in_order
from ..model.implicit import root
from ..model.program import Program
from ..model.substitution import leaves
from .evidence import MAX_LINEAR_READINGS, Reduction, beyond_the_unknowns, readings_with_noise
from .problem import Problem

MAX_LISTED_NOISES = 500  # the result names the readings' own errors up to this number; they take no part in the search
_STARTS = 8  # of the search for the mode: the medians, and samples of the prior
_RIVAL_MODE = 7.0  # in ln of the density; a lower mode holds a thousandth of the posterior
_SAME_MODE = 1.0  # in standard deviations of the posterior
_SETTLED = 1e-3  # in those, the distance to the mode that Newton's step may still show
_POLISHING_STEPS = 3
_SKEW_SAMPLES = 2048  # on a lattice, and as many opposite ones, which give the mean of v to about 0.01
_SKEW_SPREAD = 0.5  # their variance exceeds Laplace's by this over the root of the dimension, for the heavier tail
_MAX_STRETCH = 50.0  # of a ray; the prior alone makes the log-posterior fall by then
_ANCHOR = 1e-4  # a pull of r towards 1, which decides it at v = 0 and moves beta by less than this elsewhere


def _replaced(roots: list[Any], by_key: dict[Any, Node]) -> list[Any]:
    """With other nodes for some standard normals. Components and variables keep their labels, for the result's sake."""
    new: dict[int, Node] = {}
    for node in in_order(roots):
        args = tuple(new[id(arg)] for arg in node.args)
        is_changed = any(arg is not old for arg, old in zip(args, node.args, strict=True))
        new[id(node)] = (
            by_key.get(node.key, node) if node.op == Op.NORMAL else node.with_args(args) if is_changed else node
        )
    return [new[id(each)] for each in roots]


class _LogPosterior:
    """Of the informed variables, at some values of the parameters."""

    def __init__(self, program: Program, expression: Expression, values: Array) -> None:
        self.machine = program.machine(values)
        self.slot = program.slots([expression])
        self.size = len(program.normals.keys)

    def negative(self, u: Array) -> tuple[float, Array]:
        values, gradients = self.machine.gradients(self.slot, u.reshape(-1, 1).copy())
        if not np.isfinite(values[0, 0] + gradients[0, : self.size].sum()):
            return np.inf, np.zeros(self.size)
        return -float(values[0, 0]), -gradients[0, : self.size, 0]

    def precision(self, u: Array) -> Array:
        return -self.machine.curvature(self.slot, np.ones(1), u.copy(), np.eye(self.size))

    def peaks(self, starts: int) -> list[tuple[float, Array]]:
        """The depths and the places, the highest first."""
        from scipy.optimize import minimize

        points = normals(0, 0, starts, self.size).T * (np.arange(starts) > 0)[:, None]
        with np.errstate(all="ignore"):
            found = [minimize(self.negative, point, jac=True, method="L-BFGS-B") for point in points]
        return sorted(((each.fun, each.x) for each in found if np.isfinite(each.fun)), key=lambda peak: peak[0])


class PosteriorSpace:
    """A problem in the coordinates v, at some values of the parameters."""

    def __init__(self, readings: "ManyReadings", values: Array) -> None:
        self.readings = readings
        self.doubts: list[str] = []
        size = len(readings.informed)
        self.mode, self.root, self.shift = np.zeros(size), np.eye(size), np.zeros(size)
        if size:
            posterior = _LogPosterior(readings.program, readings.log_posterior, values)
            self.mode, self.root = self._laplace(posterior)
            self.shift = self.shift if readings.program.is_costly else self._mean_of_v(posterior)
        original, reduction = readings.original, readings.reduction
        given = reduction.given or []
        noises = reduction.likelihood.noises
        event, *rest = _replaced([original.event, *given, *noises], self._transport())
        kinds = (Op.NORMAL, Op.PARAMETER) if noises else (Op.PARAMETER,)
        inputs = [node for node in original.program.nodes if node.op in kinds]
        self.problem = Problem(event, rest[: len(given)] or None, [*rest[len(given) :], *inputs])

    def _laplace(self, posterior: _LogPosterior) -> tuple[Array, Array]:
        """The mode m, and the symmetric root C, which keeps each coordinate nearest to its own variable."""
        peaks = posterior.peaks(1 if self.readings.program.is_costly else _STARTS)
        if not peaks:
            raise NoMode
        depth, mode = peaks[0]
        for _ in range(_POLISHING_STEPS):
            precision = posterior.precision(mode)
            if not np.isfinite(precision).all() or (eigen := np.linalg.eigh(precision))[0][0] <= 0:
                raise NoMode
            root = eigen[1] / np.sqrt(eigen[0]) @ eigen[1].T
            step = -root @ posterior.negative(mode)[1]
            mode = mode + root @ step
        if not np.linalg.norm(step) < _SETTLED:
            raise NoMode
        for other_depth, other in peaks:
            if other_depth < depth + _RIVAL_MODE and (other - mode) @ precision @ (other - mode) > _SAME_MODE**2:
                self.doubts.append("the posterior has several modes, and only one was taken; use probability()")
        return mode, root

    def _mean_of_v(self, posterior: _LogPosterior) -> Array:
        half = normals(0, 0, _SKEW_SAMPLES, posterior.size, True)
        z = np.hstack([half, -half])
        radii = np.linalg.norm(z, axis=0)
        spread = np.sqrt(1 + _SKEW_SPREAD / np.sqrt(posterior.size))
        logs = posterior.machine.values(posterior.slot, self.mode[:, None] + spread * self.root @ z)[0]
        falls = np.maximum(-posterior.negative(self.mode)[0] - logs, 0)
        is_inside = np.isfinite(falls)
        v = (z / radii * np.sqrt(2 * np.where(is_inside, falls, 0)))[:, is_inside]
        return np.asarray(v @ shares((radii**2 / 2 - falls)[is_inside]))

    def _transport(self) -> dict[Any, Node]:
        """By key, each informed u as a function of v. A black box goes without the stretch, which takes many calls."""
        informed, log_posterior = self.readings.informed, self.readings.log_posterior
        v = [own + shift for own, shift in zip(informed.values(), self.shift.tolist(), strict=True)]
        rays = [linear(row.tolist(), v) for row in self.root]

        def along(r: Any) -> dict[Any, Node]:
            return {key: float(m) + r * ray for key, m, ray in zip(informed, self.mode, rays, strict=True)}

        if not informed or log_posterior.traits & COSTLY:
            return along(1.0)
        (top,) = _replaced(
            [log_posterior], {key: as_expression("m", m) for key, m in zip(informed, self.mode, strict=True)}
        )
        target = top - sum(each * each for each in v) / 2
        return along(
            root(lambda r: target - _replaced([log_posterior], along(r))[0] + _ANCHOR * (r - 1), 0.0, _MAX_STRETCH)
        )

    def from_prior_space(self, u: Array) -> Array:
        """Roughly, for a start."""
        places = [self.problem.program.normals.positions[key] for key in self.readings.informed]
        v = u.copy()
        v[places] = np.linalg.solve(self.root, u[places] - self.mode) - self.shift
        return v


class NoMode(Exception):
    """The posterior has no smooth peak that the search could find."""


class ManyReadings:
    """What the spaces of one problem share."""

    def __init__(self, problem: Problem, reduction: Reduction) -> None:
        self.original = problem
        self.reduction = reduction
        log_likelihood = reduction.likelihood.log_density
        self.informed: dict[Any, Any] = dict(sorted(leaves([log_likelihood]).items()))
        self.log_posterior = log_likelihood - sum(u * u for u in self.informed.values()) / 2
        parameters = [node for node in problem.program.nodes if node.op == Op.PARAMETER]
        self.program = Program([self.log_posterior, *parameters])
        # The positions of the parameters that the likelihood depends on.
        self.parameters = [problem.program.parameters.positions[key] for key in leaves([log_likelihood], Op.PARAMETER)]
        self._last: tuple[bytes, PosteriorSpace | None] | None = None

    @classmethod
    def of(cls, problem: Problem) -> "ManyReadings | None":
        """None if the readings are better taken as equalities."""
        if len(problem.equalities) <= MAX_LINEAR_READINGS and are_flat([], problem.equalities):
            return None
        readings = beyond_the_unknowns(readings_with_noise(problem))
        is_listed = len(readings) <= MAX_LISTED_NOISES
        return cls(problem, Reduction(problem, readings, keeps_noises=is_listed)) if readings else None

    def space(self, values: Array) -> PosteriorSpace | None:
        """None if the posterior has no mode to centre it on."""
        key = values[self.parameters].tobytes()
        if self._last is None or self._last[0] != key:
            try:
                self._last = key, PosteriorSpace(self, values)
            except NoMode:
                self._last = key, None
        return self._last[1]
