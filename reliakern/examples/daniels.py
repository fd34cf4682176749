"""Bundles of n brittle fibres of normal strength, under a load of two standard deviations below their mean each."""

from typing import Any

import reliakern as rk

PUBLISHED_BETAS = {1: 2.00, 3: 1.82, 5: 1.87, 10: 2.03, 15: 2.19, 20: 2.32}
FIBRE = rk.Normal("strength", mean=1.0, std=0.2)
LOAD_EACH = 0.6


def beta(n: int, *, ductile: bool) -> Any:
    return rk.Daniels(n, FIBRE, ductile=ductile).beta(LOAD_EACH * n)


def main(axes: Any = None) -> None:
    print(f"Fibres of mean 1 and standard deviation 0.2, load {LOAD_EACH} n\n")
    print("   n   exact beta   published   if ductile")
    for n, published in PUBLISHED_BETAS.items():
        print(f"{n:4}   {beta(n, ductile=False):10.7f}   {published:9.2f}   {beta(n, ductile=True):10.4f}")
    if axes is not None:
        rk.plot.laws({f"n = {n}": rk.Daniels(n, FIBRE) for n in (3, 5, 10)}, ax=axes[0]).set_xlabel("bundle strength")
        sizes = range(1, 21)
        for name, ductile in ("brittle", False), ("ductile", True):
            axes[1].plot(sizes, [beta(n, ductile=ductile) for n in sizes], ".-", label=name)
        axes[1].set(xlabel="fibres", ylabel="beta", xticks=list(PUBLISHED_BETAS))
        axes[1].legend()
