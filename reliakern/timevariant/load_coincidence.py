"""The coincidence of independent intermittent loads (Rackwitz, 1997).

Load i is switched on at the rate lambda_i and off at the rate mu_i = 1/duration. With rho_i = lambda_i/mu_i, the share
of the time in which just the set M is on, and the mean length of such a spell, are

    prod over M of rho_i / prod over all of (1 + rho_j),    1 / (sum over M of mu_i + sum over the rest of lambda_j).
"""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

from ..model.expressions import Expression
from .roles import Pulse, present_value, pulse_of

_MAX_LOADS = 16  # the table has 2**n entries; more are refused


class _State(NamedTuple):
    share: float  # of the time
    leaving_rate: float


def _states(pulse: Pulse) -> dict[bool, _State]:
    """By whether the load is on."""
    share_on = present_value(pulse.share_on)
    return {
        False: _State(1 - share_on, present_value(pulse.rate)),
        True: _State(share_on, 1 / present_value(pulse.duration)),
    }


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
    pulses = [pulse for pulse in map(pulse_of, loads.values()) if pulse is not None]
    if not 0 < len(loads) <= _MAX_LOADS or len(pulses) < len(loads):
        raise ValueError(f"loads must map from 1 to {_MAX_LOADS} names to results of intermittent()")
    of_loads = [_states(pulse) for pulse in pulses]
    table = {}
    for are_on in itertools.product((False, True), repeat=len(loads)):
        states = [of_load[is_on] for of_load, is_on in zip(of_loads, are_on, strict=True)]
        share = math.prod(state.share for state in states)
        mean_length = 1 / sum(state.leaving_rate for state in states)
        table[tuple(itertools.compress(loads, are_on))] = share, mean_length
    return table
