"""Events that are given by their probabilities."""

from collections.abc import Iterable
from typing import Any

from .. import _checks as checks
from ..model.events import Event, component, parallel
from ..model.expressions import Operand, as_expression, linear
from ..model.families import UniformFamily, special
from ..model.graph import Node, Op, new_label
from ..model.program import checked_operand
from ..model.variables import Variable, defined


class _Draw(Variable):
    """A uniform variable that serves one event alone."""

    __slots__ = ()


def chance(probability: Operand, name: str | None = None) -> Event:
    """An event that occurs with a given probability, by a draw of its own.

    Parameters
    ----------
    probability : float or Expression
        From 0 to 1. Events whose probabilities share a variable are independent given that variable.
    name : str, optional

    Returns
    -------
    Event
    """
    p = as_expression("probability", checked_operand("probability", probability, 0, 1, strict=False))
    label = new_label(name)
    draw = defined(_Draw, new_label(name and f"{label.name}.draw"), UniformFamily(1.0), (0.0, 1.0))
    event = component(linear((1.0, -1.0), (draw, p)))
    return event if name is None else event.named(name)


def probability_of(node: Node) -> Any:
    """The probability of an event from `chance`; None for any other node."""
    margin = node.args[0].args if node.op == Op.COMPONENT else ()
    return margin[1] if len(margin) == 2 and isinstance(margin[0], _Draw) else None


def hazard(name: str, probability: Operand, *, barriers: Iterable[Operand | Event] = ()) -> Event:
    """The event that a hazard occurs and passes every barrier.

    Parameters
    ----------
    name : str
    probability : float or Expression
        That it occurs in the period considered.
    barriers : iterable
        For each, the probability that it fails, or the event that it does.

    Returns
    -------
    Event
    """
    fail = [
        each if isinstance(each, Event) else chance(each, f"{name}: barrier {k} fails")
        for k, each in enumerate(barriers, 1)
    ]
    return parallel([chance(probability, f"{name} occurs"), *fail]).named(name) if fail else chance(probability, name)


def external_check(name: str | None = None, *, samples: int, allowed: int, probability: Operand) -> Event:
    """The event that work passes a check by samples.

    Parameters
    ----------
    name : str, optional
    samples, allowed : int
        It passes if at most `allowed` of the samples contradict it.
    probability : float or Expression
        That one does.

    Returns
    -------
    Event
    """
    n, k = checks.whole_number("samples", samples, 1), checks.whole_number("allowed", allowed, 0)
    p = checked_operand("probability", probability, 0, 1, strict=False)
    return chance(special().betainc(n - k, k + 1, 1 - p) if k < n else 1.0, name)
