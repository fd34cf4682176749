"""Polynomial chaos expansion: y = sum_a y_a psi_a(u) in the basis of basis.py (Ghanem and Spanos, 1997).

The coefficients y_a = E[y psi_a] are found by spectral projection, with a product rule, or by weighted least squares.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array, Seed
from .._core.random import normals
from .._numerics.quadrature import gauss_panels
from .._progress import progress_bar
from .._results import Named, Result
from ..analysis.simulation.posterior import sample
from ..model.evaluation import Session
from ..model.expressions import Expression, as_expression, linear
from ..model.graph import Node, Op
from ..model.program import Program
from ..model.substitution import leaves
from .basis import HermiteBasis

MAX_POINTS = 2_000_000
_MAX_REGRESSED = 3000
_PANEL_EDGES = np.arange(-20, 20.5, 0.5)  # for one variable; the Hermite function of order 30 ends near 11
_NEGLIGIBLE_WEIGHT = 1e-30  # an overflow at such a node is ignored; if the tail there mattered, `error` would be large


@dataclass(frozen=True, repr=False, eq=False)
class SobolIndices(Result):
    """Shares of the variance. With dependent variables they belong to the standard normals behind them.

    Attributes
    ----------
    first, total : mapping
        By variable: the share of the terms in it alone, and of all terms that have it.
    """

    first: Named[float]
    total: Named[float]


class Chaos(Expression):
    """A polynomial in standard normal variables, from `project` or `galerkin`. It is an expression like any other.

    Good moments do not make good tails: check a small probability at a higher order.
    """

    __slots__ = ()

    @classmethod
    def _of(
        cls, basis: HermiteBasis, coefficients: Array, inputs: Sequence[Node], error: float | None = None
    ) -> "Chaos":
        terms = [as_expression("a term", term) for term in basis._products(inputs)]
        coefficients = coefficients.copy()
        coefficients.flags.writeable = False
        return cls.from_fields(Op.CHAOS, (linear(coefficients.tolist(), terms), *inputs), (basis, coefficients, error))

    @property
    def basis(self) -> HermiteBasis:
        """Its variables are in order of creation."""
        return self.data[0]

    @property
    def coefficients(self) -> Array:
        """Of the basis, which is scaled to unit variance."""
        return self.data[1]

    @property
    def error(self) -> float | None:
        """From `project`: what the expansion misses, as a share of the standard deviation. None if that is unknown."""
        return self.data[2]

    def mean(self) -> float:
        """The mean."""
        return float(self.coefficients[0])

    def std(self) -> float:
        """The standard deviation."""
        return float(np.linalg.norm(self.coefficients[1:]))

    def sobol(self) -> SobolIndices:
        """The shares of the variance."""
        shares, has = self.coefficients**2 / (self.std() ** 2 or math.inf), self.basis.indices > 0
        index = Program(self.args[1:]).normals
        order = np.argsort([index.positions[next(iter(leaves([each])))] for each in self.args[1:]])
        return SobolIndices(
            *(Named(index, (shares @ mask)[order].tolist()) for mask in (has * (has.sum(axis=1) == 1)[:, None], has))
        )

    def sample(self, size: int, *, rng: Seed = None) -> Array:
        """`size` independent values."""
        return sample(self, size, rng=rng)


def _rule(d: int, nodes: int | None) -> tuple[Array, Array]:
    if nodes is None:
        # Panels that end at whole numbers also suit a kink there, such as that of abs(u).
        x, w = gauss_panels(_PANEL_EDGES, 12)
        w = w * np.exp(-x * x / 2)
    else:
        x, w = np.polynomial.hermite_e.hermegauss(nodes)
    index = np.indices((len(x),) * d).reshape(d, -1)
    return np.ascontiguousarray(x[index]), (w / w.sum())[index].prod(axis=0)


def project(
    expression: Expression,
    order: int,
    *,
    nodes: int | None = None,
    samples: int | None = None,
    rng: Seed = 0,
    parameters: Mapping[Any, float] | None = None,
    executor: Any = None,
    max_calls: int | None = None,
    progress: bool = False,
) -> Chaos:
    """Expand a variable, an expression or a black box.

    By default it takes Gauss-Hermite quadrature, or least squares where that needs far fewer evaluations.

    Parameters
    ----------
    expression : Expression
    order : int
    nodes : int, optional
        Use quadrature with so many nodes for each variable, more than `order`; up to two million in all.
    samples : int, optional
        Or least squares on so many lattice points, more than there are terms. It takes up to 3000 terms.
    rng : int, Generator or None
    parameters : mapping, optional
        Other values for parameters. The expansion holds them fixed.
    executor, max_calls, progress
        As for `form`.

    Returns
    -------
    Chaos
        In the standard normals of the same variables, so it can stand in for `expression` in any model.
    """
    program, inputs = Program([as_expression("expression", expression)]), leaves([expression])
    if not inputs or None not in (nodes, samples):
        raise ValueError("give an expression of at least one variable, and either nodes or samples")
    basis, d = HermiteBasis(len(inputs), order), len(inputs)
    if nodes is None and samples is None and (program.is_costly or d > 1):
        nodes, room = order + (2 if program.is_costly else 8), 4 * len(basis) if program.is_costly else 2e7 / len(basis)
        nodes = nodes if nodes**d <= min(room, MAX_POINTS) else order + 2
        samples = None if nodes**d <= min(room, MAX_POINTS) else (3 if program.is_costly else 12) * len(basis)
    if samples is None:
        if nodes is not None and (checks.whole_number("nodes", nodes, order + 1) ** d > MAX_POINTS or nodes > 150):
            raise ValueError(
                f"{nodes} nodes in {d} variables are more than {MAX_POINTS:,} points, or 150 each; give samples"
            )
        u, weights = _rule(d, nodes)
    else:
        if checks.whole_number("samples", samples, len(basis) + 1) > MAX_POINTS or len(basis) > _MAX_REGRESSED:
            raise ValueError(
                f"least squares takes up to {MAX_POINTS:,} samples and {_MAX_REGRESSED} terms, not {len(basis)}"
            )
        # Points spread wider than the variables, with weights, keep the high degrees well determined.
        spread = math.sqrt(1 + min(order, d) / d / 2)
        u = spread * normals(checks.seed_from(rng), 0, samples, d, True)
        weights = np.exp((spread**-2 - 1) / 2 * np.sum(u * u, axis=0))
        weights /= weights.sum()
    blocks = np.array_split(
        np.arange(len(weights)),
        max(1 + len(weights) * len(basis) // 2**22, min(len(weights) // 64, 20 * program.is_costly)),
    )
    machine, y = program.machine(program.parameter_values(parameters)), np.empty(len(weights))
    with Session(executor, max_calls), progress_bar("project", progress) as report:
        for block in blocks:
            y[block] = machine.values(program.slots([expression]), u.take(block, axis=1))[0]
            if report is not None:
                report(block[-1] / len(y))
        for k in np.flatnonzero(~np.isfinite(y) & (weights > _NEGLIGIBLE_WEIGHT))[:1]:
            raise ValueError(f"the expression is {y[k]} at {program.point(machine, u[:, k].copy())}")
    coefficients, error = _fitted(basis, u, weights, np.where(np.isfinite(y), y, 0), blocks, samples is not None)
    return Chaos._of(
        basis, coefficients, [inputs[key] for key in program.normals.keys], error if len(y) > len(basis) else None
    )


def _fitted(
    basis: HermiteBasis, u: Array, weights: Array, y: Array, blocks: list[Any], regresses: bool
) -> tuple[Array, float]:
    """The coefficients, and the residual over the standard deviation; for least squares, that of points left out."""
    center, gram, coefficients = float(weights @ y), np.zeros((len(basis) * regresses,) * 2), np.zeros(len(basis))
    for block in blocks:
        values = basis(u.T[block])
        coefficients += (weights * (y - center))[block] @ values
        gram += (values.T * weights[block]) @ values if regresses else 0
    inverse = np.linalg.inv(gram) if regresses else gram
    coefficients, squares = inverse @ coefficients if regresses else coefficients, 0.0
    for block in blocks:
        values = basis(u.T[block])
        leverage = weights[block] * np.sum((values @ inverse) * values, axis=1) if regresses else 0
        squares += float(weights[block] @ ((y[block] - center - values @ coefficients) / (1 - leverage)) ** 2)
    coefficients[0] += center
    return coefficients, math.sqrt(squares / (float(weights @ (y - center) ** 2) or 1))
