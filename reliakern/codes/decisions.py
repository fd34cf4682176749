"""Decisions under uncertainty: discounted cost, expected utility and zero-sum games (Ferry Borges 1997).

present cost            C_0 + sum_t (yearly_t + pf_t loss_t)/(1 + interest)**t
certainty equivalent    u^-1(E u(outcome)), with the best branch taken at each later choice
value of a game         the greatest v with sum_i p_i a_ij >= v for every j, over the probabilities p
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array
from .._results import Named, Result, by_name
from ..model.expressions import Operand
from ..model.program import checked_operand, simplified

_MAX_YEARS = 10_000  # each is a term of an expression
_SUM_TOLERANCE = 1e-6  # on a lottery's probabilities, which may have been rounded
_MAX_ROOT_STEPS = 2000  # enough to bisect any range of outcomes down to a root near 0; SciPy raises beyond

# The linear programme has absolute tolerances, so a game is tried in these multiples of its natural unit in turn.
_UNITS = 1e3 ** np.array([0, -1, -2, 1, -3])
_MAX_SCALED_PAYOFF = 1e12  # the solver refuses far larger ones. Its answer is checked against the true payoffs
_GAME_TOLERANCE = 1e-6  # on the gap between what the two strategies assure, against the scale of the value
_ROUNDING = 1e-13  # of the sums that give that gap


def present_cost(
    initial: Operand, *, years: int, interest: Operand, yearly: Any = 0.0, pf: Any = 0.0, loss: Any = 0.0
) -> Any:
    """The expected cost of a structure, discounted to its start. It is rebuilt after any failure.

    Parameters
    ----------
    initial : float or Expression
    years : int
        At most 10,000.
    interest : float or Expression
        The real rate, such as 0.03.
    yearly, pf, loss : float, Expression, or a sequence with one for each year
        The running cost, the yearly probability of failure, and what a failure costs; due at the end of the year.

    Returns
    -------
    float or Expression
    """
    if checks.whole_number("years", years, 0) > _MAX_YEARS:
        raise ValueError(f"years is {years}, and the limit is {_MAX_YEARS:,}")

    def each_year(name: str, value: Any, lower: float, upper: float) -> list[Any]:
        if not isinstance(value, list | tuple | np.ndarray):
            return [checked_operand(name, value, lower, upper, strict=False)] * years
        if len(value) != years:
            raise ValueError(f"{name} has {len(value)} entries, but there are {years} years")
        return [checked_operand(name, each, lower, upper, strict=False) for each in value]

    running_costs = each_year("yearly", yearly, -math.inf, math.inf)
    pfs = each_year("pf", pf, 0, 1)
    losses = each_year("loss", loss, 0, math.inf)
    discount = 1 / (1 + checked_operand("interest", interest, -1))
    total = 0.0
    for year in reversed(range(years)):  # Horner's rule
        total = (total + running_costs[year] + pfs[year] * losses[year]) * discount
    return simplified(checked_operand("initial", initial, -math.inf) + total)


def _expected_utility(tree: Any, utility: Callable[[float], float], outcomes: list[float]) -> float:
    """Rolls a decision tree back, and appends its outcomes to `outcomes`."""
    if isinstance(tree, Mapping) and tree:
        return max(_expected_utility(branch, utility, outcomes) for branch in tree.values())
    if not isinstance(tree, list | tuple):
        outcomes.append(checks.real_number("each outcome", tree))
        with np.errstate(all="ignore"):
            return checks.real_number(f"the utility of {tree}", utility(outcomes[-1]))
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in tree):
        raise TypeError("a lottery must be a list of (probability, outcome)")
    p = checks.measurements("the probabilities", [pair[0] for pair in tree], 1)
    if p.min() < 0 or abs(p.sum() - 1) > _SUM_TOLERANCE:
        raise ValueError(f"the probabilities {p} must add up to 1, and none may be negative")
    return float(p @ [_expected_utility(branch, utility, outcomes) for _, branch in tree] / p.sum())


def certainty_equivalent(tree: Any, utility: Callable[[float], float] = float) -> float:
    """The sure outcome that is worth as much as an uncertain one.

    Parameters
    ----------
    tree : number, list or mapping
        An outcome; a lottery, as a list of (probability, tree); or a later choice, as a mapping from names to trees.
    utility : callable
        Rising, such as ``math.log`` of wealth. By default it is the outcome itself, so give costs as negative.

    Returns
    -------
    float
    """
    from scipy.optimize import brentq

    outcomes: list[float] = []
    expected = _expected_utility(tree, utility, outcomes)
    outcomes = sorted(set(outcomes))
    if len(outcomes) == 1:
        return outcomes[0]
    utilities = [utility(outcome) for outcome in outcomes]
    if np.any(np.diff(utilities) <= 0):
        raise ValueError("the utility must rise with the outcome")
    expected = min(max(expected, utilities[0]), utilities[-1])  # against rounding
    # SciPy's relative tolerance alone is to end the search, since the outcomes may be in any unit.
    return brentq(lambda x: utility(x) - expected, outcomes[0], outcomes[-1], xtol=1e-300, maxiter=_MAX_ROOT_STEPS)


def choose(alternatives: Mapping[str, Any], utility: Callable[[float], float] = float) -> Named[float]:
    """Rank alternatives by expected utility. One that begins with a test and a later choice gives that test's worth.

    Parameters
    ----------
    alternatives : mapping
        From names to trees.
    utility : callable
        Both are as for `certainty_equivalent`.

    Returns
    -------
    mapping
        The certainty equivalent of each, the best first.
    """
    if not isinstance(alternatives, Mapping) or not alternatives:
        raise TypeError("alternatives must map one or more names to outcomes or lotteries")
    values = {str(name): certainty_equivalent(tree, utility) for name, tree in alternatives.items()}
    return by_name(dict(sorted(values.items(), key=lambda item: -item[1])))


@dataclass(frozen=True, repr=False, eq=False)
class Game(Result):
    """The outcome of `solve_game`.

    Attributes
    ----------
    value : float
    rows, columns : ndarray
        The best probabilities for each player's choices. At a saddle point one of each is 1.
    """

    value: float
    rows: Array
    columns: Array


def solve_game(payoffs: ArrayLike) -> Game:
    """The best strategies of a zero-sum game, such as one against the worst that nature can do.

    Parameters
    ----------
    payoffs : array_like, shape (m, n)
        What the player who picks the row gains.

    Returns
    -------
    Game
    """
    matrix = checks.finite_array("payoffs", payoffs)
    if matrix.ndim != 2 or not matrix.size:
        raise ValueError(f"payoffs has shape {matrix.shape}; it must be a matrix")
    row_minima = matrix.min(axis=1)
    column_maxima = matrix.max(axis=0)
    maximin = row_minima.max()
    minimax = column_maxima.min()
    if maximin == minimax:
        rows = np.eye(len(row_minima))[row_minima.argmax()]
        columns = np.eye(len(column_maxima))[column_maxima.argmin()]
        return Game(float(maximin), rows, columns)

    # The value lies between the two, so their gap is the scale that matters, however catastrophic one payoff is.
    for unit in (minimax - maximin) * _UNITS:
        strategies = _mixed_strategies(np.clip((matrix - maximin) / unit, -_MAX_SCALED_PAYOFF, _MAX_SCALED_PAYOFF))
        if strategies is None:
            continue
        rows, columns = strategies
        assured = (rows @ matrix).min()
        conceded = (matrix @ columns).max()
        scale = min(minimax - maximin, conceded - maximin)
        if conceded - assured <= _GAME_TOLERANCE * scale + _ROUNDING * (rows @ np.abs(matrix) @ columns):
            return Game(float(rows @ matrix @ columns), rows, columns)
    raise ValueError("the payoffs span too many orders of magnitude to solve the game; cap the extreme ones")


def _mixed_strategies(payoffs: Array) -> tuple[Array, Array] | None:
    """The row player's from the linear programme in (p, v), and the column player's from its dual. None if it fails."""
    from scipy.optimize import linprog

    m, n = payoffs.shape
    found = linprog(
        c=-np.eye(m + 1)[m],
        A_ub=np.c_[-payoffs.T, np.ones(n)],
        b_ub=np.zeros(n),
        A_eq=[np.r_[np.ones(m), 0]],
        b_eq=[1],
        bounds=[(0, None)] * m + [(None, None)],
    )
    if not found.success:
        return None
    return _as_probabilities(found.x[:m]), _as_probabilities(-found.ineqlin.marginals)


def _as_probabilities(weights: Array) -> Array:
    weights = weights.clip(0)
    return weights / weights.sum() + 0.0  # adding 0 turns -0 into 0
