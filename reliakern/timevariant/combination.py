"""Sums of independent, stationary loads."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._core.special import norm_cdf, norm_logcdf, norm_ppf_log
from .._errors import warn_of_accuracy
from .._numerics.quadrature import double_exponential
from .._results import Result
from ..model.expressions import Expression, as_expression
from ..model.graph import Op
from ..model.program import current_value
from ..model.substitution import leaves
from ..model.variables import Variable, checked_variable
from .processes import Jump, Pulse, Smooth, Switch

_CELLS = 1000
_SHAPES = ("spike", "triangle", "parabola")


class Pulses:
    """A train of pulses of one shape, for `point_crossing`. Square ones are `rectangular` or `intermittent`.

    Parameters
    ----------
    height : Variable or SciPy distribution
        Of a pulse; not negative.
    rate : float
        Pulses for each unit of time.
    shape : {"spike", "triangle", "parabola"}
        A spike takes no time. The others follow each other without a gap.
    """

    def __init__(self, height: Any, *, rate: float, shape: str) -> None:
        self.height, self.rate = checked_variable("height", height), checks.positive_number("rate", rate)
        self.shape = _SHAPES[checks.choice("shape", shape, _SHAPES)]
        if self.height.cdf(0) > 1e-6:
            raise ValueError("the height of a pulse cannot be negative")

    def sf(self, level: Any) -> Any:
        """The probability that the load is above a level at a point in time."""
        levels = checks.real_array("level", level)
        if self.shape == "spike":
            return (levels < 0).astype(float)[()]
        rule = double_exponential(1.0, 1.0, step=1 / 8, reach=3.0)
        log_higher = norm_logcdf(-self.height.to_normal(levels))
        heights = self.height.from_normal(-norm_ppf_log(log_higher[..., None] + np.log(rule.nodes)))
        with np.errstate(divide="ignore", invalid="ignore"):
            clearance = np.nan_to_num(1 - levels[..., None] / heights).clip(0, 1)
        time_above = clearance if self.shape == "triangle" else np.sqrt(clearance)
        return np.where(levels < 0, 1.0, np.exp(log_higher) * (time_above @ rule.weights) / rule.weights.sum())[()]


class _Load(NamedTuple):
    least: float
    sf: Callable[[Array], Array]
    rate: Callable[[Array], Array]
    rising: float  # the share of the time in which it does not fall
    width: float  # of the range of levels that it crosses


def _number(value: Any) -> float:
    return float(current_value(as_expression("rate", value)) or 0)


def _pulse_of(load: Any) -> Pulse | None:
    if isinstance(load, Expression) and load.op == Op.WHERE and isinstance(load.args[1], Variable):
        roles = [leaf.data for leaf in leaves(load.args[:1]).values()]
        return roles[0].pulse if len(roles) == 1 and isinstance(roles[0], Switch) else None
    return None


def _described(load: Any) -> _Load:
    if isinstance(load, Pulses):
        return _Load(
            0.0,
            load.sf,
            lambda q: load.rate * load.height.sf(q) * (q >= 0),
            1 if load.shape == "spike" else 0.5,
            float(load.height.from_normal(3.0)),
        )
    pulse = _pulse_of(load)
    law = load.args[1] if pulse else load
    own = list(leaves([law]).values()) if isinstance(law, Variable) else []
    if len(own) != 1 or not isinstance(role := own[0].data, Smooth | Jump | Pulse | None):
        raise TypeError(
            f"{load!r} is no load of its own: give processes or variables as they were made, or use crossing_rate()"
        )
    least = float(law.from_normal(-8.0))
    bulk = law.from_normal([-3.0, 3.0]).tolist()
    width = math.inf if role is None else float(np.ptp([*bulk, 0.0] if pulse else bulk))
    if isinstance(role, Smooth):
        frequency = _number(role.motion.frequency) * math.sqrt(role.motion.spread[0, 0]) / math.tau
        return _Load(least, law.sf, lambda q: frequency * np.exp(-(law.to_normal(q) ** 2) / 2), 0.5, width)
    rate, on = 0.0 if role is None else _number(role.rate), _number(pulse.share_on) if pulse else 1.0
    ending = on / _number(pulse.duration) if pulse else 0.0

    def crossings(q: Array) -> Array:
        z = law.to_normal(q)
        return rate * norm_cdf(-z) * (on * norm_cdf(z) + (1 - on) * (q >= 0)) + ending * norm_cdf(z) * (q < 0)

    return _Load(
        min(least, 0) if pulse else least, lambda q: on * law.sf(q) + (1 - on) * (q < 0), crossings, 1.0, width
    )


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


def _convolved(loads: list[_Load], level: float, step: float) -> Array:
    """Each law is lumped on multiples of the step, so an atom at 0 stays whole and the level lies between two."""
    starts = [math.floor(load.least / step) for load in loads]
    count = max(math.ceil(level / step) - sum(starts) + 2, 2)
    masses = [
        -np.diff(load.sf(step * (start + np.arange(0.5, count))), prepend=1).clip(max=0)
        for load, start in zip(loads, starts, strict=True)
    ]
    bounds = np.zeros(2)
    for k, load in enumerate(loads):
        others = np.ones(1)
        for mass in masses[:k] + masses[k + 1 :]:
            others = np.convolve(others, mass)[:count]
        term = others @ load.rate(level - step * (sum(starts) - starts[k] + np.arange(len(others))))
        bounds += term, term * (1 if load.rising == 1 else math.prod(other.rising for other in loads) / load.rising)
    return bounds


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
    level, described = checks.real_number("level", level), [_described(load) for load in loads]
    if not 0 < len(described) <= 20 or len(set(map(id, loads))) < len(loads):
        raise ValueError("give from 1 to 20 loads, each once")
    step = max(level - sum(load.least for load in described), abs(level) / 100) / _CELLS or 1.0
    step = abs(level) / (math.floor(abs(level) / step) + 0.5) if abs(level) > step / 20 else step
    coarse, fine = (_convolved(described, level, step / parts) for parts in (3, 9))
    if abs(fine[0] - coarse[0]) > 0.01 * fine[0] or min(load.width for load in described) < step / 3:
        warn_of_accuracy("the loads' scales differ too much for the grid, and the rate is rough; use crossing_rate()")
    return CrossingBounds(*np.maximum(fine + (fine - coarse) / 8, 0).tolist())


def coincidence(loads: Mapping[str, Expression]) -> dict[tuple[str, ...], tuple[float, float]]:
    """How intermittent loads coincide.

    Parameters
    ----------
    loads : mapping
        At most 16, from `intermittent`, by name.

    Returns
    -------
    dict
        For each tuple of names, the share of the time in which just those are on, and the mean length of such a spell.
    """
    pulses: dict[str, Any] = {name: _pulse_of(load) for name, load in loads.items()}
    if not 0 < len(pulses) <= 16 or None in pulses.values():
        raise ValueError("loads must map from 1 to 16 names to results of intermittent()")
    numbers = [(_number(p.share_on), _number(p.rate), 1 / _number(p.duration)) for p in pulses.values()]
    table = {}
    for states in itertools.product((False, True), repeat=len(pulses)):
        pairs = [
            (on, ends) if state else (1 - on, starts) for state, (on, starts, ends) in zip(states, numbers, strict=True)
        ]
        table[tuple(itertools.compress(pulses, states))] = (
            math.prod(p for p, _ in pairs),
            1 / sum(rate for _, rate in pairs),
        )
    return table
