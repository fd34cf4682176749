"""Long-term distributions of stress ranges: Weibull, Rayleigh, and Zhao and Baker's mixture of the two.

S-N damage and Paris growth need only the moments of the range S. For a Weibull distribution of scale A and shape B,

    E[S**m]        = A**m Gamma(1 + m/B),
    E[S**m; S > s] = A**m Gamma(1 + m/B) Q(1 + m/B, (s/A)**B),

with Q the regularised upper incomplete gamma function (Madsen, 1997). The ranges of a narrow-band Gaussian stress of
standard deviation sigma are Rayleigh: B = 2 and A = sqrt(8) sigma. For a broad band with the irregularity factor alpha,
Zhao and Baker's fit to rainflow counts, as Shetty (1997) gives it, mixes that with a share w of a second Weibull
distribution, of scale 2 sigma a and shape b:

    b = 1.1 + 9 max(alpha - 0.9, 0),    a = (8 - 7 alpha)**(-1/b),
    w = (1 - alpha) / (1 - sqrt(2/pi) a Gamma(1 + 1/b)).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..model.expressions import Expression, Operand, switch
from ..model.families import special
from ..model.program import checked_operand, simplified

_RAYLEIGH_SCALE = math.sqrt(8)  # of the ranges, for a stress of unit standard deviation
_RAYLEIGH_SHAPE = 2.0
_MIN_IRREGULARITY = 0.13  # below it, Zhao and Baker's share w exceeds 1


class _Component(NamedTuple):
    """Of a mixture of Weibull distributions. Without a shape, every range equals the scale."""

    weight: float
    scale: Operand
    shape: Operand | None

    def moment(self, order: Operand, bound: Operand | None, above: bool) -> Operand:
        # A normally distributed stress reaches below 0, where its magnitude is what counts.
        scale = magnitude(self.scale)
        if self.shape is None:
            factor = 1.0 if bound is None else switch(scale - bound, float(not above), float(above))
        else:
            factor = special().gamma(1 + order / self.shape)
            if bound is not None:
                incomplete_gamma = special().gammaincc if above else special().gammainc
                factor = factor * incomplete_gamma(1 + order / self.shape, (bound / scale) ** self.shape)
        return self.weight * factor * scale**order


class Ranges:
    """The stress ranges of many cycles: Weibull, with the cdf 1 - exp(-(s/scale)**shape). A range is two amplitudes.

    Any argument may be an expression. ``factor * ranges`` scales the stresses, as by a random model error. Wherever
    ranges are asked for, a number or an expression stands for a constant range.

    Parameters
    ----------
    scale : float or Expression
        In the unit of stress.
    shape : float or Expression
    """

    __array_ufunc__ = None  # so that a NumPy number times ranges comes to __rmul__

    def __init__(self, *, scale: Operand, shape: Operand) -> None:
        self._components = [_Component(1.0, checked_operand("scale", scale), checked_operand("shape", shape))]

    @classmethod
    def _mixture(cls, components: list[_Component]) -> "Ranges":
        ranges = object.__new__(cls)
        ranges._components = components
        return ranges

    @classmethod
    def from_largest(cls, largest: Operand, *, cycles: Operand, shape: Operand) -> "Ranges":
        """Weibull ranges of which one in `cycles` exceeds `largest`, in the unit of stress."""
        largest_over_scale = np.log(checked_operand("cycles", cycles, 1)) ** (1 / checked_operand("shape", shape))
        return cls(scale=checked_operand("largest", largest) / largest_over_scale, shape=shape)

    @classmethod
    def rayleigh(cls, std: Operand) -> "Ranges":
        """Those of a narrow-band Gaussian stress with this standard deviation. Count a cycle for each upcrossing."""
        return cls(scale=_RAYLEIGH_SCALE * checked_operand("std", std), shape=_RAYLEIGH_SHAPE)

    @classmethod
    def zhao_baker(cls, std: Operand, irregularity: float) -> "Ranges":
        """Those of a broad-band Gaussian stress, after Zhao and Baker. Count a cycle for each peak.

        `std` is in the unit of stress, and `irregularity`, from 0.13 to 1, is that of `spectral.rates`.
        """
        alpha = float(checked_operand("irregularity", irregularity, _MIN_IRREGULARITY, 1, strict=False))
        std = checked_operand("std", std)
        b = 1.1 + 9 * max(alpha - 0.9, 0)
        a = (8 - 7 * alpha) ** (-1 / b)
        w = (1 - alpha) / (1 - math.sqrt(2 / math.pi) * a * math.gamma(1 + 1 / b))
        return cls._mixture([_Component(w, 2 * a * std, b), _Component(1 - w, _RAYLEIGH_SCALE * std, _RAYLEIGH_SHAPE)])

    def __mul__(self, factor: Operand) -> "Ranges":
        factor = checked_operand("a factor on the ranges", factor)
        return self._mixture([each._replace(scale=factor * each.scale) for each in self._components])

    __rmul__ = __mul__

    def moment(self, order: Operand, *, above: Operand | None = None, below: Operand | None = None) -> Any:
        """E[S**order], or the part of it from ranges above, or below, one stress."""
        if above is not None and below is not None:
            raise TypeError("give above or below, not both")
        bound = below if above is None else above
        if bound is not None:
            bound = checked_operand("the bound", bound, strict=False)
        order = checked_operand("order", order, strict=False)
        return simplified(partial_moment(self, order, bound, above=below is None))

    def equivalent(self, slope: Operand) -> Any:
        """The constant range that does the same damage under an S-N curve of this slope."""
        first = self._components[0]
        if first.shape is None:
            return first.scale
        return simplified(self.moment(checked_operand("slope", slope)) ** (1 / slope))


def partial_moment(ranges: Ranges, order: Operand, bound: Operand | None, *, above: bool = True) -> Operand:
    """`Ranges.moment` without its checks of the arguments. No bound means the whole moment."""
    total: Operand = 0.0
    for component in ranges._components:
        total = total + component.moment(order, bound, above)
    return total


def as_ranges(ranges: Ranges | Operand) -> Ranges:
    """A number or an expression becomes a constant range."""
    if isinstance(ranges, Ranges):
        return ranges
    if not isinstance(ranges, Expression) and np.ndim(ranges):
        raise TypeError("ranges must be Ranges, or one constant range; add up the damage of several yourself")
    return Ranges._mixture([_Component(1.0, checked_operand("ranges", ranges, strict=False), None)])


def magnitude(x: Operand) -> Operand:
    """|x|, which unlike `abs` no analysis splits into two failure modes."""
    return switch(x, -x, x)
