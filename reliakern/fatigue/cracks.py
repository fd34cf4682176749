"""The life of a crack of one dimension under Paris' law (Madsen, 1997).

A unit stress gives the intensity k(a) = Y(a) sqrt(pi a), and `paris` gives da/dN from that. The cycles from a0 to a are

    N(a) = integral of x / (da/dN)(x) over ln x, from ln a0 to ln a.

With a constant Y and no threshold the rate is a power of the size, and with p = m/2 - 1,

    N(a) = a / (da/dN)(a) ((a/a0)**p - 1) / p.

Otherwise the integral is a fixed Gauss-Lobatto rule, which makes it an ordinary expression with exact derivatives. The
ends are among its nodes, so a crack that does not start to grow is seen.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._numerics.quadrature import lobatto
from ..model.expressions import Expression, Operand, as_expression, linear, switch
from ..model.program import checked_operand, simplified
from .damage import SNCurve
from .paris import Growth, OfSize, Progress, at_size
from .ranges import Ranges
from .resolution import refinement_needed

_NODES = 32  # of a panel: one gives nine digits for exponents up to 6, over nine decades of the size
_MAX_PANELS = 8  # each node is a copy of the rate in the graph. If these are too few, there is a warning.
_PANEL_RTOL = 1e-3  # of a life: a tenth of the tolerance that analyses have by default
_SERIES_BELOW = 1e-10  # in x**2: there three terms of the series of expm1(x)/x leave less than a rounding error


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
        geometry: OfSize = 1.0,
        threshold: Operand | None = None,
        mean_stress: Operand | None = None,
        residual_stress: OfSize | None = None,
    ) -> None:
        super().__init__(initial, critical, coefficient, exponent, threshold, mean_stress)
        if not callable(geometry):
            geometry = checked_operand("geometry", geometry)
        if residual_stress is not None and not callable(residual_stress):
            residual_stress = checked_operand("residual_stress", residual_stress, -math.inf)
        self._geometry = geometry
        self._residual_stress = residual_stress
        for size in self.initial, self.critical:
            checked_operand(f"geometry at the size {size}", at_size(geometry, as_expression("size", size)))
        self._panels_for_geometry = 1
        if callable(geometry):
            self._panels_for_geometry = self._panels_for(lambda a: a / self._unit_intensity(a) ** self.exponent)

    def _panels_for(self, integrand: Callable[[Expression], Expression]) -> int:
        rule = partial(lobatto, _NODES)
        return refinement_needed(integrand, self.initial, self.critical, rule, rtol=_PANEL_RTOL, finest=_MAX_PANELS)

    def _panels(self, ranges: Ranges) -> int:
        """What a residual stress does to the rate depends on the ranges, so it is tried only once they are known."""
        if not callable(self._residual_stress):
            return self._panels_for_geometry
        return max(self._panels_for_geometry, self._panels_for(lambda a: a / self._rate(ranges, a)))

    def intensity(self, stress: Operand, size: Operand) -> Any:
        """The stress intensity at a size under a stress."""
        a = as_expression("size", checked_operand("size", size))
        return simplified(stress * at_size(self._geometry, a) * np.sqrt(math.pi * a))

    def _unit_intensity(self, size: Expression) -> Expression:
        return at_size(self._geometry, size) * np.sqrt(math.pi * size)

    def _peak_unit_intensity(self, ranges: Ranges, size: Expression) -> Expression:
        return self._unit_intensity(size)

    def _rate(self, ranges: Ranges, size: Expression) -> Expression:
        k = self._unit_intensity(size)
        residual_intensity = None if self._residual_stress is None else k * at_size(self._residual_stress, size)
        return self._paris_rate(ranges, k, residual_intensity)

    def _progress(self, ranges: Ranges, size: Expression) -> Progress:
        initial = as_expression("initial", self.initial)
        log_span = np.log(size / initial)
        rate = self._rate(ranges, size)
        is_power = self.threshold is None and not callable(self._geometry) and not callable(self._residual_stress)
        if is_power:
            return Progress(size / rate * log_span * _exprel((self.exponent / 2 - 1) * log_span), rate)
        rule = lobatto(_NODES, self._panels(ranges))
        sizes = [initial * np.exp(node * log_span) for node in rule.nodes.tolist()]
        integrand = [a / self._rate(ranges, a) for a in sizes]
        return Progress(log_span * linear(rule.weights.tolist(), integrand), rate)

    def sn_curve(self) -> SNCurve:
        """The S-N curve with the same life. There is one only without threshold, mean stress and residual stress."""
        if not (self.threshold is None and self._mean_stress is None and self._residual_stress is None):
            raise ValueError("with a threshold, a mean stress or a residual stress the life is no power of the range")
        return SNCurve(self.life(1.0), self.exponent)


def _exprel(x: Expression) -> Expression:
    """(exp(x) - 1)/x, which is smooth through x = 0, where the exponent of Paris' law is 2."""
    return switch(x * x - _SERIES_BELOW, 1 + x / 2 + x * x / 6, np.expm1(x) / x)
