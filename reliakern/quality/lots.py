"""Populations of lots, with or without control, as variables of a model."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array
from .._core.special import norm_logcdf, norm_ppf_log
from ..model.derived import Exponentiated
from ..model.distributions import Lognormal, Normal
from ..model.expressions import Expression, Operand, call
from ..model.families import Family, GammaFamily, StudentFamily, special
from ..model.functions import Function
from ..model.graph import new_label
from ..model.tabulated import Parametric
from ..model.variables import Variable, of_family, standard_normal
from .acceptance import AcceptanceRule
from .filtering import Filter, FilteredSpread, FilteredValue

if TYPE_CHECKING:
    from .normal_gamma import NormalGamma

MAX_STRENGTHS = 100_000


class Lot(NamedTuple):
    """One random lot.

    Attributes
    ----------
    mean, std : Expression or float
        Of the strength in it; of its logarithm, if that is what is normal.
    strengths : tuple of Variable
        Independent given those two, and so dependent on each other.
    """

    mean: Operand
    std: Operand
    strengths: tuple[Variable, ...]


class Population:
    """What `NormalGamma` and `AcceptedLots` share. Subclasses work in the prior's standard units."""

    @property
    def _prior(self) -> "NormalGamma":
        raise NotImplementedError

    def _value(self, own: float) -> tuple[Family, float, tuple[Operand, ...]]:
        """The family, the scale and the shapes of the lot's mean plus `own` times a strength's deviation from it."""
        raise NotImplementedError

    def _spread(self) -> tuple[Family, tuple[Operand, ...]]:
        raise NotImplementedError

    def _chain(self, name: str) -> tuple[Operand, Operand]:
        """The mean and sigma of one lot."""
        raise NotImplementedError

    def _variable(self, name: str | None, own: float, exponentiated: bool) -> Variable:
        prior = self._prior
        family, scale, shapes = self._value(own)
        if not exponentiated:
            return of_family(name, family, (prior.mean, prior.std * scale, *shapes))
        family = Exponentiated(family, has_moments=prior.df == math.inf)
        return of_family(name, family, (0.0, math.exp(prior.mean), prior.std * scale, *shapes))

    def strength(self, name: str | None = None) -> Variable:
        """The predictive strength of one specimen from a random lot. Each call gives one from another lot.

        If it is lognormal and sigma is uncertain, it has fractiles but no finite mean.
        """
        return self._variable(name, 1.0, self._prior.lognormal)

    def fractile(self, p: ArrayLike = 0.05) -> Any:
        """The strength that is undercut with probability p; by default, the characteristic value."""
        shares = checks.real_array("p", p)
        checks.refuse_entries("p", shares, ~((shares > 0) & (shares < 1)), "it must lie between 0 and 1")
        return self.strength().ppf(shares)

    def lot_mean(self, name: str | None = None) -> Variable:
        """The mean of a random lot, by itself; that of the logarithms, for lognormal strength."""
        if self._prior.n == math.inf:
            raise ValueError(f"the mean is known: it is {self._prior.mean:g} in every lot")
        return self._variable(name, 0.0, False)

    def lot_std(self, name: str | None = None) -> Variable:
        """The standard deviation in a random lot, by itself; that of the logarithms, for lognormal strength."""
        if self._prior.df == math.inf:
            raise ValueError(f"the standard deviation is known: it is {self._prior.std:g} in every lot")
        family, shapes = self._spread()
        return of_family(name, family, (0.0, self._prior.std, *shapes))

    def lot(self, name: str, count: int) -> Lot:
        """Several strengths from one random lot.

        Parameters
        ----------
        name : str
            The strengths are named name1, name2, ..., and what they share name.mean, name.std and so on.
        count : int
            At most 100,000.

        Returns
        -------
        Lot
        """
        prior = self._prior
        if checks.whole_number("count", count, 0) > MAX_STRENGTHS:
            raise ValueError(f"count is {count:,}, and the limit is {MAX_STRENGTHS:,}")
        shift, ratio = self._chain(str(new_label(name, optional=False).name))
        mean, std = prior.mean + prior.std * shift, prior.std * ratio
        make = (
            partial(Lognormal, log_mean=mean, log_std=std) if prior.lognormal else partial(Normal, mean=mean, std=std)
        )
        return Lot(mean, std, tuple(make(f"{name}{k}") for k in range(1, count + 1)))


def noise(name: str) -> Expression:
    return standard_normal(new_label(name))


class SpreadFamily(Family):
    """sqrt(df/chi2), with df for its shape."""

    support, _gamma = (0.0, math.inf), GammaFamily()

    def from_normal(self, z: Any, *shapes: Any) -> Any:
        return np.sqrt(shapes[0] / 2 / self._gamma.from_normal(-z, shapes[0] / 2))

    def to_normal(self, t: Array, *shapes: float) -> Array:
        return -self._gamma.to_normal(shapes[0] / (2 * t * t), shapes[0] / 2)

    def log_density(self, t: Array, *shapes: float) -> Array:
        return self._gamma.log_density(shapes[0] / (2 * t * t), shapes[0] / 2) + np.log(shapes[0] / t**3)

    def moments(self, *shapes: Any) -> tuple[Any, Any]:
        df = shapes[0]
        mean = math.sqrt(df / 2) * special().poch(df / 2, -0.5) if df > 1 else math.inf
        return mean, math.sqrt(df / (df - 2) - mean**2) if df > 2 else math.inf


