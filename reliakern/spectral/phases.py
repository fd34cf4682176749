"""The random phases of a series of cosines, independent and uniform on [0, 2 pi), and its complex coefficients."""

from typing import NamedTuple

import numpy as np

from .._checks import Array, ComplexArray, Indices
from .._core import spectral as core


class Phases(NamedTuple):
    """Those of `size` samples: given as `radians`, or else from sample `first` on of the seed's sequence.

    Random ones are never stored. The core draws each from its position, so a sample is the same in any block.
    """

    seed: int
    first: int
    size: int
    radians: Array | None

    def part(self, start: int, stop: int) -> "Phases":
        radians = None if self.radians is None else self.radians[start:stop]
        return Phases(self.seed, self.first + start, stop - start, radians)

    def coefficients(self, amplitudes: Array, bins: ComplexArray | None = None, offset: int = 0) -> ComplexArray:
        """amplitude exp(i phase), with a row for each sample. In given `bins` they begin at `offset`, among zeros."""
        out = np.empty((self.size, amplitudes.size), complex) if bins is None else bins
        out[:, :offset] = 0
        out[:, offset + amplitudes.size :] = 0
        core.coefficients(self.seed, self.first, self.radians, amplitudes, out, offset)
        return out

    def place(self, amplitudes: Array, starts: Indices, senses: Array, bins: ComplexArray) -> None:
        """The same, by rows: row r begins at a sample's flat index starts[r], and is conjugated if senses[r] is -1."""
        flat = bins.reshape(self.size, -1)
        flat.view(float).fill(0)
        core.place_coefficients(self.seed, self.first, self.radians, amplitudes, starts, senses, flat)
