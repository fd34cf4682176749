"""The distribution of Y, the time average of cos(phase), where the phase is a Brownian motion that starts at 0.

Over the time that is averaged, the phase's variance grows to 2 k. We call k the mixing. In the Fourier modes
cos(j phase), diffusion is the matrix D = -k diag(j**2), and multiplying by cos(phase) is a matrix B that couples
neighbours. By the Feynman-Kac formula, the moment generating function is

    M(s) = E exp(s Y) = the sum of the first row of expm(D + s B).

A tail is its Bromwich integral, along a line Re s = c that has the sign of that tail:

    P(Y > y) or P(Y <= y) = sign(c) / pi * integral over w > 0 of Re(M(s) exp(-s y) / s),    s = c + i w.

With c near the saddle point the terms hardly cancel, so that both tails keep their digits. The tilt c is taken from a
fixed ladder, and the values of M along each line are kept.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .._numerics.roots import Line
from ..kernels.numerical import NumericalDistribution

Complex: TypeAlias = NDArray[np.complex128]

# The tilts are _TILT_SCALE sinh(x)/std, for even steps in x. The upper tail gets more of them: the phase starts at the
# top of the cosine, so values next to 1 are far likelier than values next to -1.
_LADDER = np.arange(0.125, 9, 0.25)
_TILT_SCALE = 4
_LOWER_TILTS = 20
_UPPER_TILTS = 28

# The eigenproblems cost the cube of this. It binds only at the steepest tilts of a short process, where the modes fall
# as exp(-j**2 sqrt(k / 2|s|)); a test holds the tail there to its known limit.
_MAX_MODES = 70

# The midpoint rule repeats the distribution with the period 2 pi / spacing. The period must hold the tilted
# distribution, and let the tilt damp the next copy.
_ALIAS_DAMPING = 22  # e-folds
_PERIOD_STDS = 12
_SUPPORT_WIDTH = 2
_CURVATURE_STEP = 0.01  # relative, for the tilted variance, which is needed only roughly

_BATCH = 24  # points along a line at a time
_LAST_POINTS = 8  # the line ends when so many in a row, as M oscillates, are below its start by
_DECAY = 20  # e-folds,
_MAX_POINTS = 2000  # or here. At the least mixing this leaves M down by 10 e-folds, and the terms by |c/s| more.

_CANCELLED = 1e-7  # a sum below this share of its first term is rounding noise, as it is beyond the ladder's last tilt
_LOG_NEGLIGIBLE = -30  # such a tail is 0 if Chernoff's bound is below this, 1e-13. Else it is NaN, which is refused.


class Moments(NamedTuple):
    mean: float
    std: float
    skewness: float
    kurtosis: float


class _Contour(NamedTuple):
    points: Complex
    log_mgf: Complex
    spacing: float


def _generator(mixing: float, modes: int) -> tuple[Array, Array]:
    """D and B."""
    diffusion = np.diag(-mixing * np.arange(modes) ** 2.0)
    coupling = (np.eye(modes, k=1) + np.eye(modes, k=-1)) / 2
    coupling[0, 1] = 1  # the modes j = 1 and -1 are one
    return diffusion, coupling


def moments_of_average(mixing: float) -> Moments:
    """Exact. The exponential of a block bidiagonal matrix has the powers of s in expm(D + s B) as its first blocks."""
    from scipy.linalg import expm

    orders = 5  # 0 to 4; and B**4 reaches as many modes
    diffusion, coupling = _generator(mixing, orders)
    mean = -math.expm1(-mixing) / mixing
    scale = math.sqrt(1 + mixing)  # about 1/std, so that the blocks are alike in size
    centered = scale * (coupling - mean * np.eye(orders))
    blocks = np.kron(np.eye(orders), diffusion) + np.kron(np.eye(orders, k=1), centered)
    coefficients = expm(blocks)[0].reshape(orders, orders) @ np.ones(orders)
    _, _, second, third, fourth = coefficients * [math.factorial(order) for order in range(orders)]
    return Moments(mean, math.sqrt(second) / scale, third / second**1.5, fourth / second**2)


class PhaseAverage(NumericalDistribution):
    is_tabulated = True

    def __init__(self, mixing: float) -> None:
        moments = moments_of_average(mixing)
        self.mixing = mixing
        self.moments = moments.mean, moments.std
        self.line = Line(-1.0, 1.0, moments.mean, moments.std)
        ladder = np.sinh(_LADDER) * _TILT_SCALE / moments.std
        # By whether the tail is the upper one.
        self._tilts = {False: -ladder[:_LOWER_TILTS], True: ladder[:_UPPER_TILTS]}
        self._cumulants = {upper: self._log_mgf(tilts + 0j).real for upper, tilts in self._tilts.items()}
        self._contours: dict[float, _Contour] = {}

    def _modes(self, largest: float) -> int:
        """For |s| up to `largest`. A tilt confines the phase to (k/|s|)**0.25, and little mixing to sqrt(k)."""
        return int(min(8 + 5 * (largest / self.mixing) ** 0.25 + 3 / self.mixing**0.5, _MAX_MODES))

    def _log_mgf(self, s: NDArray[np.inexact[Any]]) -> Complex:
        """ln M(s), by eigenvalues. The largest is taken out, so that nothing overflows."""
        diffusion, coupling = _generator(self.mixing, self._modes(float(np.max(np.abs(s)))))
        values, vectors = np.linalg.eig(diffusion + s[:, None, None] * coupling)
        weights = vectors[:, 0] * np.linalg.solve(vectors, np.ones((*values.shape, 1)))[:, :, 0]
        largest = values.real.max(axis=1, keepdims=True)
        return largest[:, 0] + np.log(np.sum(weights * np.exp(values - largest), axis=1))

    def _contour(self, tilt: float) -> _Contour:
        if tilt in self._contours:
            return self._contours[tilt]
        around = tilt * np.array([1 - _CURVATURE_STEP, 1, 1 + _CURVATURE_STEP])
        below, at_tilt, above = self._log_mgf(around + 0j).real
        tilted_std = math.sqrt(max(below - 2 * at_tilt + above, 0)) / abs(_CURVATURE_STEP * tilt)
        period = _ALIAS_DAMPING / abs(tilt) + min(_PERIOD_STDS * tilted_std, _SUPPORT_WIDTH)
        spacing = math.tau / period
        points = np.empty(0, complex)
        log_mgf = np.empty(0, complex)
        while len(points) < _MAX_POINTS:
            batch = tilt + 1j * spacing * (len(points) + np.arange(_BATCH) + 0.5)
            points = np.r_[points, batch]
            log_mgf = np.r_[log_mgf, self._log_mgf(batch)]
            if not log_mgf[-_LAST_POINTS:].real.max() > at_tilt - _DECAY:
                break
        self._contours[tilt] = _Contour(points, log_mgf, spacing)
        return self._contours[tilt]

    def _log_tail_at_tilt(self, y: Array, tilt: float) -> Array:
        contour = self._contour(tilt)
        exponents = contour.log_mgf - np.outer(y, contour.points)
        log_chernoff = exponents[:, 0].real
        terms = np.exp(exponents - log_chernoff[:, None])
        sums = (terms @ (1 / contour.points)).real * math.copysign(1, tilt) * contour.spacing / math.pi
        has_digits = sums > _CANCELLED / abs(tilt) * contour.spacing
        without_digits = np.where(log_chernoff < _LOG_NEGLIGIBLE, -np.inf, np.nan)
        return np.where(has_digits, log_chernoff + np.log(sums), without_digits)

    def log_tail(self, x: Array, upper: bool) -> Array:
        tilts = self._tilts[upper]
        # The saddle point is where the integrand is least along the real axis.
        nearest = np.argmin(self._cumulants[upper] - np.outer(x, tilts) - np.log(np.abs(tilts)), axis=1)
        logs = np.empty(len(x))
        for k in np.unique(nearest):
            logs[nearest == k] = self._log_tail_at_tilt(x[nearest == k], float(tilts[k]))
        return logs
