"""The point-crossing formula for a sum of independent, stationary loads (Guedes Soares, 1997, on load combinations).

Let load k cross the level q upwards at the rate nu_k(q), and let the sum of the others have the density f_k at a point
in time. The sum of all crosses a level x upwards at a rate of at most

    sum over k of the integral of nu_k(x - y) f_k(y) dy.

That is exact unless two loads change continuously, when one may fall as the other rises. For a lower bound, each such
term is weighted by the share of the time in which none of the others falls.

The convolutions are sums on an even grid. Two grids give Richardson's extrapolation, and show whether they are enough.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._core.special import norm_cdf
from .._errors import warn_of_accuracy
from .._results import Result
from ..model.substitution import leaves
from ..model.variables import Variable
from .roles import Jump, Pulse, Smooth, present_value, pulse_of
from .shaped_pulses import Pulses

_MAX_LOADS = 20  # the convolutions go with the square of this; more are refused
# A load's grid starts at this standard normal value, and what lies below is lumped there. That moves 6e-16 of its
# probability, which matters only for a level in the far lower tail of the sum.
_LOWEST = -8.0
_BULK = 3.0  # standard deviations each way. A process must be wider than a cell, or both grids could miss its rate.

_CELLS = 1000  # from the lowest sum to the level, before they are split
_COARSE_PARTS = 3  # odd, so that the level stays midway between two nodes
_FINE_PARTS = 9
_MAX_GAP = 0.01  # between the two grids, relative; more warns
_MIN_SPAN_DIVISOR = 100  # the grid spans at least this part of the level, in case that is below the lowest sum
_ZERO_LEVEL_DIVISOR = 20  # a level within this part of a cell from 0 is not centred, which would shrink the cells


class _Load(NamedTuple):
    lowest: float
    sf: Callable[[Array], Array]  # at a point in time
    upcrossing_rate: Callable[[Array], Array]
    not_falling: float  # the share of the time; a load that only jumps has 1
    width: float  # of the range of levels that it crosses often


def _of_shaped_pulses(load: Pulses) -> _Load:
    return _Load(
        lowest=0.0,
        sf=load.sf,
        upcrossing_rate=lambda q: load.rate * load.height.sf(q) * (q >= 0),
        not_falling=1 if load.shape == "spike" else 0.5,
        width=float(load.height.from_normal(_BULK)),
    )


def _of_continuous(load: Variable, role: Smooth) -> _Load:
    """Rice's rate of a translation process."""
    median_rate = present_value(role.motion.frequency) * math.sqrt(role.motion.spread[0, 0]) / math.tau
    return _Load(
        lowest=float(load.from_normal(_LOWEST)),
        sf=load.sf,
        upcrossing_rate=lambda q: median_rate * np.exp(-(load.to_normal(q) ** 2) / 2),
        not_falling=0.5,
        width=float(np.ptp(load.from_normal([-_BULK, _BULK]))),
    )


def _of_jumps(height: Variable, role: Jump | Pulse | None, pulse: Pulse | None) -> _Load:
    """An intermittent load; or a square wave, which is always on; or a variable, which moreover never jumps."""
    rate = 0.0 if role is None else present_value(role.rate)
    share_on = present_value(pulse.share_on) if pulse else 1.0
    ending_rate = share_on / present_value(pulse.duration) if pulse else 0.0
    when_off = [0.0] if pulse else []

    def upcrossing_rate(q: Array) -> Array:
        z = height.to_normal(q)
        below_before = share_on * norm_cdf(z) + (1 - share_on) * (q >= 0)
        # A new value lands above q; or a negative pulse below q ends.
        return rate * norm_cdf(-z) * below_before + ending_rate * norm_cdf(z) * (q < 0)

    return _Load(
        lowest=min([float(height.from_normal(_LOWEST)), *when_off]),
        sf=lambda q: share_on * height.sf(q) + (1 - share_on) * (q < 0),
        upcrossing_rate=upcrossing_rate,
        not_falling=1.0,
        width=math.inf if role is None else float(np.ptp([*height.from_normal([-_BULK, _BULK]), *when_off])),
    )


