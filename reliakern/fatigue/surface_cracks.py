"""The growth of a semi-elliptical surface crack in depth and in length (Shetty, 1997).

The depth a and the half length c each follow Paris' law, with the intensities of `newman_raju` at the deepest point
and at the surface. Shetty integrates dc/da, which is infinite while a threshold holds the depth back. We integrate in
s = ln(a c), which goes on as long as either grows:

    dN/ds = 1 / ((da/dN)/a + (dc/dN)/c),    d ln a/ds = (da/dN)/a dN/ds,    d ln c/ds = 1 - d ln a/ds.

The classical Runge-Kutta method takes a fixed number of steps, so that the life is an ordinary expression. Each step
aims at a share of the depth that is left, and a tangent covers what the last one misses.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._errors import warn_of_accuracy
from .._numerics.quadrature import Quadrature
from ..model.expressions import Expression, Operand, as_expression, switch
from ..model.graph import COSTLY
from ..model.profiles import Profiles
from ..model.program import checked_operand, simplified
from . import newman_raju
from .newman_raju import MAX_DEPTH_SHARE, MAX_WIDTH_SHARE
from .paris import Growth, OfSize, Progress, at_size
from .ranges import Ranges, as_ranges, magnitude
from .resolution import refinement_needed

_STEPS = 40  # the tests find lives to 2e-4 against an adaptive solver, and to 2% where a threshold holds one tip back
_MAX_REFINEMENT = 4  # for a weld factor with steps or dips. If that is too little, there is a warning.
_REFINEMENT_RTOL = 0.01  # of a life. It is lax, because each doubling doubles a graph that is large already.
# The shape settles at the start and changes fast near the far face, so the steps there are shorter by this share.
_GRADING = 0.7
# While the depth is held back, a step adds at least this to ln c. So all the steps together widen the crack at least
# sevenfold before it counts as stopped.
_WIDENING = 0.05
_MIN_DEEPENING = 0.05  # d ln a/ds along the last tangent, so that a depth that is held there does not make it endless


class _Intensities(NamedTuple):
    """At one point of the crack's front."""

    unit: Expression  # of a unit applied stress
    residual: Expression | None


class _Slopes(NamedTuple):
    """Derivatives by s."""

    cycles: Expression
    log_depth: Expression


class _Arrival(NamedTuple):
    """At a depth."""

    cycles: Expression
    half_length: Expression


def _step_ends(refinement: int) -> Array:
    """As shares of the way from ln(initial depth) to ln(final depth)."""
    even = np.linspace(0, 1, refinement * _STEPS + 1)
    return even - _GRADING * np.sin(math.tau * even) / math.tau


def _simpson(refinement: int) -> Quadrature:
    """What the Runge-Kutta steps amount to for a function of the depth alone."""
    ends = _step_ends(refinement)
    widths = np.diff(ends)
    nodes = np.r_[ends[:-1], ends[:-1] + widths / 2, ends[1:]]
    return Quadrature(nodes, np.r_[widths, 4 * widths, widths] / 6)


def _at_least(x: Expression, floor: Operand) -> Expression:
    return switch(x - floor, floor, x)


