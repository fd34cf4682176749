"""Stationary processes and homogeneous fields with one component."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array, Seed
from . import power
from .grids import RealTransform, transform_in_place
from .simulator import Phases, Simulator, Translation, checked_cutoff, checked_points, wave_sums
from .spectra import Convention, Density

MAX_DIMENSIONS = 8


class _Series(Simulator):
    """The sum of amplitude cos(k . x + phase), with amplitudes as [pattern of signs, n_1, ..., n_d]."""

    def __init__(
        self,
        spectrum: Any,
        cutoffs: Sequence[Any],
        terms: Sequence[Any],
        points: Sequence[Any],
        convention: str,
        quadrant: bool,
        half_step: bool,
        marginal: Any,
    ) -> None:
        d = len(terms)
        reading, self._offset = Convention(convention, d), 0.5 * bool(half_step)
        density, self._patterns = Density(spectrum, reading, d), power.sign_patterns(d)
        self._terms = tuple(checks.whole_number("terms", n, 1 if half_step else 2) for n in terms)
        self._shape = tuple(checked_points(m, 2 * n, 2 * n) for m, n in zip(points, self._terms, strict=True))
        checks.refuse_memory(
            f"a grid of {self._shape} points", 64 * math.prod(self._shape), "use fewer terms and points"
        )
        given = [checked_cutoff(each, reading.unit) for each in cutoffs]
        if None in given and any(given):
            raise ValueError("cutoff must be 'auto' for all axes or for none")
        asked = self._patterns[:1] if quadrant or reading.is_one_sided else self._patterns
        if d == 1:
            found = power.of_process(density, density.knots, given[0])
        else:
            found = power.of_field(density, asked, None if None in given else np.array(given))
        self._steps = np.atleast_1d(found.cutoff) / self._terms
        self._cutoffs, skipped = np.atleast_1d(found.cutoff) / reading.unit, slice(0 if half_step else 1, None)
        axes = [
            ((np.arange(n) + self._offset) * step)[skipped] for n, step in zip(self._terms, self._steps, strict=True)
        ]
        self._amplitudes = np.zeros((len(self._patterns), *self._terms))
        grids = [density(*np.ix_(*(sign * axis for sign, axis in zip(signs, axes, strict=True)))) for signs in asked]
        self._amplitudes[(slice(None), *[skipped] * d)] = 2 * np.sqrt(np.array(grids) * np.prod(self._steps))
        self._phase_shape = self._amplitudes.shape[d == 1 :]
        self.variance = float(np.sum(self._amplitudes**2) / 2)
        self._report_variance(found, self.variance)
        if marginal is not None:
            self._translations = [Translation(marginal, self.variance)]
        self._halves, self._transform = self._amplitudes / 2, RealTransform(self._shape[-1])
        origins, self._senses = self._rows()
        bins = tuple((origins - self._offset).T.astype(np.intp))
        shape = self._shape if half_step else (*self._shape[:-1], self._transform.width)
        self._starts = np.ravel_multi_index(bins, shape, mode="wrap")

    def _rows(self) -> tuple[Array, Array]:
        """Each row's first wave vector, in steps, and its sense.

        A row runs along the last axis. Where that frequency is negative, the mirror image stands in, with the sense -1.
        """
        d, senses = len(self._terms), self._patterns[:, -1:]
        numbers = np.indices((*self._terms[:-1], 1)).reshape(d, -1).T + self._offset
        return ((self._patterns * senses)[:, None] * numbers).reshape(-1, d), np.repeat(senses, len(numbers))

    def _on_grid(self, phases: Phases, out: Array) -> None:
        shape, axes = self._shape, range(1, len(self._shape) + 1)
        if self._offset:
            bins = np.empty(out.shape, complex)
            phases.place(self._amplitudes, self._starts, self._senses, bins)
            sums = scipy.fft.ifftn(bins, axes=axes, norm="forward", overwrite_x=True)
            for factor in np.ix_(*(np.exp(1j * np.pi * np.arange(m) / m) for m in shape)):
                sums *= factor
            out[...] = sums.real
            return
        bins = self._transform.bins_for(out)
        if len(shape) == 1:
            phases.coefficients(self._halves, bins)
        else:
            phases.place(self._halves, self._starts, self._senses, bins)
            # The columns beyond the last frequency are 0, and need no transform.
            for axis in axes[:-1]:
                transform_in_place(bins[..., : self._terms[-1]], axis)
        self._transform(bins, out)

    def _sums(self, coefficients: Any, places: Array, report: Any = None) -> Array:
        origins, senses = self._rows()
        rows = coefficients.reshape(len(coefficients), -1, self._terms[-1])
        rows.imag[:, senses < 0] *= -1
        step = np.eye(len(self._terms))[-1] * self._steps
        return wave_sums(origins * self._steps, step, places, rows, report=report)

    def _at(self, places: Array, phases: Phases, workers: int, progress: bool) -> Array:
        flat = np.ascontiguousarray(places.reshape(-1, places.shape[-1]).T)

        def compute(part: Phases, report: Any, _: Array) -> Array:
            return self._sums(part.coefficients(self._amplitudes), flat, report)

        return self._fill(compute, places.shape[:-1], phases, workers, progress)

    def _covariance(self, lags: Array) -> Any:
        flat = lags.reshape(-1, lags.shape[-1]).T
        gaussian = self._sums(self._amplitudes[None] ** 2 / 2 + 0j, flat).reshape(lags.shape[:-1])[()]
        return self._translations[0].covariance(self._translations[0], gaussian) if self._translations else gaussian

    def _grid(self) -> tuple[list[float], list[float], list[Array]]:
        """Periods, steps and points."""
        lengths = (2 * math.pi / self._steps).tolist()
        steps = [length / m for length, m in zip(lengths, self._shape, strict=True)]
        periods = [length * (2 if self._offset else 1) for length in lengths]
        return periods, steps, [step * np.arange(m) for step, m in zip(steps, self._shape, strict=True)]


class Process(_Series):
    """A stationary process with zero mean: a sum of cosines with fixed amplitudes and random phases.

    It is nearly Gaussian if many terms carry the power.

    Parameters
    ----------
    spectrum : callable or tuple
        A function of frequency, or a table (frequencies, values), which is linear between its entries and 0 outside.
    cutoff : float or "auto"
        The end of the frequencies used, in the convention's unit. "auto" keeps 99.9% of the variance.
    terms : int
        The number of frequencies. More give a longer period.
    points : int, optional
        On the grid; at least twice `terms`, which is the default.
    convention : {"two-sided", "one-sided", "two-sided-hz", "one-sided-hz"}
        The variance is the integral over all frequencies, or over the positive ones; in rad/s, or in Hz.
    half_step : bool
        Use the middles of the frequency steps, and so lose no variance at frequency 0. The period doubles. The grid
        stays, and covers half of it; the other half is its negative.
    marginal : Variable or SciPy distribution, optional
        Translate the values to this distribution. The spectrum is then that of the Gaussian process behind them.

    Attributes
    ----------
    times : ndarray
    period, step, cutoff : float
    variance : float
        What the series achieves, before any translation.
    target_variance, share_kept : float
        The spectrum's own variance, and the share of it below the cut-off.

    Warns
    -----
    AccuracyWarning
        If the achieved variance is more than 10% from the spectrum's.
    """

    def __init__(
        self,
        spectrum: Any,
        *,
        cutoff: float | str,
        terms: int,
        points: int | None = None,
        convention: str = "two-sided",
        half_step: bool = False,
        marginal: Any = None,
    ) -> None:
        super().__init__(spectrum, [cutoff], [terms], [points], convention, True, half_step, marginal)
        (self.period,), (self.step,), (self.times,) = self._grid()
        self.cutoff = float(self._cutoffs[0])

    def at(
        self,
        t: ArrayLike,
        size: int | None = None,
        *,
        rng: Seed = None,
        phases: ArrayLike | None = None,
        first: int = 0,
        workers: int = 1,
        progress: bool = False,
    ) -> Array:
        """Samples at any times, in the shape (size, *t.shape). The other arguments are those of `sample`."""
        return self._at(
            checks.finite_array("t", t)[..., None], self._phases(size, rng, phases, first), workers, progress
        )

    def covariance(self, lag: ArrayLike) -> Any:
        """The covariance that the samples really have, after any translation."""
        return self._covariance(checks.finite_array("lag", lag)[..., None])


class Field(_Series):
    """A homogeneous field with zero mean, in up to eight dimensions.

    Parameters
    ----------
    spectrum : callable or tuple
        A function S(k1, k2, ...) of the wave numbers, or a table (k1, k2, ..., values). A table's axis without negative
        entries is mirrored.
    cutoff, terms, points : sequence
        As for `Process`, with an entry for each axis. One value stands for all axes, if another argument tells how
        many there are.
    quadrant : bool
        Whether the spectrum is even in each wave number by itself, so that it is needed for positive ones alone.
        A one-sided convention implies it.
    convention, half_step, marginal
        As for `Process`. Without `half_step` the waves along the axes are left out, which can cost much variance.

    Attributes
    ----------
    axes : tuple of ndarray
        The grid's coordinates.
    period, step, cutoff : tuple of float
    variance, target_variance, share_kept : float
        As for `Process`.
    """

    def __init__(
        self,
        spectrum: Any,
        *,
        cutoff: Sequence[float] | float | str,
        terms: Sequence[int] | int,
        points: Sequence[int] | int | None = None,
        convention: str = "two-sided",
        quadrant: bool = False,
        half_step: bool = False,
        marginal: Any = None,
    ) -> None:
        given: list[Any] = [cutoff, terms, points]
        lengths = {len(each) for each in given if np.ndim(each)}
        if len(lengths) != 1 or not 0 < min(lengths) <= MAX_DIMENSIONS:
            raise ValueError(
                f"give cutoff, terms or points as sequences of one length up to {MAX_DIMENSIONS}, as in terms=(64, 64)"
            )
        cutoff, terms, points = (list(each) if np.ndim(each) else [each] * min(lengths) for each in given)
        super().__init__(spectrum, cutoff, terms, points, convention, quadrant, half_step, marginal)
        periods, steps, axes = self._grid()
        self.period, self.step, self.axes = tuple(periods), tuple(steps), tuple(axes)
        self.cutoff = tuple(self._cutoffs.tolist())

    def _places(self, name: str, value: ArrayLike) -> Array:
        places = checks.finite_array(name, value)
        if places.shape[-1:] != (len(self._terms),):
            raise ValueError(
                f"{name} has shape {places.shape}; its last axis must hold the {len(self._terms)} coordinates"
            )
        return places

    def at(
        self,
        x: ArrayLike,
        size: int | None = None,
        *,
        rng: Seed = None,
        phases: ArrayLike | None = None,
        first: int = 0,
        workers: int = 1,
        progress: bool = False,
    ) -> Array:
        """Samples at any points, by direct sums. The last axis of x holds the coordinates, and the result has the shape
        (size, *x.shape[:-1]). The other arguments are those of `sample`."""
        return self._at(self._places("x", x), self._phases(size, rng, phases, first), workers, progress)

    def covariance(self, lag: ArrayLike) -> Any:
        """The covariance that the samples really have, after any translation. The last axis holds the coordinates."""
        return self._covariance(self._places("lag", lag))
