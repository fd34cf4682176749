"""The real inverse transform that puts a series on its grid."""

import numpy as np
import scipy.fft

from .._checks import Array, ComplexArray
from .._core.spectral import pack_real

ROWS_AT_ONCE = 4  # blocks are multiples of this, since SciPy transforms a few rows together in vector registers
_MIN_PACKED = 64  # points; shorter rows have little to gain, and the core cannot pack the shortest


class RealTransform:
    """Unscaled, along the last axis, of `width` bins that lie below the Nyquist frequency.

    An even length goes as a complex transform of half of it, in place in the result. That is quicker than `irfft`, and
    spares the fresh pages of a second array.
    """

    def __init__(self, points: int) -> None:
        self._points = points
        self.width = (points + 1) // 2
        is_packed = points % 2 == 0 and points >= _MIN_PACKED
        self._twiddles = 1j * np.exp(1j * np.pi / self.width * np.arange(self.width)) if is_packed else None

    def bins_for(self, out: Array) -> ComplexArray:
        """An array for the caller to fill, and to pass on with the same `out`."""
        return np.empty((*out.shape[:-1], self.width), complex) if self._twiddles is None else out.view(complex)

    def __call__(self, bins: ComplexArray, out: Array) -> None:
        if self._twiddles is None:
            out[...] = scipy.fft.irfft(bins, self._points, norm="forward", overwrite_x=True)
            return
        pack_real(self._twiddles, bins)
        transform_in_place(bins, -1)


def transform_in_place(values: ComplexArray, axis: int) -> None:
    """The unscaled inverse transform along one axis."""
    done = scipy.fft.ifft(values, axis=axis, norm="forward", overwrite_x=True)
    # Another back end of scipy.fft may return a new array.
    if not np.may_share_memory(done, values):
        values[...] = done