class _Rate(Function):
    name, bounds = "share of lots", (0.0, 1.0)

    def __init__(self, lots: "AcceptedLots", rejected: bool) -> None:
        self.lots, self.rejected = lots, rejected

    def values(self, x: Array) -> Array:
        try:
            passing = self.lots._filter(*x[:, 0].tolist())
        except ValueError:
            return np.full(x.shape[1], np.nan)
        chosen = replace(passing, lower=-math.inf, upper=passing.lower) if self.rejected else passing
        return np.full(x.shape[1], math.exp(chosen.log_rate))

    def scales(self, x: Array) -> Array:
        return 25 * super().scales(x)


class AcceptedLots(Population):
    """The lots that pass a rule; those that fail are taken to be removed. `NormalGamma.accepted` makes it.

    Attributes
    ----------
    prior : NormalGamma
    rule : AcceptanceRule
    """

    def __init__(self, prior: "NormalGamma", rule: AcceptanceRule) -> None:
        if not isinstance(rule, AcceptanceRule):
            raise TypeError(f"rule must be an AcceptanceRule, not {type(rule).__name__}")
        self.prior, self.rule = prior._prior, rule
        self._shapes = tuple(each for each in rule._settings if isinstance(each, Expression))
        self._families: dict[Any, Family] = {}
        numbers = zip(rule._numbers(), rule._settings, strict=True)
        if prior.lognormal:
            checks.positive_number("limit", rule._numbers()[0])
        self._filter(*(number for number, each in numbers if isinstance(each, Expression))).checked()

    def __repr__(self) -> str:
        return f"{self.prior!r}.accepted({self.rule!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return AcceptedLots, (self.prior, self.rule)

    @property
    def _prior(self) -> "NormalGamma":
        return self.prior

    def _filter(self, *values: float) -> Filter:
        given = iter(values)
        limit, *rest = (next(given) if isinstance(each, Expression) else each for each in self.rule._settings)
        return self.rule._filter(self.prior.n, self.prior.df, float(self.prior._standard(limit)), *rest)

    def _law(self, kind: Any, setting: Any, *values: float) -> Any:
        return kind(self._filter(*values), setting)

    def _family(self, kind: Any, setting: Any) -> Family:
        support = (0.0, math.inf) if kind is FilteredSpread else Family.support
        return self._families.setdefault((kind, setting), Parametric(partial(self._law, kind, setting), support))

    def _rate(self, rejected: bool) -> Any:
        rate = _Rate(self, rejected)
        return call(rate, *self._shapes) if self._shapes else float(rate.values(np.empty((0, 1)))[0])

    @cached_property
    def acceptance(self) -> Any:
        """The share of lots that pass: a number, or an expression if the rule has a parameter."""
        return self._rate(False)

    @cached_property
    def rejection(self) -> Any:
        """The share that fail, accurate however small. As an expression it can be part of a cost."""
        return self._rate(True)

    def _value(self, own: float) -> tuple[Family, float, tuple[Operand, ...]]:
        return self._family(FilteredValue, own), 1.0, self._shapes

    def _spread(self) -> tuple[Family, tuple[Operand, ...]]:
        return self._family(FilteredSpread, False), self._shapes

    def _chain(self, name: str) -> tuple[Operand, Operand]:
        """The specimens' statistics come first. Acceptance truncates their mean, and the rest is Bayes' update."""
        prior, rule = self.prior, self.rule
        variance = rule._noise(rule.specimens, rule.factor)
        g = np.sqrt(1 / prior.n + variance)
        seen: Any = 1.0
        if rule._is_sampled or prior.df < math.inf:
            label = f"{name}.sample_std" if rule._is_sampled else f"{name}.std"
            seen = self._family(FilteredSpread, rule._is_sampled).from_normal(noise(label), *self._shapes)
        bound, above = (
            (prior._standard(rule.limit) + rule.factor * seen) / g,
            norm_logcdf(-noise(f"{name}.sample_mean")),
        )
        if rule._is_sampled and prior.df < math.inf:
            df = prior.df + rule.specimens - 1
            scale = np.sqrt((prior.df + (rule.specimens - 1) * seen * seen) / df)
            t = StudentFamily().from_normal(-norm_ppf_log(above + np.log(special().stdtr(df, -bound / scale))), df)
            sigma = scale * np.sqrt((df + t * t) / (df + 1)) * SpreadFamily().from_normal(noise(f"{name}.std"), df + 1)
            t = scale * t
        else:
            sigma = 1.0 if rule._is_sampled else seen
            t = -sigma * norm_ppf_log(above + norm_logcdf(-bound / sigma))
        if prior.n == math.inf:
            return 0.0, sigma
        return (t / prior.n + sigma * np.sqrt(variance / prior.n) * noise(f"{name}.mean")) / g, sigma
