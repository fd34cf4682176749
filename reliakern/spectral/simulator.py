"""What all simulators share: phases, blocks, threads, the grid's checks, and translation to other marginals."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array, Seed
from .._core import spectral as core
from .._core.workspace import Workspace
from .._errors import warn_of_accuracy
from .._progress import Report, part_of, progress_bar, run_batch, thread_count
from ..kernels.distributions import Distribution
from ..kernels.quantiles import QuantileTable, hermite_series
from .power import Power

ROW = 64  # waves in a row of the direct sums
_MUCH = 0.1


class Phases(NamedTuple):
    """Those of `size` samples: given, or else from sample `first` on of the seed's sequence."""

    seed: int
    first: int
    size: int
    radians: Array | None

    def part(self, start: int, stop: int) -> "Phases":
        return Phases(
            self.seed, self.first + start, stop - start, None if self.radians is None else self.radians[start:stop]
        )

    def coefficients(self, amplitudes: Array, bins: Any = None, offset: int = 0) -> Any:
        """amplitude exp(i phase), with a row for each sample. In given `bins` they begin at `offset`, among zeros."""
        out = np.empty((self.size, amplitudes.size), complex) if bins is None else bins
        out[:, :offset] = out[:, offset + amplitudes.size :] = 0
        core.coefficients(self.seed, self.first, self.radians, amplitudes, out, offset)
        return out

    def place(self, amplitudes: Array, starts: Any, senses: Array, bins: Any) -> None:
        """The same, by rows: row r begins at a sample's flat index starts[r], and is conjugated if senses[r] is -1."""
        flat = bins.reshape(self.size, -1)
        flat.view(float).fill(0)
        core.place_coefficients(self.seed, self.first, self.radians, amplitudes, starts, senses, flat)


def checked_cutoff(value: Any, unit: float) -> float | None:
    if isinstance(value, str):
        checks.choice("cutoff", value, ("auto",))
        return None
    return unit * checks.positive_number("cutoff", value)


def checked_points(points: Any, least: int, default: int) -> int:
    count = default if points is None else checks.whole_number("points", points, 1)
    if count < least:
        raise ValueError(f"points is {count}, so the highest frequencies would alias; it must be at least {least}")
    return count


