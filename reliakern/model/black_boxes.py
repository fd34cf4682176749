"""Users' own functions as expressions, with derivatives by differences."""

import math
from collections.abc import Callable, MutableMapping, Sequence
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._core.random import normals
from .._errors import warn_of_accuracy
from .evaluation import Evaluator, Memory, Point, Session
from .expressions import Expression, node, operand
from .functions import Function
from .graph import COSTLY, Op
from .program import Program

_WIDE_STEPS = 0.03, 0.3  # for central differences of a model that rounds its result


def _resolution(values: Array) -> Array:
    """For each column, the unit of the last digit if all its values are short decimals or single precision; or 0."""
    sizes = np.abs(values).max(axis=0)
    units = np.where(np.all(values.astype(np.float32) == values, axis=0), sizes * 2.0**-23, 0)
    for digits in range(10, 0, -1):
        unit = 10.0 ** (np.floor(np.log10(sizes)) + 1 - digits)
        counts = values / unit
        is_whole = np.all(np.abs(counts - np.rint(counts)) <= 4e-16 * np.abs(counts), axis=0)
        if not is_whole.any():
            break
        units = np.where(is_whole, np.maximum(unit, units), units)
    return np.asarray(np.where(sizes > 0, units, 1e-300))


class BlackBox(Function):
    def __init__(self, values: Evaluator, gradient: Evaluator | None, spreads: Array, step: float) -> None:
        self.name = values.name
        self._values = values
        self._gradient = gradient
        self._spreads = spreads
        self._step = step

    def values(self, x: Array) -> Array:
        return np.asarray(self._values(x)[0])

    def _steps(self, x: Array, share: float) -> Array:
        """A share of each argument's scatter, or of its size if it has none. Constants have no step."""
        sizes = np.where(
            np.isnan(self._spreads[:, None]), np.where(x != 0, 0.1 * np.abs(x), 1.0), self._spreads[:, None]
        )
        return np.asarray((x + np.where(sizes > 0, np.maximum(share * sizes, 1e-11 * np.abs(x)), 0)) - x)

    def _moved(self, evaluate: Evaluator, x: Array, moves: Array, steps: Array) -> Array:
        """[result, move, point] for x plus each row of `moves` times the steps, in one batch."""
        points = x[:, None, :] + moves.T[:, :, None] * steps[:, None, :]
        return evaluate(points.reshape(len(x), -1)).reshape(-1, len(moves), x.shape[1])

    def slopes(self, x: Array) -> Array:
        if self._gradient is not None:
            return self._gradient(x)
        steps, rises, bases, noises = self._forward(x)
        slopes, rough, axes = np.where(steps > 0, rises / steps, 0), np.flatnonzero(noises), np.eye(len(x))
        for share in _WIDE_STEPS:
            if not len(rough):
                break
            wide = self._steps(x[:, rough], max(share, self._step))
            (values,) = self._moved(self._values, x[:, rough], np.vstack([axes, -axes]), wide)
            steps[:, rough], rises[:, rough] = 2 * wide, values[: len(x)] - values[len(x) :]
            slopes[:, rough] = np.where(wide > 0, rises[:, rough] / steps[:, rough], 0)
            largest, units = np.abs(rises[:, rough]).max(axis=0), _resolution(values)
            self.roughness = max(
                self.roughness, float(np.max(share * units / largest, where=largest > 0, initial=1e-5))
            )
            if share == _WIDE_STEPS[-1] and np.any((largest > 0) & (largest < 10 * units)):
                warn_of_accuracy(f"{self.name} gives too few digits for a gradient; use probability() or srq()")
            noises[rough] = np.where(units > 0, units, noises[rough])
            rough = rough[largest < 100 * noises[rough]]
        # A parameter near 0 says nothing of its scale, so its step grows, away from 0, until it shows. If it
        # never does, its effect over the last step is below a hundred times the noise, and so is the slope's error.
        floors = 100 * np.maximum(np.where(noises < np.inf, noises, 0), 1e-14 * np.abs(bases))
        for row, column in np.argwhere(np.isnan(self._spreads[:, None]) & (x != 0) & (np.abs(x) < 0.01)).tolist():
            step, rise = steps[row, column], rises[row, column]
            while abs(rise) < floors[column] and abs(step) < 0.03:
                step = math.copysign(30 * step, x[row, column])
                rise = self.values(x[:, [column]] + step * axes[:, [row]])[0] - bases[column]
                slopes[row, column] = rise / step
        return slopes

    def _forward(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Steps, differences and values; and for each point any noise that spoils them, inf if its size is unknown."""
        steps, axes, columns = self._steps(x, self._step), np.eye(len(x)), np.arange(x.shape[1])
        (values,) = self._moved(self._values, x, np.eye(len(x) + 1, len(x)), steps)
        rises, bases, units = values[:-1] - values[-1], values[-1], _resolution(values)
        steepest = np.abs(rises).argmax(axis=0)
        largest = rises[steepest, columns]
        noises = np.where(np.abs(largest) < 3000 * units, units, 0)
        # Noise that no digits betray: a part of the most telling step does not give that part of its rise.
        if len(unsure := np.flatnonzero((noises == 0) & (largest != 0) & Session.current().tests_noise)):
            part = x[:, unsure] + 0.382 * steps[:, unsure] * axes[:, steepest[unsure]]
            shares = (part - x[:, unsure])[steepest[unsure], np.arange(len(unsure))] / steps[steepest[unsure], unsure]
            misses = np.abs(self.values(part) - bases[unsure] - shares * largest[unsure])
            noises[unsure] = np.where(misses > max(3e-4, 30 * self._step) * np.abs(largest[unsure]), 3 * misses, 0)
        # An argument that is rounded by itself does nothing over a short step, and something to either side.
        rows, places = np.nonzero((rises == 0) & (steps > 0))
        for side in -1, 1:
            if len(rows):
                wide = side * self._steps(x, _WIDE_STEPS[-1])[rows, places]
                changes = self.values(x[:, places] + wide * axes[:, rows]) != bases[places]
                rows, places = rows[changes], places[changes]
        noises[places] = np.where(units[places] > 0, units[places], np.inf)
        return steps, rises, bases, noises

    def curvatures(self, x: Array) -> Array:
        share, axes = 3 * math.sqrt(self._step), np.eye(len(x))
        is_rounded = self._gradient is None and self._forward(x)[3].any()
        steps = self._steps(x, max(share, _WIDE_STEPS[-1]) if is_rounded else share)
        if self._gradient is not None:
            up, down = np.split(self._moved(self._gradient, x, np.vstack([axes, -axes]), steps), 2, axis=1)
            second = np.where(steps > 0, (up - down) / (2 * steps), 0)
            return (second + second.swapaxes(0, 1)) / 2
        rows, columns = np.tril_indices(len(x), -1)
        moves = np.vstack([axes, axes[rows] + axes[columns]])
        (values,) = self._moved(self._values, x, np.vstack([moves, -moves, 0 * axes[0]]), steps)
        bends = values[: len(moves)] + values[len(moves) : -1] - 2 * values[-1]
        if is_rounded:
            up, down = np.split(self._moved(self._values, x, np.vstack([2 * axes, -2 * axes]), steps)[0], 2)
            # Twice the step must give four times the bend, within a curvature of about 0.03.
            if np.any(
                np.abs((up + down) / 4 - values[-1] / 2 - bends[: len(x)]) > 0.0025 * np.abs(up - down).max(axis=0)
            ):
                warn_of_accuracy(f"{self.name} is too rough for its curvature; use form() or probability()")
        second = np.zeros((len(x), *x.shape))
        second[np.diag_indices(len(x))] = bends[: len(x)]
        second[rows, columns] = second[columns, rows] = (bends[len(x) :] - bends[rows] - bends[columns]) / 2
        return np.where(steps[:, None] * steps > 0, second / (steps[:, None] * steps), 0)


def _spreads(args: Sequence[Any]) -> Array:
    """A rough scatter of each argument: 0 for a number, and NaN where there is none or it would cost calls."""
    spreads = np.array([math.nan if isinstance(arg, Expression) else 0.0 for arg in args])
    cheap = [k for k, arg in enumerate(args) if isinstance(arg, Expression) and not arg.traits & COSTLY]
    program = Program([args[k] for k in cheap])
    points = normals(0, 0, 32, len(program.normals.names))
    values = program.machine(program.defaults).values(program.slots([args[k] for k in cheap]), points)
    for k, row in zip(cheap, values, strict=True):
        row = row[np.isfinite(row)]
        spreads[k] = (1.5 * np.median(np.abs(row - np.median(row))) or math.nan) if len(row) else math.nan
    return spreads


def function(
    f: Callable[..., Any],
    *args: Expression | float,
    vectorized: bool = False,
    gradient: Callable[..., Any] | None = None,
    step: float = 1e-6,
    cache: MutableMapping[Point, float] | None = None,
) -> Expression:
    """A black box, such as a finite-element model, as an expression.

    The expression remembers up to a million evaluations. No point is evaluated twice, and an analysis that was
    stopped goes on where it was when it is run again.

    Parameters
    ----------
    f : callable
        ``f(*numbers)`` returns a number, always the same for the same arguments.
    *args : Expression or float
    vectorized : bool
        Whether `f`, and `gradient`, take an array for each argument and return arrays.
    gradient : callable, optional
        Takes the same arguments, and returns the derivative by each. Without it, forward differences are used.
    step : float
        For differences, in standard deviations of the argument. Make it about the square root of the model's
        relative noise. One more call for each gradient tests for noise and rounding, which get wider steps.
    cache : mapping, optional
        A place of your own for the evaluations, from tuples of arguments to values, without limit of size.
        Save it to restart in another process.

    Returns
    -------
    Expression
        If `f` raises or returns NaN, an analysis of it raises `ModelError`.
    """
    if not callable(f) or not (gradient is None or callable(gradient)):
        raise TypeError(
            f"{'gradient' if callable(f) else 'f'} must be callable, not {(gradient if callable(f) else f)!r:.60}"
        )
    if cache is not None and not isinstance(cache, MutableMapping):
        raise TypeError(f"cache must be a dictionary or another mutable mapping, not {type(cache).__name__}")
    operands = [operand(f"argument {k} of the function", arg) for k, arg in enumerate(args, 1)]
    if not operands:
        raise TypeError("function needs the expressions to call f with, as in function(f, R, S)")
    name, step = getattr(f, "__name__", type(f).__name__), checks.positive_number("step", step)
    values = Evaluator(f, name, bool(vectorized), 1, Memory() if cache is None else cache)
    slopes = gradient and Evaluator(gradient, f"the gradient of {name}", bool(vectorized), len(args), Memory())
    return node(Op.CALL, operands, BlackBox(values, slopes, _spreads(operands), step), COSTLY)
