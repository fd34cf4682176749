"""Basic variables. Each is location + scale * T(z, *shapes) of a standard normal z, with T from its family."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array, Seed
from .._core.special import norm_cdf, norm_logcdf, norm_ppf
from ..kernels.daniels import Daniels, strength_of, with_strength
from ..kernels.distributions import Distribution
from .expressions import Expression, Operand, constant, linear
from .families import Family
from .graph import PARAMETRIC, RANDOM, Label, Node, Op, new_label
from .program import current_value
from .tabulated import Parametric, Tabulated


def standard_normal(label: Label, role: Any = None, traits: int = 0) -> Expression:
    """`role` is for an application that treats some variables apart, such as those that change in time."""
    leaf: Expression = Expression.from_fields(Op.NORMAL, (), role, RANDOM | traits, label)
    return leaf


class Variable(Expression):
    """A random variable with any continuous distribution, independent of all others.

    Its methods describe its own distribution, with any `Parameter` at its own value. They raise `ValueError` if that
    distribution depends on other variables.

    Parameters
    ----------
    name : str or None
        The name by which results list it. Unnamed variables are numbered X1, X2, ... in order of creation.
    distribution : object
        A SciPy distribution of the old or the new kind, a `Daniels` bundle, or another variable to copy the law of.
    """

    __slots__ = ()

    def __init__(self, name: str | None, distribution: Any) -> None:
        label = new_label(name)
        if isinstance(distribution, Variable):
            self._define(label, *definition_of(distribution))
        elif isinstance(distribution, Daniels) and getattr(strength_of(distribution), "traits", 0) & PARAMETRIC:
            self._define(label, *built_on(strength_of(distribution), partial(with_strength, distribution)))
        else:
            self._define(label, Tabulated(Distribution("distribution", distribution)), (0.0, 1.0))

    def _define(
        self, label: Label, family: Family, parameters: tuple[Operand, ...], z: Expression | None = None
    ) -> Any:
        """`parameters` are the location, the scale and the shapes. Those that are expressions follow the value."""
        location, scale, *shapes = parameters
        value = family.from_normal(standard_normal(label) if z is None else z, *shapes)
        if isinstance(location, Expression) or isinstance(scale, Expression):
            value = location + scale * value
        elif location != 0 or scale != 1:
            value = linear((scale,), (value,), location)
        numbers = tuple([None if isinstance(parameter, Node) else float(parameter) for parameter in parameters])
        nodes = [parameter for parameter in parameters if isinstance(parameter, Node)]
        return self._set(Op.VARIABLE, (value, *nodes), (family, numbers), 0, label)

    def _numbers(self) -> tuple[Any, ...]:
        """(family, location, scale, *shapes)"""
        family, parameters = definition_of(self)
        numbers = [current_value(p if isinstance(p, Node) else constant(p)) for p in parameters]
        if None in numbers:
            raise ValueError(f"the distribution of {self} depends on other variables, so it has no law of its own here")
        return family, *numbers

    def to_normal(self, x: ArrayLike) -> Any:
        """The isoprobabilistic transformation to standard normal space, u = Phi^-1(F(x)), exact in both tails."""
        family, location, scale, *shapes = self._numbers()
        t = (checks.real_array("x", x) - location) / scale
        with np.errstate(all="ignore"):
            return family.to_normal(np.clip(t, *family.ends(*shapes)).reshape(-1), *shapes).reshape(t.shape)[()]

    def from_normal(self, u: ArrayLike) -> Any:
        """The transformation back from standard normal space, x = F^-1(Phi(u))."""
        family, location, scale, *shapes = self._numbers()
        z = checks.real_array("u", u)
        with np.errstate(all="ignore"):
            t = family.from_normal(np.where(np.isfinite(z), z, 0).reshape(-1), *shapes).reshape(z.shape)
        t = np.select([z == -np.inf, z == np.inf, np.isnan(z)], [*family.ends(*shapes), np.nan], t)
        return (location + scale * t)[()]

    @property
    def name(self) -> str | None:
        """The name that it was given, if any."""
        return self.label.name if self.label else None

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""
        return norm_cdf(self.to_normal(x))

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        return norm_cdf(-self.to_normal(x))

    def logcdf(self, x: ArrayLike) -> Any:
        """ln P(X <= x)."""
        return norm_logcdf(self.to_normal(x))

    def logsf(self, x: ArrayLike) -> Any:
        """ln P(X > x)."""
        return norm_logcdf(-self.to_normal(x))

    def ppf(self, p: ArrayLike) -> Any:
        """The x with P(X <= x) = p; NaN if p is outside [0, 1]."""
        return self.from_normal(norm_ppf(checks.real_array("p", p)))

    def isf(self, p: ArrayLike) -> Any:
        """The x with P(X > x) = p; NaN if p is outside [0, 1]."""
        return self.from_normal(-norm_ppf(checks.real_array("p", p)))

    def logpdf(self, x: ArrayLike) -> Any:
        """The logarithm of the density."""
        family, location, scale, *shapes = self._numbers()
        t = (checks.real_array("x", x) - location) / scale
        outside = (t != np.clip(t, *family.ends(*shapes))) & ~np.isnan(t) | np.isinf(t)
        with np.errstate(all="ignore"):
            density = family.log_density(t.reshape(-1), *shapes).reshape(t.shape) - math.log(scale)
        return np.where(outside | (np.isnan(density) & ~np.isnan(t)), -np.inf, density)[()]

    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        return np.exp(self.logpdf(x))

    def mean(self) -> float:
        """The mean; inf or NaN if there is none."""
        family, location, scale, *shapes = self._numbers()
        return float(location + scale * family.moments(*shapes)[0])

    def std(self) -> float:
        """The standard deviation; inf or NaN if there is none."""
        family, _, scale, *shapes = self._numbers()
        return float(scale * family.moments(*shapes)[1])

    def median(self) -> float:
        """The value at the origin of standard normal space."""
        return float(self.from_normal(0.0))

    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""
        lower, upper = self.from_normal([-np.inf, np.inf]).tolist()
        return lower, upper

    def sample(self, size: int, *, rng: Seed = None) -> Array:
        """`size` independent values of this variable alone."""
        generator = np.random.default_rng(checks.seed_from(rng))
        return np.asarray(self.from_normal(generator.standard_normal(checks.sample_size(size, 8))))


def definition_of(variable: Variable) -> tuple[Family, tuple[Any, ...]]:
    """The family, and its location, scale and shapes as numbers or expressions."""
    family, numbers = variable.data
    expressions = iter(variable.args[1:])
    return family, tuple(next(expressions) if number is None else number for number in numbers)


def defined(
    kind: type[Variable], label: Label, family: Family, parameters: tuple[Operand, ...], z: Expression | None = None
) -> Variable:
    """A variable of any class, as a function of the standard normal expression z; by default of one of its own."""
    return object.__new__(kind)._define(label, family, parameters, z)


def checked_variable(name: str, value: Any) -> Variable:
    """A SciPy distribution becomes a variable."""
    if isinstance(value, Expression) and not isinstance(value, Variable):
        raise TypeError(f"{name} must be a basic variable or a distribution, not the expression {value}")
    return value if isinstance(value, Variable) else of_family(None, Tabulated(Distribution(name, value)), (0.0, 1.0))


def of_family(name: str | None, family: Family, parameters: tuple[Operand, ...]) -> Variable:
    return defined(Variable, new_label(name), family, parameters)


def _made_from(build: Callable[[Variable], Any], family: Family, known: tuple[Any, ...], *values: float) -> Any:
    given = iter(values)
    numbers = tuple(checks.real_number("a parameter", next(given)) if each is None else each for each in known)
    return build(of_family(None, family, numbers))


def built_on(base: Variable, build: Callable[[Variable], Any]) -> tuple[Family, tuple[Operand, ...]]:
    """The definition of the distribution build(base), which follows the parameters that `base` depends on."""
    shapes: Any = base.args[1:]
    return Parametric(partial(_made_from, build, *base.data)), (0.0, 1.0, *shapes)