def _described(load: Any) -> _Load:
    if isinstance(load, Pulses):
        return _of_shaped_pulses(load)
    pulse = pulse_of(load)
    variable = load.args[1] if pulse else load
    roles = [leaf.data for leaf in leaves([variable]).values()] if isinstance(variable, Variable) else []
    if len(roles) != 1 or not isinstance(role := roles[0], Smooth | Jump | Pulse | None):
        raise TypeError(
            f"{load!r} is no load of its own: give processes or variables as they were made, or use crossing_rate()"
        )
    return _of_continuous(variable, role) if isinstance(role, Smooth) else _of_jumps(variable, role, pulse)


@dataclass(frozen=True, repr=False, eq=False)
class CrossingBounds(Result):
    """The outcome of `point_crossing`, in upcrossings for each unit of time.

    Attributes
    ----------
    upper : float
        The point-crossing rate. It is exact unless two of the loads change continuously.
    lower : float
    """

    upper: float
    lower: float


def _cell_width(loads: list[_Load], level: float) -> float:
    """One that puts 0 on a node, so that an atom there stays whole, and the level midway between two."""
    span = max(level - sum(load.lowest for load in loads), abs(level) / _MIN_SPAN_DIVISOR)
    width = span / _CELLS or 1.0
    if abs(level) > width / _ZERO_LEVEL_DIVISOR:
        return abs(level) / (math.floor(abs(level) / width) + 0.5)
    return width


def _on_grid(loads: list[_Load], level: float, step: float) -> CrossingBounds:
    """Each distribution is lumped on the nearest multiples of the step."""
    firsts = [math.floor(load.lowest / step) for load in loads]
    # Further nodes would put the remaining load below its lowest value.
    count = max(math.ceil(level / step) - sum(firsts) + 2, 2)
    masses = [
        -np.diff(load.sf(step * (first + np.arange(0.5, count))), prepend=1).clip(max=0)
        for load, first in zip(loads, firsts, strict=True)
    ]
    upper = lower = 0.0
    for k, load in enumerate(loads):
        mass_of_others = np.ones(1)
        for mass in masses[:k] + masses[k + 1 :]:
            mass_of_others = np.convolve(mass_of_others, mass)[:count]
        sum_of_others = step * (sum(firsts) - firsts[k] + np.arange(len(mass_of_others)))
        term = float(mass_of_others @ load.upcrossing_rate(level - sum_of_others))
        upper += term
        only_jumps = load.not_falling == 1  # then the others have no time to fall
        lower += term if only_jumps else term * (math.prod(each.not_falling for each in loads) / load.not_falling)
    return CrossingBounds(upper, lower)


def _extrapolated(coarse: float, fine: float) -> float:
    """For an error that goes with the square of the step."""
    return max(fine + (fine - coarse) / ((_FINE_PARTS / _COARSE_PARTS) ** 2 - 1), 0.0)


def point_crossing(loads: Sequence[Any], level: float) -> CrossingBounds:
    """Bounds on the rate at which a sum of independent, stationary loads crosses a level upwards.

    Parameters
    ----------
    loads : sequence
        At most 20: from `continuous`, `rectangular` or `intermittent`, `Pulses`, and ordinary variables.
    level : float
        In the unit of the loads.

    Returns
    -------
    CrossingBounds
    """
    level = checks.real_number("level", level)
    described = [_described(load) for load in loads]
    if not 0 < len(described) <= _MAX_LOADS or len(set(map(id, loads))) < len(loads):
        raise ValueError(f"give from 1 to {_MAX_LOADS} loads, each once")
    cell = _cell_width(described, level)
    coarse = _on_grid(described, level, cell / _COARSE_PARTS)
    fine = _on_grid(described, level, cell / _FINE_PARTS)
    is_too_narrow = min(load.width for load in described) < cell / _COARSE_PARTS
    if is_too_narrow or abs(fine.upper - coarse.upper) > _MAX_GAP * fine.upper:
        warn_of_accuracy("the loads' scales differ too much for the grid, and the rate is rough; use crossing_rate()")
    return CrossingBounds(_extrapolated(coarse.upper, fine.upper), _extrapolated(coarse.lower, fine.lower))
