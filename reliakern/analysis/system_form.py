"""Joins the planes' probabilities into one result, and carries its derivatives back to variables and parameters.

With evidence E, pf = P(F and E)/P(E), and each of the two systems is linearised at its own design points. Where cut
sets carry weights w (a density of observed values, or a factor for curvature), a system counts as

    P(union) sum(w P(cut))/sum(P(cut)),

which is exact for one cut set or for equal weights. So ln pf is a sum of the logarithms of some integrals and weights,
and the chain rule takes its derivatives from theirs to each design point's planes.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._core.special import norm_ppf_log
from .._numerics.logspace import log_sum, shares
from .design_point.linearization import EVIDENCE, FAILURE, Linearizer
from .design_point.plane_system import PlaneSystem
from .design_point.point import LinearizedPoint
from .design_point.search import DesignPointSearch
from .integral import Accuracy, Integral, log_hazard
from .planes import FEW_PLANES, integrate

_ABOVE_ONE = 1e-6  # in ln pf; less, beyond the integrals' error, is rounding
_MAX_EXPONENT = 700  # exp overflows a little above it

# A central difference between two design points moves beta by this much. Its square is the error from truncation.
_STEP = 3e-4
_COSTLY_STEP_FACTOR = 30  # to stand clear of the looser tolerance of a black box's searches
_MIN_RATE = 0.1  # of beta, over the parameter's own size; so one with little effect still takes a small step


class _Term(NamedTuple):
    """An integral, and the derivative of ln pf by its logarithm."""

    power: float
    system: PlaneSystem
    integral: Integral


class Influence:
    """The derivatives of the result's beta by one design point's planes, and by the logarithm of its weight."""

    def __init__(self, point: LinearizedPoint) -> None:
        self.by_betas = np.zeros(len(point.betas))
        self.by_alphas: Array | None = None
        self.by_log_weight = 0.0

    def change(self, after: LinearizedPoint, before: LinearizedPoint) -> float:
        """Of the result's beta, when the point moves a little."""
        counts = (self.by_betas != 0) & np.isfinite(after.betas) & np.isfinite(before.betas)
        change = self.by_betas[counts] @ (after.betas[counts] - before.betas[counts])
        if self.by_alphas is not None:
            change += np.sum(self.by_alphas * (after.alphas - before.alphas))
        return float(change + self.by_log_weight * (after.log_weight - before.log_weight))


class VariableSensitivities(NamedTuple):
    """The derivatives of beta by the mean and by the standard deviation of each standard normal."""

    by_mean: Array
    by_std: Array | None  # None with observed values


