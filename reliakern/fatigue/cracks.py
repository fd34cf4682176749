"""Paris' law. Integrals over the size are fixed rules in its logarithm, so they are ordinary expressions."""

import copy
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from .._numerics.quadrature import Quadrature, lobatto
from ..model.events import Event
from ..model.expressions import Expression, Operand, as_expression, linear, switch
from ..model.implicit import root
from ..model.program import checked_operand, simplified
from .damage import SNCurve
from .ranges import Ranges, as_ranges
from .resolution import ENDLESS, refinement_needed

_SLOWEST = 1e-250  # stands for no growth, so that sums and ratios stay defined
_THRESHOLD_DROP = 144 / 190  # for each unit of the stress ratio, after BS PD 6493
_NODES, _MAX_PANELS = 32, 8


def at_size(quantity: Any, size: Any) -> Any:
    return quantity(size) if callable(quantity) else quantity


class Growth:
    """The methods that `Crack` and `SurfaceCrack` share."""

    def __init__(
        self,
        initial: Operand,
        critical: Operand,
        coefficient: Operand,
        exponent: Operand,
        threshold: Operand | None,
        mean_stress: Operand | None,
    ) -> None:
        self.initial, self.critical = checked_operand("initial", initial), checked_operand("critical", critical)
        self.coefficient, self.exponent = (
            checked_operand("coefficient", coefficient),
            checked_operand("exponent", exponent),
        )
        self.threshold = None if threshold is None else checked_operand("threshold", threshold, strict=False)
        self._mean_stress = None if mean_stress is None else checked_operand("mean_stress", mean_stress, -math.inf)

    def _restarted(self, initial: Operand) -> Self:
        crack = copy.copy(self)
        crack.initial = checked_operand("initial", initial)
        return crack

    def _rate(self, ranges: Ranges, unit: Any, residual: Any = None) -> Any:
        """Growth for each cycle, where a unit stress gives the intensity `unit` and the residual stress `residual`."""
        threshold, coefficient = self.threshold, self.coefficient
        if self._mean_stress is not None or residual is not None:
            # The stress ratio is that of the equivalent range.
            span = unit * ranges.equivalent(self.exponent)
            top = (
                span / 2
                + unit * (0.0 if self._mean_stress is None else self._mean_stress)
                + (0.0 if residual is None else residual)
            )
            unit = unit * switch(span - top, 1.0, switch(top, 1.0, top / span))
            coefficient = switch(top, 0.0, coefficient)
            if threshold is not None:
                threshold = threshold * switch(span - top, 1 - _THRESHOLD_DROP * (1 - span / top), 1.0)
        bound = None if threshold is None else switch(threshold, 0.0, threshold / unit)
        return coefficient * unit**self.exponent * ranges._moment(self.exponent, bound) + _SLOWEST

    def _grown(self, ranges: Ranges, size: Expression) -> tuple[Any, Any]:
        """The cycles from the initial size to another, negative if that is smaller; and the growth a cycle there."""
        raise NotImplementedError

    def _unit_intensity(self, ranges: Ranges, size: Expression) -> Any:
        raise NotImplementedError

    def _cycles(self, ranges: Any, size: Any) -> Any:
        return self._grown(as_ranges(ranges), as_expression("size", size))[0]

    def life(self, ranges: Ranges | Operand, size: Operand | None = None) -> Any:
        """The cycles until the crack reaches a size, by default the critical one.

        It is 0 if the crack starts there or beyond, and inf if it stops on the way. Like the other results it is a
        number, or an expression if anything in it is one.
        """
        end = self.critical if size is None else checked_operand("size", size)
        cycles = self._cycles(ranges, end)
        return simplified(switch(end - self.initial, 0.0, switch(cycles - ENDLESS, cycles, math.inf)))

    def _size(self, ranges: Any, cycles: Any) -> Any:
        """No more than the critical size, unless it starts beyond it."""
        span = np.log(self.critical / as_expression("initial", self.initial))
        scale = self.initial / self._grown(as_ranges(ranges), as_expression("initial", self.initial))[1]
        share = root(
            lambda y: (self._cycles(ranges, self.initial * np.exp(y * span)) - cycles) / (scale + cycles), 0.0, 1.0
        )
        return self.initial * np.exp(switch(span, 0.0, share * span))

    def size(self, ranges: Ranges | Operand, cycles: Operand) -> Any:
        """The size after a number of cycles, in the unit of length; inf once it has reached the critical one."""
        cycles = checked_operand("cycles", cycles, strict=False)
        return simplified(switch(self.life(ranges) - cycles, math.inf, self._size(ranges, cycles)))

    def _reaches(self, ranges: Any, cycles: Any, size: Any) -> Event:
        """The margin is logarithmic in the life, which suits the search, yet defined for a crack that starts larger."""
        end, unit = as_expression("size", size), 1e-2 * cycles + 1e-6
        if size is not self.critical:
            end = switch(end - self.critical, end, as_expression("critical", self.critical))
        return switch(
            end - self.initial, end / self.initial - 1, np.arcsinh(self._cycles(ranges, end) / unit)
        ) <= np.arcsinh(cycles / unit)

    def fails(self, ranges: Ranges | Operand, cycles: Operand) -> Event:
        """The event that the crack reaches the critical size within a number of cycles."""
        return self._reaches(ranges, checked_operand("cycles", cycles, strict=False), self.critical)

    def fractures(self, ranges: Ranges | Operand, cycles: Operand, *, stress: Operand, toughness: Operand) -> Event:
        """The event of brittle fracture after a number of cycles, or of growth to the critical size before.

        Parameters
        ----------
        ranges : Ranges, float or Expression
            That make the crack grow.
        cycles : float or Expression
        stress : float or Expression
            The greatest at that time. With a process here, and a time in `cycles`, the event suits `first_passage`.
        toughness : float or Expression
            In the unit of stress intensity.

        Returns
        -------
        Event
        """
        size = as_expression("size", self._size(ranges, checked_operand("cycles", cycles, strict=False)))
        intensity = checked_operand("stress", stress, -math.inf) * self._unit_intensity(as_ranges(ranges), size)
        return (intensity >= checked_operand("toughness", toughness)) | self.fails(ranges, cycles)


