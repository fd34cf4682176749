"""Laws, their fits to data, and the rules that filter them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter
from numpy.typing import ArrayLike

from .. import _checks as checks
from ..extremes import ExtremeFit, plotting_positions
from ..model.variables import checked_variable
from ..quality.acceptance import AcceptanceRule, current_settings
from .canvas import axes, legend, named, require


def laws(variables: Any, *, tail: str | None = None, least: float = 1e-3, ax: Axes | None = None) -> Axes:
    """Densities, or one tail on a logarithmic scale.

    Parameters
    ----------
    variables : Variable or distribution, a list of them, or a mapping from names to them
    tail : {"lower", "upper"}, optional
    least : float
        The probability beyond each end of the range.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    is_list = isinstance(variables, list | tuple) and len(variables) > 0
    pairs = [("", each) for each in variables] if is_list else named("variables", variables).items()
    listed = [(name, checked_variable("each variable", each)) for name, each in pairs]
    method = "pdf" if tail is None else ("cdf", "sf")[checks.choice("tail", tail, ("lower", "upper"))]
    p = min(checks.fraction("least", least), 0.25)
    low = min(each.ppf(0.5 if tail == "upper" else p) for _, each in listed)
    x = np.linspace(low, max(each.isf(0.5 if tail == "lower" else p) for _, each in listed), 301)
    ax = axes(ax, "value", {"pdf": "density", "cdf": "probability below", "sf": "probability above"}[method])
    entries = {ax.plot(x, getattr(each, method)(x))[0]: name or each.name or "" for name, each in listed}
    if tail is None:
        ax.set_ylim(bottom=0)
    else:
        ax.set(yscale="log", ylim=(p, 1))
    if any(entries.values()):
        legend(ax, entries)
    return ax


def operating_characteristic(
    rules: AcceptanceRule | Mapping[str, AcceptanceRule],
    std: float,
    *,
    mean: ArrayLike | None = None,
    lognormal: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The probability that a lot is accepted, against its mean strength.

    Parameters
    ----------
    rules : AcceptanceRule, or mapping from names to them
    std : float
        Of the strength in a lot.
    mean : array_like, optional
        By default, the range in which the probability rises.
    lognormal : bool
        The mean and `std` are those of the logarithm of strength.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    listed, spread, ends = named("rules", rules), checks.positive_number("std", std), []
    for rule in listed.values():
        require("each rule", rule, AcceptanceRule, "a quality.AcceptanceRule")
        limit, specimens, factor = current_settings(rule)
        middle = (np.log(checks.positive_number("limit", limit)) if lognormal else limit) + factor * spread
        ends += [middle + side * spread * np.sqrt((1 + factor**2 / 2) / specimens) for side in (-3.5, 3.5)]
    x = np.linspace(min(ends), max(ends), 201) if mean is None else checks.finite_array("mean", mean).ravel()
    ax = axes(ax, f"mean {'log ' * lognormal}strength of the lot", "probability of acceptance")
    entries = {
        ax.plot(x, rule.operating_characteristic(x, spread, lognormal=lognormal))[0]: name
        for name, rule in listed.items()
    }
    if any(entries.values()):
        legend(ax, entries)
    return ax


def probability_paper(fit: ExtremeFit, *, periods: float | None = None, ax: Axes | None = None) -> Axes:
    """Extremes against their return period, on the paper on which the fitted law is straight.

    Parameters
    ----------
    fit : ExtremeFit
    periods : float, optional
        The longest return period; by default ten times the length of the record.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    require("fit", fit, ExtremeFit, "a result of extremes.fit")
    n, is_maximum = len(fit.data), fit.law == "gumbel"
    longest = 10.0 * n if periods is None else checks.real_number("periods", periods)
    if not 2 <= longest <= 1e15:
        raise ValueError(f"periods is {longest:g}; it must lie from 2 to 1e15")

    def reduced(period: Any) -> Any:
        return -np.log(-np.log1p(-1 / period))

    seen = -np.log(-np.log(plotting_positions(n)))
    line = np.linspace(max(seen[0], -3), reduced(longest), 101)
    level = fit.return_level(-1 / np.expm1(-np.exp(-line)))
    ax = axes(ax, "return period", "maximum" if is_maximum else "minimum")
    entries: dict[Any, str] = {
        ax.plot(seen, np.sort(fit.data)[:: 1 if is_maximum else -1], "ko", markersize=3)[0]: "data",
        ax.plot(line, level.value, color="C0")[0]: f"{fit.law.capitalize()} fit",
    }
    if level.lower is not None:
        band = ax.fill_between(line, level.lower, level.upper, color="C0", alpha=0.2, linewidth=0)
        entries[band] = f"{fit.confidence:.0%} confidence"
    ticks = np.r_[1.1, 2, 10.0 ** np.arange(1, np.log10(longest) + 1e-9, 1 + np.log10(longest) // 6)]
    ax.set_xticks(reduced(ticks), [f"{tick:g}" for tick in ticks])
    if not is_maximum:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter(LogFormatter())
        ax.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.7)))
    legend(ax, entries)
    return ax
