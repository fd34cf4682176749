"""Axes, and text that stays text."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}  # an uncertainty, drawn behind its curve

_MAX_NAME = 36  # characters; a longer name would crowd out the plot, so it keeps only...
_HEAD = 22  # ...its start
_TAIL = 11  # and its end, where numbered names differ


def axes(ax: Axes | None, x: str, y: str) -> Axes:
    """The user's axes or new ones, with these labels."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be Matplotlib axes, not {type(ax).__name__}")
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    return ax


def brief(name: Any) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= _MAX_NAME else f"{text[:_HEAD]}...{text[-_TAIL:]}"


def legend(ax: Axes, entries: Mapping[Any, Any], **layout: Any) -> None:
    """From artists to names. The names are set afterwards, since Matplotlib drops one that starts with "_"."""
    texts = ax.legend(list(entries), ["entry"] * len(entries), **layout).get_texts()
    for text, name in zip(texts, entries.values(), strict=True):
        text.set(text=brief(name), **LITERAL)


def named(name: str, things: Any) -> dict[str, Any]:
    """A mapping as it is, and one thing under no name."""
    if isinstance(things, Mapping) and not things:
        raise ValueError(f"{name} is empty")
    return dict(things) if isinstance(things, Mapping) else {"": things}


def require(name: str, value: Any, kinds: Any, wanted: str) -> None:
    if not isinstance(value, kinds):
        raise TypeError(f"{name} must be {wanted}, not {type(value).__name__}")
