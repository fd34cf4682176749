"""Compliance rules and their operating characteristics."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from ..model.expressions import Expression, Operand
from ..model.graph import RANDOM
from ..model.program import checked_operand, current_value
from .filtering import Filter

_METHODS = ("exact", "approximate", "known")


class AcceptanceRule:
    """Accept a lot if the mean of its specimens, less `factor` times their standard deviation, reaches `limit`.

    For lognormal strength the rule is on the logarithms: their mean and standard deviation, against ln(limit).

    Parameters
    ----------
    limit : float or Parameter
        In the unit of strength.
    specimens : int or Parameter
        How many are tested. A parameter treats their number as continuous.
    factor : float or Parameter
        Usually positive, such as 1.645. With 0 the rule is on the mean alone.
    method : {"exact", "approximate", "known"}
        The first two are for a rule with the specimens' own standard deviation. The normal approximation understates
        the weak tail of accepted lots. "known" is for a rule with the lot's true standard deviation.
    """

    def __init__(self, limit: Operand, *, specimens: Operand, factor: Operand = 0.0, method: str = "exact") -> None:
        self.limit, self.factor = (
            checked_operand("limit", limit, -math.inf),
            checked_operand("factor", factor, -math.inf),
        )
        self.method = _METHODS[checks.choice("method", method, _METHODS)]
        self._is_sampled = method == "exact" and (isinstance(factor, Expression) or factor != 0)
        fewest = 1 if method == "known" or (not isinstance(factor, Expression) and factor == 0) else 2
        self.specimens = checked_operand("specimens", specimens, fewest, strict=False)
        for setting in self._settings:
            if isinstance(setting, Expression) and setting.traits & RANDOM:
                raise ValueError(f"a rule may depend on parameters, but {setting} has a variable in it")

    def __repr__(self) -> str:
        return f"AcceptanceRule({self.limit}, specimens={self.specimens}, factor={self.factor}, method={self.method!r})"

    @property
    def _settings(self) -> tuple[Any, Any, Any]:
        return self.limit, self.specimens, self.factor

    def _numbers(self) -> list[Any]:
        return [current_value(each) if isinstance(each, Expression) else each for each in self._settings]

    def _noise(self, specimens: Any, factor: Any) -> Any:
        return (1 + factor * factor / 2 if self.method == "approximate" else 1) / specimens

    def _filter(self, n: float, df: float, limit: float, specimens: float, factor: float) -> Filter:
        if not (specimens > self._is_sampled and math.isfinite(limit + factor)):
            raise ValueError("the rule is outside its domain")
        sample_df = specimens - 1 if self._is_sampled else math.inf
        return Filter(n, df, limit, math.inf, self._noise(specimens, factor), factor, sample_df)

    def operating_characteristic(self, mean: ArrayLike, std: ArrayLike, *, lognormal: bool = False) -> Any:
        """The probability that a lot of known quality is accepted, with any parameters at their own values.

        Parameters
        ----------
        mean, std : array_like
            Of the strength in the lot. They broadcast.
        lognormal : bool
            They are those of the logarithm of strength.

        Returns
        -------
        float or ndarray
        """
        means, stds, (limit, *rest) = checks.real_array("mean", mean), checks.real_array("std", std), self._numbers()
        checks.refuse_entries("mean", means, ~np.isfinite(means), "it must be finite")
        checks.refuse_entries("std", stds, ~((stds > 0) & (stds < np.inf)), "it must be positive")
        limits = ((math.log(checks.positive_number("limit", limit)) if lognormal else limit) - means) / stds
        log_rates = (
            self._filter(math.inf, math.inf, 0.0, *rest).log_rates(limits.reshape(-1)) if limits.size else limits
        )
        return np.exp(np.minimum(log_rates, 0)).reshape(limits.shape)[()]
