"""A design point, with the tangent planes of its limit states.

At a point u*, the limit state g is replaced by the plane alpha . u + beta = 0, with

    alpha = grad g/|grad g|,    beta = g/|grad g| - alpha . u*.

An observed value is an equality e = 0. On the intersection of their planes, u is standard normal about the point
nearest the origin, the foot. The other planes are then taken within that intersection, and the point has the weight

    phi_l(-beta_e; R_ee)/prod |grad e_i|,

the density of the l linearised equalities at 0, with R_ee the correlations of their planes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from ..._core.tape import Machine
from ..structure import Literals

# The columns of the core's planes. After alpha come the derivatives of the plane's beta by the parameters.
BETA, LENGTH, MULTIPLIER, ALPHA = range(4)

_PARALLEL = 1e-7  # a plane that keeps less of its alpha within the equalities is decided by them
_TOUCHING = 1e-9  # and it then holds if its beta is 0 but for rounding


class Paraboloid(NamedTuple):
    """The second derivatives of the Lagrangian's constraint terms, along the active surfaces at a design point."""

    tangents: Array  # orthonormal rows
    hessian: Array  # in those coordinates


class LinearizedPoint:
    """A design point of the set where sign * slot is 0 for the equalities, and at most 0 for the literals.

    `slots`, `signs` and `rows`, which are the core's planes, each have the equalities first.
    """

    def __init__(
        self, machine: Machine, literals: Literals, slots: NDArray[np.int32], signs: Array, u: Array, rows: Array
    ) -> None:
        self.machine = machine
        self.literals = literals
        self.slots = slots
        self.signs = signs
        self.u = u
        self.rows = rows
        self.equalities = len(rows) - len(self.literals)
        self.is_single = len(rows) == 1 and not self.equalities  # it is the point of one limit state alone
        # From the origin; negative where a single limit state fails there.
        self.distance: float = rows.item(BETA) if self.is_single else math.sqrt(u @ u)
        # The literals' planes, within those of the equalities.
        self.betas: Array = rows[self.equalities :, BETA]
        self.alphas: Array = rows[self.equalities :, ALPHA : ALPHA + len(u)]
        self.log_weight = 0.0
        self.foot: Array | None = None
        self.iterates: Array | None = None  # the way to it, if that was recorded
        self.is_one_of_many = False  # the search has left others out, or it is not isolated
        # From the second-order correction, which also changes `betas` or `log_weight`.
        self.is_corrected = False
        self.curvatures: Array | None = None
        self.paraboloid: Paraboloid | None = None  # kept where it changes the probability much
        if self.equalities:
            self._condition()

    @property
    def unit_gradients(self) -> Array:
        """This and the next three have a row for each constraint."""
        return self.rows[:, ALPHA : ALPHA + len(self.u)]

    @property
    def gradient_lengths(self) -> Array:
        return self.rows[:, LENGTH]

    @property
    def multipliers(self) -> Array:
        """Lagrange's, with u = -sum(multiplier * unit gradient)."""
        return self.rows[:, MULTIPLIER]

    @property
    def betas_by_parameters(self) -> Array:
        return self.rows[:, ALPHA + len(self.u) :]

    def _condition(self) -> None:
        count = self.equalities
        basis, triangle = np.linalg.qr(self.unit_gradients[:count].T)
        coordinates = np.linalg.solve(triangle.T, -self.rows[:count, BETA])
        self.foot = basis @ coordinates
        log_volume = np.sum(np.log(np.abs(np.diag(triangle)) * self.gradient_lengths[:count] * math.sqrt(2 * math.pi)))
        self.log_weight = float(-coordinates @ coordinates / 2 - log_volume)

        betas = self.betas + self.alphas @ self.foot
        alphas = self.alphas - self.alphas @ basis @ basis.T
        lengths = np.linalg.norm(alphas, axis=1)
        is_free = lengths > _PARALLEL
        lengths[~is_free] = 1
        self.betas = np.where(is_free, betas / lengths, np.where(betas > _TOUCHING, np.inf, -np.inf))
        self.alphas = alphas / lengths[:, None]