class Crack(Growth):
    """A crack of one dimension that grows by da/dN = coefficient (geometry S sqrt(pi a))**exponent.

    Any argument may be an expression.

    Parameters
    ----------
    initial, critical : float or Expression
        Sizes, in the unit of length. It fails at the second.
    coefficient, exponent : float or Expression
        Of Paris' law: length for each cycle, for an intensity in stress times sqrt(length).
    geometry : float, Expression or callable
        The factor Y, or a function of the size that builds it from NumPy's functions.
    threshold : float or Expression, optional
        The range of stress intensity, at a stress ratio of 0, below which a cycle does nothing.
    mean_stress : float or Expression, optional
        With it or with a residual stress, the crack closes in compression and the threshold falls in tension.
    residual_stress : float, Expression or callable, optional
        Or a function of the size.
    """

    def __init__(
        self,
        initial: Operand,
        *,
        critical: Operand,
        coefficient: Operand,
        exponent: Operand,
        geometry: Operand | Callable[[Any], Any] = 1.0,
        threshold: Operand | None = None,
        mean_stress: Operand | None = None,
        residual_stress: Operand | Callable[[Any], Any] | None = None,
    ) -> None:
        super().__init__(initial, critical, coefficient, exponent, threshold, mean_stress)
        self._geometry = geometry if callable(geometry) else checked_operand("geometry", geometry)
        plain = residual_stress is None or callable(residual_stress)
        self._residual = residual_stress if plain else checked_operand("residual_stress", residual_stress, -math.inf)
        for size in self.initial, self.critical:
            checked_operand(f"geometry at the size {size}", at_size(self._geometry, as_expression("size", size)))
        self._panels = 1
        if callable(self._geometry):
            self._panels = self._panels_for(lambda size: size / self._unit_intensity(None, size) ** self.exponent)

    def _panels_for(self, pace: Callable[[Expression], Expression]) -> int:
        return refinement_needed(
            pace, self.initial, self.critical, lambda n: Quadrature(*lobatto(_NODES, n)), rtol=1e-3, finest=_MAX_PANELS
        )

    def _panels_under(self, ranges: Ranges) -> int:
        if not callable(self._residual):
            return self._panels
        return max(self._panels, self._panels_for(lambda size: size / self._rate_at(ranges, size)))

    def intensity(self, stress: Operand, size: Operand) -> Any:
        """The stress intensity at a size under a stress."""
        size = as_expression("size", checked_operand("size", size))
        return simplified(stress * at_size(self._geometry, size) * np.sqrt(math.pi * size))

    def _unit_intensity(self, ranges: Ranges | None, size: Expression) -> Any:
        return at_size(self._geometry, size) * np.sqrt(math.pi * size)

    def _rate_at(self, ranges: Ranges, size: Expression) -> Any:
        unit = self._unit_intensity(ranges, size)
        return self._rate(ranges, unit, None if self._residual is None else unit * at_size(self._residual, size))

    def _grown(self, ranges: Ranges, size: Expression) -> tuple[Any, Any]:
        start = as_expression("initial", self.initial)
        span, rate = np.log(size / start), self._rate_at(ranges, size)
        if not callable(self._geometry) and self.threshold is None and not callable(self._residual):
            # The rate is a power of the size.
            x = (self.exponent / 2 - 1) * span
            return size / rate * span * switch(x * x - 1e-10, 1 + x / 2 + x * x / 6, np.expm1(x) / x), rate
        # The ends are nodes, so a crack that does not start to grow is seen.
        nodes, weights = (each.tolist() for each in lobatto(_NODES, self._panels_under(ranges)))
        sizes = [start * np.exp(node * span) for node in nodes]
        return span * linear(weights, [each / self._rate_at(ranges, each) for each in sizes]), rate

    def sn_curve(self) -> SNCurve:
        """The S-N curve with the same life. There is one only without threshold, mean stress and residual stress."""
        if not (self.threshold is None and self._mean_stress is None and self._residual is None):
            raise ValueError("with a threshold, a mean stress or a residual stress the life is no power of the range")
        return SNCurve(self.life(1.0), self.exponent)
