"""Where a model changes with time. A fine scan finds steps and short spells that a rule's own nodes would miss."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import Array
from .._core.random import normals
from .._errors import warn_of_accuracy
from .._numerics.quadrature import lobatto
from ..model.events import Event
from ..model.expressions import where
from ..model.graph import COSTLY, RANDOM, Node, Op, in_order
from ..model.profiles import Profiles
from ..model.substitution import substitute

NODES = 6
_SCANNED, _SCANNED_IF_COSTLY = 2**14, 2**8
_MAX_PANELS, _MAX_PROFILES = 1000, 500
_DRAWS, _MAX_WORK = 24, 10**8
_RESOLVED = 0.01  # of a profile's range
_SHORTEST = 1e-9  # of the duration


def _watched(roots: Sequence[Node], key: Any) -> list[Any]:
    """The largest parts that change with time alone, and the limit states that change with it."""
    timed: set[int] = set()
    found: dict[int, Any] = {}
    for node in in_order(roots):
        moving = [arg for arg in node.args if id(arg) in timed]
        if moving or (node.op == Op.PARAMETER and node.key == key):
            timed.add(id(node))
        if moving and node.traits & RANDOM:
            found |= {id(arg): arg for arg in moving if not arg.traits & RANDOM}
            found |= {id(node): node} if node.op == Op.COMPONENT and not node.traits & COSTLY else {}
    found |= {id(root): root for root in roots if id(root) in timed and not root.traits & RANDOM}
    if len(found) > _MAX_PROFILES:
        warn_of_accuracy(
            f"{len(found)} parts of the model change with time, and only {_MAX_PROFILES} are scanned for steps and "
            "short spells; analyse the system in parts"
        )
    return [
        where(node, 1.0, 0.0) if isinstance(node, Event) and not node.traits & RANDOM else node
        for node in list(found.values())[:_MAX_PROFILES]
    ]


class Timeline:
    """`key` is that of time, and `parameters` has the others' values.

    `steps` has a row (before, after) for each sudden change.
    """

    def __init__(
        self, roots: Sequence[Node], key: Any, parameters: Mapping[Any, float], start: float, duration: float
    ) -> None:
        def is_time(node: Node) -> bool:
            return node.op == Op.PARAMETER and node.key == key

        watched = _watched(roots, key)
        self._is_random = np.array([bool(node.traits & RANDOM) for node in watched])
        self._profiles = Profiles(lambda t: substitute(watched, lambda node: t if is_time(node) else None), parameters)
        count = _SCANNED_IF_COSTLY if self._profiles.is_costly else _SCANNED
        # Uneven, so that no period hides between the times.
        shares = np.r_[0, np.arange(1, count) + 0.5 * (np.arange(1, count) * 0.618034 % 1 - 0.5), count] / count
        self._times, self.shortest = start + duration * shares, _SHORTEST * max(duration, 1e-3 * abs(start))
        scan = self._profiles(self._times)
        finite = np.isfinite(scan)
        self._lows = np.where(finite, scan, np.inf).min(axis=1, keepdims=True)
        highs = np.where(finite, scan, -np.inf).max(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            self._ranges = np.where(highs - self._lows > 1e-9 * np.abs(highs), highs - self._lows, np.inf)
        self._scan = self._scaled(scan)
        self.steps = self._steps()

    def _scaled(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.clip(np.nan_to_num((values - self._lows) / self._ranges), -1, 2)

    def _at(self, times: Array) -> Array:
        return self._scaled(self._profiles(times))

    def _steps(self) -> Array:
        """A change that stands out from its neighbours is a step if bisection does not shrink it."""
        rises = np.diff(self._scan)
        around = np.pad(rises, [(0, 0), (1, 1)], mode="reflect")
        excess = np.minimum(np.abs(rises - around[:, :-2]), np.abs(rises - around[:, 2:]))
        sizes = np.where(excess > 0.5 * np.abs(rises), np.abs(rises), 0).max(axis=0)
        cells = np.sort(np.argsort(-sizes)[: min(_MAX_PANELS, int(np.sum(sizes > 0.1 * _RESOLVED)))])
        ends, values = (np.array([each[..., cells], each[..., cells + 1]]) for each in (self._times, self._scan))
        while np.any(ends[1] - ends[0] > self.shortest):
            middle = ends.mean(axis=0)
            there = self._at(middle)
            side, columns = np.abs(values - there).max(axis=1).argmin(axis=0), np.arange(len(cells))
            ends[side, columns], values[side, :, columns] = middle, there.T
        return np.asarray(ends.T[np.abs(values[1] - values[0]).max(axis=0, initial=0) > 0.05 * _RESOLVED])

    def _is_resolved(self, low: float, high: float) -> bool:
        """The polynomial through a panel's nodes follows the profiles between them."""
        nodes, probes = lobatto(NODES)[0], (np.arange(7) + 0.37) / 7
        inside = slice(*np.searchsorted(self._times, [low, high]))
        own = self._at(low + (high - low) * np.r_[nodes, probes])
        shares = np.r_[probes, (self._times[inside] - low) / (high - low)]
        fitted = np.polynomial.polynomial.polyval(
            shares, np.linalg.solve(np.vander(nodes, increasing=True), own.T[:NODES])
        )
        return bool(np.abs(fitted - np.hstack([own[:, NODES:], self._scan[:, inside]])).max() <= _RESOLVED)

    def panels(self) -> tuple[Array, bool]:
        """A row (start, end) for each span, which stops short of the steps; and whether `NODES` resolve them all."""
        edges = np.r_[self._times[0], self.steps.ravel(), self._times[-1]].reshape(-1, 2)
        done: list[Any] = []
        rough = [(low, high) for low, high in edges.tolist() if high > low]
        while rough and len(done) + len(rough) <= _MAX_PANELS:
            fine = [high - low < 100 * self.shortest or self._is_resolved(low, high) for low, high in rough]
            done += itertools.compress(rough, fine)
            spans = [span for span, is_fine in zip(rough, fine, strict=True) if not is_fine]
            rough = [half for low, high in spans for half in ((low, (low + high) / 2), ((low + high) / 2, high))]
        return np.array(sorted(done + rough)), not rough

    def _elsewhere(self, times: Array) -> Iterator[tuple[Array, Array, Array]]:
        """For widely spread variables: a scan's times, and the profiles there and at `times`, over their ranges."""
        profiles = self._profiles
        if profiles.size == 1 or profiles.is_costly:
            return
        scanned = self._times[:: min(32, 1 + _DRAWS * len(self._times) * profiles.work // _MAX_WORK)]
        for u in 2.2 * normals(0, 0, _DRAWS, profiles.size, True).T:
            with np.errstate(all="ignore"):
                values = profiles(np.r_[scanned, times], u)[self._is_random]
                ranges = np.ptp(values, axis=1, keepdims=True)
                values = np.nan_to_num(values / np.where(ranges > 1e-9 * np.abs(values[:, :1]), ranges, np.inf))
            yield scanned, values[:, : len(scanned)], values[:, len(scanned) :]

    def hides_spells(self, times: Array) -> bool:
        """Whether, away from the medians, a limit state dips between two rising times by more than they suggest."""
        for scanned, scan, known in self._elsewhere(times):
            cells = np.clip(np.searchsorted(times, scanned) - 1, 0, len(times) - 2)
            rises = np.abs(np.pad(np.diff(known), [(0, 0), (1, 1)]))
            floors = np.minimum(known[:, :-1], known[:, 1:]) - np.maximum(rises[:, :-2], rises[:, 2:]) / 2
            if np.any(scan < floors[:, cells] - 5 * _RESOLVED):
                return True
        return False

    def hides_lows(self, times: Array) -> bool:
        """Whether, away from the medians, a limit state falls well below its least value at these times."""
        return any(
            np.any(scan.min(axis=1) < known.min(axis=1) - 5 * _RESOLVED) for _, scan, known in self._elsewhere(times)
        )

    def telling_times(self, most: int, gap: float) -> list[float]:
        """The start, the profiles' extremes, and then always the time least like those before, down to a gap."""
        picks = list(dict.fromkeys([0, *np.c_[self._scan.argmin(axis=1), self._scan.argmax(axis=1)].ravel().tolist()]))
        distances = np.full(len(self._times), np.inf)
        for k in range(most):
            if k == len(picks):
                if distances.max() <= gap:
                    break
                picks.append(int(distances.argmax()))
            distances = np.minimum(distances, np.abs(self._scan - self._scan[:, [picks[k]]]).max(axis=0))
        return list(self._times[picks[:most]].tolist())
