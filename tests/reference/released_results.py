"""Pickles one result of each kind, with what it said. Run it with the release a220b75, and name the file to write."""

import gzip
import pickle
import sys

import numpy as np

import reliakern as rk
from reliakern import extremes, fatigue, inspection, quality, timevariant


def results():
    depth = rk.Parameter("depth", 1.0)
    strength = rk.Lognormal("R", mean=10, cv=0.1)
    load = rk.Gumbel("S", mean=5, cv=0.2)
    wind = rk.Normal("W", mean=5, std=1.5)
    bending = (depth * strength <= load).named("bending")
    shear = (strength <= wind).named("shear")
    impact = quality.hazard("impact", 0.01)
    crack = fatigue.Crack(
        rk.Exponential("a0", mean=0.2), critical=20, coefficient=rk.Lognormal("C", mean=5e-13, cv=0.8), exponent=3
    )
    joint = inspection.Joint(crack, 20, rate=1.25e6)
    maintenance = inspection.Maintenance(joint, life=30, inspection_cost=lambda q: q, repairs=5, failure_cost=2000)
    fit = extremes.fit([24.1, 27.3, 22.8, 31.6, 25.9, 29.4, 23.5, 35.2, 26.7, 28.0])
    pulses = timevariant.rectangular(rk.Normal("Q", mean=4, std=1), rate=0.2)
    bars = {"a": strength, "b": rk.Normal("B", mean=10, std=1)}
    return {
        "component": rk.form(bending),
        "system": rk.form(bending | shear),
        "cut sets": rk.form((bending & shear) | (wind >= 10)),
        "sweep": rk.form(bending, parameters={depth: np.array([1.0, 1.1])}),
        "sorm": rk.sorm(bending),
        "estimate": rk.probability(bending | shear),
        "design": rk.optimize(depth, bending, beta=3.8, bounds={depth: (0.5, 3)}),
        "directions": rk.improvement_directions(depth, rk.form(bending)),
        "multinormal": rk.mvn_cdf([0.0, 1.0], [[1, 0.5], [0.5, 1]], gradient=True),
        "collapse": rk.branch_and_bound(
            list(bars),
            lambda member, failed: bars[member] * (2 - len(failed)) <= 2 * load,
            lambda failed: len(failed) == 2,
        ),
        "scenarios": quality.scenarios(strength <= load * np.where(impact, 1.5, 1)),
        "passage": timevariant.first_passage(strength <= pulses, 50),
        "point crossing": timevariant.point_crossing([pulses], 8),
        "plan": maintenance.evaluate(),
        "fit": fit,
        "return level": fit.return_level(50),
        "goodness of fit": fit.goodness_of_fit(),
    }


if __name__ == "__main__":
    found = results()
    stored = {name: (pickle.dumps(result), result.to_dict()) for name, result in found.items()}
    bounds = {name: (found[name].simple_bounds(), found[name].ditlevsen_bounds()) for name in ("system", "cut sets")}
    strength = rk.Lognormal("R", mean=10, cv=0.1)
    load = rk.Gumbel("S", mean=5, cv=0.2)
    event = load + rk.Weibull("W", shape=2, scale=1) >= strength
    model = pickle.dumps(event), rk.form(event).beta, list(rk.form(event).alpha)
    with gzip.open(sys.argv[1], "wb") as file:
        pickle.dump({"results": stored, "bounds": bounds, "model": model}, file)
