"""Joins the planes' probabilities into one result, and carries its derivatives back to variables and parameters.

With evidence, pf is a quotient of two systems. Where cuts carry weights w (a density of observed values, or a factor
for curvature), a system counts as P(union) sum(w P(cut))/sum(P(cut)), which is exact for one cut or for equal weights.
"""

import math
from functools import cached_property

import numpy as np

from .._checks import Array
from .._core.special import norm_ppf_log
from .._numerics.logspace import log_sum, shares
from .design_point.linearization import Linearizer, PlaneSystem
from .design_point.search import ALPHA, DesignPointSearch, LinearizedPoint
from .integral import Integral, log_hazard
from .planes import FEW_PLANES, Accuracy, integrate

_STEP = 3e-4  # in beta, for a difference between two design points


class _Influence:
    """The derivatives of the result's beta by a site's planes and by its log-weight."""

    def __init__(self, site: LinearizedPoint) -> None:
        self.slopes, self.weight = np.zeros(len(site.betas)), 0.0
        self.turns: Array | None = None

    def change(self, after: LinearizedPoint, before: LinearizedPoint) -> float:
        counts = (self.slopes != 0) & np.isfinite(after.betas) & np.isfinite(before.betas)
        change = self.slopes[counts] @ (after.betas[counts] - before.betas[counts])
        if self.turns is not None:
            change += np.sum(self.turns * (after.alphas - before.alphas))
        return float(change + self.weight * (after.log_weight - before.log_weight))


