"""Runs users' functions: in batches, never twice at a point, and anywhere that an executor reaches."""

import contextvars
import math
from collections.abc import Callable, MutableMapping
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._errors import BudgetError, ModelError
from .._numerics.parallel import dispatch

MAX_REMEMBERED = 1_000_000  # beyond it a point may be evaluated twice, which costs calls and changes no value
_MAX_TASKS = 64  # for an executor, from one block of points
_MIN_VECTOR = 1024  # points in a batch of a vectorised function

Point = tuple[float, ...]


class Session:
    """The executor and the count of black-box calls, for the analysis that runs within it."""

    _current: contextvars.ContextVar["Session | None"] = contextvars.ContextVar("session", default=None)

    def __init__(self, executor: Any = None, max_calls: int | None = None) -> None:
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r:.60}")
        self.executor = executor
        self.limit = None if max_calls is None else checks.whole_number("max_calls", max_calls, 1)
        self.calls = self.requests = 0  # requests include those that memory answered
        self.tests_noise = True  # with one more call for each gradient
        self._token: Any = None

    @classmethod
    def current(cls) -> "Session":
        return cls._current.get() or cls()

    def __enter__(self) -> "Session":
        self._token = self._current.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._current.reset(self._token)


def _evaluate(f: Callable[..., Any], points: Array, vectorized: bool, width: int, done: list[Any]) -> None:
    """Appends a row for each point to `done`, so that what was finished survives an exception."""
    # The function may run analyses of its own, which are not this one's.
    with Session():
        if not vectorized:
            for point in points.tolist():
                result = f(*point)
                done.append([result] if type(result) is float and width == 1 else _numbers(result, (width,)).tolist())
        elif width == 1:
            done += _numbers(f(*points.T.copy()), (len(points),))[:, None].tolist()
        else:
            done += _numbers(
                np.broadcast_arrays(*f(*points.T.copy()), points[:, 0])[:-1], (width, len(points))
            ).T.tolist()


def _numbers(result: Any, shape: tuple[int, ...]) -> Array:
    array = checks.real_array("its result", math.nan if result is None else result)
    if result is None or np.squeeze(array).shape != tuple(size for size in shape if size != 1):
        raise ValueError(
            f"it returned {'None' if result is None else f'the shape {array.shape}'} where {shape} was due"
        )
    return array.reshape(shape)


class _Outcome(NamedTuple):
    """Of a batch: a row for each point that was finished, and what stopped the rest."""

    done: list[Any]
    error: BaseException | None = None


def _task(
    f: Callable[..., Any], points: Array, vectorized: bool, width: int, caught: type[BaseException] = Exception
) -> _Outcome:
    done: list[Any] = []
    try:
        _evaluate(f, points, vectorized, width, done)
    except caught as error:
        return _Outcome(done, error)  # `Evaluator` raises it, once it has stored the rows
    return _Outcome(done)


class _Failure(NamedTuple):
    points: list[Point]  # among which it lies
    error: BaseException | None  # None for NaN


class Evaluator:
    """One callable with its memory."""

    def __init__(
        self, f: Callable[..., Any], name: str, vectorized: bool, width: int, memory: MutableMapping[Point, Any]
    ) -> None:
        self.f = f
        self.name = name
        self.vectorized = vectorized
        self.width = width  # the number of its results
        self.memory = memory

    def __call__(self, x: Array) -> Array:
        """A row for each result. A point outside the arguments' own domain gives NaN without a call."""
        defined, session = ~np.isnan(x).any(axis=0), Session.current()
        points: list[Point] = list(map(tuple, x.T[defined].tolist()))
        found = {point: self.memory.get(point) for point in points}
        new = [point for point, value in found.items() if value is None]
        session.requests += len(found)
        if session.limit is not None and session.calls + len(new) > session.limit:
            raise BudgetError(
                f"max_calls={session.limit} is not enough: {session.calls} calls are done and kept, and the next step "
                f"needs {len(new)} more. Raise it, and run again with the same function",
                new[0],
            )
        if new:
            self._compute(new, found, session)
        results = np.full((self.width, x.shape[1]), np.nan)
        results[:, defined] = np.array([found[point] for point in points], dtype=float).reshape(-1, self.width).T
        return results

    def _compute(self, new: list[Point], found: dict[Point, Any], session: Session) -> None:
        """The batches do not depend on the executor, so neither do the results."""
        size = max(-(-len(new) // _MAX_TASKS), _MIN_VECTOR if self.vectorized else 1)
        batches = [new[start : start + size] for start in range(0, len(new), size)]
        failures: list[_Failure] = []

        def store(position: int, outcome: _Outcome) -> None:
            batch = batches[position]
            done, error = outcome
            session.calls += len(done) + (error is not None)
            for point, row in zip(batch, done, strict=False):
                if any(map(math.isnan, row)):
                    failures.append(_Failure([point], None))
                    continue
                found[point] = value = row[0] if self.width == 1 else row
                if type(self.memory) is not Memory or len(self.memory) < MAX_REMEMBERED:
                    self.memory[point] = value
            if error is not None:
                suspects = batch if self.vectorized else batch[len(done) : len(done) + 1] or batch[-1:]
                failures.append(_Failure(suspects, error))

        # In the caller's own thread, even Ctrl-C is caught for a moment, so that the batch's finished points are kept.
        caught = BaseException if session.executor is None else Exception
        tasks = ((self.f, np.array(batch), self.vectorized, self.width, caught) for batch in batches)
        with dispatch(_task, tasks, executor=session.executor, keep=store) as outcomes:
            for position in range(len(batches)):
                try:
                    outcome = next(outcomes)
                except BaseException as error:  # of the executor, or Ctrl-C while it is waited for
                    outcome = _Outcome([], error)
                store(position, outcome)
                if outcome.error is not None and not isinstance(outcome.error, Exception):
                    self._raise(*failures[-1])  # within the block, which then does not wait for running tasks
                if failures:
                    break
        if failures:
            self._raise(*failures[0])

    def _raise(self, points: list[Point], error: BaseException | None) -> None:
        if len(points) > 1 and isinstance(error, Exception) and Session.current().executor is None:
            points = self._culprit(points)
        place = (
            f"at {points[0]}" if len(points) == 1 else f"in a batch of {len(points)} points that starts at {points[0]}"
        )
        kept = f"The {len(self.memory)} finished evaluations are kept: run again with the same function to go on"
        if error is not None and not isinstance(error, Exception):
            error.add_note(f"{self.name} was interrupted {place}. {kept}")
            raise error
        what = "returned NaN" if error is None else f"failed with {type(error).__name__} ({error})"
        raise ModelError(f"{self.name} {what} {place}. {kept}", points[0]) from error

    def _culprit(self, points: list[Point]) -> list[Point]:
        """Halves a batch that raised until one point is left."""
        while len(points) > 1:
            half = points[: len(points) // 2]
            done, error = _task(self.f, np.array(half), True, self.width)
            Session.current().calls += len(half)
            self.memory.update(
                (p, row[0] if self.width == 1 else row)
                for p, row in zip(half, done, strict=False)
                if not np.isnan(row).any()
            )
            points = half if error is not None else points[len(half) :]
        return points


class Memory(dict[Point, Any]):
    """The default memory, which stops growing at a limit."""
