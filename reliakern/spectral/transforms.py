"""From a spectrum to its covariance and back, by quadrature."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array
from .._errors import warn_of_accuracy
from . import power
from .spectra import Convention, as_function, evaluate

_ORDERS = np.arange(16)
_NODES, _WEIGHTS = legendre.leggauss(len(_ORDERS))
_TO_SERIES = legendre.legvander(_NODES, _ORDERS[-1]) * np.outer(_WEIGHTS, _ORDERS + 0.5)
_MAX_PANELS = 10_000


def _pieces(function: Callable[[Array], Any], edges: Array) -> tuple[Array, Array, Any]:
    """Middles, half-widths and Legendre series of panels, halved until the series converge."""
    middles, halves, kept, total = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2, [], 0.0
    for halving in range(40):
        x = (middles[:, None] + halves[:, None] * _NODES).ravel()
        series = np.nan_to_num(function(x) + 0 * x, posinf=0, neginf=0).reshape(len(middles), -1) @ _TO_SERIES
        misses, total = halves * np.abs(series[:, -2:]).sum(axis=1), max(total, halves @ np.abs(series).sum(axis=1))
        done = misses <= 1e-12 * total
        if halving == 39 or np.sum(~done) > _MAX_PANELS:
            done[:] = True
            if misses.sum() > 1e-5 * total:
                warn_of_accuracy(
                    f"the function is rough, so the result may be out by {misses.sum() / total:.0e} of its peak"
                )
        kept.append((middles[done], halves[done], series[done]))
        halves = halves[~done] / 2
        middles, halves = np.r_[middles[~done] - halves, middles[~done] + halves], np.tile(halves, 2)
        if done.all():
            break
    return tuple(np.concatenate(column) for column in zip(*kept, strict=True))  # type: ignore[return-value]


def _transform(function: Callable[[Array], Any], knots: Array, at: Array) -> Any:
    """2 Re of the integral of function(x) exp(i x at) over x > 0.

    Over (-1, 1), P_k(x) exp(i a x) integrates to 2 i**k j_k(a), so no oscillation needs to be resolved.
    """
    from scipy.special import spherical_jn

    def size(x: Array, strict: bool = False) -> Array:
        return np.nan_to_num(np.abs(function(x)) + 0 * x, posinf=0)

    end = power.of_process(size, knots, None).cutoff
    middles, halves, series = _pieces(
        function, np.union1d(np.r_[0, end * 2.0 ** np.arange(-40, 40, 0.5)], knots[knots > 0])
    )
    series = series * halves[:, None]
    counts = np.abs(series).max(axis=1) > 1e-15 * np.abs(series).max()
    middles, halves, series = middles[counts], halves[counts, None], series[counts]
    results = np.empty(at.shape)
    for index in np.ndindex(at.shape):
        integrals = (1j if at[index] >= 0 else -1j) ** _ORDERS * spherical_jn(_ORDERS, abs(at[index]) * halves)
        results[index] = 4 * (np.exp(1j * at[index] * middles) @ np.sum(series * integrals, axis=1)).real
    return results[()]


def covariance_from_spectrum(spectrum: Any, lag: ArrayLike, *, convention: str = "two-sided") -> Any:
    """The covariance of a process, from its whole spectrum.

    Parameters
    ----------
    spectrum, convention
        As for `Process`. It may also be one complex entry of a cross-spectrum.
    lag : array_like

    Returns
    -------
    float or ndarray
    """
    reading = Convention(convention)
    function = as_function("spectrum", spectrum, reading)
    knots = getattr(function, "axes", [np.empty(0)])[0] * reading.unit
    return reading.factor * _transform(
        lambda w: evaluate("spectrum", function, w / reading.unit), knots, checks.finite_array("lag", lag)
    )


def spectrum_from_covariance(
    covariance: Callable[..., Any], frequency: ArrayLike, *, convention: str = "two-sided"
) -> Any:
    """The spectrum of a process, from its covariance.

    Parameters
    ----------
    covariance : callable
        Of the lag, which is not negative. It must be integrable.
    frequency : array_like
    convention : str
        As for `Process`.

    Returns
    -------
    float or ndarray
        Accurate to about 1e-9 of the largest value; with the frequencies, it makes a table for `Process`.
    """
    reading = Convention(convention)
    if not callable(covariance):
        raise TypeError(f"covariance must be a function of the lag, not {covariance!r:.60}")
    values = _transform(
        lambda lag: evaluate("covariance", covariance, lag),
        np.empty(0),
        checks.finite_array("frequency", frequency) * reading.unit,
    )
    noise = 1e-8 * np.max(np.abs(values), initial=0)
    return (np.where((values < 0) & (values > -noise), 0, values) / (2 * math.pi * reading.factor))[()]
