"""Semi-elliptical cracks in a plate, with the fits of Newman and Raju (NASA TM-85793, 1984)."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import warn_of_accuracy
from .._numerics.quadrature import Quadrature
from ..model.expressions import Expression, Operand, as_expression, switch
from ..model.graph import COSTLY
from ..model.profiles import Profiles
from ..model.program import checked_operand, simplified
from .cracks import Growth, at_size
from .ranges import Ranges, as_ranges
from .resolution import refinement_needed

_STEPS = 40
_WIDENING = 0.05  # of ln c, in a step that leaves the depth as it is


def _size_of(x: Any) -> Any:
    return switch(x, -x, x)


def _step_ends(refinement: int) -> Array:
    even = np.linspace(0, 1, refinement * _STEPS + 1)
    return even - 0.7 * np.sin(math.tau * even) / math.tau


def _simpson(refinement: int) -> Quadrature:
    ends = _step_ends(refinement)
    widths = np.diff(ends)
    return Quadrature(np.r_[ends[:-1], ends[:-1] + widths / 2, ends[1:]], np.r_[widths, 4 * widths, widths] / 6)


def _shallow(r: Any, t: Any) -> tuple[Any, ...]:
    """F and H at the deepest point and at the surface, for a/c = r up to 1."""
    t2, quarter = t * t, r**0.75
    deep = (
        1.13 - 0.09 * r + (0.89 / (0.2 + r) - 0.54) * t2 + (0.5 - 1 / (0.65 + r) + 14 * ((1 - r) ** 12) ** 2) * t2 * t2
    )
    bending = 1 - (1.22 + 0.12 * r) * t + (0.55 - 1.05 * quarter + 0.47 * quarter * quarter) * t2
    return deep, bending, deep * (1.1 + 0.35 * t2) * np.sqrt(r), 1 - (0.34 + 0.11 * r) * t


def _deep(r: Any, t: Any) -> tuple[Any, ...]:
    """The same for c/a = r up to 1."""
    t2, quarter = t * t, r**0.75
    common = np.sqrt(r) * (1 + 0.04 * r) + r**4 * t2 * (0.2 - 0.11 * t2)
    bending = 1 - (2.11 - 0.77 * r) * t + (0.55 - 0.72 * quarter + 0.14 * quarter * quarter) * t2
    at_surface = 1 - (0.04 + 0.41 * r) * t + (0.55 - 1.93 * quarter + 1.38 * quarter * quarter) * t2
    return common * np.sqrt(r), bending, common * (1.1 + 0.35 * r * t2), at_surface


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
        depth_factor: Operand | Callable[[Any], Any] = 1.0,
        surface_factor: Operand | Callable[[Any], Any] = 1.0,
        surface_coefficient: Operand | None = None,
        threshold: Operand | None = None,
        mean_stress: Operand | None = None,
        residual_stress: Operand | None = None,
        residual_bending: Operand = 0.0,
    ) -> None:
        self.thickness, self.width = checked_operand("thickness", thickness), checked_operand("width", width)
        super().__init__(
            initial, 0.8 * thickness if critical is None else critical, coefficient, exponent, threshold, mean_stress
        )
        self._half_length = checked_operand("half_length", half_length)
        checked_operand("critical/thickness", self.critical / self.thickness, 0, 1, strict=False)
        checked_operand("half_length/width", self._half_length / self.width, 0, 0.25, strict=False)
        self._bending = checked_operand("bending", bending, 0, 1, strict=False)
        self._factors = [
            each if callable(each) else checked_operand("a factor", each) for each in (depth_factor, surface_factor)
        ]
        self._ratio = (
            1.0
            if surface_coefficient is None
            else checked_operand("surface_coefficient", surface_coefficient) / coefficient
        )
        self._residual = (
            None if residual_stress is None else checked_operand("residual_stress", residual_stress, -math.inf)
        )
        self._checked_depths: set[Any] = set()
        self._refinement = max((self._refinement_for(each) for each in self._factors if callable(each)), default=1)
        self._relaxing = checked_operand("residual_bending", residual_bending, 0, 1, strict=False)

    def _refinement_for(self, factor: Any) -> int:
        def pace(a: Expression) -> Expression:
            return a / (factor(a) * np.sqrt(a)) ** self.exponent

        return refinement_needed(pace, self.initial, self.critical, _simpson, rtol=0.01, finest=4)

    def _units(self, a: Any, c: Any) -> list[tuple[Any, Any]]:
        """At the deepest point and at the surface: the intensities of a unit applied stress and of the residual one."""
        t, r = a / self.thickness, switch(a - c, a / c, c / a)
        deep, deep_bending, wide, wide_bending = (
            switch(a - c, *pair) for pair in zip(_shallow(r, t), _deep(r, t), strict=True)
        )
        # Past the fit's range the factor for the width is held, so that it stays defined.
        angle = math.pi * c / self.width * np.sqrt(t)
        base = np.sqrt(math.pi * a / ((1 + 1.464 * r**1.65) * np.cos(switch(angle - 1.5, angle, 1.5))))
        units = []
        for shape, bends, factor, left in zip(
            (deep, wide), (deep_bending, wide_bending), self._factors, (1 - t, 1.0), strict=True
        ):
            membrane = at_size(factor, a) * shape * base
            residual = (
                None
                if self._residual is None
                else membrane * self._residual * (1 + self._relaxing * (left * bends - 1))
            )
            units.append((membrane * (1 + self._bending * (bends - 1)), residual))
        return units

    def intensities(self, stress: Operand, depth: Operand, half_length: Operand) -> tuple[Any, Any]:
        """The stress intensities at the deepest point and at the surface, for a stress and a shape."""
        shape = (
            as_expression(name, checked_operand(name, x))
            for name, x in (("depth", depth), ("half_length", half_length))
        )
        deep, wide = (simplified(stress * unit) for unit, _ in self._units(*shape))
        return deep, wide

    def _path(self, ranges: Ranges, size: Expression) -> tuple[Any, Any]:
        """The cycles to a depth, and the half length there.

        Runge and Kutta's method runs in ln(a c), which goes on while a threshold holds either of the two back.
        """

        def slopes(log_a: Any, log_c: Any) -> tuple[Any, Any]:
            """Of the cycles and of ln a."""
            a, c = np.exp(log_a), np.exp(log_c)
            deep, wide = (self._rate(ranges, *unit) for unit in self._units(a, c))
            pace = 1 / (deep / a + self._ratio * wide / c)
            return pace, pace * deep / a

        goal, cycles = np.log(size), 0.0
        log_a, log_c = (np.log(as_expression("each size", each)) for each in (self.initial, self._half_length))
        span = goal - log_a
        # The shape settles at the start and changes fast near the far face, so the steps there are the shortest.
        shares = _step_ends(self._refinement).tolist()
        for start, end in itertools.pairwise(shares):
            wanted, stages = (goal - log_a) * ((end - start) / (1 - start)), [slopes(log_a, log_c)]
            least, part = _size_of(wanted) / (_WIDENING + 2 * _size_of(wanted)), stages[0][1]
            step = wanted / switch(part - least, least, part)
            for reach in step / 2, step / 2, step:
                stages.append(slopes(log_a + reach * stages[-1][1], log_c + reach * (1 - stages[-1][1])))
            more, deeper = (step / 6 * (k1 + 2 * (k2 + k3) + k4) for k1, k2, k3, k4 in zip(*stages, strict=True))
            cycles, log_a, log_c = cycles + more, log_a + deeper, log_c + step - deeper
        # A tangent covers the rest. Only a crack that has hardly deepened counts as stopped.
        left, (pace, part) = goal - log_a, slopes(log_a, log_c)
        step = left / switch(part - 0.05, 0.05, part)
        cycles += pace * switch(_size_of(left) - _size_of(span) / 2 - _WIDENING, step, left / part)
        return cycles, np.exp(log_c + step - left)

    def _cycles(self, ranges: Any, size: Any) -> Any:
        cycles, c = self._path(as_ranges(ranges), as_expression("size", size))
        self._check_width(size, c)
        return cycles

    def _check_width(self, depth: Any, c: Any) -> None:
        key = "critical" if depth is self.critical else depth if isinstance(depth, float) else None
        if key is not None and key not in self._checked_depths and not c.traits & COSTLY:
            self._checked_depths.add(key)
            if Profiles(lambda _: [c / self.width])(np.zeros(1)).item() > 0.25:
                warn_of_accuracy("the crack's half length outgrows a quarter of the width, where the fits end")

    def _grown(self, ranges: Ranges, size: Expression) -> tuple[Any, Any]:
        cycles, c = self._path(ranges, size)
        return cycles, self._rate(ranges, *self._units(size, c)[0])

    def _unit_intensity(self, ranges: Ranges, size: Expression) -> Any:
        (deep, _), (wide, _) = self._units(size, self._path(ranges, size)[1])
        return switch(deep - wide, wide, deep)

    def half_length(self, ranges: Ranges | Operand, depth: Operand) -> Any:
        """The half length when the crack has reached a depth."""
        depth = checked_operand("depth", depth)
        c = self._path(as_ranges(ranges), as_expression("depth", depth))[1]
        self._check_width(depth, c)
        return simplified(c)
