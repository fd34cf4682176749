"""Rewrites a case without changing its answer. Each takes a NumPy generator, and gives None if it does not apply."""

from functools import reduce

import numpy as np

import reliakern as rk
from reliakern.model.expressions import linear
from reliakern.model.graph import COSTLY, Op, in_order
from reliakern.model.logic import is_gate
from reliakern.model.program import Program
from reliakern.model.substitution import leaves, substitute

MAX_ROTATED = 40  # a rotation adds n^2 operations
MAX_BOXED = 20  # a black box remembers every point


def _with_margins(event, change):
    """The event with change(margin) in place of each component's margin."""
    components = {id(each) for each in in_order([event], is_gate) if not is_gate(each)}
    return substitute([event], lambda each: change(each.args[0]) <= 0 if id(each) in components else None)[0]


def other_units(r, case):
    return case._replace(event=_with_margins(case.event, lambda margin: margin * 10 ** r.uniform(-6, 6)))


def ratio(r, case):
    """Each margin over a positive quantity that depends on the model's own variables, as R/S - 1 is (R - S)/S."""
    u = list(leaves([case.event]).values())

    def divided(margin):
        chosen = [u[k] for k in r.choice(len(u), min(len(u), 3), replace=False)]
        return margin / np.exp(linear(r.normal(0, 0.2, len(chosen)).tolist(), chosen))

    return case._replace(event=_with_margins(case.event, divided))


def rotation(r, case):
    """Of the standard normals that the event depends on."""
    u = leaves([case.event])
    if not 1 < len(u) <= MAX_ROTATED:
        return None
    fresh = [rk.Normal(mean=0, std=1) for _ in u]
    rows = np.linalg.qr(r.normal(size=(len(u), len(u))))[0].tolist()
    turned = {key: linear(row, fresh) for key, row in zip(u, rows, strict=True)}
    event, *given = substitute(
        [case.event, *(case.given or ())], lambda each: turned.get(each.key) if each.op == Op.NORMAL else None
    )
    return case._replace(event=event, given=given or None)


def _one_margin(r, event):
    """The k-th least of the margins stands for each gate, and each component has units of its own."""
    margins = {}
    for each in in_order([event], is_gate):
        args = [margins.get(id(arg)) for arg in each.args]
        if not is_gate(each):
            margins[id(each)] = each.args[0] * 10 ** r.uniform(-1, 1)
        elif each.op == Op.NOT:
            margins[id(each)] = -args[0]
        elif each.data in (1, len(args)):
            margins[id(each)] = reduce(np.minimum if each.data == 1 else np.maximum, args)
        else:
            return None
    return margins[id(event)]


def minimum(r, case):
    """A series or parallel system as the least or the greatest of its margins."""
    margin = _one_margin(r, case.event) if is_gate(case.event) else None
    return None if margin is None else case._replace(event=margin <= 0)


def black_box(r, case):
    """The whole event as one vectorised function, which hides its structure."""
    u = sorted(leaves([case.event]).values(), key=lambda leaf: leaf.label)
    if len(u) > MAX_BOXED or case.event.traits & COSTLY:
        return None
    program = Program([case.event])
    machine, slot = program.machine(program.defaults), program.slots([case.event])

    def margin(*rows):
        # A NaN would stop the analysis; the generated models have them only where they are far from failing.
        return np.nan_to_num(machine.values(slot, np.array(rows))[0], nan=1e300)

    return case._replace(event=rk.function(margin, *u, vectorized=True) <= 0)


DISGUISES = [other_units, ratio, rotation, minimum, black_box]
