"""Products of Hermite polynomials, scaled to unit variance."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array

MAX_TERMS, MAX_ORDER = 20_000, 30


def _triple(a: Any, j: Any, m: Any) -> Array:
    """E[psi_a psi_j psi_m] in one variable, for j + m - a even and each at most the sum of the others."""
    half, factorials = (a + j + m) // 2, np.cumprod([1.0, *range(1, 4 * MAX_ORDER)])
    return np.sqrt(factorials[a] * factorials[j] * factorials[m]) / (
        factorials[half - a] * factorials[half - j] * factorials[half - m]
    )


class HermiteBasis:
    """All products psi_a = prod(He_a[i](u_i)/sqrt(a[i]!)) up to a total degree, of the probabilists' polynomials.

    They are in order of degree, and then of falling powers of the first variable: 1, u1, u2, (u1**2 - 1)/sqrt(2), ...

    Parameters
    ----------
    dimension : int
        The number of standard normal variables.
    order : int
        At most 30. The two may make up to 20,000 terms.

    Attributes
    ----------
    indices : ndarray, shape (terms, dimension)
    norms : ndarray
        sqrt(prod(a!)). A coefficient over it is that of the unscaled polynomial.
    """

    def __init__(self, dimension: int, order: int) -> None:
        self.dimension, self.order = (
            checks.whole_number("dimension", dimension, 1),
            checks.whole_number("order", order, 0),
        )
        if order > MAX_ORDER or math.comb(dimension + order, order) > MAX_TERMS or dimension > 2000:
            raise ValueError(
                f"order {order} in {dimension} variables is too much: "
                f"the limits are order {MAX_ORDER} and {MAX_TERMS:,} terms"
            )
        factors = (itertools.combinations_with_replacement(range(dimension), degree) for degree in range(order + 1))
        self.indices = np.array(
            [np.bincount(np.array(each, dtype=int), minlength=dimension) for each in itertools.chain(*factors)]
        )
        self.norms: Array = np.sqrt(np.cumprod([1.0, *range(1, order + 1)])[self.indices].prod(axis=1))

    def __len__(self) -> int:
        return len(self.indices)

    def __repr__(self) -> str:
        return f"HermiteBasis({self.dimension}, {self.order})"

    def _products(self, u: Sequence[Any]) -> list[Any]:
        """Of arrays or of expressions."""
        table = [[1.0, each] for each in u]
        for row, k in itertools.product(table, range(1, self.order)):
            row.append(row[1] * row[k] * (k + 1) ** -0.5 - row[k - 1] * math.sqrt(k / (k + 1)))
        factors = [[table[i][index[i]] for i in np.flatnonzero(index)] or [1.0] for index in self.indices]
        return [math.prod(each[1:], start=each[0]) for each in factors]

    def __call__(self, u: ArrayLike) -> Array:
        """The values, as (..., terms), at points with their coordinates along the last axis."""
        points = checks.real_array("u", u)
        if points.shape[-1:] != (self.dimension,):
            raise ValueError(f"u has shape {points.shape}; its last axis must hold {self.dimension} coordinates")
        checks.refuse_memory("the basis at these points", 16 * len(self) * points.size / self.dimension, "give fewer")
        return np.stack(
            np.broadcast_arrays(*self._products(list(np.moveaxis(points, -1, 0))), points[..., 0])[:-1], axis=-1
        )

    def triple_products(self, index: Sequence[int]) -> Any:
        """The sparse matrix E[psi_index psi_j psi_m]."""
        from scipy import sparse

        a = np.array([checks.whole_number("each entry of index", each, 0) for each in index])
        if len(a) != self.dimension or a.sum() > 2 * MAX_ORDER:
            raise ValueError(
                f"index is {tuple(index)}; it needs {self.dimension} entries, of a sum up to {2 * MAX_ORDER}"
            )
        places, used, entries = {row.tobytes(): k for k, row in enumerate(self.indices)}, np.flatnonzero(a), []
        for shift in itertools.product(*(range(-a[i], a[i] + 1, 2) for i in used)):
            partners = self.indices.copy()
            partners[:, used] += np.array(shift, dtype=int)
            rows = np.flatnonzero(
                np.all(self.indices + partners >= a, axis=1)
                & (partners.min(axis=1) >= 0)
                & (partners.sum(axis=1) <= self.order)
            )
            values = _triple(a[used], self.indices[rows][:, used], partners[rows][:, used]).prod(axis=1)
            entries.append((values, rows, np.array([places[row.tobytes()] for row in partners[rows]], dtype=int)))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (rows, columns)), shape=(len(self),) * 2)
