"""Stochastic crack growth: Paris' rate times a randomised harmonic process (Colombi and Faravelli, 1997).

    da = C dK(a)**m (mu + rho cos(phase)) dN,    d phase = sigma dW,

with W a Brownian motion in the number of cycles. The variables separate, so the crack has failed after N cycles if the
effective cycles Z = N (mu + rho Y) have reached the life that Paris' law alone gives. Y is the average of cos(phase).

The source approximates the distribution of Y from four moments, by a Hermite series; that is `hermite_probability`.
`effective_cycles` has the exact distribution, from `phase_average`.
"""

import math

from .. import _checks as checks
from .._core.special import norm_cdf
from ..model.program import checked_operand
from ..model.variables import Variable, definition_of, of_family
from .phase_average import PhaseAverage, moments_of_average

_MIN_MIXING = 0.5  # a phase whose variance is 1. With less, Y crowds at 1, and its transform dies out too slowly.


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
        self.mean = checks.positive_number("mean", mean)
        self.diffusion = checks.positive_number("diffusion", diffusion)
        self.amplitude = checks.positive_number("amplitude", amplitude)
        if self.amplitude > self.mean:
            raise ValueError(f"amplitude is {amplitude:g}, above the mean, so the crack would shrink at times")

    @classmethod
    def from_scatter(cls, log10_std: float, *, diffusion: float) -> "GrowthProcess":
        """From the standard deviation of the residuals of log10(da/dN), by matching a lognormal factor's moments."""
        log_variance = (checks.positive_number("log10_std", log10_std) * math.log(10)) ** 2
        mean = math.exp(log_variance / 2)
        # With a uniform phase the variance of the factor is amplitude**2/2.
        amplitude = mean * math.sqrt(2 * math.expm1(log_variance))
        return cls(mean=mean, amplitude=amplitude, diffusion=diffusion)

    def _mixing(self, cycles: float) -> float:
        """Half of the variance that the phase reaches."""
        return checks.positive_number("cycles", cycles) * self.diffusion**2 / 2

    def effective_cycles(self, cycles: float, name: str | None = None) -> Variable:
        """What a number of cycles is worth, as a variable: ``crack.fails(ranges, effective)`` is the failure.

        The cycles must be at least 1/diffusion**2. Next to the ends of its range, a tail below 1e-13 may be given as 0.
        """
        mixing = self._mixing(cycles)
        if mixing < _MIN_MIXING:
            raise ValueError(f"cycles is {cycles:g}, and the least is 1/diffusion**2 = {self.diffusion**-2:g}")
        family, _ = definition_of(Variable(None, PhaseAverage(mixing)))
        return of_family(name, family, (self.mean * cycles, self.amplitude * cycles))

    def hermite_probability(self, life: float, cycles: float) -> float:
        """The probability of failure within a number of cycles, from four moments. It is rough in the tails.

        `life` is that of Paris' law alone, in cycles.
        """
        moments = moments_of_average(self._mixing(cycles))
        average_at_failure = (checked_operand("life", life) / cycles - self.mean) / self.amplitude
        x = (average_at_failure - moments.mean) / moments.std
        correction = moments.skewness * (x * x - 1) / 6 + (moments.kurtosis - 3) * (x**3 - 3 * x) / 24
        return float(norm_cdf(correction - x))
