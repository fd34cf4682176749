"""The Rosenblatt transformation of one random lot: its sigma, and then its mean, from standard normal variables.

The units are those of the prior, as in `filtering`. Without control (Rackwitz 1983b, equations 13 and 14),

    sigma = sqrt(df/chi2),   mean = sigma U/sqrt(n).

Under control the paper inverts the filtered distributions of sigma and of the mean given sigma. We put the specimens'
statistics first instead. Only their standard deviation then needs a numerical quantile: acceptance just truncates their
mean, and the lot follows from both by Bayes' update, in closed form.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._core.special import norm_logcdf, norm_ppf_log
from ..model.expressions import Expression, Operand
from ..model.families import Family, GammaFamily, StudentFamily, special
from ..model.graph import new_label
from ..model.variables import standard_normal


class StandardLot(NamedTuple):
    mean: Operand
    sigma: Operand


class Control(NamedTuple):
    """A rule in the prior's units. `noise` is as in a `Filter`."""

    limit: Operand
    specimens: Operand
    factor: Operand
    noise: Operand
    has_sample_std: bool  # or else the rule has the lot's sigma
    std_family: Family  # of the standard deviation in the rule, among the lots that pass
    std_shapes: tuple[Operand, ...]


class SpreadFamily(Family):
    """The scaled inverse chi distribution, of sqrt(df/chi2), with df for its shape. chi2/2 is gamma of shape df/2."""

    support = (0.0, math.inf)
    _gamma = GammaFamily()

    def from_normal(self, z: Any, *shapes: Any) -> Any:
        (df,) = shapes
        return np.sqrt(df / 2 / self._gamma.from_normal(-z, df / 2))

    def to_normal(self, t: Array, *shapes: float) -> Array:
        (df,) = shapes
        return -self._gamma.to_normal(df / (2 * t * t), df / 2)

    def log_density(self, t: Array, *shapes: float) -> Array:
        (df,) = shapes
        return self._gamma.log_density(df / (2 * t * t), df / 2) + np.log(df / t**3)

    def moments(self, *shapes: Any) -> tuple[Any, Any]:
        (df,) = shapes
        mean = math.sqrt(df / 2) * special().poch(df / 2, -0.5) if df > 1 else math.inf
        std = math.sqrt(df / (df - 2) - mean**2) if df > 2 else math.inf
        return mean, std


def _normal(name: str) -> Expression:
    return standard_normal(new_label(name))


def free_lot(name: str, *, n: float, df: float) -> StandardLot:
    sigma = 1.0 if df == math.inf else SpreadFamily().from_normal(_normal(f"{name}.std"), df)
    mean = 0.0 if n == math.inf else sigma * _normal(f"{name}.mean") / math.sqrt(n)
    return StandardLot(mean, sigma)


def accepted_lot(name: str, control: Control, *, n: float, df: float) -> StandardLot:
    # The standard deviation in the rule.
    rule_std: Any = 1.0
    if control.has_sample_std or df < math.inf:
        label = f"{name}.sample_std" if control.has_sample_std else f"{name}.std"
        rule_std = control.std_family.from_normal(_normal(label), *control.std_shapes)

    # t is the specimens' mean over g. It lies above `least`, and a uniform share of that tail lies above it.
    g = np.sqrt(1 / n + control.noise)
    least = (control.limit + control.factor * rule_std) / g
    log_share = norm_logcdf(-_normal(f"{name}.sample_mean"))
    if control.has_sample_std and df < math.inf:
        # Given the specimens' standard deviation, t is Student's, with the pooled estimate of sigma for its scale.
        pooled_df = df + control.specimens - 1
        pooled_std = np.sqrt((df + (control.specimens - 1) * rule_std * rule_std) / pooled_df)
        log_tail = log_share + np.log(special().stdtr(pooled_df, -least / pooled_std))
        student = StudentFamily().from_normal(-norm_ppf_log(log_tail), pooled_df)
        t = pooled_std * student
        # Their mean then adds one more degree of freedom for sigma.
        updated_std = pooled_std * np.sqrt((pooled_df + student * student) / (pooled_df + 1))
        sigma = updated_std * SpreadFamily().from_normal(_normal(f"{name}.std"), pooled_df + 1)
    else:
        # Sigma is known, or was drawn above, so t is normal.
        sigma = 1.0 if control.has_sample_std else rule_std
        t = -sigma * norm_ppf_log(log_share + norm_logcdf(-least / sigma))

    if n == math.inf:
        return StandardLot(0.0, sigma)
    mean = (t / n + sigma * np.sqrt(control.noise / n) * _normal(f"{name}.mean")) / g
    return StandardLot(mean, sigma)
