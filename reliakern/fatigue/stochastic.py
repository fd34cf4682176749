"""Crack growth whose rate is multiplied by mean + amplitude cos(phase), where the phase wanders as Brownian motion.

The time average Y of cos(phase) has the generating function E exp(s Y) = the sum of the first row of
expm(-k diag(j**2) + s B), over the phase's Fourier modes j, where B couples neighbours. It is inverted along a line
through the saddle point, so that both tails keep their digits.
"""

import math
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._core.special import norm_cdf
from .._numerics.roots import Line
from ..kernels.numerical import NumericalDistribution
from ..model.program import checked_operand
from ..model.variables import Variable, definition_of, of_family

_MIN_MIXING = 0.5


def _generator(mixing: float, modes: int) -> tuple[Array, Array]:
    """Over the even functions cos(j phase)."""
    coupling = (np.eye(modes, k=1) + np.eye(modes, k=-1)) / 2
    coupling[0, 1] = 1
    return np.diag(-mixing * np.arange(modes) ** 2.0), coupling


def _standard_moments(mixing: float) -> tuple[float, float, float, float]:
    """The mean, the standard deviation, the skewness and the kurtosis of Y, from the powers of s in the expansion."""
    from scipy.linalg import expm

    (decay, coupling), mean = _generator(mixing, 5), -math.expm1(-mixing) / mixing
    unit = math.sqrt(1 + mixing)
    blocks = expm(np.kron(np.eye(5), decay) + np.kron(np.eye(5, k=1), unit * (coupling - mean * np.eye(5))))[0].reshape(
        5, 5
    )
    _, _, second, third, fourth = blocks @ [1, 1, 1, 1, 1] * [1, 1, 2, 6, 24]
    return mean, math.sqrt(second) / unit, third / second**1.5, fourth / second**2


class _Average(NumericalDistribution):
    is_costly = True

    def __init__(self, mixing: float) -> None:
        self.mixing, (mean, std, *_) = mixing, _standard_moments(mixing)
        self.line, self._spectra = Line(-1.0, 1.0, mean, std), dict[float, Any]()
        self.moments = mean, std
        ladder = np.sinh(np.arange(0.125, 9, 0.25)) * 4 / std
        self._tilts = {upper: ladder[: 20 + 8 * upper] * (1 if upper else -1) for upper in (False, True)}
        self._cumulants = {upper: self._log_generating(tilts + 0j).real for upper, tilts in self._tilts.items()}

    def _log_generating(self, s: Any) -> Any:
        size = float(np.max(np.abs(s)))
        decay, coupling = _generator(
            self.mixing, int(min(8 + 5 * (size / self.mixing) ** 0.25 + 3 / self.mixing**0.5, 70))
        )
        values, vectors = np.linalg.eig(decay + s[:, None, None] * coupling)
        top = values.real.max(axis=1, keepdims=True)
        weights = vectors[:, 0] * np.linalg.solve(vectors, np.ones((*values.shape, 1)))[:, :, 0]
        return top[:, 0] + np.log(np.sum(weights * np.exp(values - top), axis=1))

    def _spectrum(self, tilt: float) -> tuple[Any, Any, float]:
        """The points s on the line, ln of the generating function there, and their spacing."""
        if tilt not in self._spectra:
            here = self._log_generating(tilt * np.array([0.99, 1, 1.01]) + 0j).real
            std = math.sqrt(max(here[0] - 2 * here[1] + here[2], 0)) / abs(0.01 * tilt)
            spacing = math.tau / (22 / abs(tilt) + min(12 * std, 2))
            s, logs = np.empty(0, complex), np.empty(0, complex)
            while len(s) < 2000 and (not len(s) or logs[-8:].real.max() > here[1] - 20):
                more = tilt + 1j * spacing * (len(s) + np.arange(24) + 0.5)
                s, logs = np.r_[s, more], np.r_[logs, self._log_generating(more)]
            self._spectra[tilt] = s, logs, spacing
        return self._spectra[tilt]

    def log_tail(self, x: Array, upper: bool) -> Array:
        tilts, logs = self._tilts[upper], np.empty(len(x))
        best = np.argmin(self._cumulants[upper] - np.outer(x, tilts) - np.log(np.abs(tilts)), axis=1)
        for k in np.unique(best):
            (s, log_values, spacing), y = self._spectrum(float(tilts[k])), x[best == k]
            exponents = log_values - np.outer(y, s)
            sums = (np.exp(exponents - exponents[:, :1].real) @ (1 / s)).real * (1 if upper else -1) * spacing / math.pi
            bounds = exponents[:, 0].real
            lost = np.where(bounds < -30, -np.inf, np.nan)
            logs[best == k] = np.where(sums > 1e-7 / abs(tilts[k]) * spacing, bounds + np.log(sums), lost)
        return logs


class GrowthProcess:
    """Scatter of the growth along one crack: the rate is Paris' times mean + amplitude cos(phase).

    The phase starts at 0, and its variance grows by diffusion**2 for each cycle. The crack fails when its effective
    cycles reach the life that Paris' law alone gives.

    Parameters
    ----------
    mean, amplitude : float
        Without dimension. The amplitude may not exceed the mean.
    diffusion : float
        In radians for each sqrt(cycle).
    """

    def __init__(self, *, mean: float, amplitude: float, diffusion: float) -> None:
        self.mean, self.diffusion = checks.positive_number("mean", mean), checks.positive_number("diffusion", diffusion)
        self.amplitude = checks.positive_number("amplitude", amplitude)
        if self.amplitude > self.mean:
            raise ValueError(f"amplitude is {amplitude:g}, above the mean, so the crack would shrink at times")

    @classmethod
    def from_scatter(cls, log10_std: float, *, diffusion: float) -> "GrowthProcess":
        """From the standard deviation of the residuals of log10(da/dN), by matching a lognormal factor's moments."""
        variance = (checks.positive_number("log10_std", log10_std) * math.log(10)) ** 2
        mean = math.exp(variance / 2)
        return cls(mean=mean, amplitude=mean * math.sqrt(2 * math.expm1(variance)), diffusion=diffusion)

    def _mixing(self, cycles: float) -> float:
        return checks.positive_number("cycles", cycles) * self.diffusion**2 / 2

    def effective_cycles(self, cycles: float, name: str | None = None) -> Variable:
        """What a number of cycles is worth, as a variable: ``crack.fails(ranges, effective)`` is the failure.

        The cycles must be at least 1/diffusion**2. Next to the ends of its range, a tail below 1e-13 may be given as 0.
        """
        if (mixing := self._mixing(cycles)) < _MIN_MIXING:
            raise ValueError(f"cycles is {cycles:g}, and the least is 1/diffusion**2 = {self.diffusion**-2:g}")
        return of_family(
            name, definition_of(Variable(None, _Average(mixing)))[0], (self.mean * cycles, self.amplitude * cycles)
        )

    def hermite_probability(self, life: float, cycles: float) -> float:
        """The probability of failure within a number of cycles, from four moments. It is rough in the tails.

        `life` is that of Paris' law alone, in cycles.
        """
        mean, std, skewness, kurtosis = _standard_moments(self._mixing(cycles))
        x = ((checked_operand("life", life) / cycles - self.mean) / self.amplitude - mean) / std
        return float(norm_cdf(skewness * (x * x - 1) / 6 + (kurtosis - 3) * (x**3 - 3 * x) / 24 - x))
