"""Numbered cases from all the families, and the verdict on a result."""

import itertools
import warnings
from typing import NamedTuple

import numpy as np

import reliakern as rk
from tests.calibration import geometry, held_out, structures
from tests.calibration.disguises import DISGUISES
from tests.calibration.exact import REFERENCE_ERROR, Unsuitable

FAMILIES = [*geometry.FAMILIES, *structures.FAMILIES, *held_out.FAMILIES]
DISGUISED_SHARE = 0.5
LEAST_PF, GREATEST_PF = 1e-18, 0.05


class Generated(NamedTuple):
    family: str
    disguise: str
    text: str
    event: rk.Event
    given: list | None
    pf: float


def _disguised(r, case, disguises):
    is_disguised = r.random() < DISGUISED_SHARE or disguises is not DISGUISES
    for k in r.permutation(len(disguises)) if is_disguised else ():
        if (rewritten := disguises[k](r, case)) is not None:
            return rewritten, disguises[k].__name__
    return case, ""


def build(seed, number, families=FAMILIES, disguises=DISGUISES):
    """The families take turns. Half of the cases are disguised, or all if other `disguises` are given."""
    family = families[number % len(families)]
    for attempt in itertools.count():
        r = np.random.default_rng([seed, number, attempt])
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                case = family(r)
        except Unsuitable:
            continue
        if LEAST_PF < case.pf < GREATEST_PF:
            case, disguise = _disguised(r, case, disguises)
            return Generated(family.__name__, disguise, case.text, case.event, case.given, case.pf)


def miss(result, pf):
    """The distance from the exact value, in units of the stated error."""
    return abs(result.pf - pf) / max(result.pf, pf) / (result.error + REFERENCE_ERROR)