class Approximation:
    """The first- or second-order `beta` and `log_p` of a problem. `error` is that of the integrals alone."""

    def __init__(self, search: DesignPointSearch, jointly: bool, accuracy: Accuracy) -> None:
        problem = search.branching.problem
        self.search = search
        # The two integrals of a quotient share the tolerance.
        self.accuracy = accuracy if problem.given is None else accuracy._replace(rtol=accuracy.rtol / 2)
        self.error = 0.0
        self._terms: list[_Term] = []
        self._weight_powers: list[tuple[float, LinearizedPoint]] = []  # the derivative of ln pf by each log-weight

        problem.refuse_censored(search.values)
        if problem.observes_a_choice:
            search.doubts.append("planes follow just one operand of an observed minimum or maximum; use probability()")
        if problem.observes_a_jump:
            search.doubts.append("planes follow just one branch of a choice in an observed value; use probability()")
        linearizer = Linearizer(search, jointly)
        self.system = linearizer.system(FAILURE)
        self.log_p = self._log_measure(self.system, power=1.0)
        self.log_divisor = 0.0
        if problem.condition is not None or problem.equalities:
            self.log_divisor = self._log_measure(linearizer.system(EVIDENCE), power=-1.0)
            if self.log_divisor == -math.inf:
                raise ValueError("at first order, what is given cannot occur; check the evidence, or use probability()")
            self.log_p -= self.log_divisor
        if self.log_p > _ABOVE_ONE + self.error:
            pf = math.exp(min(self.log_p, _MAX_EXPONENT))
            search.doubts.append(f"the approximation gives pf = {pf:.4g}, above 1; use probability()")
        self.log_p = min(self.log_p, 0.0)
        # One integral's own beta keeps its digits where pf is near 1.
        self._is_one_integral = len(self._terms) == 1 and not self._weight_powers
        self.beta = self._terms[0].integral.beta if self._is_one_integral else -float(norm_ppf_log(self.log_p))

    def _integral(self, system: PlaneSystem) -> Integral:
        branching = self.search.branching
        # Within the equalities' planes, every plane may depend on every variable.
        may_have_blocks = len(system.members) > FEW_PLANES and not branching.problem.equalities
        supports = system.supports(branching.supports) if may_have_blocks else None
        return integrate(*system.planes, system.structure, self.accuracy, supports)

    def _log_measure(self, system: PlaneSystem, power: float) -> float:
        """ln of a system's weighted probability. `power` is 1 for the numerator of pf, and -1 for the divisor."""
        union = self._integral(system)
        self.error += union.error
        cuts = [cut for cut in system.cuts or () if cut.site is not None]
        points = [cut.site for cut in cuts if cut.site is not None]
        if union.log_p == -math.inf or not any(point.log_weight or point.equalities for point in points):
            self._terms.append(_Term(power, system, union))
            return union.log_p

        parts = [system] if len(cuts) == 1 else [PlaneSystem.of_cuts([cut]) for cut in cuts]
        integrals = [union] if len(cuts) == 1 else [self._integral(part) for part in parts]
        plain = np.array([integral.log_p for integral in integrals])
        weighted = plain + [point.log_weight for point in points]
        self._weight_powers += zip((power * shares(weighted)).tolist(), points, strict=True)
        if len({point.literals for point in points}) == 1:
            # The design points of one cut set lie apart, so their probabilities add.
            self._terms += map(_Term, (power * shares(weighted)).tolist(), parts, integrals)
            return float(log_sum(weighted))
        self._terms.append(_Term(power, system, union))
        self._terms += map(_Term, (power * (shares(weighted) - shares(plain))).tolist(), parts, integrals)
        return union.log_p + float(log_sum(weighted) - log_sum(plain))

    @cached_property
    def nearest_point(self) -> Array | None:
        """Of the failure set, as far as the linearisation knows it."""
        points = self.system.design_points()
        return points[0] if len(points) == 1 else min(points, key=lambda u: float(u @ u), default=None)

    def nearest_boundary(self) -> Array | None:
        """`nearest_point`, if the result implies that all points nearer the origin are safe."""
        planes_have_moved = self.search.correction is not None and self.system.cuts is None
        may_hold_the_origin = self.log_p + self.log_divisor > math.log(0.5)
        if self.search.branching.problem.equalities or planes_have_moved or may_hold_the_origin:
            return None
        return self.nearest_point

    @cached_property
    def influences(self) -> dict[LinearizedPoint, Influence]:
        found: dict[LinearizedPoint, Influence] = {}
        if math.isinf(self.beta):
            return found

        def influence_of(point: LinearizedPoint) -> Influence:
            return found.get(point) or found.setdefault(point, Influence(point))

        own_hazard = log_hazard(self.beta, self.log_p)
        for power, system, integral in self._terms:
            if math.isinf(integral.beta):
                continue
            # The derivative of the result's beta by the integral's.
            rate = 1.0
            if not self._is_one_integral:
                rate = power * math.exp(log_hazard(integral.beta, integral.log_p) - own_hazard)
            for k, same in enumerate(system.members):
                for member in same:
                    influence = influence_of(member.site)
                    share = rate * member.sign / len(same)
                    influence.by_betas[member.row] += share * integral.by_betas[k]
                    if integral.by_alphas is not None:
                        if influence.by_alphas is None:
                            influence.by_alphas = np.zeros(member.site.alphas.shape)
                        influence.by_alphas[member.row] += share * integral.by_alphas[k]
        for power, point in self._weight_powers:
            influence_of(point).by_log_weight -= power * math.exp(-own_hazard)
        return found

    def by_variables(self) -> VariableSensitivities:
        """The mean of u_i moves a plane's beta by alpha_i. Its standard deviation moves beta by -beta alpha_i**2,
        and turns alpha by alpha_i towards its own axis."""
        problem = self.search.branching.problem
        by_mean = np.zeros(problem.size)
        by_std = np.zeros(problem.size)
        for point, influence in self.influences.items():
            by_mean += influence.by_betas @ point.alphas
            finite_betas = np.where(influence.by_betas != 0, point.betas, 0) if len(point.rows) > 1 else point.betas
            by_std -= (influence.by_betas * finite_betas) @ (point.alphas * point.alphas)
            if influence.by_alphas is not None:
                by_std += np.sum(influence.by_alphas * point.alphas, axis=0)
            if point.foot is not None:
                by_mean += influence.by_log_weight * point.foot
        return VariableSensitivities(by_mean, None if problem.equalities else by_std)

    def by_components(self) -> Array:
        """The derivatives of beta by a shift of each component's own beta."""
        branching = self.search.branching
        derivatives = np.zeros(len(branching.problem.components.names))
        for point, influence in self.influences.items():
            for literal, by_beta in zip(point.literals, influence.by_betas.tolist(), strict=True):
                derivatives[branching.owners[abs(literal) - 1]] += by_beta if literal > 0 else -by_beta
        return derivatives

    def by_parameters(self) -> Array:
        """The derivatives of beta. A plane's shift is known from its gradient, (dg/dp)/|grad g|.

        Where the plane's turning or the point's weight counts too, two more searches give a difference. A black box
        is spared them unless there are observed values, which leaves out terms of higher order.
        """
        search = self.search
        derivatives = np.zeros(len(search.values))
        if not len(derivatives):
            return derivatives
        for point, influence in self.influences.items():
            only_shifts = influence.by_alphas is None and point.is_single and not point.is_corrected
            if only_shifts or (search.is_costly and not point.equalities):
                derivatives += influence.by_betas @ point.betas_by_parameters
                continue
            mask = 0
            for slot in point.slots.tolist():
                mask |= search.branching.parameter_masks[slot]
            for position in range(len(derivatives)):
                if mask >> position & 1:
                    derivatives[position] += self._difference(point, influence, position)
        return derivatives

    def _difference(self, point: LinearizedPoint, influence: Influence, position: int) -> float:
        """By one parameter. It is one-sided at the edge of the model's domain, and NaN if neither side is within."""
        search = self.search
        rate = float(np.max(np.abs(point.betas_by_parameters[:, position])))
        size = max(abs(search.values[position]), abs(search.branching.program.defaults[position])) or 1.0
        step = (_COSTLY_STEP_FACTOR if search.is_costly else 1) * _STEP / max(rate, _MIN_RATE / size)
        after = search.moved(point, position, step)
        before = search.moved(point, position, -step)
        sides = (after is not None) + (before is not None)
        return influence.change(after or point, before or point) / (sides * step) if sides else math.nan
