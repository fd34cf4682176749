"""Multinormal probabilities of boxes (parallel systems) and unions (series systems).

This module checks the input, shares a batch among threads and warns. The methods are in csrc/multinormal: Genz's
separation of variables (Genz 1992) with minimax tilting (Botev 2017), expectation propagation (Cunningham, Hennig and
Lacoste-Julien 2011), and the recursion of Hohenbichler and Rackwitz (1983).
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks as checks
from .._checks import Array, Seed
from .._core import multinormal as core
from .._core.workspace import NotConverged, Unsupported, Workspace
from .._errors import ConvergenceError, warn_of_accuracy
from .._numerics.parallel import run_batch, thread_count
from .._progress import Report, progress_bar
from .._results import Result, of_scalars
from .covariance import checked_covariances

DEFAULT_BUDGET = 30.0  # nominal seconds, as in the C library
_CHOICES = core.METHODS[:-1]  # "exact" is found in results only
_MAX_OUTPUT_VALUES = 2**28  # 2 GiB
_VALUES_A_RESULT = 8  # the core's three, their copies and p, and the indices of its inputs
# The approximations, and what tells each that it may be far out.
_SIGNS = {"ep": "its pair corrections are large", "hr": "expectation propagation does not confirm it"}


class Inputs(NamedTuple):
    """In the order that the core takes them."""

    lower: Array | None
    upper: Array
    mean: Array | None
    cov: Array


@dataclass(frozen=True, repr=False, eq=False)
class MvnGradient(Result):
    """Derivatives of ``log_p``; NaN where the probability is 0.

    Attributes
    ----------
    upper, lower, mean : ndarray
        By each limit and by the mean.
    cov : ndarray
        Symmetric, such that a symmetric change D of the covariance changes ``log_p`` by ``(cov * D).sum()``.
        The derivative by one covariance, moved on both sides of the diagonal, is twice its entry.
    """

    upper: Array
    lower: Array
    mean: Array
    cov: Array


@dataclass(frozen=True, repr=False, eq=False)
class MvnResult(Result):
    """A multinormal probability, or an array of them for a batch.

    Attributes
    ----------
    p, log_p : float or ndarray
        The probability and its natural logarithm, which stays finite when `p` underflows.
    error : float, ndarray or None
        Relative error at three standard errors; None for ``"hr"`` and ``"ep"``, which have no estimate.
        A gradient that misses `rtol` raises it to its own.
    method : str
        The method asked for. ``"auto"`` reports ``"exact"``, or ``"qmc"`` if it sampled anything.
    gradient : MvnGradient or None
        Present if asked for.
    """

    p: Any
    log_p: Any
    error: Any
    method: str
    gradient: MvnGradient | None = None

    def __float__(self) -> float:
        return float(self.p)


_scalar_result = partial(of_scalars, MvnResult)


def mvn_cdf(
    upper: ArrayLike,
    cov: ArrayLike,
    *,
    lower: ArrayLike | None = None,
    mean: ArrayLike | None = None,
    method: str = "auto",
    rtol: float = 1e-3,
    gradient: bool = False,
    rng: Seed = 0,
    workers: int = 1,
    budget: float = DEFAULT_BUDGET,
    progress: bool = False,
) -> MvnResult:
    """Probability that a normal vector lies in a box: P(lower < X <= upper in every entry).

    Parameters
    ----------
    upper, lower, mean : array_like, shape (..., n)
        Limits, which may be infinite, and the mean. A scalar stands for n equal entries. Leading axes broadcast
        with those of `cov` and make a batch.
    cov : array_like, shape (..., n, n)
        Covariance, which may be singular; n is at most 2000.
    method : {"auto", "qmc", "ep", "hr"}
        ``"auto"`` is exact where the structure allows it and ``"qmc"`` elsewhere, which is Genz's separation of
        variables on a lattice, with minimax tilting.
        ``"ep"``, expectation propagation, is quick and smooth, but poor along a process. ``"hr"``, the
        Hohenbichler-Rackwitz recursion, can be out by a factor in the far tail. Those two have no error estimate,
        and `rtol` does not bind them.
    rtol : float
        Relative error to reach.
    gradient : bool
        Also find the derivatives of ``log_p``. That takes about n**2/2 more integrals; n is at most 200.
    rng : int, Generator or None
        Seeds the lattice's shifts. Every problem of a batch gets the result that it would get alone.
    workers : int
        Threads for a batch; -1 means one a processor. The result does not depend on it.
    budget : float
        The most sampling work for one problem, in nominal seconds. Work is counted, not timed, so results repeat.
    progress : bool
        Show a progress bar.

    Returns
    -------
    MvnResult

    Warns
    -----
    AccuracyWarning
        If the error is above `rtol` when the budget is spent, or if ``"ep"`` or ``"hr"`` may be far out.
    """
    return _solve(False, upper, cov, lower, mean, method, rtol, gradient, rng, workers, budget, progress)


def mvn_union(
    upper: ArrayLike,
    cov: ArrayLike,
    *,
    lower: ArrayLike | None = None,
    mean: ArrayLike | None = None,
    method: str = "auto",
    rtol: float = 1e-3,
    gradient: bool = False,
    rng: Seed = 0,
    workers: int = 1,
    budget: float = DEFAULT_BUDGET,
    progress: bool = False,
) -> MvnResult:
    """Probability that some entry of a normal vector is within its limits: P(lower < X <= upper in some entry).

    It is a sum of positive, disjoint terms, so it keeps its relative accuracy however small it is.

    Parameters
    ----------
    upper, cov, lower, mean, method, rtol, gradient, rng, workers, budget, progress
        As for `mvn_cdf`, but n is at most 1000, and ``"hr"`` and ``"ep"`` take one finite limit an entry.

    Returns
    -------
    MvnResult
    """
    return _solve(True, upper, cov, lower, mean, method, rtol, gradient, rng, workers, budget, progress)


def _vectors(name: str, value: ArrayLike, n: int) -> Array:
    array = checks.real_array(name, value)
    if array.ndim == 0:
        return np.full(n, array)
    if array.shape[-1] != n:
        raise ValueError(f"{name} has shape {array.shape}, but cov is {n} by {n}; its last axis must have {n} entries")
    return array


def _checked_inputs(
    upper: ArrayLike, cov: ArrayLike, lower: ArrayLike | None, mean: ArrayLike | None, max_size: int
) -> tuple[Inputs, tuple[int, ...]]:
    """The inputs as arrays, and the shape of the batch."""
    cov = checks.real_array("cov", cov)
    if cov.ndim == 0:
        cov = cov.reshape(1, 1)
    if cov.ndim < 2 or cov.shape[-1] != cov.shape[-2]:
        raise ValueError(f"cov has shape {cov.shape}; its last two axes must be a square matrix")
    n = cov.shape[-1]
    if n > max_size:
        raise ValueError(f"cov is {n} by {n}, and the limit for this call is {max_size}; split the problem")
    upper = _vectors("upper", upper, n)
    lower = None if lower is None else _vectors("lower", lower, n)
    mean = None if mean is None else _vectors("mean", mean, n)
    shapes = [cov.shape[:-2], *[array.shape[:-1] for array in (upper, lower, mean) if array is not None]]
    try:
        batch = np.broadcast_shapes(*shapes) if any(shapes) else ()
    except ValueError:
        raise ValueError(f"the leading axes of cov, the limits and the mean do not broadcast: {shapes}") from None
    checks.refuse_entries("upper", upper, np.isnan(upper), "use inf for no limit")
    if lower is not None:
        checks.refuse_entries("lower", lower, np.isnan(lower), "use -inf for no limit")
        reversed_ = lower > upper
        checks.refuse_entries("lower", np.broadcast_to(lower, reversed_.shape), reversed_, "it must not exceed upper")
    if mean is not None:
        checks.refuse_entries("mean", mean, ~np.isfinite(mean), "it must be finite")
    return Inputs(lower, upper, mean, checked_covariances("cov", cov)), batch


def _sources(inputs: Inputs, batch: tuple[int, ...]) -> NDArray[np.intp]:
    """Which entry of each input each problem takes, so that broadcasting copies no matrix."""
    sources = np.zeros((*batch, len(inputs)), dtype=np.intp)
    for j, (name, array) in enumerate(inputs._asdict().items()):
        if array is not None:
            shape = array.shape[:-2] if name == "cov" else array.shape[:-1]
            sources[..., j] = np.arange(math.prod(shape)).reshape(shape)
    return sources


def _solve(
    is_union: bool,
    upper: ArrayLike,
    cov: ArrayLike,
    lower: ArrayLike | None,
    mean: ArrayLike | None,
    method: str,
    rtol: float,
    gradient: bool,
    rng: Seed,
    workers: int,
    budget: float,
    progress: bool,
) -> MvnResult:
    rtol = checks.tolerance(rtol)
    threads = thread_count(workers)
    code = checks.choice("method", method, _CHOICES)
    budget = checks.positive_number("budget", budget)
    settings = (code, rtol, budget, checks.seed_from(rng))

    # Clean arrays go straight to the core. What it refuses takes the long way, which mends it or says what is wrong.
    is_plain = lower is None and mean is None and not gradient and not progress
    if is_plain and (found := core.integrate_plain(is_union, settings, upper, cov)):
        return _result(found, None, method, rtol)

    max_size = core.MAX_GRADIENT_SIZE if gradient else core.MAX_UNION_SIZE if is_union else core.MAX_SIZE
    inputs, batch = _checked_inputs(upper, cov, lower, mean, max_size)
    n = inputs.cov.shape[-1]
    count = math.prod(batch)
    gradient_values = (n + 3) * n if gradient else 0
    if count * (_VALUES_A_RESULT + gradient_values) > _MAX_OUTPUT_VALUES:
        raise ValueError(f"a batch of shape {batch} needs more than 2 GiB for its results; split it")
    sources = _sources(inputs, batch) if batch else None
    results = np.empty((*batch, 3))
    gradients = np.empty((*batch, n + 2, n)) if gradient else None

    def work(start: int, stop: int, report: Report | None) -> None:
        core.integrate(
            Workspace(report), is_union, settings, n, tuple(inputs), sources, results, gradients, start, stop
        )

    try:
        if count:
            with progress_bar("mvn_union" if is_union else "mvn_cdf", progress) as report:
                run_batch(work, count, threads, report)
    except Unsupported:
        raise ValueError(f"method={method!r} cannot take a union of two-sided ranges; use 'auto'") from None
    except NotConverged:
        raise ConvergenceError("expectation propagation did not settle on this matrix; use method='auto'") from None
    return _result(results if batch else tuple(results.tolist()), gradients, method, rtol)


def warn_if_short(error: float, rtol: float) -> None:
    if error > rtol:
        warn_of_accuracy(f"the relative error is {error:.2g}, above rtol={rtol:g}; raise budget or rtol")


def _warn_if_far_out(method: str, error: float) -> None:
    """The core gives an approximation the error NaN, or infinity if it has a sign of being far out."""
    if error == math.inf:
        warn_of_accuracy(f"method={method!r} may be far out on this problem: {_SIGNS[method]}; use method='auto'")


def _result(results: Array | tuple[Any, ...], gradients: Array | None, method: str, rtol: float) -> MvnResult:
    p: Any
    if isinstance(results, tuple):
        log_p, error, code = results
        p = math.exp(log_p)
        worst = error
    else:
        log_p, error, codes = (column.copy() for column in np.moveaxis(results, -1, 0))
        code = codes.min(initial=core.METHODS.index("exact"))  # "qmc" comes before it
        worst = np.fmax.reduce(error, axis=None, initial=0)
        with np.errstate(under="ignore"):
            p = np.exp(log_p)
    if method in _SIGNS:
        _warn_if_far_out(method, worst)
        error = None
    else:
        warn_if_short(worst, rtol)
    derivatives = None
    if gradients is not None:
        by_lower, by_upper = gradients[..., 0, :], gradients[..., 1, :]
        derivatives = MvnGradient(by_upper, by_lower, 0.0 - by_upper - by_lower, gradients[..., 2:, :])
    used = core.METHODS[int(code)] if method == "auto" else method
    make: Any = _scalar_result if isinstance(results, tuple) else MvnResult
    return make(p=p, log_p=log_p, error=error, method=used, gradient=derivatives)
