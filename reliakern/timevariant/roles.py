"""How a standard normal variable of a model moves in time.

The role is the `data` of its leaf in the graph; a time-invariant variable has None. Roles are told apart by identity:
leaves that share one move together. Rates and frequencies may be expressions of time and other parameters.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from .._checks import Array
from ..model.events import Event
from ..model.expressions import Expression, Operand, as_expression
from ..model.graph import Node, Op
from ..model.program import current_value
from ..model.substitution import leaves, substitute
from ..model.variables import Variable

Role = TypeVar("Role")


@dataclass(frozen=True, eq=False)
class Ergodic:
    """Of a sequence that is renewed so often that only its average counts."""


@dataclass(frozen=True, eq=False)
class Jump:
    """Of a Poisson square wave."""

    rate: Operand


@dataclass(frozen=True, eq=False)
class Pulse:
    """Of the height of an intermittent load."""

    rate: Operand
    duration: Operand

    @property
    def share_on(self) -> Operand:
        """Of the time: rho/(1 + rho), with rho = rate duration."""
        return self.rate * self.duration / (1 + self.rate * self.duration)


@dataclass(frozen=True, eq=False)
class Switch:
    """Of the variable that says whether an intermittent load is on."""

    pulse: Pulse


@dataclass(frozen=True, eq=False)
class Motion:
    """Of a vector u of differentiable standard normal processes, with the derivative u'."""

    frequency: Operand  # w, in radians for each unit of time
    drift: Array  # E[u' u^T]/w, so that E[u' | u] = w drift u
    spread: Array  # E[u' u'^T]/w**2
    rows: Array  # the standard normal value of load k is rows[k] u


@dataclass(frozen=True, eq=False)
class Smooth:
    """Of one entry of that vector."""

    motion: Motion
    place: int


def roles_in(roots: Sequence[Node], kind: type[Role]) -> list[Role]:
    """Those of a kind, each once."""
    return list(dict.fromkeys(leaf.data for leaf in leaves(roots).values() if isinstance(leaf.data, kind)))


def replacing_normals(new: Mapping[Any, Node]) -> Callable[[Node], Node | None]:
    """For `substitute`: stand-ins for standard normals, by key."""
    return lambda node: new.get(node.key) if node.op == Op.NORMAL else None


def switched(event: Event, states: Mapping[Pulse, bool | Event]) -> Event | bool:
    """The event with some intermittent loads on or off, or on in some event; True or False if that settles it."""

    def state(node: Node) -> bool | Event | None:
        if node.op != Op.COMPONENT:
            return None
        # The margin of "is on" is the switch itself, or the switch less a threshold.
        margin = node.args[0]
        first = margin.args[0] if margin.args else margin
        return states.get(first.data.pulse) if isinstance(first.data, Switch) else None

    return substitute([event], state)[0]


def pulse_of(load: object) -> Pulse | None:
    """The role of a load that `intermittent` made; None for anything else."""
    if not (isinstance(load, Expression) and load.op == Op.WHERE and isinstance(load.args[1], Variable)):
        return None
    roles = [leaf.data for leaf in leaves(load.args[:1]).values()]
    return roles[0].pulse if len(roles) == 1 and isinstance(roles[0], Switch) else None


def present_value(rate: Operand) -> float:
    """That of a rate, a duration or a frequency, at the parameters' own values."""
    value = current_value(as_expression("rate", rate))
    assert value is not None  # none of them may be random
    return value
