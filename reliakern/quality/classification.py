"""What is known of a lot after a fallible test has put it in a class."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _checks as checks
from .._results import Named, Result, by_name
from ..model.derived import Exponentiated, mixture
from ..model.families import Family
from ..model.variables import Variable, definition_of, of_family
from .filtering import Filter, FilteredValue
from .normal_gamma import NormalGamma


@dataclass(frozen=True, repr=False, eq=False)
class Classification(Result):
    """The outcome of `classify`.

    Attributes
    ----------
    probability : float
        That a lot is put in the class.
    assigned : mapping
        By true class: that a lot of it is.
    posterior : mapping
        By true class: that a lot so assigned belongs to it.
    """

    probability: float
    assigned: Named[float]
    posterior: Named[float]
    _strength: Variable = field(repr=False)

    def strength(self, name: str | None = None) -> Variable:
        """The strength of one specimen from a random lot so assigned."""
        return Variable(name, self._strength)


def _filtered(law: NormalGamma, passing: Filter) -> Variable:
    family: Family = definition_of(Variable(None, FilteredValue(passing, 1.0)))[0]
    if law.lognormal:
        return of_family(None, Exponentiated(family, law.df == math.inf), (0.0, math.exp(law.mean), law.std))
    return of_family(None, family, (law.mean, law.std))


def classify(
    classes: Mapping[str, tuple[float, NormalGamma]],
    *,
    specimens: int,
    lower: float = -math.inf,
    upper: float = math.inf,
) -> Classification:
    """Lots are put in one class if the mean of some tests lies from `lower` to `upper`.

    Parameters
    ----------
    classes : mapping
        For each true class, its prior probability and its law.
    specimens : int
    lower, upper : float
        In the unit of strength. For lognormal strength they bound the geometric mean.

    Returns
    -------
    Classification
    """
    pairs: list[Any] = list(classes.values()) if isinstance(classes, Mapping) else []
    if not pairs or not all(isinstance(pair, tuple | list) and isinstance(pair[-1], NormalGamma) for pair in pairs):
        raise TypeError("classes must map each name to (probability, NormalGamma)")
    priors, laws = (
        checks.weights("the classes' probabilities", [p for p, _ in pairs], len(pairs)),
        [law._prior for _, law in pairs],
    )
    ends, noise = (
        [checks.real_number(*pair, infinite=True) for pair in (("lower", lower), ("upper", upper))],
        1 / checks.whole_number("specimens", specimens, 1),
    )
    if not ends[0] < ends[1]:
        raise ValueError(f"lower is {lower}, and it must be below upper, {upper}")
    filters = []
    for law in laws:
        low, high = law._standard(np.maximum(ends, 0 if law.lognormal else -np.inf)).tolist()
        filters.append(Filter(law.n, law.df, low, high, noise))
    assigned = np.array([math.exp(passing.log_rate) * (passing.log_rate > -690) for passing in filters])
    if not (total := float(priors @ assigned)):
        raise ValueError("practically no lot is put in this class; check its limits and their units")
    posterior = priors * assigned / total
    parts = [_filtered(laws[k], filters[k]) for k in np.flatnonzero(posterior)]
    shares = (by_name(dict(zip(map(str, classes), each.tolist(), strict=True))) for each in (assigned, posterior))
    return Classification(total, next(shares), next(shares), mixture(None, posterior[posterior > 0], parts))
