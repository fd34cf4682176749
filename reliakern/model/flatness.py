"""Proves from its form that a limit state is a plane in standard normal space."""

from collections.abc import Sequence

from .families import Family
from .graph import RANDOM, Node, Op, in_order

# What a node is as a function of the standard normals. All but the last change sign on a plane, if at all.
_LINEAR = "linear"
_EXPONENTIAL = "a multiple of the exponential of a linear function"
_MONOTONE = "a monotone function of a linear one"
_BALANCE = "a sum of two such exponentials"
_CURVED = "anything else"

_EVERYWHERE_MONOTONE = frozenset(("exp", "norm_cdf", "norm_logcdf", "norm_loglogcdf", "tanh", "arctan", "sinh"))


def _of_sum(node: Node, kinds: list[str]) -> str:
    shifts = bool(node.data[1]) or len(kinds) < len(node.args)
    if set(kinds) == {_LINEAR}:
        return _LINEAR
    if len(kinds) == 1:
        return kinds[0] if not shifts else _CURVED if kinds[0] == _BALANCE else _MONOTONE
    return _BALANCE if kinds == [_EXPONENTIAL] * 2 and not shifts else _CURVED


def _kind(node: Node, found: dict[int, str]) -> str:
    op, kinds = node.op, [found[id(arg)] for arg in node.args if id(arg) in found]
    if op in (Op.NORMAL, Op.VARIABLE, Op.COMPONENT, Op.OBSERVED):
        return kinds[0] if kinds else _LINEAR
    if _CURVED in kinds or op == Op.LINEAR:
        return _CURVED if _CURVED in kinds else _of_sum(node, kinds)
    first_alone = len(kinds) == 1 and id(node.args[0]) in found
    if (op == Op.MULTIPLY and len(kinds) == 1) or (op == Op.DIVIDE and first_alone):
        return kinds[0]
    if set(kinds) == {_EXPONENTIAL} and (op in (Op.MULTIPLY, Op.DIVIDE, Op.SQRT) or (op == Op.POWER and first_alone)):
        return _EXPONENTIAL
    if (op, kinds) in ((Op.EXP, [_LINEAR]), (Op.LOG, [_EXPONENTIAL])):
        return _EXPONENTIAL if op == Op.EXP else _LINEAR
    monotone = op in _EVERYWHERE_MONOTONE or (
        op == Op.CALL and isinstance(getattr(node.data, "family", node.data), Family) and first_alone
    )
    return _MONOTONE if monotone and kinds != [_BALANCE] else _CURVED


def are_flat(components: Sequence[Node], equalities: Sequence[Node]) -> bool:
    """An equality must be linear outright, since its gradient enters the density."""
    found: dict[int, str] = {}
    for node in in_order([*components, *equalities], lambda node: node.traits & RANDOM):
        if node.traits & RANDOM:
            found[id(node)] = _kind(node, found)
    allowed = {_LINEAR} if equalities else {_LINEAR, _EXPONENTIAL, _MONOTONE, _BALANCE}
    return all(found.get(id(node), _LINEAR) in allowed for node in [*components, *equalities])
