"""How a spectrum's variance is spread over frequency: its total, the part below a cut-off, and a cut-off to choose."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from .._checks import Array

LOST_SHARE = 1e-3  # of the variance, beyond an automatic cut-off
_NODES, _WEIGHTS = leggauss(6)
_MAX_VALUES = 2_000_000


class Power(NamedTuple):
    """For each component. An infinite total, as of white noise, is replaced by the part below the cut-off."""

    cutoff: Any
    total: Any
    below: Any


def _or_nothing(density: Callable[..., Array], *k: Array) -> Any:
    """A user's function need not be defined far beyond the cut-off."""
    try:
        return density(*k, strict=False)
    except (ValueError, ArithmeticError):
        return None


def _panels(density: Callable[..., Array], edges: Array) -> tuple[Array, Array] | None:
    """The right ends of panels, halved until they agree, and twice the integral over each."""

    def integrals(lefts: Array, widths: Array) -> Any:
        values = _or_nothing(density, (lefts[:, None] + widths[:, None] * (_NODES + 1) / 2).ravel())
        return None if values is None else widths[:, None] * (_WEIGHTS @ values.reshape(len(lefts), len(_NODES), -1))

    lefts, widths = edges[:-1], np.diff(edges)
    coarse, ends = integrals(lefts, widths), []
    parts: list[Array] = []
    if coarse is None:
        return None
    for halving in range(30):
        lefts, widths = np.r_[lefts, lefts + widths / 2], np.tile(widths / 2, 2)
        fine = integrals(lefts, widths)
        if fine is None:
            return None
        total = fine.sum(axis=0) + sum(part.sum(axis=0) for part in parts)
        done = np.tile(
            np.all(np.abs(np.add(*np.split(fine, 2)) - coarse) <= 1e-9 * total, axis=1)
            | (halving == 29 or len(lefts) > 8000),
            2,
        )
        ends.append((lefts + widths)[done])
        parts.append(fine[done])
        lefts, widths, coarse = lefts[~done], widths[~done], fine[~done]
        if not len(lefts):
            break
    order = np.argsort(np.concatenate(ends))
    return np.concatenate(ends)[order], np.vstack(parts)[order]


def _diverges(ends: Array, parts: Array) -> Any:
    return parts[ends > ends[-1] / 1000].sum(axis=0) > 1e-3 * parts.sum(axis=0)


def _chosen_cutoff(density: Callable[..., Array], knots: Array) -> float:
    found = _panels(density, np.union1d(2.0 ** np.arange(-40, 60, 0.125), knots[knots > 0]))
    if found is None or np.any(_diverges(*found)) or not found[1].any():
        raise ValueError("no cut-off can be chosen, since the spectrum's variance is 0, infinite or unknown; give one")
    ends, parts = found
    enough = np.all(np.cumsum(parts, axis=0) >= (1 - LOST_SHARE) * parts.sum(axis=0), axis=1)
    return float(ends[np.argmax(enough)])


def of_process(density: Callable[..., Array], knots: Array, cutoff: float | None) -> Power:
    """`density(w, strict=)` gives a value, or a row of them, for each frequency."""
    cutoff = cutoff or _chosen_cutoff(density, knots)
    inner = np.union1d(
        cutoff * np.r_[2.0 ** np.arange(-40, -4), np.arange(1, 17) / 16], knots[(knots > 0) & (knots < cutoff)]
    )
    low, high = (
        _panels(density, inner),
        _panels(density, np.union1d(cutoff * 2.0 ** np.arange(41), knots[knots > cutoff])),
    )
    below = np.nan if low is None else low[1].sum(axis=0)
    if high is None:
        return Power(cutoff, below, below)
    beyond = high[1].sum(axis=0)
    return Power(cutoff, below + np.where(_diverges(*high) & (beyond > 1e-3 * below), 0, beyond), below)


def sign_patterns(dimensions: int) -> Array:
    return np.array([(1.0, *signs) for signs in itertools.product((1.0, -1.0), repeat=dimensions - 1)])


def _masses(density: Callable[..., Array], patterns: Array, axes: list[Array], weights: list[Array]) -> Any:
    """On a grid in the first orthant, for all orthants together."""
    grids = [
        _or_nothing(density, *np.ix_(*(sign * axis for sign, axis in zip(signs, axes, strict=True))))
        for signs in patterns
    ]
    return (
        None
        if any(grid is None for grid in grids)
        else sum(grids) * math.prod(np.ix_(*weights)) * 2 ** len(axes) / len(patterns)
    )


def of_field(density: Callable[..., Array], patterns: Array, cutoffs: Array | None) -> Power:
    """The total is a trapezoidal sum in ln k, over ranges that close in on the mass of each axis."""
    d = patterns.shape[1]
    count = int(min(120, max(3, (_MAX_VALUES / len(patterns)) ** (1 / d))))
    middle = np.zeros(d) if cutoffs is None else np.log(cutoffs)
    ranges, reach, total = np.column_stack([middle - 24, middle + 24]), np.zeros(d), math.nan
    for _ in range(3):
        logs = [np.linspace(low, high, count) for low, high in ranges]
        masses = _masses(density, patterns, [np.exp(x) for x in logs], [np.exp(x) * (x[1] - x[0]) for x in logs])
        if masses is None or not 0 < masses.sum() < math.inf:
            break
        total = masses.sum()
        for axis, x in enumerate(logs):
            shares, step = np.cumsum(masses.sum(axis=tuple(k for k in range(d) if k != axis))) / total, x[1] - x[0]
            total = math.nan if x[-1] > middle[axis] + 23 and shares[-2] < 0.999 else total
            reach[axis] = math.exp(x[np.argmax(shares >= 1 - LOST_SHARE / d)] + step / 2)
            ranges[axis] = x[np.argmax(shares > 1e-6)] - step, x[np.argmax(shares > 1 - 1e-6)] + step
        if math.isnan(total):
            break
    if cutoffs is None and math.isnan(total):
        raise ValueError("no cut-off can be chosen, since the spectrum's variance is 0, infinite or unknown; give one")
    cutoffs, (nodes, weights) = reach if cutoffs is None else cutoffs, leggauss(min(count, 64))
    shares = (nodes + 1) / 2
    inside = _masses(density, patterns, [c * shares**2 for c in cutoffs], [c * shares * weights for c in cutoffs])
    below = math.nan if inside is None else float(inside.sum())
    return Power(cutoffs, float(total) if total > below else below, below)
