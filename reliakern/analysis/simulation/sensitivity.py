"""Derivatives of a sampled integral by parameters, as central differences on the same samples.

That needs no smoothness of the limit state. Each step is sized to change the integral by about a tenth: its logarithm
is so nearly quadratic that the bias is slight, while the samples that change sides are many.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._checks import Array
from ..._numerics.logspace import log_sum
from .estimation import Job
from .integrand import Integrand
from .points import PointSampler

_SWITCHED = 0.25  # the share of the integral that lies between the two ends of a step
_MAX_VALUES = 400_000_000
_PROBES = 16


def _ends(job: Job, y: Array, weights: Array, position: int, step: float) -> Array:
    """ln of each sample's term at the two ends of a step; NaN if an end leaves the model's domain."""
    integrand, terms = job.integrand, np.full((2, y.shape[1]), -np.inf)
    for row, change in zip(terms, (-step, step), strict=True):
        values = integrand.values.copy()
        values[position] += change
        hits = Integrand(integrand.problem, values, integrand.manifold).hits(y)
        job.effort.evaluations += hits.calls
        if hits.undefined is not None and 2 * len(hits.undefined.logs) > len(row):
            row[:] = np.nan
        elif integrand.manifold is None:
            row[hits.columns] = weights[hits.columns]
        else:
            np.logaddexp.at(row, hits.columns, hits.logs + weights[hits.columns])
    return terms


def _linearity(job: Job, u: Array, position: int, usual: float) -> Callable[[float], bool] | None:
    """A test of whether the limit states are nearly linear in the parameter over a step; None if they have no slope."""
    problem, values = job.integrand.problem, job.integrand.values
    if job.effort.is_costly or not u.size:
        return None
    slots = problem.program.slots([*problem.logic.components, *problem.equalities])
    mask = problem.branching(values, split=False).parameter_masks
    slots = slots[[bool(mask[slot] >> position & 1) for slot in slots.tolist()]][:_PROBES]
    margins, gradients = problem.program.machine(values).gradients(slots, u)
    slopes = gradients[:, problem.size + position]
    sloping = np.isfinite(slopes + margins) & (slopes != 0)
    if not sloping.any():
        return None

    # Over more than a fraction of a standard deviation, other parts of a system take over.
    spreads = np.linalg.norm(gradients[:, : problem.size], axis=1)[sloping]
    longest = max(usual, 0.2 * float(np.median(spreads / np.abs(slopes[sloping]))))

    def is_linear(step: float) -> bool:
        if step > longest:
            return False
        shifts = np.outer([-step, step], np.arange(len(values)) == position)
        with np.errstate(all="ignore"):
            down, up = (
                (problem.program.machine(values + shift).values(slots, u) - margins)[sloping] / (step * slopes[sloping])
                for shift in shifts
            )
            return bool(np.mean((np.abs((up - down) / 2 - 1) < 0.01) & (np.abs(up + down) < 0.5)) >= 0.6)

    return is_linear


def _step(job: Job, y: Array, weights: Array, u: Array, position: int) -> tuple[float, float]:
    """With its power: the share that it switches, or less where samples switch both ways, as at a thin band.

    It exceeds a tenth of the parameter only as far as the limit states are linear in it, at the failures u.
    """
    program = job.integrand.problem.program
    size = abs(job.integrand.values[position]) or abs(program.defaults[position])
    usual = 0.1 * size or 0.3
    is_linear = _linearity(job, u, position, usual)
    # A parameter may be so near 0 that a tenth of it is lost in rounding.
    starts = (each for each in usual / 4 * 1e3 ** np.arange(12) if is_linear is not None and is_linear(each))
    step = next(starts, usual / 4)
    for _ in range(24):
        terms = _ends(job, y, weights, position, step)
        with np.errstate(all="ignore"):
            scaled = np.exp(terms - terms.max())
            switched = float(2 * np.sum(np.abs(scaled[1] - scaled[0])) / scaled.sum())
            power = float((2 * np.sum(scaled[1] - scaled[0]) / scaled.sum()) ** 2 / switched)
        wanted = step / 30 if math.isnan(switched) or switched > 1.8 else step * _SWITCHED / max(switched, 0.01)
        shorter = (each for each in wanted / 1.5 ** np.arange(20) if is_linear is not None and is_linear(each))
        step, before = next(shorter, min(wanted, usual)), step
        if 0.4 < step / before < 2.5:
            break
    return step, power * step / before


def log_slopes(sampler: PointSampler, job: Job, samples: int) -> Array:
    """d ln(integral)/d parameter"""
    count = len(job.integrand.values)
    affordable = (job.limit - job.effort.spent) / sampler.calls_each if job.effort.is_costly else math.inf
    wanted = samples if job.effort.is_costly else max(samples // 2, 2**17)
    most = min(_MAX_VALUES / (2 * count * len(job.integrand.problem.program.nodes)), affordable / (3 * count))
    block, sums = int(max(256, min(wanted, most, 2 * sampler.block))), np.full((count, 2), -np.inf)

    def drawn(first: int, size: int) -> tuple[Array, Array]:
        y = sampler.points(2**20, first, size)
        return y, np.zeros(size) if sampler.mixture is None else sampler.mixture.log_weights(y)

    y, weights = drawn(0, max(256, block // 4))
    u = y[:, :0] if job.effort.is_costly else job.integrand.hits(y).u[:, :_PROBES].copy()
    steps, powers = np.array([_step(job, y, weights, u, position) for position in range(count)]).T
    # Where even the best step has little power, more samples make up for it.
    if not job.effort.is_costly and 0 < (largest := np.nan_to_num(powers).max()) < _SWITCHED / 2:
        wanted *= min(_SWITCHED / largest, 16)
    for first in range(0, int(max(256, min(wanted, most))), block):
        y, weights = drawn(first, block)
        with np.errstate(invalid="ignore"):
            for position, step in enumerate(steps.tolist()):
                sums[position] = np.logaddexp(sums[position], log_sum(_ends(job, y, weights, position, step), 1))
    with np.errstate(invalid="ignore"):
        return np.asarray((sums[:, 1] - sums[:, 0]) / (2 * steps))