def wave_sums(
    origins: Array,
    step: Array,
    places: Array,
    coefficients: Any,
    modulation: Array | None = None,
    report: Report | None = None,
) -> Array:
    """`coefficients` is [sample, row, wave]: wave l of a row has the angular wave vector origins[row] + l step."""
    samples, rows, length = coefficients.shape
    if np.max(np.abs(places), initial=0) * (np.max(np.abs(origins)) + length * np.max(step)) > 1e12:
        raise ValueError("the points lie so far from the origin that their phases are lost in rounding; shift them")
    if length > 4 * ROW:
        pieces = -(-length // ROW)
        spare = pieces * ROW - length
        coefficients = np.pad(coefficients, [(0, 0), (0, 0), (0, spare)]).reshape(samples, rows * pieces, ROW)
        origins = (origins[:, None] + ROW * np.arange(pieces)[:, None] * step).reshape(-1, len(step))
        modulation = None if modulation is None else np.pad(modulation, [(0, spare), (0, 0)])
    turn, arrays = 2 * math.pi, (np.ascontiguousarray(each) for each in (places, coefficients))
    return core.wave_sums(Workspace(report), origins / turn, step / turn, next(arrays), modulation, next(arrays))


class Translation:
    """Maps a Gaussian component of known variance to another marginal distribution."""

    def __init__(self, marginal: Any, variance: float) -> None:
        if variance <= 0:
            raise ValueError("a component without variance cannot be given a marginal distribution")
        self.table, self.unit = QuantileTable(Distribution("marginal", marginal)), math.sqrt(variance)

    def __call__(self, values: Array) -> Array:
        return self.table(np.clip(values / self.unit, -35.9, 35.9))

    def covariance(self, other: "Translation", gaussian: Any) -> Any:
        stds = [float(each.table.distribution.ask("std")) for each in (self, other)]
        if not math.isfinite(sum(stds)):
            raise ValueError("the marginal distribution has no finite variance, so there is no covariance")
        series = hermite_series(self.table) * hermite_series(other.table)
        return stds[0] * stds[1] * polynomial.polyval(gaussian / (self.unit * other.unit), np.r_[0, series])


class Simulator:
    """The methods that `Process`, `Field`, `VectorProcess` and `EvolutionaryProcess` have in common."""

    _phase_shape: tuple[int, ...]
    _shape: tuple[int, ...]
    _least_block = 1
    _translations: Sequence[Translation] = ()

    def _on_grid(self, phases: Phases, out: Array) -> None:
        raise NotImplementedError

    def _report_variance(self, power: Power, achieved: Any) -> None:
        with np.errstate(invalid="ignore", divide="ignore"):
            kept, shares = (
                np.where(power.total == 0, 1.0, np.divide(part, power.total)) for part in (power.below, achieved)
            )
        self.target_variance, self.share_kept = (
            float(x.item()) if np.ndim(achieved) == 0 else x for x in (np.asarray(power.total), kept)
        )
        worst = int(np.argmax(np.nan_to_num(np.abs(shares - 1)), axis=None))
        share, below = np.ravel(shares)[worst], np.ravel(kept)[worst]
        if abs(share - 1) > _MUCH:
            remedy = "raise the cutoff" if 1 - below > abs(share - below) else "use more terms, or half_step=True"
            warn_of_accuracy(f"the series has {share:.1%} of the spectrum's variance; {remedy}")

    def _phases(self, size: int | None, rng: Seed, phases: ArrayLike | None, first: int) -> Phases:
        terms, first = math.prod(self._phase_shape), checks.whole_number("first", first, 0)
        if phases is None:
            count = checks.whole_number("size", 1 if size is None else size, 0)
            if (first + count) * terms >= 2**63:
                raise ValueError(f"first + size is {first + count:,}, beyond the end of the random sequence")
            return Phases(checks.seed_from(rng), first, count, None)
        radians = checks.finite_array("phases", phases)
        if rng is not None or first:
            raise ValueError("give phases, or rng and first, but not both")
        fits = any(
            radians.shape[-len(shape) :] == shape and radians.ndim <= len(shape) + 1
            for shape in (self._phase_shape, (terms,))
        )
        if not fits or (size is not None and radians.size != checks.whole_number("size", size, 0) * terms):
            raise ValueError(
                f"phases has shape {radians.shape}; it must be {('size' if size is None else size, *self._phase_shape)}"
            )
        radians = radians.reshape(-1, terms)
        return Phases(0, 0, len(radians), radians if np.all(np.abs(radians) < 1e6) else np.mod(radians, 2 * math.pi))

    def _fill(
        self,
        compute: Callable[[Phases, Report | None, Array], Array | None],
        shape: tuple[int, ...],
        phases: Phases,
        workers: int,
        progress: bool,
    ) -> Array:
        """In blocks that stay in the cache. `compute` returns a block, or fills the one that it is given."""
        each = math.prod(shape)
        checks.refuse_memory(f"size={phases.size}", 8 * (phases.size + 4) * each, "use blocks(), or fewer points")
        out, size = (
            np.empty((phases.size, *shape)),
            max(2**16 // max(each, math.prod(self._phase_shape)) // 4 * 4, self._least_block),
        )

        def work(start: int, stop: int, report: Report | None) -> None:
            for first in range(start, stop, size):
                last = min(first + size, stop)
                tell = part_of(report, (first - start) / (stop - start), (last - first) / (stop - start))
                block = out[first:last]
                if (values := compute(phases.part(first, last), tell, block)) is not None:
                    block[...] = values.reshape(block.shape)
                for j, translation in enumerate(self._translations):
                    rows = block[:, j] if len(self._translations) > 1 else block
                    rows[...] = translation(rows)
                if tell is not None:
                    tell(1.0)

        with progress_bar(type(self).__name__, progress) as report:
            run_batch(work, phases.size, thread_count(workers), report)
        return out

    def sample(
        self,
        size: int | None = None,
        *,
        rng: Seed = None,
        phases: ArrayLike | None = None,
        first: int = 0,
        workers: int = 1,
        progress: bool = False,
    ) -> Array:
        """Samples on the grid.

        Parameters
        ----------
        size : int, optional
            By default 1, or as many as there are sets of phases.
        rng : int, Generator or None
            By default the samples are fresh. With an integer, sample i is the same however the work is split.
        phases : array_like, optional
            In radians, in place of random ones, in the shape that `phases` returns.
        first : int
            The number of the first sample in the sequence of `rng`.
        workers : int
            Threads; -1 means one a processor.
        progress : bool
            Show a progress bar.

        Returns
        -------
        ndarray
            The first axis counts the samples, the next any components, and the rest the grid's points.
        """
        drawn = self._phases(size, rng, phases, first)
        return self._fill(lambda part, _, out: self._on_grid(part, out), self._shape, drawn, workers, progress)

    def blocks(
        self, size: int, *, block: int | None = None, rng: Seed = None, workers: int = 1, progress: bool = False
    ) -> Iterator[Array]:
        """The samples of `sample`, `block` at a time, in constant memory. By default a block has about 8 MB."""
        phases = self._phases(checks.whole_number("size", size, 0), rng, None, 0)
        length = max(1, 2**20 // math.prod(self._shape)) if block is None else checks.whole_number("block", block, 1)

        def generate() -> Iterator[Array]:
            with progress_bar(type(self).__name__, progress) as report:
                for first in range(0, size, length):
                    yield self.sample(min(length, size - first), rng=phases.seed, first=first, workers=workers)
                    if report is not None:
                        report((first + length) / size)

        return generate()

    def phases(self, size: int = 1, *, rng: Seed = None, first: int = 0) -> Array:
        """The phases that `sample` draws for the same arguments, in radians."""
        drawn, terms = self._phases(size, rng, None, first), math.prod(self._phase_shape)
        checks.refuse_memory(f"size={size}", 8 * drawn.size * terms, "ask for fewer at a time")
        return core.draw_phases(drawn.seed, drawn.first, drawn.size, terms).reshape(drawn.size, *self._phase_shape)
