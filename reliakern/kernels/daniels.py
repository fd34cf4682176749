"""Bundles of fibres that share a load equally (Daniels 1945)."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array, Seed
from .._core import daniels as core
from .._core.special import norm_cdf, norm_logcdf, norm_ppf
from .._core.workspace import Workspace
from .._errors import warn_of_accuracy
from .._numerics.parallel import run_batch, thread_count
from .._numerics.roots import Line, bisect_floats, invert_rising
from .._progress import Report, part_of, progress_bar
from .distributions import Distribution, normal_equivalent
from .numerical import log_density
from .quantiles import QuantileTable, moments_of
from .sums import SumLaw

_CHUNK_VALUES = 2**16


class Daniels:
    """The strength of a bundle of n like, independent fibres that share a load equally.

    It is a distribution: ``Variable("R", Daniels(...))`` puts it in any model. Loads and probabilities may be arrays.

    Parameters
    ----------
    n : int
        From 1 to 1,000,000. One load costs about n**1.4.
    strength : Variable or SciPy distribution
        The law of one fibre.
    ductile : bool
        Whether a fibre goes on carrying its strength after it yields. A brittle one sheds its load on the others.
    """

    def __init__(self, n: int, strength: Any, *, ductile: bool = False) -> None:
        self._n, self._law, self._ductile = (
            checks.whole_number("n", n, 1),
            Distribution("strength", strength),
            bool(ductile),
        )
        if self._n > core.MAX_SIZE:
            raise ValueError(f"n is {n:,}, and the limit is {core.MAX_SIZE:,}")
        self._table = QuantileTable(Distribution("the bundle", self))

    @property
    def n(self) -> int:
        """The number of fibres."""
        return self._n

    def __repr__(self) -> str:
        return f"Daniels({self._n}, {self._law.distribution!r}{', ductile=True' * self._ductile})"

    def support(self) -> tuple[float, float]:
        """The least and the greatest strength."""
        lower, upper = (
            end * self._n if self._ductile or end > 0 else end for end in (self._law.lower, self._law.upper)
        )
        return lower, upper

    @cached_property
    def _sum(self) -> "SumLaw | tuple[float, float]":
        """For normal fibres, the mean and the standard deviation."""
        probes = np.array([0.0, 1, -1, 0.3, 6, -6, 20, -20])
        x = self._law.from_normal(probes)
        if np.all(np.abs(x - x[0] - (x[1] - x[0]) * probes) < 1e-13 * np.max(np.abs(x))):
            return self._n * x[0], math.sqrt(self._n) * (x[6] - x[7]) / 40
        fine, z = SumLaw(self._law, self._n, 0.1), np.linspace(-5, 5, 101)
        gap = np.max(np.abs(fine.to_normal(SumLaw(self._law, self._n, 0.2).from_normal(z)) - z))
        if not gap < 3e-3:
            warn_of_accuracy(f"the fibres' distribution is too rough to be added up well: beta may be out by {gap:.1g}")
        return fine

    def _brittle_tails(self, loads: Array, threads: int, report: Report | None) -> Array:
        tails, size, shares = np.empty((len(loads), 2)), max(1, _CHUNK_VALUES // self._n), np.arange(self._n, 0, -1.0)

        def work(start: int, stop: int, tell: Report | None) -> None:
            for first in range(start, stop, size):
                chunk = loads[first : min(first + size, stop), None]
                x = np.minimum(chunk / shares, chunk)
                below, above = (np.minimum(self._law.log_tail(x, upper), 0) for upper in (False, True))
                checks.refuse_entries(
                    "the fibres' cdf at a share of the load", below, np.isnan(below + above), "check the distribution"
                )
                part = part_of(tell, (first - start) / (stop - start), 0)
                tails[first : first + len(chunk)] = core.log_tails(Workspace(part), below, above)
                if part is not None:
                    part(1)

        run_batch(work, len(loads), threads, report)
        return tails

    def _tails(self, load: ArrayLike, workers: int = 1, progress: bool = False) -> tuple[Any, Any]:
        loads, threads = checks.real_array("load", load), thread_count(workers)
        checks.refuse_entries("load", loads, np.isnan(loads), "give a number")
        if self._n == 1:
            return tuple(
                self._law.log_tail(loads.reshape(-1), upper).reshape(loads.shape)[()] for upper in (False, True)
            )  # type: ignore[return-value]
        if not self._ductile:
            with progress_bar("Daniels", progress) as report:
                tails = self._brittle_tails(loads.reshape(-1), threads, report)
            return tails[:, 0].reshape(loads.shape)[()], tails[:, 1].reshape(loads.shape)[()]
        if isinstance(self._sum, tuple):
            z = (loads - self._sum[0]) / self._sum[1]
        else:
            z = self._sum.to_normal(loads.reshape(-1)).reshape(loads.shape)
        return norm_logcdf(z), norm_logcdf(-z)

    def logcdf(self, load: ArrayLike, *, workers: int = 1, progress: bool = False) -> Any:
        """ln of the probability that the bundle fails under a load.

        Parameters
        ----------
        load : array_like
            On the whole bundle.
        workers : int
            Threads for an array of loads; -1 means one a processor.
        progress : bool
            Show a progress bar.

        Returns
        -------
        float or ndarray
        """
        return self._tails(load, workers, progress)[0]

    def logsf(self, load: ArrayLike, *, workers: int = 1, progress: bool = False) -> Any:
        """ln of the probability that the bundle holds, also where that is tiny. The arguments are those of `logcdf`."""
        return self._tails(load, workers, progress)[1]

    def cdf(self, load: ArrayLike, *, workers: int = 1, progress: bool = False) -> Any:
        """The probability that the bundle fails. The arguments are those of `logcdf`."""
        with np.errstate(under="ignore"):
            return np.exp(self.logcdf(load, workers=workers, progress=progress))

    def sf(self, load: ArrayLike, *, workers: int = 1, progress: bool = False) -> Any:
        """The probability that the bundle holds. The arguments are those of `logcdf`."""
        with np.errstate(under="ignore"):
            return np.exp(self.logsf(load, workers=workers, progress=progress))

    def beta(self, load: ArrayLike, *, workers: int = 1, progress: bool = False) -> Any:
        """The reliability index -Phi^-1(cdf). The arguments are those of `logcdf`."""
        return (0.0 - normal_equivalent(*self._tails(load, workers, progress)))[()]

    @cached_property
    def _peak(self) -> tuple[float, float, float]:
        """The stress x at which a large bundle carries most, x (1 - F), and x**2 F (1 - F) there."""
        x = self._law.from_normal(np.linspace(-6, 6, 121))
        k = int(np.argmax(x * norm_cdf(-np.linspace(-6, 6, 121))))
        low, high = x[max(k - 1, 0) :][:1], x[: k + 2][-1:]
        best = bisect_floats(
            lambda t: t * np.exp(self._law.ask("logpdf", t) - self._law.log_tail(t, True)) > 1, low, high
        )
        holds = math.exp(self._law.log_tail(best, True)[0])
        return float(best[0]), float(best[0] * holds), float(best[0] ** 2 * holds * (1 - holds))

    @cached_property
    def _line(self) -> Line:
        """Centred on the bulk of the bundle's strength, with its rough scatter as the unit."""
        n, (low, high) = self._n, self._law.from_normal(np.array([-0.5, 0.5]))
        if self._ductile or n == 1:
            center = float(self.median())
        else:
            ranks = np.unique(np.linspace(0, n - 1, 200).round())
            center = float(np.max((n - ranks) * self._law.from_normal(norm_ppf((ranks + 0.7) / (n + 0.4)))))
        return Line(*self.support(), center, float(high - low) * math.sqrt(n))

    def _from_normal(self, z: Array, workers: int = 1) -> Array:
        x, finite = np.select([z == -np.inf, z == np.inf], self.support(), np.nan), np.isfinite(z)
        if self._n == 1:
            x[finite] = self._law.from_normal(z[finite])
        elif not self._ductile:
            x[finite] = invert_rising(lambda load: -self.beta(load, workers=workers), z[finite], self._line)
        elif isinstance(self._sum, tuple):
            x = self._sum[0] + self._sum[1] * z
        else:
            x[finite] = self._sum.from_normal(z[finite])
        return np.asarray(x)

    def ppf(self, p: ArrayLike, *, workers: int = 1) -> Any:
        """The load under which the bundle fails with probability p; NaN outside [0, 1]."""
        return self._from_normal(np.asarray(norm_ppf(checks.real_array("p", p))), workers)[()]

    def isf(self, p: ArrayLike, *, workers: int = 1) -> Any:
        """The load that the bundle holds with probability p; NaN outside [0, 1]."""
        return self._from_normal(np.asarray(-norm_ppf(checks.real_array("p", p))), workers)[()]

    def logpdf(self, load: ArrayLike, *, workers: int = 1) -> Any:
        """ln of the density, from differences of beta; it has about eight digits where the density is smooth."""
        loads, line = checks.real_array("load", load), self._line
        checks.refuse_entries("load", loads, np.isnan(loads), "give a number")
        if self._n == 1:
            return self._law.ask("logpdf", loads)[()]
        return log_density(lambda x: -self.beta(x, workers=workers), line, loads)[()]

    def pdf(self, load: ArrayLike, *, workers: int = 1) -> Any:
        """The density of the strength."""
        with np.errstate(under="ignore"):
            return np.exp(self.logpdf(load, workers=workers))

    @cached_property
    def _moments(self) -> tuple[float, float]:
        mean, std = float(self._law.ask("mean")), float(self._law.ask("std"))
        if self._ductile or self._n == 1:
            return self._n * mean, math.sqrt(self._n) * std
        # The bundle is at least as strong as its strongest fibre, so it has no moment that the fibres lack.
        found = moments_of(self._table, self._from_normal)
        return found[0] if math.isfinite(mean) else math.inf, found[1] if math.isfinite(std) else math.inf

    def mean(self) -> float:
        """The mean strength."""
        return self._moments[0]

    def std(self) -> float:
        """The standard deviation of the strength."""
        return self._moments[1]

    def median(self) -> float:
        """The median strength."""
        return float(self.ppf(0.5))

    def sample(self, size: int, *, rng: Seed = None) -> Array:
        """`size` independent strengths."""
        return self._table(np.random.default_rng(checks.seed_from(rng)).standard_normal(checks.sample_size(size, 64)))

    def approximation(self, formula: str) -> Any:
        """A normal approximation for a large brittle bundle. It understates beta, and no other method uses it.

        Parameters
        ----------
        formula : {"daniels", "smith", "barbour"}
            Daniels' limit; with Smith's term of order n**(1/3) in the mean; and with Barbour's in the variance too.

        Returns
        -------
        scipy.stats frozen distribution
        """
        from scipy.stats import norm

        order, (x, mean, variance) = checks.choice("formula", formula, ("daniels", "smith", "barbour")), self._peak
        step = 1e-5 * self._line.spread / math.sqrt(self._n)
        below, density, above = np.exp(self._law.ask("logpdf", x + step * np.array([-1.0, 0, 1]))).tolist()
        bend = 2 * density + x * (above - below) / (2 * step)
        if self._ductile or not (below > 0 and above > 0 and bend > 0 and abs(x * x * density / mean - 1) < 1e-6):
            raise ValueError("the approximations need brittle fibres for which x (1 - F(x)) has a smooth inner maximum")
        c = (self._n * density**2 * x**4 / bend) ** (1 / 3)
        variance = self._n * variance - 0.317 * c * c * (order == 2)
        if variance <= 0:
            raise ValueError(f"n is {self._n}, too small for Barbour's variance to be positive")
        return norm(self._n * mean + 0.996 * c * (order > 0), math.sqrt(variance))


def strength_of(bundle: Daniels) -> Any:
    """The distribution of one fibre's strength, as it was given."""
    return bundle._law.distribution


def with_strength(bundle: Daniels, strength: Any) -> Daniels:
    """A like bundle of other fibres."""
    return Daniels(bundle._n, strength, ductile=bundle._ductile)
