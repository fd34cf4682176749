"""The factors of a cross-spectrum at the frequencies of a series."""

from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._core import spectral as core
from .spectra import Matrices

MAX_COMPONENTS = 2000
_JITTERS = (0.0, 1e-10, 1e-6)  # none; for smooth coherences that are singular to rounding; for single precision
_CHUNK_VALUES = 2**17


def _refuse(matrix: Any, frequency: float) -> None:
    where = f"the cross-spectrum at the frequency {frequency:g}"
    if not np.isfinite(matrix).all() or np.any(np.diag(matrix).real < 0):
        raise ValueError(f"{where} has an entry that is not finite, or a negative one on its diagonal")
    roots = np.sqrt(np.diag(matrix).real)
    gaps = np.abs(matrix - matrix.conj().T) - 5e-7 * np.outer(roots, roots)
    if gaps.max() > 0:
        j, k = np.unravel_index(np.argmax(gaps), gaps.shape)
        raise ValueError(
            f"{where} is not Hermitian: entry [{j}, {k}] is {matrix[j, k]:g} and its mirror image {matrix[k, j]:g}"
        )
    roots[roots == 0] = 1
    least = np.linalg.eigvalsh(matrix / np.outer(roots, roots))[0]
    raise ValueError(f"{where} is indefinite: its coherence has the eigenvalue {least:.3g}; check the coherence model")


def factors_of(source: Matrices, frequencies: Array, columns: Any = None) -> Any:
    """[frequency, j, c]: the conjugate of the lower factor, or just the given column of it at each frequency.

    All frequencies get the same jitter, so that the factor stays smooth.
    """
    m, size = source.size, max(1, _CHUNK_VALUES // source.size**2)
    if m > MAX_COMPONENTS:
        raise ValueError(f"there are {m} components, and the limit is {MAX_COMPONENTS}")
    checks.refuse_memory(
        "the factored cross-spectrum", 48 * len(frequencies) * m * (m if columns is None else 1), "use fewer terms"
    )
    scales = source.scales(frequencies)
    for jitter in _JITTERS:
        parts = []
        for first in range(0, len(frequencies), size):
            stack = source.coherence(frequencies[first : first + size])
            part = core.factor(stack, None if columns is None else columns[first : first + size], jitter)
            if isinstance(part, int):
                failed = stack[part], frequencies[first + part] / source.convention.unit
                break
            part *= scales[first : first + size, :, None]
            parts.append(part)
        else:
            return np.concatenate(parts)
    return _refuse(*failed)
