"""Readings as a likelihood: integrates out the noise that belongs to one reading alone.

An observation says that e(u, z) = 0, where z is a variable that nothing else depends on. If e can be solved for it, as
z = r(u), the evidence is the density factor

    L(u) = p(r(u)) / |de/dz|,

with p the density of z, and z leaves the problem. The solution is found by undoing the operations on the one path from
e down to z. Where an operation's range or a bounded noise restricts r, the restriction is inequality evidence.

Normal and lognormal readings of one mean and one scatter are gathered into their sufficient statistics, so thousands of
specimens cost what one does.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .events import Event
from .expressions import Expression, Operand, as_expression, call, linear
from .families import LOG_SQRT_2PI, log_density_of
from .graph import RANDOM, Node, Op, in_order

Path = tuple[Node, ...]  # from an observation down to its noise

_NAMES = frozenset((Op.OBSERVED, Op.VARIABLE))
_INVERTIBLE = frozenset((Op.LINEAR, Op.MULTIPLY, Op.DIVIDE, Op.EXP, Op.LOG, Op.SQRT))
# Of a standard normal z, these have densities of their own: uniform, exponential and Gumbel's.
_STANDARD_FORMS = frozenset((Op.NORM_CDF, Op.NORM_LOGCDF, Op.NORM_LOGLOGCDF))


class Likelihood(NamedTuple):
    """ln L, where all of `support` occur. `noises` are the variables that went, as functions of those that are left."""

    log_density: Expression
    support: list[Event]
    noises: list[Node]


def _identity(node: Node) -> Any:
    return (node.op, node.key) if node.op == Op.NORMAL else id(node)


def noise_of(path: Path) -> Node:
    """The standard normal at the end of a path."""
    node = path[-1]
    while node.op != Op.NORMAL:
        node = node.args[0]
    return node


class NoiseFinder:
    """`others` are all else that the analysis evaluates."""

    def __init__(self, observations: Sequence[Node], others: Sequence[Node]) -> None:
        roots = [*observations, *others]
        self._uses = Counter(map(_identity, others))
        for node in in_order(roots):
            self._uses.update(map(_identity, node.args))

    def _is_private(self, node: Node) -> bool:
        return bool(node.traits & RANDOM) and self._uses[_identity(node)] == 1

    def _is_own_normal(self, node: Node) -> bool:
        """Or its negative, which has the same density."""
        if node.op == Op.LINEAR and len(node.args) == 1 and abs(node.data[0][0]) == 1 and node.data[1] == 0:
            return self._is_private(node) and node.args[0].op == Op.NORMAL and self._is_private(node.args[0])
        return node.op == Op.NORMAL and self._is_private(node)

    def _has_density(self, node: Node) -> bool:
        is_quantile = node.op in _STANDARD_FORMS or (node.op == Op.CALL and log_density_of(node.data) is not None)
        return node.op == Op.NORMAL or (is_quantile and self._is_own_normal(node.args[0]))

    def paths(self, observation: Node) -> Iterator[Path]:
        """One for each variable that the observation could be solved for."""
        parents: dict[int, Node] = {}
        waiting = [observation]
        while waiting:
            node = waiting.pop()
            if self._has_density(node):
                path = [node]
                while path[-1] is not observation:
                    path.append(parents[id(path[-1])])
                yield tuple(reversed(path))
                continue
            args = node.args[:1] if node.op in _NAMES else node.args if node.op in _INVERTIBLE else ()
            for place, arg in enumerate(args):
                if self._is_private(arg) and (node.op != Op.LINEAR or node.data[0][place] != 0):
                    parents[id(arg)] = node
                    waiting.append(arg)


class _CommonNodes:
    """Gives one node for all that are built alike, as the means and the scatters of like specimens are."""

    def __init__(self) -> None:
        self._by_structure: dict[Any, Node] = {}
        self._common: dict[int, Node] = {}
        self._seen: list[Node] = []  # so that no id is used again

    def __call__(self, root: Any) -> Any:
        if not isinstance(root, Node):
            return root
        for node in in_order([root], lambda each: id(each) not in self._common):
            if id(node) in self._common:
                continue
            args = tuple(self._common[id(arg)] for arg in node.args)
            data = (tuple(node.data[0]), node.data[1]) if node.op == Op.LINEAR else node.data
            is_plain = data is None or node.op in (Op.LINEAR, Op.CONSTANT, Op.RANK)
            structure = (node.op, data, *map(id, args)) if is_plain and node.label is None else id(node)
            is_changed = node.label is None and any(new is not old for new, old in zip(args, node.args, strict=True))
            if structure not in self._by_structure:
                self._by_structure[structure] = node.with_args(args) if is_changed else node
            common = self._by_structure[structure]
            self._common[id(node)] = self._common[id(common)] = common
            self._seen.append(node)
        return self._common[id(root)]


class _Required(NamedTuple):
    """The value that a node must have: shift + factor * number. Only the number differs between like specimens."""

    number: float
    shift: Any = 0.0
    factor: Any = 1.0

    @property
    def value(self) -> Any:
        return self.shift + self.factor * self.number if self.number else self.shift

    @property
    def is_product(self) -> bool:
        return not isinstance(self.shift, Node) and self.shift == 0

    def times(self, multiple: Any) -> "_Required":
        shift = 0.0 if self.is_product else self.shift * multiple
        if isinstance(multiple, Node):
            return _Required(self.number, shift, self.factor * multiple)
        return _Required(self.number * multiple, shift, self.factor)

    def less(self, term: Any) -> "_Required":
        if isinstance(term, Node) or isinstance(self.factor, Node):
            return self._replace(shift=self.shift - term) if isinstance(term, Node) or term else self
        return self._replace(number=self.number - term / self.factor)


def _operand(node: Node) -> Any:
    return node.data if node.op == Op.CONSTANT else node


class _LikelihoodBuilder:
    def __init__(self) -> None:
        self.common = _CommonNodes()
        self.constant = 0.0
        self.terms: dict[int, tuple[Node, float]] = {}
        self.support: dict[int, Event] = {}
        self.normal_groups: dict[tuple[Any, Any], list[_Required]] = defaultdict(list)
        self.noises: list[Node] = []
        self.is_impossible = False

    def add(self, term: Operand, weight: float = 1.0) -> None:
        if isinstance(term, Node):
            node = self.common(term)
            self.terms[id(node)] = node, self.terms.get(id(node), (node, 0.0))[1] + weight
        else:
            self.constant += weight * term

    def add_log(self, factor: Operand, power: float) -> None:
        size: Any = abs(factor)
        self.add(np.log(size), power)

    def require_positive(self, value: Operand) -> None:
        if isinstance(value, Node):
            node = self.common(value)
            self.support.setdefault(id(node), node >= 0)
        else:
            self.is_impossible |= not value >= 0

    def _undo_linear(self, node: Node, child: Node, required: _Required) -> _Required:
        weights, offset = node.data
        others = [(weight, arg) for weight, arg in zip(weights, node.args, strict=True) if arg is not child]
        offset += sum(weight * arg.data for weight, arg in others if arg.op == Op.CONSTANT)
        required = required.less(offset)
        if others := [(weight, arg) for weight, arg in others if arg.op != Op.CONSTANT]:
            required = required.less(linear(*zip(*others, strict=True)))
        own_weight = weights[next(place for place, arg in enumerate(node.args) if arg is child)]
        self.add_log(own_weight, -1)
        return required.times(1 / own_weight)

    def _undo_exp(self, required: _Required) -> _Required:
        if required.is_product and required.number:
            factor = math.copysign(1, required.number) * required.factor
            self.require_positive(factor)
            undone = _Required(math.log(abs(required.number)), np.log(factor))
        else:
            self.require_positive(required.value)
            undone = _Required(0.0, np.log(required.value))
        self.add(undone.shift, -1)
        self.add(undone.number, -1)
        return undone

    def _undo(self, node: Node, child: Node, required: _Required) -> _Required:
        """What the child must be, for the node to be what is required. It adds ln |d child/d node| to ln L."""
        if node.op in _NAMES:
            return required
        if node.op == Op.LINEAR:
            return self._undo_linear(node, child, required)
        if node.op == Op.EXP:
            return self._undo_exp(required)
        if node.op == Op.LOG:
            self.add(required.value)
            return _Required(0.0, np.exp(required.value))
        if node.op == Op.SQRT:
            self.require_positive(required.value)
            self.add_log(2 * required.value, 1)
            return _Required(0.0, required.value**2)
        other = _operand(node.args[1 if node.args[0] is child else 0])
        if node.op == Op.MULTIPLY:
            self.add_log(other, -1)
            return required.times(1 / other)
        self.add_log(other, 1)
        if node.args[0] is child:
            return required.times(other)
        # The noise is the divisor.
        if required.is_product:
            self.add_log(required.factor, -2)
            self.add_log(required.number, -2)
            return _Required(float(np.reciprocal(required.number)), 0.0, other / required.factor)
        self.add_log(required.value, -2)
        return _Required(0.0, other / required.value)

    def _add_density(self, node: Node, required: _Required) -> None:
        if node.op == Op.NORMAL:
            shift, factor = self.common(required.shift), self.common(required.factor)
            key = tuple(id(each) if isinstance(each, Node) else ("number", each) for each in (shift, factor))
            self.normal_groups[key[0], key[1]].append(_Required(required.number, shift, factor))
            return
        value = required.value
        if node.op == Op.NORM_LOGLOGCDF:
            self.add(value - np.exp(value))
            return
        if node.op == Op.CALL:
            lower, upper = node.data.bounds
            self.add(call(log_density_of(node.data), value, *map(_operand, node.args[1:])))  # type: ignore[arg-type]
        elif node.op == Op.NORM_LOGCDF:
            lower, upper = -math.inf, 0.0
            self.add(value)
        else:
            lower, upper = 0.0, 1.0
        if lower > -math.inf:
            self.require_positive(value - lower)
        if upper < math.inf:
            self.require_positive(upper - value)

    def solve(self, path: Path, keeps_noises: bool) -> None:
        required = _Required(0.0)
        for node, child in itertools.pairwise(path):
            if keeps_noises and node.op == Op.VARIABLE:
                self.noises.append(node.with_args((as_expression("a reading's noise", required.value),)))
            required = self._undo(node, child, required)
        self._add_density(path[-1], required)

    def _add_normal_group(self, group: list[_Required]) -> None:
        """sum (a + b k_i)^2 = m (a + b mean(k))^2 + b^2 sum (k_i - mean(k))^2"""
        numbers = np.array([each.number for each in group])
        at_mean = group[0]._replace(number=float(numbers.mean())).value
        self.add(at_mean * at_mean, -len(group) / 2)
        if scatter := float(np.sum((numbers - numbers.mean()) ** 2)):
            self.add(group[0].factor * group[0].factor, -scatter / 2)
        self.constant -= len(group) * LOG_SQRT_2PI

    def finished(self) -> Likelihood:
        for group in self.normal_groups.values():
            self._add_normal_group(group)
        if self.is_impossible or not math.isfinite(self.constant):
            raise ValueError("given has a reading that its variables cannot produce; check its value and its error")
        terms = [(node, weight) for node, weight in self.terms.values() if weight]
        nodes, weights = zip(*terms, strict=True) if terms else ((as_expression("a term", 0),), (0.0,))
        return Likelihood(linear(weights, nodes, self.constant), list(self.support.values()), self.noises)


def likelihood_of(paths: Sequence[Path], *, keeps_noises: bool = False) -> Likelihood:
    """Of the observations that the paths begin at."""
    builder = _LikelihoodBuilder()
    with np.errstate(all="ignore"):
        for path in paths:
            builder.solve(path, keeps_noises)
    return builder.finished()
