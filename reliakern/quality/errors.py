"""Human errors, and the checks that they must escape (Rackwitz 1983a, equations 2 and 15 to 22).

    P(occurs) = 1 - exp(-rate X Gamma(time_ratio) tasks)
    P(found)  = 1 - exp(-kappa effort/reference),   kappa = (sum(size**2) + base Y)/kinds

X and Y are the person factors of the designer and of the checker, and each probability is conditional on them. An error
remains if it occurs, and each check misses it or leaves it uncorrected. The paper's equation 4 drops the last case,
which is kept here, since it sets the floor under any amount of checking. Every rate is the user's to give.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import _checks as checks
from ..model.correlation import correlate
from ..model.distributions import Lognormal
from ..model.events import Event, parallel
from ..model.expressions import Operand
from ..model.families import special
from ..model.graph import new_label
from ..model.program import checked_operand, simplified
from ..model.variables import Variable
from .chances import chance

_MAX_TIME_RATIO = 100  # Gamma(100) is 1e156, and not much more would overflow


def person_factors(*names: str, cv: float = 0.3, log_correlation: float = 0.0) -> tuple[Variable, ...]:
    """Lognormal factors of mean 1, for how much a person errs, or how well one checks.

    Parameters
    ----------
    *names : str
        One for each factor.
    cv : float
        Their coefficient of variation.
    log_correlation : float
        Between their logarithms.

    Returns
    -------
    tuple of Variable
    """
    cv = checks.positive_number("cv", cv)
    log_correlation = checked_operand("log_correlation", log_correlation, -1, 1, strict=False)
    correlation = math.expm1(log_correlation * math.log1p(cv * cv)) / cv**2
    return correlate([Lognormal(name, mean=1, cv=cv) for name in names], correlation)


def _not_negative(name: str, value: Any) -> Any:
    return checked_operand(name, value, strict=False)


class Check:
    """A search that finds an error with the probability 1 - exp(-rate effort/reference).

    The rate is (sum(size**2) + base checker)/kinds. Every argument may be an expression.

    Parameters
    ----------
    effort : float or Parameter
    reference : float
        In the unit of the effort.
    size : float or sequence of float
        How far the error puts the result out, without dimension; or several such deviations.
    checker : float or Variable
        The person factor of the one who checks.
    base : float
        The part of the rate that does not depend on the size.
    kinds : float
        The number of kinds of error that the search is spread over.
    uncorrected : float
        The probability that an error stays although it was found.

    Attributes
    ----------
    detection : float or Expression
        The probability that it finds the error.
    """

    def __init__(
        self,
        effort: Operand,
        *,
        reference: Operand = 1.0,
        size: Operand | Sequence[Operand] = 0.0,
        checker: Operand = 1.0,
        base: Operand = 1.0,
        kinds: Operand = 1.0,
        uncorrected: Operand = 0.0,
    ) -> None:
        sizes: Any = size if isinstance(size, Iterable) else [size]
        squares = sum(checked_operand("size", each, -math.inf) ** 2 for each in sizes)
        base = _not_negative("base", base)
        checker = _not_negative("checker", checker)
        kappa = (squares + base * checker) / checked_operand("kinds", kinds)
        self._exposure = kappa * _not_negative("effort", effort) / checked_operand("reference", reference)
        self._uncorrected = checked_operand("uncorrected", uncorrected, 0, 1, strict=False)
        self.detection = simplified(-np.expm1(-self._exposure))

    def _escape(self, name: str) -> Event:
        missed = chance(np.exp(-self._exposure), f"{name} misses")
        if isinstance(self._uncorrected, float) and not self._uncorrected:
            return missed
        return missed | chance(self._uncorrected, f"{name} is not acted on")


def _poisson_rate(rate: Operand, person: Operand | None, time_ratio: Operand | None) -> Any:
    """Errors for each task."""
    person = 1 if person is None else _not_negative("person", person)
    pressure = 1
    if time_ratio is not None:
        pressure = special().gamma(checked_operand("time_ratio", time_ratio, 0, _MAX_TIME_RATIO))
    return _not_negative("rate", rate) * person * pressure


class HumanError:
    """One kind of error, with the checks that it must escape.

    Errors arrive over the tasks at the rate ``rate * person * Gamma(time_ratio)``. Every argument but the name and the
    checks may be an expression.

    Parameters
    ----------
    name : str
    rate : float
        Errors for each task, in a Poisson count.
    probability : float
        Or the fixed probability for each task, in a binomial count. It takes neither `person` nor `time_ratio`.
    tasks : float
    person : float or Variable
        The person factor. Errors that share one tend to occur together.
    time_ratio : float
        The time available over the reference time. Its factor is 1 at 1 and at 2, and grows fast outside.
    checks : iterable of Check
        Each is an independent search, given the person factors.

    Attributes
    ----------
    occurs : Event
        It is made at least once.
    remains : Event
        It is made, and each check misses it or leaves it uncorrected.
    """

    def __init__(
        self,
        name: str,
        *,
        rate: Operand | None = None,
        probability: Operand | None = None,
        tasks: Operand = 1.0,
        person: Operand | None = None,
        time_ratio: Operand | None = None,
        checks: Iterable[Check] | Check = (),
    ) -> None:
        self.name = new_label(name, optional=False).name
        self._tasks = checked_operand("tasks", tasks)
        # The exposure is -ln P(no error). `_each` is the probability for each task, and None for a Poisson count.
        if rate is not None and probability is None:
            self._each = None
            self._exposure = _poisson_rate(rate, person, time_ratio) * self._tasks
        elif probability is not None and rate is None and person is None and time_ratio is None:
            self._each = checked_operand("probability", probability, 0, 1)
            self._exposure = -np.log1p(-self._each) * self._tasks
        else:
            raise TypeError("give either rate, with any person and time_ratio, or probability")

        searches = [checks] if isinstance(checks, Check) else list(checks)
        if not all(isinstance(check, Check) for check in searches):
            raise TypeError("checks must be a list of Check")
        self.occurs = chance(-np.expm1(-self._exposure), f"{name} occurs")
        escapes = [check._escape(f"{name}: check {k}") for k, check in enumerate(searches, 1)]
        self.remains = parallel([self.occurs, *escapes]).named(name)

    def __repr__(self) -> str:
        return f"<HumanError {self.name}>"

    def count_at_least(self, k: int) -> Any:
        """The probability that it is made k times or more: a number, or an expression of what the rate depends on."""
        k = checks.whole_number("k", k, 1)
        # The tails of the Poisson and the binomial distribution are incomplete gamma and beta functions.
        if self._each is None:
            return simplified(special().gammainc(k, self._exposure))
        if isinstance(self._tasks, float) and k > self._tasks:
            return 0.0
        return simplified(special().betainc(k, self._tasks - k + 1, self._each))
