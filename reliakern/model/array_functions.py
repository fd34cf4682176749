"""NumPy's array functions, such as np.where, when an argument is an expression or an event."""

from collections.abc import Callable
from typing import Any, TypeVar

Implementation = TypeVar("Implementation", bound=Callable[..., Any])

_IMPLEMENTATIONS: dict[Callable[..., Any], Callable[..., Any]] = {}


def implements(function: Callable[..., Any]) -> Callable[[Implementation], Implementation]:
    """Registers what stands in for one of NumPy's functions."""

    def register(implementation: Implementation) -> Implementation:
        _IMPLEMENTATIONS[function] = implementation
        return implementation

    return register


def array_function(_: object, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
    """The method `__array_function__`. A function without a stand-in runs as it would on any objects."""
    implementation = _IMPLEMENTATIONS.get(function) or getattr(function, "__wrapped__", None)
    return NotImplemented if implementation is None else implementation(*args, **kwargs)
