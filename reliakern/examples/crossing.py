"""A standard Gaussian load against a threshold with a fixed uncertainty R and a sequence of states Q."""

import math
from typing import Any

import reliakern as rk
from reliakern import timevariant as tv

DURATION = 1e4  # mean periods of the load


def failure(sequence: rk.Expression) -> rk.Event:
    load = tv.continuous(rk.Normal("S", mean=0, std=1), frequency=2 * math.pi)
    return load >= 5.5 + 0.3 * rk.Normal("R", mean=0, std=1) - 0.5 * sequence


def main(axes: Any = None) -> None:
    state = rk.Normal("Q", mean=0, std=1)
    result = tv.first_passage(failure(tv.ergodic(state)), DURATION, rtol=1e-5)
    held = tv.first_passage(failure(state), DURATION, rtol=1e-5)
    print(f"S(t) against 5.5 + 0.3 R - 0.5 Q, over {DURATION:g} periods\n")
    print(f"  pf                       {result.pf:.5f}")
    print(f"  upper bound              {result.upper:.5f}")
    print(f"  pf if Q were held fixed  {held.pf:.5f}")
    if axes is not None:
        rk.plot.limit_state(failure(state), ax=axes[0]).set_title("at one instant")
        curves = {"Q ergodic": result.pf, "its upper bound": result.upper, "Q fixed": held.pf}
        rk.plot.bars(curves, label="pf", ax=axes[1])
