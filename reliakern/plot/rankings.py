"""Bars of named values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import _checks as checks
from ..analysis.results import FormResult
from .canvas import LITERAL, axes, brief, require


def _three_digits(value: float) -> str:
    """1230, where the format .3g alone would give 1.23e+03."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:g}"


def bars(values: Mapping[Any, float], *, label: str = "", most: int = 20, ax: Axes | None = None) -> Axes:
    """Horizontal bars, the longest first, for any named values such as ``result.alpha`` or Sobol indices.

    Parameters
    ----------
    values : mapping
    label : str
        Of the axis.
    most : int
        The number of bars to show. The axis says how many are left out.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    require("values", values, Mapping, "a mapping from names to numbers")
    lengths = checks.finite_array("values", list(values.values()))
    if lengths.ndim != 1 or not len(lengths):
        raise ValueError("there must be one number for each name, and at least one name")
    names = list(values)
    order = np.argsort(-np.abs(lengths), kind="stable")[: checks.whole_number("most", most, 1)]
    shown = lengths[order]
    places = -np.arange(len(order))

    ax = axes(ax, label, f"largest {len(order)} of {len(names)}" if len(order) < len(names) else "")
    drawn = ax.barh(places, shown, color=["C0" if length >= 0 else "C3" for length in shown])
    ax.bar_label(drawn, fmt=_three_digits, padding=3)
    ax.set_yticks(places, [brief(names[k]) for k in order], **LITERAL)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.margins(x=0.25)  # room for the numbers
    return ax


def importance(result: FormResult, *, most: int = 20, ax: Axes | None = None) -> Axes:
    """The importance of a system's components; for a single component, the alpha of its variables.

    Parameters
    ----------
    result : FormResult
    most, ax
        As for `bars`.

    Returns
    -------
    Axes
    """
    require("result", result, FormResult, "a result of form or sorm")
    if len(result.importance) > 1:
        return bars(result.importance, label="importance", most=most, ax=ax)
    return bars(result.alpha, label="alpha", most=most, ax=ax)


def sensitivity(result: Any, *, relative: bool = False, most: int = 20, ax: Axes | None = None) -> Axes:
    """The derivatives of beta by the parameters.

    Parameters
    ----------
    result : FormResult or Estimate
    relative : bool
        Multiply each by its parameter, so that parameters in different units compare.
    most, ax
        As for `bars`.

    Returns
    -------
    Axes
    """
    if not getattr(result, "sensitivity", None):
        raise ValueError("result has no sensitivities; they come from form, sorm or probability with a Parameter")
    if relative:
        scaled = {name: derivative * result.parameters[name] for name, derivative in result.sensitivity.items()}
        return bars(scaled, label="d beta / d ln parameter", most=most, ax=ax)
    return bars(result.sensitivity, label="d beta / d parameter", most=most, ax=ax)