class Approximation:
    def __init__(self, finder: DesignPointSearch, jointly: bool, accuracy: Accuracy) -> None:
        self.finder = finder
        self.accuracy = (
            accuracy if finder.branching.problem.given is None else accuracy._replace(rtol=accuracy.rtol / 2)
        )
        self._terms: list[tuple[float, PlaneSystem, Integral]] = []
        self._weights: list[tuple[float, LinearizedPoint]] = []
        self.error = 0.0
        problem, linearizer = finder.branching.problem, Linearizer(finder, jointly)
        problem.refuse_censored(finder.values)
        if problem.observes_a_choice:
            finder.doubts.append("planes follow just one operand of an observed minimum or maximum; use probability()")
        self.system = linearizer.system(0)
        self.log_p, self.log_divisor, self.evidence = self._measure(1.0, self.system), 0.0, None
        if problem.condition is not None or problem.equalities:
            self.evidence = linearizer.system(1)
            self.log_divisor = self._measure(-1.0, self.evidence)
            if self.log_divisor == -math.inf:
                raise ValueError("at first order, what is given cannot occur; check the evidence, or use probability()")
            self.log_p -= self.log_divisor
        if self.log_p > 1e-6 + self.error:
            finder.doubts.append(
                f"the approximation gives pf = {math.exp(min(self.log_p, 700)):.4g}, above 1; use probability()"
            )
        self.log_p = min(self.log_p, 0.0)
        self._is_plain = len(self._terms) == 1 and not self._weights
        self.beta = self._terms[0][2].beta if self._is_plain else -float(norm_ppf_log(self.log_p))

    def _integral(self, system: PlaneSystem) -> Integral:
        branching = self.finder.branching
        is_large = len(system.members) > FEW_PLANES and not branching.problem.equalities
        supports = system.supports(branching.supports) if is_large else None
        return integrate(*system.planes, system.structure, self.accuracy, supports)

    def _measure(self, power: float, system: PlaneSystem) -> float:
        union = self._integral(system)
        self._terms.append((power, system, union))
        self.error += union.error
        cuts = [cut for cut in system.cuts or () if cut.site is not None]
        if union.log_p == -math.inf or not any(cut.site.log_weight or cut.site.equalities for cut in cuts if cut.site):
            return union.log_p
        parts = [system] if len(cuts) == 1 else [PlaneSystem.of_cuts([cut]) for cut in cuts]
        integrals = [union] if len(cuts) == 1 else [self._integral(part) for part in parts]
        sites = [cut.site for cut in cuts if cut.site]
        plain = np.array([integral.log_p for integral in integrals])
        weighted = plain + [site.log_weight for site in sites]
        self._weights += zip((power * shares(weighted)).tolist(), sites, strict=True)
        if len({site.literals for site in sites}) == 1:
            # The design points of one cut lie apart, so their shares add.
            self._terms[-1:] = zip((power * shares(weighted)).tolist(), parts, integrals, strict=True)
            return float(log_sum(weighted))
        self._terms += zip((power * (shares(weighted) - shares(plain))).tolist(), parts, integrals, strict=True)
        return union.log_p + float(log_sum(weighted) - log_sum(plain))

    @cached_property
    def influences(self) -> dict[LinearizedPoint, _Influence]:
        found: dict[LinearizedPoint, _Influence] = {}
        if math.isinf(self.beta):
            return found
        own_hazard = log_hazard(self.beta, self.log_p)
        for power, system, integral in self._terms:
            if math.isinf(integral.beta):
                continue
            factor = 1.0 if self._is_plain else power * math.exp(log_hazard(integral.beta, integral.log_p) - own_hazard)
            for k, entries in enumerate(system.members):
                for (site, row, sign), side in entries:
                    influence = found.get(site) or found.setdefault(site, _Influence(site))
                    share = factor * sign * side / len(entries)
                    influence.slopes[row] += share * integral.slopes[k]
                    if integral.turns is not None:
                        influence.turns = np.zeros(site.alphas.shape) if influence.turns is None else influence.turns
                        influence.turns[row] += share * integral.turns[k]
        for power, site in self._weights:
            found.setdefault(site, _Influence(site)).weight -= power * math.exp(-own_hazard)
        return found

    @cached_property
    def nearest_point(self) -> Array | None:
        """Of the failure set, as far as the linearisation knows it."""
        points = self.system.design_points()
        return points[0] if len(points) == 1 else min(points, key=lambda u: float(u @ u), default=None)

    def nearest_boundary(self) -> Array | None:
        """`nearest_point`, if the result implies that all points nearer the origin are safe."""
        finder = self.finder
        planes_have_moved = finder.correction is not None and self.system.cuts is None
        if finder.branching.problem.equalities or planes_have_moved or self.log_p + self.log_divisor > math.log(0.5):
            return None
        return self.nearest_point

    def by_variables(self) -> tuple[Array, Array | None]:
        """The derivatives of beta by the mean and by the standard deviation of each standard normal."""
        by_mean, by_std = np.zeros((2, self.finder.branching.problem.size))
        for site, influence in self.influences.items():
            by_mean += influence.slopes @ site.alphas
            betas = site.betas if len(site.rows) == 1 else np.where(influence.slopes != 0, site.betas, 0)
            by_std -= (influence.slopes * betas) @ (site.alphas * site.alphas)
            if influence.turns is not None:
                by_std += np.sum(influence.turns * site.alphas, axis=0)
            if site.foot is not None:
                by_mean += influence.weight * site.foot
        return by_mean, None if self.finder.branching.problem.equalities else by_std

    def by_components(self) -> Array:
        """The derivatives of beta by a shift of each component's own beta."""
        branching = self.finder.branching
        slopes = np.zeros(len(branching.problem.components.names))
        for site, influence in self.influences.items():
            for literal, slope in zip(site.literals, influence.slopes.tolist(), strict=True):
                slopes[branching.owners[abs(literal) - 1]] += slope if literal > 0 else -slope
        return slopes

    def by_parameters(self) -> Array:
        """A plane's shift is known from its gradient. What else moves is the difference of two more searches."""
        finder = self.finder
        slopes = np.zeros(len(finder.values))
        for site, influence in self.influences.items() if len(slopes) else ():
            shifts = site.rows[:, ALPHA + len(site.u) :]
            only_shifts = influence.turns is None and len(site.rows) == 1 and not site.is_corrected
            if not site.equalities and (only_shifts or finder.is_costly):
                slopes += influence.slopes @ shifts
                continue
            mask = 0
            for slot in site.slots.tolist():
                mask |= finder.branching.parameter_masks[slot]
            for position in (k for k in range(len(slopes)) if mask >> k & 1):
                slopes[position] += self._difference(
                    site, influence, position, float(np.max(np.abs(shifts[:, position])))
                )
        return slopes

    def _difference(self, site: LinearizedPoint, influence: _Influence, position: int, rate: float) -> float:
        finder = self.finder
        size = max(abs(finder.values[position]), abs(finder.branching.program.defaults[position])) or 1.0
        step = (30 if finder.is_costly else 1) * _STEP / max(rate, 0.1 / size)
        after, before = finder.moved(site, position, step), finder.moved(site, position, -step)
        sides = (after is not None) + (before is not None)
        return influence.change(after or site, before or site) / (sides * step) if sides else math.nan
