"""Crossings from one design point and its critical time, and the probability from their factorial moments."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._core.special import norm_cdf, norm_logcdf
from .._errors import ConvergenceError, warn_of_accuracy
from .._numerics.quadrature import lobatto
from ..analysis.form import approximator
from ..analysis.planes import log_hazard
from ..analysis.sorm import second_order
from ..model.events import Event
from ..model.expressions import Parameter, as_expression
from ..model.graph import Op
from ..model.program import Program
from ..model.substitution import leaves
from .processes import Smooth
from .rates import RateModel
from .timeline import NODES


class _Critical:
    """The time at which beta is least, and the design point then."""

    def __init__(self, model: RateModel, start: float, duration: float) -> None:
        from scipy.optimize import brentq

        self.model, self.ends, self.duration = model, (start, start + duration), duration
        self.analysis = approximator(model.event)
        self.program = self.analysis.problem.program
        self.places = [model.whole.parameters.positions[key] for key in self.program.parameters.keys]
        self.column = self.places.index(model.time) if model.time in self.places else None
        times = np.linspace(*self.ends, 1 if self.column is None else 17)
        if self.column is not None:
            timeline = model.timeline(start, duration)
            panels, is_resolved = timeline.panels()
            if len(timeline.steps) or not is_resolved:
                warn_of_accuracy("the model changes too suddenly in time for the expansion; use first_passage()")
            elif len(panels) > 1:
                nodes = lobatto(NODES)[0]
                times = np.unique(panels[:, :1] * (1 - nodes) + panels[:, 1:] * nodes)
        betas = np.array([self.form(t).beta for t in times])
        k = int(np.argmin(betas))
        self.t, around = float(times[k]), times[max(k - 1, 0) : k + 2][[0, -1]]
        self.is_inner = self.slope(around[0]) < 0 < self.slope(around[1])
        if self.is_inner:
            self.t = brentq(self.slope, *around, xtol=1e-12 * duration)
        dips = (
            np.r_[True, betas[1:] < betas[:-1]] & np.r_[betas[:-1] <= betas[1:], True] & (betas**2 < betas[k] ** 2 + 9)
        )
        self.result = self.form(self.t)
        if (dips.sum() > 1 and np.ptp(betas) > 1e-6) or len(self.result.design_points or ()) > 1:
            warn_of_accuracy("there are several critical times or design points, and one counts; use first_passage()")
        if self.result.beta <= 0:
            raise ConvergenceError("the expansion needs a positive beta at all times; use first_passage()")

    def values(self, t: float) -> Array:
        return self.model.at(t)[self.places]

    def form(self, t: float) -> Any:
        return self.analysis.result(self.values(t))

    def slope(self, t: float) -> float:
        return 0.0 if self.column is None else float(np.asarray(self.form(t).sensitivity)[self.column])

    def setting(self, value: Any, t: float | None = None) -> float:
        node = as_expression("rate", value)
        program = Program([node, *self.model.whole.nodes])
        return float(
            program.machine(self.model.at(self.t if t is None else t)).values(program.slots([node]), np.empty((0, 1)))[
                0, 0
            ]
        )

    def check_decay(self, slope: float, bend: float) -> None:
        if self.model.is_stationary:
            return
        speed = self.model.motions[0].frequency if self.model.motions else sum(jump.rate for jump in self.model.jumps)
        decay = math.sqrt(max(bend, 0) / 2) if self.is_inner else abs(slope)
        reach = 1 / decay if decay else math.inf
        for t in set(np.clip([self.t - reach, self.t + reach], *self.ends).tolist()) - {self.t}:
            predicted = math.exp(-((decay * abs(t - self.t)) ** (2 if self.is_inner else 1)))
            expected = predicted * self.setting(speed)
            found = math.exp(min((self.result.beta**2 - self.form(t).beta ** 2) / 2, 700)) * self.setting(speed, t)
            if not expected / 1.5 <= found <= expected * 1.5:
                warn_of_accuracy("the rate does not fall off in time as the expansion assumes; use first_passage()")
                return

    def span(self, slope: float, bend: float) -> float:
        """The integral over time of exp(-slope |t - t*|) at an end, or of exp(-bend (t - t*)**2/2) within."""
        self.check_decay(slope, bend)
        if self.is_inner and not bend > 0:
            raise ConvergenceError("the design point is not a sharp minimum; use first_passage()")
        if not self.is_inner:
            return -math.expm1(-abs(slope) * self.duration) / abs(slope) if slope else self.duration
        before, after = norm_cdf(math.sqrt(bend) * (np.array(self.ends) - self.t)).tolist()
        return math.sqrt(math.tau / bend) * (after - before)


def _of_jumps(critical: _Critical) -> float:
    beta, slope, step = critical.result.beta, critical.slope(critical.t), 1e-4 * critical.duration
    hazard = math.exp(log_hazard(beta, float(norm_logcdf(-beta))))
    bend = (
        (critical.slope(critical.t + step) - critical.slope(critical.t - step)) / (2 * step) if critical.is_inner else 0
    )
    pf = second_order(critical.model.event).result(critical.values(critical.t)).pf
    return float(
        pf
        * critical.setting(sum(jump.rate for jump in critical.model.jumps))
        * critical.span(hazard * slope, hazard * bend)
    )


def _of_gaussian(critical: _Critical, coupled: bool) -> float:
    """The limit state is solved for the process: b(q, t), with q the other variables."""
    program, event, (motion,) = critical.program, critical.model.event, critical.model.motions
    roles, slot = leaves([event]), program.slots([event])
    own = next(k for k, key in enumerate(program.normals.keys) if isinstance(roles[key].data, Smooth))
    u, n = np.asarray(next(iter(critical.result.design_points.values())).u), len(roles)
    sign, b, others = math.copysign(1, u[own]), abs(u[own]), [k for k in range(n) if k != own]

    def slopes(point: Array, t: float) -> Array:
        """Of b, by q and t."""
        gradient = program.machine(critical.values(t)).gradients(slot, point[:, None].copy())[1][0, :, 0]
        return (
            -sign
            * np.r_[gradient[others], 0 if critical.column is None else gradient[n + critical.column]]
            / gradient[own]
        )

    first, rows = slopes(u, critical.t), []
    for k, step in enumerate([*[1e-4] * len(others), 1e-5 * critical.duration]):
        move, wait = np.zeros(n), step * (k == len(others))
        move[others[k : k + 1]], move[own] = step, sign * first[k] * step
        rows.append((slopes(u + move, critical.t + wait) - slopes(u - move, critical.t - wait)) / (2 * step))
    second, w0 = np.array(rows), critical.setting(motion.frequency)
    matrix = np.diag(np.r_[np.ones(len(others)), 0]) + b * second + np.outer(first, first)
    inner, density = matrix[:-1, :-1], math.exp(-(critical.result.beta**2) / 2) / math.sqrt(math.tau)
    if np.any(np.linalg.eigvalsh(matrix if coupled and critical.is_inner else inner) <= 0):
        raise ConvergenceError("the design point is not a sharp minimum; use first_passage()")
    if coupled and critical.is_inner:
        critical.check_decay(0.0, np.linalg.det(matrix) / np.linalg.det(inner))
        return density * math.sqrt((w0**2 + second[-1] @ np.linalg.solve(matrix, second[-1])) / np.linalg.det(matrix))
    speed = math.sqrt(w0**2 + second[-1, :-1] @ np.linalg.solve(inner, second[-1, :-1]))
    x = first[-1] / speed
    rate = density * speed * (math.exp(-x * x / 2) / math.sqrt(math.tau) - x * float(norm_cdf(-x)))
    return rate / math.sqrt(np.linalg.det(inner)) * critical.span(b * first[-1], b * second[-1, -1])


def asymptotic_crossings(
    event: Event,
    duration: float,
    *,
    time: Parameter | str | None = None,
    start: float = 0.0,
    coupled: bool = False,
    parameters: Mapping[Any, float] | None = None,
) -> float:
    """The mean number of crossings, by an expansion about the design point at the critical time.

    It takes a few hundred evaluations, and has no estimate of its error. `first_passage` is the accurate way.

    Parameters
    ----------
    event : Event
        One comparison, with one continuous process or with rectangular waves alone.
    duration, time, start, parameters
        As for `first_passage`.
    coupled : bool
        For a continuous process and a critical time well within the duration: keep the coupling of time with the other
        variables, and leave out the ends.

    Returns
    -------
    float
    """
    model = RateModel(event, time, parameters)
    smooth = sum(isinstance(leaf.data, Smooth) for leaf in leaves([event]).values())
    if event.op != Op.COMPONENT or model.pulses or smooth + bool(model.jumps) != 1:
        raise ValueError("the expansion takes one comparison with one continuous process, or rectangular waves alone")
    critical = _Critical(model, checks.real_number("start", start), checks.positive_number("duration", duration))
    return _of_jumps(critical) if model.jumps else _of_gaussian(critical, coupled)


def probability_from_moments(moments: Any) -> float:
    """The probability of at least one crossing, as Poisson's with corrections from their factorial moments.

    Parameters
    ----------
    moments : sequence of float
        E[N], E[N (N - 1)], E[N (N - 1) (N - 2)], and so on; at most 50.

    Returns
    -------
    float
    """
    m = checks.measurements("moments", moments, 1)
    if m.min() < 0 or len(m) > 50:
        raise ValueError("moments must be at most 50 numbers that are not negative")
    mean, excess = float(m[0]), np.r_[0, m - m[0] ** np.arange(1, len(m) + 1)]
    terms = (
        (-1) ** k * (-mean) ** i * excess[k - i] / (math.factorial(i) * math.factorial(k - i))
        for k in range(1, len(m) + 1)
        for i in range(k)
    )
    pf = -math.expm1(-mean) - math.exp(-mean) * math.fsum(terms)
    if not 0 <= pf <= min(mean, 1) * (1 + 1e-9):
        raise ValueError(f"the series gives {pf:.3g}, which is no such probability; it needs more moments")
    return pf
