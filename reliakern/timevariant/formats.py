"""Rules that replace a combination of processes by time-invariant loads."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _checks as checks
from .._core.special import norm_cdf, norm_logcdf, norm_ppf_log
from ..model.events import Event, checked_event
from ..model.expressions import Expression, Operand, linear, switch
from ..model.graph import Node, Op
from ..model.implicit import root
from ..model.profiles import Profiles
from ..model.program import checked_operand, simplified
from ..model.substitution import leaves, substitute
from .processes import Ergodic, Jump, Pulse, Smooth, Switch, roles_in, switched


def _largest(z: Expression, log_hazard: Any, on: Any = 1.0, log_none: Any = None) -> Any:
    """The normal value of the maximum whose own normal value is z. Its cdf is that at the start times exp(-hazard)."""

    log_cdf = norm_logcdf(z)
    if log_none is not None:
        some = -np.expm1(log_none)
        log_cdf = switch(z, np.log(np.exp(log_none) + some * norm_cdf(z)), np.log1p(-some * norm_cdf(-z)))

    def miss(w: Any) -> Any:
        start = -norm_logcdf(w) if isinstance(on, float) and on == 1 else -np.log1p(-on * np.exp(norm_logcdf(-w)))
        return np.log(-log_cdf) - np.log(start + np.exp(log_hazard(w)))

    return root(miss, -12.0, 36.0)


def _leading(
    event: Event, own: list[Any], direction: list[float], log_hazard: Any, on: Any = 1.0, log_none: Any = None
) -> Any:
    """The loads' standard normals are moved along one direction, so the others stay conditional on the leading one."""

    def moved(rise: Any) -> Any:
        new: dict[Any, Node] = {leaf.key: leaf + share * rise for leaf, share in zip(own, direction, strict=True)}
        return substitute([event], lambda node: new.get(node.key) if node.op == Op.NORMAL else None)[0]

    # A load such as suction does harm when it is low. Far moves show that where other limit states hide near ones.
    lows, highs = Profiles(lambda rise: [moved(rise)])(np.array([-4.0, -8, -16, 4, 8, 16])).reshape(2, 3)
    sign = next(
        (1.0 if high < low else -1.0 for low, high in zip(lows, highs, strict=True) if abs(high - low) > 0), 1.0
    )
    z = sign * linear(direction, own)
    return moved(sign * (_largest(z, log_hazard, on, log_none) - z))


def turkstra(event: Event, duration: float) -> list[Event]:
    """Turkstra's rule: each load in turn at its extreme, with the others at a point in time.

    The union of the results, ``series(turkstra(...))``, understates the probability of failure. It suits any analysis,
    `optimize` too.

    Parameters
    ----------
    event : Event
        The failure at one time, with stationary processes. Each takes its maximum or its minimum, whichever does more
        harm with the others at their medians.
    duration : float
        In the unit of time.

    Returns
    -------
    list of Event
        One for each load, named after it.
    """
    span, normals = checks.positive_number("duration", duration), list(leaves([checked_event("event", event)]).values())
    if roles_in([event], Ergodic):
        raise ValueError("Turkstra's rule cannot take an ergodic sequence; use first_passage()")
    terms: list[Event] = []
    for leaf in normals:
        role = leaf.data
        if isinstance(role, Smooth):
            motion, row = role.motion, role.motion.rows[role.place]
            own = [each for each in normals if isinstance(each.data, Smooth) and each.data.motion is motion]
            count = np.log(span * motion.frequency * math.sqrt(row @ motion.spread @ row) / math.tau)
            term = _leading(
                event, own, [row[each.data.place] for each in own], lambda w, c=count: c - w * w / 2 - norm_logcdf(w)
            )
        elif isinstance(role, Jump | Pulse):
            if sum(each.data is role for each in normals) > 1:
                raise ValueError("Turkstra's rule cannot take loads that jump together; use first_passage()")
            base, on, log_none = event, 1.0, None
            if isinstance(role, Pulse):
                base, on, log_none = (
                    switched(event, {role: True}),
                    role.share_on,
                    np.log1p(-role.share_on) - span * role.rate,
                )
                if not isinstance(log_none, Expression) and log_none < norm_logcdf(-12.0):
                    log_none = None
                else:
                    (own_switch,) = (
                        each for each in normals if isinstance(each.data, Switch) and each.data.pulse is role
                    )
                    base = switched(event, {role: own_switch <= -norm_ppf_log(log_none)})
            term = _leading(
                base, [leaf], [1.0], lambda w, r=role: np.log(span * r.rate) + norm_logcdf(-w), on, log_none
            )
        else:
            continue
        terms.append(term.named(f"{leaf.label.name or f'load {len(terms) + 1}'} leading"))
    if not terms:
        raise ValueError(f"the event {event} has no process in it")
    return terms


def design_load(
    permanent: Operand,
    variable: Sequence[Operand],
    *,
    permanent_factor: Operand,
    factors: Sequence[Operand] | Operand,
    companion: Any = None,
    reduction: Operand | None = None,
    long_term: Sequence[int] = (),
) -> Any:
    """The design value of a sum of loads in the format of a code.

    Parameters
    ----------
    permanent, variable : float or Expression, and a sequence of them
        Characteristic values, in one unit. Leave out variable loads that relieve, since they may be absent.
    permanent_factor, factors : float or Expression
        The partial factors; one for all variable loads, or one for each.
    companion : float, sequence or matrix, optional
        The factor psi on a load that accompanies the leading one: for all, for each, or as [leading][accompanying].
        The result is the largest over the leading loads.
    reduction : float or Expression, optional
        Or one factor on the sum of the variable loads, which applies if there are several.
    long_term : sequence of int
        The places of the loads that `reduction` leaves whole.

    Returns
    -------
    float or Expression
    """
    if (companion is None) == (reduction is None):
        raise TypeError("give either companion or reduction")
    n = len(variable)
    try:
        gammas, psi = (
            np.broadcast_to(np.array(each, dtype=object), shape) for each, shape in ((factors, n), (companion, (n, n)))
        )
    except ValueError:
        raise ValueError(f"factors and companion must have an entry for each of the {n} variable loads") from None
    loads = [
        checked_operand("each factor", g) * checked_operand("each variable load", q, strict=False)
        for g, q in zip(gammas, variable, strict=True)
    ]
    total = checked_operand("permanent_factor", permanent_factor) * checked_operand("permanent", permanent, -math.inf)
    if reduction is not None:
        if not set(long_term) <= set(range(n)):
            raise ValueError(f"long_term must hold places from 0 to {n - 1}")
        share = checked_operand("reduction", reduction, 0, 1, strict=False) if n - len(set(long_term)) > 1 else 1.0
        return simplified(total + sum(load * (1.0 if k in long_term else share) for k, load in enumerate(loads)))
    worst: Any = 0.0
    for i in range(n):
        case = sum(
            load * (1.0 if j == i else checked_operand("companion", psi[i, j], 0, 1, strict=False))
            for j, load in enumerate(loads)
        )
        worst = np.maximum(worst, case) if i else case
    return simplified(total + worst)
