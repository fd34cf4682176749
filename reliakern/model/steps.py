"""NumPy's step functions, such as floor and sign: where they jump, and what they are in between."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array

STEP_FUNCTIONS = frozenset(("sign", "heaviside", "floor", "ceil", "trunc", "rint", "floor_divide"))


class Staircase(NamedTuple):
    """The function is values[k] between edges[k] and edges[k + 1]."""

    edges: Array
    values: Array


def staircase(ufunc: np.ufunc, others: list[float], low: float, high: float, max_steps: int) -> Staircase | None:
    """The steps that meet the range (low, high) of the first argument; None if there are more than `max_steps`.

    `others` are the further arguments. The outer edges are infinite if the function has no more steps.
    """
    name = ufunc.__name__
    if name in ("sign", "heaviside"):
        return Staircase(np.array([-math.inf, 0, math.inf]), ufunc(np.array([-1.0, 1.0]), *others))
    width = abs(others[0]) if name == "floor_divide" else 1.0
    origin = 0.5 if name == "rint" else 0.0
    if not high - low < max_steps * width < math.inf:
        return None
    first = math.floor((low - origin) / width)
    last = max(math.ceil((high - origin) / width), first + 1)
    edges = origin + width * np.arange(first, last + 1, dtype=float)
    return Staircase(edges, ufunc(edges[:-1] + width / 2, *others))
