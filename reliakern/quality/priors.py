"""Published priors of concrete and reinforcing steel, in MPa: Rackwitz (1983b), and the JCSS Model Code, part 3."""

import math
from typing import NamedTuple, TypeVar

from .. import _checks as checks
from .normal_gamma import NormalGamma

Entry = TypeVar("Entry")


class _Concrete(NamedTuple):
    mean: float  # of ln(strength)
    std: float
    rackwitz_n: float
    jcss_n: float = math.nan  # the JCSS has no site-mixed concrete


_CONCRETE = {
    "site mixed": {
        "C15": _Concrete(3.40, 0.15, 1.0),
        "C25": _Concrete(3.65, 0.12, 2.0),
        "C35": _Concrete(3.85, 0.09, 3.0),
    },
    "ready mixed": {
        "C15": _Concrete(3.40, 0.14, 1.5, 3),
        "C25": _Concrete(3.65, 0.12, 1.5, 3),
        "C35": _Concrete(3.85, 0.09, 1.5, 3),
        "C45": _Concrete(3.98, 0.07, 1.5, 3),
    },
    "precast": {
        "C25": _Concrete(3.80, 0.09, 2.0, 3),
        "C35": _Concrete(3.95, 0.08, 2.5, 3),
        "C45": _Concrete(4.08, 0.07, 3.0, 4),
        "C55": _Concrete(4.15, 0.05, 3.5, 4),
    },
}
_JCSS_DF = 10  # for every grade

_STEEL_SIGMA = 8  # within a batch
_STEEL_N_ONE_MILL = 0.28  # (8/15)**2, as the paper rounds it
_STEEL_N_ALL_MILLS = 0.08  # (8/28)**2


def _entry(name: str, key: str, table: dict[str, Entry]) -> Entry:
    checks.choice(name, key, tuple(table))
    return table[key]


def jcss_concrete(kind: str, grade: str) -> NormalGamma:
    """The lognormal cylinder strength of the JCSS Probabilistic Model Code, part 3, in MPa.

    Parameters
    ----------
    kind : {"ready mixed", "precast"}
    grade : str
        "C15" to "C45" for the first, and "C25" to "C55" for the second, in steps of 10.

    Returns
    -------
    NormalGamma
    """
    checks.choice("kind", kind, ("ready mixed", "precast"))
    row = _entry("grade", grade, _CONCRETE[kind])
    return NormalGamma(mean=row.mean, n=row.jcss_n, std=row.std, df=_JCSS_DF, lognormal=True)


def rackwitz_concrete(kind: str, grade: str, *, df: float) -> NormalGamma:
    """The lognormal cube strength of Rackwitz (1983), "Predictive distribution of strength under control", in MPa.

    The means and standard deviations agree with those of the JCSS; the site-mixed row and all n have no second source.

    Parameters
    ----------
    kind : {"site mixed", "ready mixed", "precast"}
    grade : str
        As for `jcss_concrete`; "C15" to "C35" if site mixed.
    df : float
        The degrees of freedom, which the table here lacks. The JCSS takes 10.

    Returns
    -------
    NormalGamma
    """
    row = _entry("grade", grade, _entry("kind", kind, _CONCRETE))
    return NormalGamma(mean=row.mean, n=row.rackwitz_n, std=row.std, df=df, lognormal=True)


def rackwitz_steel(*, mean: float = 480.0, known_mill: bool = False) -> NormalGamma:
    """The yield strength of hot-rolled reinforcing bars after Rackwitz (1983), with sigma = 8 MPa within a batch.

    Parameters
    ----------
    mean : float
        In MPa, of the grade or the mill.
    known_mill : bool
        Batch means scatter by 15 MPa within a mill (n = 0.28), and by 28 MPa over all mills (n = 0.08).

    Returns
    -------
    NormalGamma
    """
    n = _STEEL_N_ONE_MILL if known_mill else _STEEL_N_ALL_MILLS
    return NormalGamma(mean=mean, n=n, std=_STEEL_SIGMA, df=math.inf)
