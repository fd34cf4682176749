"""The errors of the kernels on the reference tables, and how often the lattice rule's own error covers the truth."""

import math
import warnings

import numpy as np

import reliakern as rk
from tests.support import MULTINORMAL, table

SEEDS = 30


def outcome(case, **options):
    """The distance from the reference in ln p, and the error that the result claims."""
    result = (rk.mvn_cdf if case["event"] == "all" else rk.mvn_union)(case["upper"], case["corr"], **options)
    return result.log_p - case["log_p"], result.error


def row(name, cases, **options):
    errors = [abs(math.expm1(outcome(case, **options)[0])) for case in cases]
    print(f"| {name} | {len(cases)} | {np.median(errors):.1e} | {max(errors):.1e} |")


def main():
    rows, owen = table("bvn.csv"), table("owens_t.csv")
    arguments, scale, normal = (rows["h"], rows["k"], rows["rho"]), np.maximum(1, -rows["log_p"]), rows["p"] > 1e-307
    of_p = np.abs(rk.bvn_cdf(*arguments)[normal] / rows["p"][normal] - 1) / scale[normal]
    of_log = np.abs(rk.bvn_logcdf(*arguments) - rows["log_p"]) / scale
    print(f"Worst errors over max(1, |ln p|): bvn_cdf {of_p.max():.1e}, bvn_logcdf {of_log.max():.1e}")
    print(f"Worst relative error of owens_t: {np.max(np.abs(rk.owens_t(owen['h'], owen['a']) / owen['t'] - 1)):.1e}\n")

    boxes = [case for case in MULTINORMAL if case["event"] == "all"]
    full = [case for case in boxes if np.linalg.matrix_rank(case["corr"], 1e-9) == case["n"]]
    print("| Method | Cases | Median relative error | Worst |\n|---|---|---|---|")
    row('`"auto"`', MULTINORMAL)
    row('`"auto"`, `rtol=1e-4`', MULTINORMAL, rtol=1e-4)
    row('`"ep"`, boxes of full rank', full, method="ep")
    row('`"ep"`, singular boxes', [case for case in boxes if case not in full], method="ep")
    row('`"hr"`, boxes with n <= 10', [case for case in boxes if case["n"] <= 10], method="hr")
    logs = [abs(outcome(case, method="hr")[0]) for case in boxes]
    print(f'\n"hr" is out by a factor of {math.exp(max(logs)):.0f} at worst.')

    covered = [
        abs(miss) <= math.hypot(error, 3 * case["rel_se"]) + 1e-12
        for case in MULTINORMAL
        for miss, error in (outcome(case, method="qmc", rng=seed) for seed in range(SEEDS))
    ]
    print(f'The error of "qmc" covers the truth in {np.mean(covered):.1%} of {len(covered)} runs.')
    print(f"The references' own standard errors reach {max(case['rel_se'] for case in MULTINORMAL):.0e}.")


if __name__ == "__main__":
    warnings.simplefilter("error")
    # "hr" warns where it is far out, and the table is there to say how far.
    warnings.filterwarnings("ignore", ".*expectation propagation does not confirm it", rk.AccuracyWarning)
    main()
