"""Phi^-1(F(x)) as an expression, for a distribution F that may depend on parameters."""

from typing import Any

import numpy as np

from .._checks import Array
from ..model.expressions import Expression, Operand, call
from ..model.families import Family
from ..model.functions import Function
from ..model.graph import RANDOM
from ..model.variables import Variable, definition_of

_MAX_Z = 38  # stands in for infinity at the ends of a support: Phi(-38) is at the end of the floats


class _ToNormal(Function):
    name = "normal value"

    def __init__(self, family: Family) -> None:
        self._family = family

    def values(self, x: Array) -> Array:
        """Shapes are not random here, so every point has the same."""
        standard = np.clip(x[0], *self._family.support)
        shapes = x[1:, 0].tolist()
        return self._family.to_normal(standard, *shapes).clip(-_MAX_Z, _MAX_Z)


def normal_value(variable: Variable, x: Operand) -> Any:
    """Phi^-1 of the variable's cdf, as a number or an expression."""
    family, (location, scale, *shapes) = definition_of(variable)
    if any(isinstance(shape, Expression) and shape.traits & RANDOM for shape in shapes):
        raise ValueError(f"the shape of the distribution of {variable} depends on other variables; use given= instead")
    return call(_ToNormal(family), (x - location) / scale, *shapes)
