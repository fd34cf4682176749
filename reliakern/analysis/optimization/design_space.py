"""The parameters that an optimisation may change, and deterministic functions of them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ... import _checks as checks
from ..._checks import Array
from ..._results import Index
from ...model.graph import RANDOM, Node, Op
from ...model.program import Program


class Formulas:
    """Expressions of parameters alone, with their gradients."""

    def __init__(self, nodes: Sequence[Node], what: str) -> None:
        for node in nodes:
            if node.traits & RANDOM:
                raise ValueError(f"{what} may depend on parameters alone, but {node} has a variable in it")
        self.program = Program(nodes)
        self._slots = self.program.slots(nodes)

    def __call__(self, values: Array) -> tuple[Array, Array]:
        results, gradients = self.program.machine(values).gradients(self._slots, np.empty((0, 1)))
        return results[:, 0], gradients[:, :, 0]


def _range(name: str, pair: Any) -> tuple[float, float]:
    try:
        lower, upper = pair
    except (TypeError, ValueError):
        raise TypeError(f"the bounds of {name} must be a pair (lower, upper), not {pair!r:.60}") from None
    lower = -math.inf if lower is None else checks.real_number(f"the lower bound of {name}", lower, infinite=True)
    upper = math.inf if upper is None else checks.real_number(f"the upper bound of {name}", upper, infinite=True)
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise ValueError(f"the bounds of {name} are ({lower:g}, {upper:g}); the lower one must come first")
    return lower, upper


class DesignSpace:
    """A design x holds the free parameters, each over a scale of its own."""

    def __init__(
        self, programs: Sequence[Program], bounds: Mapping[Any, Any], changes: Mapping[Any, float] | None
    ) -> None:
        if not isinstance(bounds, Mapping) or not bounds:
            raise TypeError(f"bounds must map each parameter that may change to (lower, upper), not {bounds!r:.60}")
        parameters = {node.label: node for program in programs for node in program.nodes if node.op == Op.PARAMETER}
        self._whole = Program(list(parameters.values()))
        self._values = self._whole.parameter_values(changes)
        self._free = [self._whole.position("bounds", parameter) for parameter in bounds]
        if len(set(self._free)) < len(self._free):
            raise ValueError("bounds has a parameter twice, by name and by object")
        everything = self._whole.parameters
        self.index = Index([everything.names[k] for k in self._free], [everything.keys[k] for k in self._free])
        self._lower, self._upper = np.array(
            [_range(*item) for item in zip(self.index.names, bounds.values(), strict=True)]
        ).T
        first, width = np.clip(self._values[self._free], self._lower, self._upper), self._upper - self._lower
        # The width of the bounds is the scale, unless they are so wide as to be a formality.
        binding = (width > 0) & (width < np.inf) & ((width < 1e3 * np.abs(first)) | (first == 0))
        self._first = first
        self._set_scales(np.where(binding, width, np.where(first != 0, np.abs(first), 1.0)))
        self._places = {
            id(program): [everything.positions[key] for key in program.parameters.keys] for program in programs
        }

    def _set_scales(self, scales: Array) -> None:
        self.scales = scales
        self.start, self.lower, self.upper = self._first / scales, self._lower / scales, self._upper / scales

    def balance(self, influences: Array) -> bool:
        """Widens scales, up to the bounds, where a unit does so little that a search would ignore it. True if any."""
        before, is_weak = self.scales, (influences > 0) & (influences < 0.01)
        wanted = before * np.where(is_weak, 0.3 / np.maximum(influences, 1e-15), 1)
        self._set_scales(np.maximum(before, np.minimum(wanted, self._upper - self._lower)))
        return not np.array_equal(before, self.scales)

    def untied(self, x: Array) -> Array | None:
        """A search keeps like parameters equal, even where that is a saddle. This parts them, if there are any."""
        free = np.flatnonzero((x > self.lower + 1e-6) & (x < self.upper - 1e-6))
        values = np.sort(np.abs(self.physical(x)[free]))
        if not np.any(np.diff(values) <= 1e-6 * values[1:]):
            return None
        moved = x.copy()
        moved[free] += 0.2 * np.minimum(np.abs(x[free]) + 0.01, 1) * (np.arange(len(free)) * 0.618034 % 1 - 0.4)
        return np.asarray(np.clip(moved, self.lower, self.upper))

    def physical(self, x: Array) -> Array:
        values = np.clip(x * self.scales, self._lower, self._upper)
        return np.where(x <= self.lower + 1e-12, self._lower, np.where(x >= self.upper - 1e-12, self._upper, values))

    def values_for(self, program: Program, x: Array) -> Array:
        values = self._values.copy()
        values[self._free] = self.physical(x)
        return values[self._places[id(program)]]

    def gradient_from(self, program: Program, slopes: Array) -> Array:
        whole = np.zeros((*slopes.shape[:-1], len(self._values)))
        whole[..., self._places[id(program)]] = slopes
        return np.asarray(whole[..., self._free] * self.scales)

    def scattered(self, count: int) -> list[Array]:
        """The start, and a Latin hypercube of further ones."""
        generator = np.random.default_rng(0)
        ranks, offsets = generator.random((2, count - 1, len(self.start)))
        shares = (np.argsort(ranks, axis=0) + 0.3 + 0.4 * offsets) / max(count - 1, 1)
        lower = np.where(np.isfinite(self.lower), self.lower, self.start - 1)
        upper = np.where(np.isfinite(self.upper), self.upper, self.start + 2)
        return [self.start, *(lower + shares * (upper - lower))]
