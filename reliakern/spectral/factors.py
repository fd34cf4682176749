"""The Cholesky factors of a cross-spectrum at the frequencies of a series.

The coherence is factored, and its rows are then scaled by the roots of the components' spectra. There is no pivoting:
an ergodic series takes each column from another frequency, so the factor must vary smoothly with the frequency.
"""

from typing import Any, NoReturn

import numpy as np

from .. import _checks as checks
from .._checks import Array, Indices
from .._core import spectral as core
from .spectra import Matrices

MAX_COMPONENTS = 2000
# What is added to the coherence's diagonal, tried in turn: nothing; enough for smooth coherences that are singular to
# rounding; enough for single precision. The variance changes by no more than that share, and is reported as it is.
_JITTERS = (0.0, 1e-10, 1e-6)
_ASYMMETRY = 5e-7  # a few roundings in single precision
_CHUNK_VALUES = 2**17  # entries of the matrices at once, to bound the memory
_BYTES_PER_ENTRY = 48  # complex: the parts, their concatenation, and a conjugate for the variance


def _refuse(matrix: Any, frequency: float) -> NoReturn:
    """Says why a matrix has no factor."""
    where = f"the cross-spectrum at the frequency {frequency:g}"
    if not np.isfinite(matrix).all() or np.any(np.diag(matrix).real < 0):
        raise ValueError(f"{where} has an entry that is not finite, or a negative one on its diagonal")
    roots = np.sqrt(np.diag(matrix).real)
    gaps = np.abs(matrix - matrix.conj().T) - _ASYMMETRY * np.outer(roots, roots)
    if gaps.max() > 0:
        j, k = np.unravel_index(np.argmax(gaps), gaps.shape)
        raise ValueError(
            f"{where} is not Hermitian: entry [{j}, {k}] is {matrix[j, k]:g} and its mirror image {matrix[k, j]:g}"
        )
    roots[roots == 0] = 1
    least = np.linalg.eigvalsh(matrix / np.outer(roots, roots))[0]
    raise ValueError(f"{where} is indefinite: its coherence has the eigenvalue {least:.3g}; check the coherence model")


def factors_of(source: Matrices, frequencies: Array, columns: Indices | None = None) -> Any:
    """[frequency, j, c]: the conjugate of the lower factor, or just the given column of it at each frequency.

    All frequencies get the same jitter, so that the factor stays smooth.
    """
    m = source.size
    if m > MAX_COMPONENTS:
        raise ValueError(f"there are {m} components, and the limit is {MAX_COMPONENTS}")
    entries = len(frequencies) * m * (m if columns is None else 1)
    checks.refuse_memory("the factored cross-spectrum", _BYTES_PER_ENTRY * entries, "use fewer terms")
    scales = source.scales(frequencies)
    size = max(1, _CHUNK_VALUES // m**2)
    for jitter in _JITTERS:
        parts = []
        for first in range(0, len(frequencies), size):
            chunk = slice(first, first + size)
            coherences = source.coherence(frequencies[chunk])
            factors = core.factor(coherences, None if columns is None else columns[chunk], jitter)
            if isinstance(factors, int):  # the position of the first matrix that has none
                if jitter == _JITTERS[-1]:
                    _refuse(coherences[factors], frequencies[first + factors] / source.convention.unit)
                break
            factors *= scales[chunk, :, None]
            parts.append(factors)
        else:
            break
    return np.concatenate(parts)
