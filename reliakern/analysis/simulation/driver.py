"""Runs a sampler in blocks until its error, its count or its budget is reached.

Blocks are fixed by their positions and added in order, so the result does not depend on who computes them.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._errors import BudgetError
from ..._numerics.logspace import log_sum, shares
from ..._progress import Report
from ...model.evaluation import Session

LATTICE_SHIFTS = 16
_AIM = 0.9  # of rtol: stopping at the first pass favours errors that were estimated low
_TASKS = 32
_BLOCKS_A_TASK = 64


class Terms(NamedTuple):
    """What a block of samples adds to a sum: ln of each term that is not 0, and of the mass where the model is NaN."""

    logs: Array
    calls: int
    log_undefined: float = -math.inf
    undefined_at: Array | None = None


class Sampler:
    """`draw` gives the terms of samples `first` to `first + count - 1` of a stream. Their mean is the estimate."""

    streams = 1  # several, if the samples of one are not independent
    least, block = 1024, 8192
    patience = math.inf  # samples after which to give up if no term has been met
    calls_each = 1.0

    def draw(self, stream: int, first: int, count: int) -> Terms:
        raise NotImplementedError


class _Sums(NamedTuple):
    log_sum: float
    log_squares: float
    log_largest: float
    rest: Terms


def _sum_blocks(sampler: Sampler, blocks: Sequence[tuple[int, int, int]]) -> list[_Sums]:
    sums = []
    for block in blocks:
        terms = sampler.draw(*block)
        top = float(terms.logs.max(initial=-np.inf))
        with np.errstate(all="ignore"):
            scaled = np.exp(terms.logs - max(top, -1e300))
            logs = top + np.log(scaled.sum()), 2 * top + np.log(np.sum(scaled * scaled))
        sums.append(_Sums(float(logs[0]), float(logs[1]), top, terms._replace(logs=terms.logs[:0])))
    return sums


@dataclass
class Effort:
    """What an analysis may spend, and has spent. For a costly model the unit is a request to a black box."""

    limit: float
    is_costly: bool
    session: Session
    threads: int = 1
    report: Report | None = None
    evaluations: int = 0

    def __post_init__(self) -> None:
        self._before = self.session.requests, self.session.calls

    @property
    def spent(self) -> int:
        return self.session.requests - self._before[0] if self.is_costly else self.evaluations

    @property
    def calls(self) -> int:
        return self.session.calls - self._before[1] if self.is_costly else self.evaluations

    def size(self, wanted: int, share: float) -> int:
        """A number of samples for a preliminary stage."""
        return int(max(50, min(wanted / (8 if self.is_costly else 1), share * self.limit)))

    def sums(self, sampler: Sampler, blocks: Sequence[tuple[int, int, int]]) -> Iterator[_Sums]:
        """A black box shares out its own calls, so that its memory stays in one place."""
        executor = self.session.executor
        if self.is_costly or (executor is None and self.threads == 1):
            for block in blocks:
                yield from _sum_blocks(sampler, [block])
            return
        pool, size = (
            executor or ThreadPoolExecutor(self.threads),
            min(-(-len(blocks) // _TASKS), _BLOCKS_A_TASK if executor else 4),
        )
        futures: list[Any] = []
        try:
            for start in range(0, len(blocks), size):
                futures.append(pool.submit(_sum_blocks, sampler, blocks[start : start + size]))
                if len(futures) == 8 * _TASKS:
                    yield from futures.pop(0).result()
            while futures:
                yield from futures.pop(0).result()
        finally:
            for future in futures:
                future.cancel()
            if executor is None:
                pool.shutdown()


@dataclass
class Tally:
    """An estimate of one integral."""

    method: str
    log_p: float = -math.inf
    error: float = math.inf
    samples: int = 0
    log_undefined: float = -math.inf
    undefined_at: Array | None = None
    history: list[tuple[int, float, float]] = field(default_factory=list)


def _blocks(sampler: Sampler, done: int, total: int) -> list[tuple[int, int, int]]:
    """Sample i belongs to stream i % streams. The blocks of a stream are of nearly equal size."""
    blocks = []
    for stream in range(sampler.streams):
        start, stop = (-((stream - count) // sampler.streams) for count in (done, total))
        edges = np.linspace(start, stop, -((start - stop) // sampler.block) + 1).round().astype(int).tolist()
        blocks += [(stream, first, last - first) for first, last in itertools.pairwise(edges)]
    return blocks


class _Total:
    def __init__(self, sampler: Sampler, method: str) -> None:
        self.tally, self.sums = Tally(method), np.full(sampler.streams, -np.inf)
        self.log_squares = self.log_largest = self.log_undefined = -math.inf

    def add(self, stream: int, count: int, sums: _Sums) -> None:
        self.tally.samples += count
        self.sums[stream] = np.logaddexp(self.sums[stream], sums.log_sum)
        self.log_squares = float(np.logaddexp(self.log_squares, sums.log_squares))
        self.log_largest = max(self.log_largest, sums.log_largest)
        if sums.rest.log_undefined > self.log_undefined:
            self.tally.undefined_at = sums.rest.undefined_at
        self.log_undefined = float(np.logaddexp(self.log_undefined, sums.rest.log_undefined))

    def settle(self) -> None:
        tally, log_total = self.tally, float(log_sum(self.sums))
        tally.log_p, tally.log_undefined = (log - math.log(tally.samples) for log in (log_total, self.log_undefined))
        if log_total > -math.inf:
            plain = 3 * math.sqrt(max(math.exp(self.log_squares - 2 * log_total) - 1 / tally.samples, 0))
            if len(self.sums) > 1 and tally.samples >= 16 * len(self.sums):
                # A few streams give a loose estimate, and one that falls faster than a lattice can is luck.
                scatter = 3.3 * math.sqrt(len(self.sums)) * float(np.std(shares(self.sums), ddof=1))
                trend = tally.error * tally.history[-1][0] / tally.samples if tally.error < math.inf else plain / 2
                plain = max(scatter, min(plain, 0.9 * trend))
            # No sample rules out a feature as large as three of its own.
            tally.error = max(plain, 3 * math.exp(self.log_largest - log_total))
        tally.history.append((tally.samples, tally.log_p, tally.error))


def converge(
    sampler: Sampler,
    method: str,
    effort: Effort,
    rtol: float,
    samples: int | None,
    limit: float,
    gives_up: Callable[[float], bool] | None = None,
) -> Tally:
    """`limit` is on the effort's whole spending. `gives_up` is asked with the spending that rtol seems to need."""
    total, start, each = _Total(sampler, method), effort.spent, sampler.calls_each
    tally, wanted = total.tally, samples or sampler.least * (sampler.streams if not effort.is_costly else 1)
    needed: float = wanted
    while True:
        affordable = tally.samples + int((limit - effort.spent) / each) if limit < math.inf else wanted
        goal = min(wanted, max(affordable, 1), tally.samples + 2**16 * sampler.block)
        if goal < wanted and goal < 1.02 * tally.samples:
            return tally
        blocks = _blocks(sampler, tally.samples, goal)
        try:
            for (stream, _, count), sums in zip(blocks, effort.sums(sampler, blocks), strict=True):
                total.add(stream, count, sums)
                effort.evaluations += sums.rest.calls
                if effort.report is not None:
                    effort.report(
                        max(
                            0.98 * tally.samples / needed if samples or tally.history else 0,
                            effort.spent / effort.limit,
                        )
                    )
        except BudgetError:
            if not tally.samples or sampler.streams > 1:
                raise
            total.settle()
            return tally
        total.settle()
        each = max((effort.spent - start) / tally.samples, 1e-3)
        if samples is not None:
            if tally.samples >= samples:
                return tally
            continue
        if tally.error <= _AIM * rtol or (tally.log_p == -math.inf and tally.samples >= sampler.patience):
            return tally
        if tally.log_undefined > max(tally.log_p, -math.inf):
            return tally
        needed = tally.samples * min(tally.error / (_AIM * rtol), 1e6) ** 2
        if gives_up is not None and len(tally.history) > 2 and gives_up(needed * each):
            return tally
        wanted = (
            2 * tally.samples
            if sampler.streams > 1
            else int(min(max(1.05 * needed, 1.1 * tally.samples), 4 * tally.samples))
        )
