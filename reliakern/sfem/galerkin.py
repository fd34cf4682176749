"""The stochastic Galerkin method: sum_a K_a D C_a = F for the matrix D of the solution's coefficients."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from .. import _checks as checks
from .._checks import Array, Seed
from .._errors import ConvergenceError
from .._progress import Report, part_of, progress_bar
from .._results import Result
from ..model.distributions import Normal
from ..model.families import NormalFamily
from ..model.graph import Op
from ..model.substitution import leaves
from ..model.variables import Variable
from .basis import HermiteBasis
from .chaos import Chaos

_MAX_ITERATIONS = 2000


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
        return Chaos._of(
            self.basis, self.coefficients[checks.whole_number("dof", dof, -len(self.mean))], self.variables
        )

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
        shape = checks.sample_size(size, 8 * (len(self.mean) + len(self.basis))), self.basis.dimension
        return self.basis(np.random.default_rng(checks.seed_from(rng)).standard_normal(shape)) @ self.coefficients.T


def _by_index(name: str, parts: Any, d: int) -> dict[tuple[int, ...], Any]:
    if not isinstance(parts, Mapping):
        if len(parts) > d + 1:
            raise ValueError(f"{name} has {len(parts) - 1} random parts, but there are {d} variables")
        return dict(zip(map(tuple, np.eye(d + 1, d, -1, dtype=int).tolist()), parts, strict=False))
    return {(*index, *[0] * (d - len(index))): part for index, part in parts.items()}


def _matrix(index: tuple[int, ...], given: Any, n: int) -> Any:
    matrix = sparse.csr_array(given if sparse.issparse(given) else checks.real_array("a stiffness", given), dtype=float)
    if matrix.shape != (n, n) or not np.isfinite(matrix.data).all():
        raise ValueError(f"the stiffness for {index} has shape {matrix.shape}; it must be {n} by {n}, and finite")
    return matrix


def _factored(mean: Any) -> Callable[[Array], Array]:
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    try:
        factors = splu(mean.tocsc(), **options)
        pivots = factors.U.diagonal()[factors.perm_c]
        if np.array_equal(factors.perm_r, factors.perm_c) and np.all(pivots > 1e-13 * np.abs(mean.diagonal())):
            return lambda right: np.ascontiguousarray(factors.solve(right))
    except RuntimeError:
        pass
    raise ValueError("the mean stiffness is singular or not positive definite; are the supports in fixed=?")


def _conjugate_gradients(
    multiply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    right: Array,
    rtol: float,
    report: Report | None,
) -> tuple[Array, int]:
    x, residual, direction = np.zeros(right.shape), right.copy(), precondition(right)
    first = size = float(np.vdot(residual, direction))
    for iteration in range(_MAX_ITERATIONS):
        if size <= rtol**2 * first:
            return x, iteration
        product = multiply(direction)
        if (curvature := float(np.vdot(direction, product))) <= 0:
            raise ValueError(
                "the Galerkin system is indefinite: at this order the stiffness reaches negative values. Lower the "
                "order or the scatter, or use a lognormal field"
            )
        x += size / curvature * direction
        residual -= size / curvature * product
        step = precondition(residual)
        size, before = float(np.vdot(residual, step)), size
        direction = step + size / before * direction
        if report is not None:
            report(math.log(max(size / first, 1e-300)) / (2 * math.log(rtol)))
    raise ConvergenceError(
        f"conjugate gradients reached only {math.sqrt(size / first):.2g}; the system is nearly singular"
    )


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
    loads = load if isinstance(load, Mapping) else np.atleast_2d(checks.finite_array("load", load))
    if any(
        isinstance(parts, Mapping) and not all(isinstance(key, tuple) for key in parts) for parts in (stiffness, loads)
    ):
        raise TypeError("each key of stiffness and load must be a tuple of degrees, one for each variable")
    d = max(max(map(len, parts)) if isinstance(parts, Mapping) else len(parts) - 1 for parts in (stiffness, loads))
    inputs = tuple(Normal(mean=0, std=1) for _ in range(d)) if variables is None else tuple(variables)
    standard = [
        each
        for each in inputs
        if isinstance(each, Variable) and isinstance(each.data[0], NormalFamily) and each.args[0].op == Op.NORMAL
    ]
    if not len(leaves(standard)) == len(inputs) >= d:
        raise ValueError(f"variables must be at least {d} different, independent standard normal variables")
    basis, rtol = HermiteBasis(len(inputs), order), checks.tolerance(rtol)
    vectors = {
        index: checks.finite_array("load", part) for index, part in _by_index("load", loads, len(inputs)).items()
    }
    n, held = next(iter(vectors.values())).size, np.ravel(fixed)
    if any(vector.shape != (n,) for vector in vectors.values()) or (
        held.size and (held.dtype.kind not in "iu" or not 0 <= held.min() <= held.max() < n)
    ):
        raise ValueError(
            f"each load must be a vector of one length, and fixed must hold whole numbers from 0 to {n - 1}"
        )
    checks.refuse_memory(f"{len(basis)} terms for {n:,} degrees of freedom", 100 * n * len(basis), "lower the order")
    free, zero = np.setdiff1d(np.arange(n), held), (0,) * len(inputs)
    matrices = {
        index: _matrix(index, part, n)[free][:, free]
        for index, part in _by_index("stiffness", stiffness, len(inputs)).items()
    }
    if zero not in matrices or not len(free):
        raise ValueError("there must be a mean stiffness, and a degree of freedom that is free")
    for index, matrix in matrices.items():
        if abs(matrix - matrix.T).max() > 1e-8 * abs(matrices[zero]).max():
            raise ValueError(
                f"the stiffness for {index} is not symmetric; give supports by fixed=, not by changing rows"
            )
    couplings = [(matrix, basis.triple_products(index)) for index, matrix in matrices.items() if index != zero]

    def multiply(x: Array) -> Array:
        total = matrices[zero] @ x
        for matrix, coupling in couplings:
            if coupling.nnz:
                total += (matrix @ x) @ (coupling.toarray() if len(basis) <= 200 else coupling)
        return total

    right, solve, coefficients = np.zeros((len(free), len(basis))), _factored(matrices[zero]), np.zeros((n, len(basis)))
    for k, index in enumerate(map(tuple, basis.indices.tolist())):
        right[:, k] = vectors[index][free] if index in vectors else 0
    with progress_bar("galerkin", progress) as report:
        coefficients[free], iterations = _conjugate_gradients(multiply, solve, right, rtol, part_of(report, 0, 0.7))
        # The load may leave a negative mode at rest; one that is random cannot be solved for without meeting it.
        probe = np.random.default_rng(0).standard_normal(right.shape) * np.sqrt(matrices[zero].diagonal())[:, None]
        _conjugate_gradients(multiply, solve, probe, 0.03 / math.sqrt(right.size), part_of(report, 0.7, 0.3))
    return GalerkinSolution(
        coefficients[:, 0].copy(), np.linalg.norm(coefficients[:, 1:], axis=1), coefficients, iterations, basis, inputs
    )
