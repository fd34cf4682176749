"""The spectral stochastic finite-element method: a Galerkin solution in Hermite chaos (Ghanem and Spanos, 1997).

The stiffness, the load and the solution are expanded in the basis psi of basis.py: K = sum_a K_a psi_a,
f = sum_m f_m psi_m and u = sum_j d_j psi_j. That K u - f is orthogonal to every psi_m up to the order gives

    sum_a K_a D C_a = F,        C_a[j, m] = E[psi_a psi_j psi_m],

for the matrices D and F with the columns d_j and f_m. Terms of the load beyond that order have no part in it.

Departures: K may have any order, as a lognormal field needs. The block matrix is never formed; conjugate gradients work
on D, with the mean stiffness K_0 as the preconditioner. An indefinite system is refused.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from .. import _checks as checks
from .._checks import Array, Indices, Seed
from .._progress import part_of, progress_bar
from .._results import Result
from ..model.distributions import Normal
from ..model.families import NormalFamily
from ..model.graph import Op
from ..model.substitution import leaves
from ..model.variables import Variable
from .basis import HermiteBasis
from .chaos import Chaos
from .conjugate_gradients import conjugate_gradients

MultiIndex: TypeAlias = tuple[int, ...]
SparseMatrix: TypeAlias = Any  # a csr_array; SciPy has no type stubs

_ASYMMETRY = 1e-8  # of the largest mean stiffness: far above the rounding of an assembly
_ZERO_PIVOT = 1e-13  # of its diagonal entry: all that rounding leaves of a rigid-body motion
_MAX_DENSE_TERMS = 200  # up to this size a dense product with C_a is the quicker
_BYTES_PER_UNKNOWN = 100  # about a dozen vectors
# A random load has about 1/sqrt(unknowns) of its size along any one mode. To reduce its residual to this share of that,
# the iteration must meet a negative mode, unless by a chance of about 2% the load hardly excites it.
_PROBE_TOLERANCE = 0.03
_SOLVING_SHARE = 0.7  # of the progress bar; the rest is the probe's


@dataclass(frozen=True, repr=False, eq=False)
class GalerkinSolution(Result):
    """The outcome of `galerkin`. ``solution[k]`` is degree of freedom k as a `Chaos`.

    Attributes
    ----------
    mean, std : ndarray
        For each degree of freedom.
    coefficients : ndarray, shape (degrees of freedom, terms)
    iterations : int
    basis : HermiteBasis
    variables : tuple of Variable
    """

    mean: Array
    std: Array
    coefficients: Array
    iterations: int
    basis: HermiteBasis = field(repr=False)
    variables: tuple[Variable, ...] = field(repr=False)

    def __getitem__(self, dof: int) -> Chaos:
        row = checks.whole_number("dof", dof, -len(self.mean))
        return Chaos._of(self.basis, self.coefficients[row], self.variables)

    def combination(self, weights: Any) -> Chaos:
        """A linear function of the solution, such as a strain, from a dense or sparse row of weights."""
        row = checks.finite_array("weights", weights.toarray() if sparse.issparse(weights) else weights).ravel()
        if len(row) != len(self.mean):
            raise ValueError(f"weights has {len(row)} entries, but there are {len(self.mean)} degrees of freedom")
        return Chaos._of(self.basis, row @ self.coefficients, self.variables)

    def covariance(self, dofs: Sequence[int]) -> Array:
        """Between some degrees of freedom."""
        checks.refuse_memory("the covariance", 8 * len(dofs) ** 2, "ask for fewer degrees of freedom")
        rows = self.coefficients[list(dofs), 1:]
        return rows @ rows.T

    def sample(self, size: int = 1, *, rng: Seed = None) -> Array:
        """Whole solutions, as (size, degrees of freedom)."""
        count = checks.sample_size(size, 8 * (len(self.mean) + len(self.basis)))
        u = np.random.default_rng(checks.seed_from(rng)).standard_normal((count, self.basis.dimension))
        return self.basis(u) @ self.coefficients.T


def _variables_needed(parts: Any) -> int:
    """For a stiffness or a load, as a mapping by index or as a list [mean, part for u_1, ...]."""
    if not isinstance(parts, Mapping):
        return len(parts) - 1
    if not all(isinstance(key, tuple) for key in parts):
        raise TypeError("each key of stiffness and load must be a tuple of degrees, one for each variable")
    return max(map(len, parts))


def _by_index(parts: Any, d: int) -> dict[MultiIndex, Any]:
    """Either form, with indices of length d."""
    if isinstance(parts, Mapping):
        return {(*index, *[0] * (d - len(index))): part for index, part in parts.items()}
    return {tuple(int(i == k) for i in range(1, d + 1)): part for k, part in enumerate(parts)}


def _is_standard_normal(variable: Any) -> bool:
    return (
        isinstance(variable, Variable)
        and isinstance(variable.data[0], NormalFamily)
        and variable.args[0].op == Op.NORMAL
    )


def _checked_variables(variables: Sequence[Variable] | None, needed: int) -> tuple[Variable, ...]:
    inputs = tuple(Normal(mean=0, std=1) for _ in range(needed)) if variables is None else tuple(variables)
    if not (all(map(_is_standard_normal, inputs)) and len(leaves(inputs)) == len(inputs) >= needed):
        raise ValueError(f"variables must be at least {needed} different, independent standard normal variables")
    return inputs


def _free_dofs(loads: Mapping[MultiIndex, Array], fixed: ArrayLike, n: int) -> Indices:
    held = np.ravel(fixed)
    are_dofs = not held.size or (held.dtype.kind in "iu" and 0 <= held.min() <= held.max() < n)
    if not are_dofs or any(vector.shape != (n,) for vector in loads.values()):
        raise ValueError(
            f"each load must be a vector of one length, and fixed must hold whole numbers from 0 to {n - 1}"
        )
    return np.setdiff1d(np.arange(n), held)


def _checked_matrix(index: MultiIndex, given: Any, n: int) -> SparseMatrix:
    matrix = sparse.csr_array(given if sparse.issparse(given) else checks.real_array("a stiffness", given), dtype=float)
    if matrix.shape != (n, n) or not np.isfinite(matrix.data).all():
        raise ValueError(f"the stiffness for {index} has shape {matrix.shape}; it must be {n} by {n}, and finite")
    return matrix


class _Stiffness:
    """The operator D -> sum_a K_a D C_a on the free degrees of freedom."""

    def __init__(self, parts: Mapping[MultiIndex, Any], basis: HermiteBasis, free: Indices, n: int) -> None:
        matrices = {index: _checked_matrix(index, part, n)[free][:, free] for index, part in parts.items()}
        zero = (0,) * basis.dimension
        if zero not in matrices or not len(free):
            raise ValueError("there must be a mean stiffness, and a degree of freedom that is free")
        self.mean = matrices[zero]
        for index, matrix in matrices.items():
            if abs(matrix - matrix.T).max() > _ASYMMETRY * abs(self.mean).max():
                raise ValueError(
                    f"the stiffness for {index} is not symmetric; give supports by fixed=, not by changing rows"
                )
        # C_0 is the identity, and C_a is 0 beyond twice the order.
        couplings = [(matrix, basis.triple_products(index)) for index, matrix in matrices.items() if index != zero]
        self._random_parts = [(matrix, coupling) for matrix, coupling in couplings if coupling.nnz]
        self._is_small = len(basis) <= _MAX_DENSE_TERMS

    def __call__(self, coefficients: Array) -> Array:
        total = self.mean @ coefficients
        for matrix, coupling in self._random_parts:
            total += (matrix @ coefficients) @ (coupling.toarray() if self._is_small else coupling)
        return total


def _mean_flexibility(mean: SparseMatrix) -> Callable[[Array], Array]:
    """Applies the inverse of K_0. Pivots taken from the diagonal alone are all positive just if K_0 is definite."""
    refusal = ValueError("the mean stiffness is singular or not positive definite; are the supports in fixed=?")
    try:
        factors = splu(mean.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise refusal from error
    pivots = factors.U.diagonal()[factors.perm_c]
    kept_to_diagonal = np.array_equal(factors.perm_r, factors.perm_c)
    if not (kept_to_diagonal and np.all(pivots > _ZERO_PIVOT * np.abs(mean.diagonal()))):
        raise refusal
    return lambda right: np.ascontiguousarray(factors.solve(right))


def galerkin(
    stiffness: Any,
    load: Any,
    *,
    order: int,
    variables: Sequence[Variable] | None = None,
    fixed: ArrayLike = (),
    rtol: float = 1e-10,
    progress: bool = False,
) -> GalerkinSolution:
    """Solve K u = f, for a symmetric stiffness that is random, as an expansion in Hermite polynomials.

    The whole matrix is never formed. Conjugate gradients are preconditioned by one factorisation of the mean
    stiffness, so beyond that the memory is about ten vectors of the unknowns.

    Parameters
    ----------
    stiffness : sequence or mapping of matrices
        Sparse or dense: [K0, K1, ...] for K0 + sum(K_i u_i), or one for each index of `HermiteBasis`, as assembled from
        `RandomField.chaos`.
    load : array_like, or a sequence or mapping like `stiffness`
    order : int
    variables : sequence of Variable, optional
        The standard normal u_i, such as a field's; by default new ones.
    fixed : array_like of int
        The degrees of freedom that are held at 0.
    rtol : float
        On the residual, in the norm of the mean flexibility.
    progress : bool
        Show a progress bar.

    Returns
    -------
    GalerkinSolution

    Raises
    ------
    ValueError
        If the system is indefinite, as it is for a Gaussian stiffness at a high enough order.
    """
    if not isinstance(stiffness, Mapping | list | tuple) or not stiffness:
        raise TypeError("stiffness must be a list [K0, K1, ...] of matrices, or a mapping from indices to them")
    load_parts = load if isinstance(load, Mapping) else np.atleast_2d(checks.finite_array("load", load))
    inputs = _checked_variables(variables, max(_variables_needed(stiffness), _variables_needed(load_parts)))
    basis = HermiteBasis(len(inputs), order)
    rtol = checks.tolerance(rtol)
    loads = {index: checks.finite_array("load", part) for index, part in _by_index(load_parts, len(inputs)).items()}
    n = next(iter(loads.values())).size
    free = _free_dofs(loads, fixed, n)
    needed = _BYTES_PER_UNKNOWN * n * len(basis)
    checks.refuse_memory(f"{len(basis)} terms for {n:,} degrees of freedom", needed, "lower the order")

    operator = _Stiffness(_by_index(stiffness, len(inputs)), basis, free, n)
    flexibility = _mean_flexibility(operator.mean)
    right = np.zeros((len(free), len(basis)))
    for m, index in enumerate(map(tuple, basis.indices.tolist())):
        if index in loads:
            right[:, m] = loads[index][free]
    with progress_bar("galerkin", progress) as report:
        solved = conjugate_gradients(operator, flexibility, right, rtol, part_of(report, 0, _SOLVING_SHARE))
        # The load may leave a negative mode at rest; one that is random cannot be solved for without meeting it.
        probe = np.random.default_rng(0).standard_normal(right.shape) * np.sqrt(operator.mean.diagonal())[:, None]
        report_probe = part_of(report, _SOLVING_SHARE, 1 - _SOLVING_SHARE)
        conjugate_gradients(operator, flexibility, probe, _PROBE_TOLERANCE / math.sqrt(right.size), report_probe)

    coefficients = np.zeros((n, len(basis)))
    coefficients[free] = solved.x
    return GalerkinSolution(
        mean=coefficients[:, 0].copy(),
        std=np.linalg.norm(coefficients[:, 1:], axis=1),
        coefficients=coefficients,
        iterations=solved.iterations,
        basis=basis,
        variables=inputs,
    )
