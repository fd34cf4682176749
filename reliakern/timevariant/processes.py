"""Load processes. Each is a variable with its law at a point in time, whose standard normal says how it moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array
from .._core.special import norm_ppf
from ..kernels.covariance import checked_covariances
from ..model.distributions import Normal
from ..model.expressions import Expression, Operand, linear, where
from ..model.families import NormalFamily
from ..model.graph import RANDOM, Node, Op, new_label
from ..model.program import checked_operand
from ..model.substitution import leaves, substitute
from ..model.variables import Variable, checked_variable, defined, standard_normal
from ..spectral import VectorProcess, rates
from ..spectral.moments import moment


@dataclass(frozen=True, eq=False)
class Ergodic:
    """Renewed so often that only its average counts."""


@dataclass(frozen=True, eq=False)
class Jump:
    rate: Any


@dataclass(frozen=True, eq=False)
class Pulse:
    rate: Any
    duration: Any

    @property
    def share_on(self) -> Any:
        return self.rate * self.duration / (1 + self.rate * self.duration)


@dataclass(frozen=True, eq=False)
class Switch:
    pulse: Pulse


@dataclass(frozen=True, eq=False)
class Motion:
    """Of a vector u of standard normal processes: E[u' u^T] and E[u' u'^T] over frequency and its square.

    `rows` are the loads' own directions in u.
    """

    frequency: Any
    drift: Array
    spread: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class Smooth:
    motion: Motion
    place: int


def _setting(name: str, value: Any) -> Any:
    if isinstance(value, Expression) and value.traits & RANDOM:
        raise ValueError(f"{name} may depend on time and other parameters, but {value} has a variable in it")
    return checked_operand(name, value, strict=name == "duration" or not isinstance(value, Expression))


def _with_role(variables: Any, role: Any) -> Any:
    several = isinstance(variables, list | tuple)
    old = [checked_variable("variable", each) for each in (variables if several else [variables])]
    known = leaves(old)
    for each in old:
        if known[each.key].data is not None:
            raise ValueError(f"{each} is a process already")
    fresh = {each.key: standard_normal(new_label(each.name), role) for each in old}
    copies = substitute(old, lambda node: fresh.get(node.key) if node.op == Op.NORMAL else None)
    # A variable shares its label with its own standard normal.
    new = [each.from_fields(each.op, each.args, each.data, each.traits, fresh[each.key].label) for each in copies]
    return tuple(new) if several else new[0]


def continuous(variable: Any, *, frequency: Operand) -> Variable:
    """A differentiable process: a Gaussian one, translated to the law of a variable.

    Here and in the other processes, the law may depend on time and on other variables. The result takes the place of
    `variable`, under its name. Any analysis of it gives the probability at one point in time.

    Parameters
    ----------
    variable : Variable or SciPy distribution
        Its law at a point in time.
    frequency : float or Expression
        In radians for each unit of time: 2 pi times the rate at which it crosses its median upwards.

    Returns
    -------
    Variable
    """
    motion = Motion(_setting("frequency", frequency), np.zeros((1, 1)), np.eye(1), np.eye(1))
    return _with_role(checked_variable("variable", variable), Smooth(motion, 0))


def rectangular(variable: Any, *, rate: Operand) -> Any:
    """A load that keeps its value until it takes a new, independent one, at the times of a Poisson process.

    Parameters
    ----------
    variable : Variable, or a list of them
        The law of each value. Those of a list, which may be correlated, jump together.
    rate : float or Expression
        Jumps for each unit of time.

    Returns
    -------
    Variable, or a tuple of them
    """
    return _with_role(variable, Jump(_setting("rate", rate)))


def intermittent(variable: Any, *, rate: Operand, duration: Operand) -> Expression:
    """A load that is 0 between pulses. A pulse lasts an exponential time, unless the next one cuts it short.

    Parameters
    ----------
    variable : Variable or SciPy distribution
        The law of a pulse's height.
    rate : float or Parameter
        Pulses for each unit of time. It may not change with time.
    duration : float or Parameter
        The mean of that exponential time.

    Returns
    -------
    Expression
    """
    pulse = Pulse(_setting("rate", rate), _setting("duration", duration))
    height = _with_role(checked_variable("variable", variable), pulse)
    name = height.name and f"{height.name}.on"
    is_on = standard_normal(new_label(name), Switch(pulse)) <= norm_ppf(pulse.share_on)
    return where(is_on, height, 0.0)


def ergodic(variable: Any) -> Any:
    """A sequence that is renewed many times within the duration, such as sea states, yet slower than the processes.

    Crossing rates are averaged over it. An ordinary variable, in contrast, keeps one value for the whole duration.

    Parameters
    ----------
    variable : Variable, or a list of them

    Returns
    -------
    Variable, or a tuple of them
    """
    return _with_role(variable, Ergodic())


def gaussian_vector(
    names: Sequence[str | None],
    *,
    cov: ArrayLike,
    derivative_cov: ArrayLike,
    cross_cov: ArrayLike | None = None,
    mean: Sequence[Operand] | Operand = 0.0,
) -> tuple[Variable, ...]:
    """Jointly Gaussian, differentiable processes.

    Parameters
    ----------
    names : sequence of str
    cov, derivative_cov : array_like
        The covariance matrices of the values, and of their derivatives by time.
    cross_cov : array_like, optional
        E[derivative_j value_k], which is antisymmetric; 0 by default.
    mean : float, Expression or sequence
        It may depend on time and on other variables.

    Returns
    -------
    tuple of Variable
    """
    m = len(names)
    means: Any = mean if isinstance(mean, list | tuple | np.ndarray) else [mean] * m
    given = {
        "cov": cov,
        "derivative_cov": derivative_cov,
        "cross_cov": np.zeros((m, m)) if cross_cov is None else cross_cov,
    }
    values, speeds, cross = (checks.real_array(name, matrix) for name, matrix in given.items())
    if not m or len(means) != m or {values.shape, speeds.shape, cross.shape} != {(m, m)}:
        raise ValueError(f"there are {m} names, so give {m} means, and matrices that are {m} by {m}")
    checked_covariances("the covariance of values and derivatives", np.block([[values, cross.T], [cross, speeds]]))
    stds = np.sqrt(np.diag(values))
    if not stds.all() or np.any(np.abs(cross + cross.T) > 1e-6 * np.outer(np.diag(speeds) ** 0.5, stds)):
        raise ValueError("each variance must be positive, and cross_cov antisymmetric")
    # The symmetric root keeps each standard normal close to the load whose name it has.
    sizes, axes = np.linalg.eigh(values / np.outer(stds, stds))
    roots = np.sqrt(np.where(sizes > 1e-10, sizes, 0))
    rows, inverse = (
        (axes * roots) @ axes.T,
        (axes * np.divide(1, roots, where=roots > 0, out=0 * roots)) @ axes.T / stds,
    )
    motion, labels = (
        Motion(1.0, inverse @ cross @ inverse.T, inverse @ speeds @ inverse.T, rows),
        list(map(new_label, names)),
    )
    u = [standard_normal(label, Smooth(motion, k)) for k, label in enumerate(labels)]
    return tuple(
        defined(Normal, label, NormalFamily(), (checked_operand("mean", level, -math.inf), std), linear(row, u))
        for label, level, std, row in zip(labels, means, stds.tolist(), rows.tolist(), strict=True)
    )


def gaussian(
    spectrum: Any, name: Any = None, *, mean: Any = 0.0, cutoff: float | None = None, convention: str = "two-sided"
) -> Any:
    """The Gaussian process, or processes, of a spectrum.

    Parameters
    ----------
    spectrum : Process, VectorProcess, callable or tuple
        A simulator without a marginal distribution, or the spectrum of one component.
    name : str, optional
        A list of them for a `VectorProcess`.
    mean : float or Expression
    cutoff, convention
        For a spectrum, as in `spectral.rates`.

    Returns
    -------
    Variable, or a tuple of them
    """
    if getattr(spectrum, "_translations", None):
        raise ValueError("the simulator has a marginal distribution; give that to continuous() instead")
    if isinstance(spectrum, VectorProcess):
        cov, slope, bend = (moment(spectrum, order) for order in range(3))
        names = name if isinstance(name, list | tuple) else [name and f"{name}{k + 1}" for k in range(len(cov))]
        return gaussian_vector(names, cov=cov, derivative_cov=-bend, cross_cov=slope.T, mean=mean)
    found = rates(spectrum, cutoff=cutoff, convention=convention)
    return continuous(Normal(name, mean=mean, std=found.std), frequency=math.tau * found.zero_rate)


def roles_in(roots: Sequence[Node], kind: Any) -> list[Any]:
    """Those of a kind, each once."""
    return list(dict.fromkeys(leaf.data for leaf in leaves(roots).values() if isinstance(leaf.data, kind)))


def switched(event: Node, states: dict[Pulse, bool]) -> Any:
    """The event with some pulses on or off; True or False if that settles it."""

    def state(node: Any) -> bool | None:
        first = next(iter(node.args[0].args), node.args[0]) if node.op == Op.COMPONENT else None
        return states.get(first.data.pulse) if first is not None and isinstance(first.data, Switch) else None

    return substitute([event], state)[0]