class SurfaceCrack(Growth):
    """A semi-elliptical crack whose depth, which is its size, and whose half length each grow by Paris' law.

    The fits hold for depths up to 0.8 of the thickness and twice the half length, and for half lengths up to a
    quarter of the width. Any argument may be an expression.

    Parameters
    ----------
    initial, half_length : float or Expression
        The depth and the half length at the start, in the unit of length.
    thickness, width : float or Expression
        Of the plate; the whole width.
    critical : float or Expression, optional
        The depth at failure; by default 0.8 of the thickness.
    coefficient, exponent, threshold, mean_stress
        As for `Crack`.
    bending : float or Expression
        The share of the stress that is bending.
    depth_factor, surface_factor : float, Expression or callable
        On the stress intensity at the deepest point and at the surface, as for a weld; or functions of the depth.
    surface_coefficient : float or Expression, optional
        If it differs from `coefficient`.
    residual_stress, residual_bending : float or Expression, optional
        At the surface, and the share of it that is bending. That share relaxes at the deepest point as it grows.
    """

    def __init__(
        self,
        initial: Operand,
        half_length: Operand,
        *,
        thickness: Operand,
        width: Operand,
        coefficient: Operand,
        exponent: Operand,
        critical: Operand | None = None,
        bending: Operand = 0.0,
        depth_factor: OfSize = 1.0,
        surface_factor: OfSize = 1.0,
        surface_coefficient: Operand | None = None,
        threshold: Operand | None = None,
        mean_stress: Operand | None = None,
        residual_stress: Operand | None = None,
        residual_bending: Operand = 0.0,
    ) -> None:
        self.thickness = checked_operand("thickness", thickness)
        self.width = checked_operand("width", width)
        if critical is None:
            critical = MAX_DEPTH_SHARE * thickness
        super().__init__(initial, critical, coefficient, exponent, threshold, mean_stress)
        self._initial_half_length = checked_operand("half_length", half_length)
        checked_operand("critical/thickness", self.critical / self.thickness, 0, 1, strict=False)
        checked_operand("half_length/width", self._initial_half_length / self.width, 0, MAX_WIDTH_SHARE, strict=False)
        self._bending = checked_operand("bending", bending, 0, 1, strict=False)
        self._depth_factor, self._surface_factor = (
            each if callable(each) else checked_operand("a factor", each) for each in (depth_factor, surface_factor)
        )
        self._coefficient_ratio = 1.0
        if surface_coefficient is not None:
            self._coefficient_ratio = checked_operand("surface_coefficient", surface_coefficient) / coefficient
        self._residual_stress = None
        if residual_stress is not None:
            self._residual_stress = checked_operand("residual_stress", residual_stress, -math.inf)
        self._residual_bending = checked_operand("residual_bending", residual_bending, 0, 1, strict=False)
        self._refinement = max(self._refinement_for(self._depth_factor), self._refinement_for(self._surface_factor))
        self._checked_depths: set[float | str] = set()

    def _refinement_for(self, factor: OfSize) -> int:
        """It is tried on a crack of one dimension, with this factor as its geometry."""
        if not callable(factor):
            return 1

        def integrand(a: Expression) -> Expression:
            return a / (factor(a) * np.sqrt(a)) ** self.exponent

        return refinement_needed(
            integrand, self.initial, self.critical, _simpson, rtol=_REFINEMENT_RTOL, finest=_MAX_REFINEMENT
        )

    def _tip_intensities(self, a: Expression, c: Expression) -> tuple[_Intensities, _Intensities]:
        """At the deepest point and at the surface."""
        t = a / self.thickness
        front = newman_raju.front(a, c, t, self.width)

        def at(tip: newman_raju.Tip, factor: OfSize, unrelaxed: Operand) -> _Intensities:
            in_tension = at_size(factor, a) * tip.boundary * front.nominal
            unit = in_tension * (1 + self._bending * (tip.bending - 1))
            if self._residual_stress is None:
                return _Intensities(unit, None)
            residual = in_tension * self._residual_stress * (1 + self._residual_bending * (unrelaxed * tip.bending - 1))
            return _Intensities(unit, residual)

        # At the deepest point, the bending part of the residual stress relaxes as the crack cuts the plate.
        return at(front.deepest, self._depth_factor, 1 - t), at(front.surface, self._surface_factor, 1.0)

    def intensities(self, stress: Operand, depth: Operand, half_length: Operand) -> tuple[Any, Any]:
        """The stress intensities at the deepest point and at the surface, for a stress and a shape."""
        a = as_expression("depth", checked_operand("depth", depth))
        c = as_expression("half_length", checked_operand("half_length", half_length))
        deepest, surface = self._tip_intensities(a, c)
        return simplified(stress * deepest.unit), simplified(stress * surface.unit)

    def _slopes(self, ranges: Ranges, log_a: Expression, log_c: Expression) -> _Slopes:
        a: Any = np.exp(log_a)
        c: Any = np.exp(log_c)
        deepest, surface = self._tip_intensities(a, c)
        depth_rate = self._paris_rate(ranges, deepest.unit, deepest.residual)
        length_rate = self._coefficient_ratio * self._paris_rate(ranges, surface.unit, surface.residual)
        cycles = 1 / (depth_rate / a + length_rate / c)
        return _Slopes(cycles, cycles * depth_rate / a)

    def _grow_to(self, ranges: Ranges, depth: Expression) -> _Arrival:
        goal: Any = np.log(depth)
        log_a: Any = np.log(as_expression("initial", self.initial))
        log_c: Any = np.log(as_expression("half_length", self._initial_half_length))
        log_span = goal - log_a
        cycles: Operand = 0.0
        for start, end in itertools.pairwise(_step_ends(self._refinement).tolist()):
            wanted = (goal - log_a) * ((end - start) / (1 - start))
            stages = [self._slopes(ranges, log_a, log_c)]
            # The step in s that adds `wanted` to ln a, but no longer than _WIDENING + 2 |wanted|.
            least_slope = magnitude(wanted) / (_WIDENING + 2 * magnitude(wanted))
            step = wanted / _at_least(stages[0].log_depth, least_slope)
            for reach in step / 2, step / 2, step:
                deepening = stages[-1].log_depth
                stages.append(self._slopes(ranges, log_a + reach * deepening, log_c + reach * (1 - deepening)))
            added = _Slopes(*(step / 6 * (k1 + 2 * (k2 + k3) + k4) for k1, k2, k3, k4 in zip(*stages, strict=True)))
            cycles = cycles + added.cycles
            log_a = log_a + added.log_depth
            log_c = log_c + step - added.log_depth

        left = goal - log_a
        last = self._slopes(ranges, log_a, log_c)
        step = left / _at_least(last.log_depth, _MIN_DEEPENING)
        # A crack with over half of its way still to go has stopped, and its true slope then makes the life endless.
        beyond_half = magnitude(left) - magnitude(log_span) / 2 - _WIDENING
        cycles = cycles + last.cycles * switch(beyond_half, step, left / last.log_depth)
        return _Arrival(as_expression("cycles", cycles), np.exp(log_c + step - left))

    def _check_width(self, depth: Operand, half_length: Expression) -> None:
        """Warns if the median crack leaves the range of the fits: once for the critical depth, and for each number.

        Other depths are not checked: within this package they are at most the critical one. Nor is a black box, since
        that would take as many calls as a whole life.
        """
        if depth is self.critical:
            key: float | str = "critical"
        elif isinstance(depth, float):
            key = depth
        else:
            return
        if key in self._checked_depths or half_length.traits & COSTLY:
            return
        self._checked_depths.add(key)
        at_medians = Profiles(lambda _: [half_length / self.width])(np.zeros(1)).item()
        if at_medians > MAX_WIDTH_SHARE:
            warn_of_accuracy("the crack's half length outgrows a quarter of the width, where the fits end")

    def _cycles_to(self, ranges: Ranges, size: Operand) -> Expression:
        arrival = self._grow_to(ranges, as_expression("size", size))
        self._check_width(size, arrival.half_length)
        return arrival.cycles

    def _progress(self, ranges: Ranges, size: Expression) -> Progress:
        arrival = self._grow_to(ranges, size)
        deepest, _ = self._tip_intensities(size, arrival.half_length)
        return Progress(arrival.cycles, self._paris_rate(ranges, deepest.unit, deepest.residual))

    def _peak_unit_intensity(self, ranges: Ranges, size: Expression) -> Expression:
        deepest, surface = self._tip_intensities(size, self._grow_to(ranges, size).half_length)
        return _at_least(deepest.unit, surface.unit)

    def half_length(self, ranges: Ranges | Operand, depth: Operand) -> Any:
        """The half length when the crack has reached a depth."""
        depth = checked_operand("depth", depth)
        arrival = self._grow_to(as_ranges(ranges), as_expression("depth", depth))
        self._check_width(depth, arrival.half_length)
        return simplified(arrival.half_length)
