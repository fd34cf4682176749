"""How often `probability` is outside its stated error, on generated problems with exact answers.

tests/calibration has the families and their disguises. Each case is judged as one of

    right    no warning, and within the stated error
    silent   no warning, and outside it; gross if beyond twice the error
    warned   an AccuracyWarning
    refused  an exception
    stopped  still running at the cap on its processor time
"""

import argparse
import json
import signal
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import reliakern as rk
from tests.calibration.cases import FAMILIES, build, miss
from tests.calibration.disguises import DISGUISES

SLOW_SECONDS = 3


class Stopped(BaseException):
    pass


def stop(*_):
    raise Stopped


def judged(options, number):
    families = [family for family in FAMILIES if not options.families or family.__name__ in options.families]
    disguises = [each for each in DISGUISES if each.__name__ in options.disguises] if options.disguises else DISGUISES
    case = build(options.seed, number, families, disguises)
    row = {"number": number, "family": case.family, "disguise": case.disguise, "case": case.text, "pf": case.pf}
    row["readings"] = any("== 0" in str(each) for each in case.given or ())
    signal.signal(signal.SIGPROF, stop)
    start = time.process_time()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            signal.setitimer(signal.ITIMER_PROF, options.cap, 0.5)
            try:
                result = rk.probability(case.event, given=case.given, rtol=options.rtol)
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
        distance = miss(result, case.pf)
        warned = any(issubclass(each.category, rk.AccuracyWarning) for each in caught)
        row["outcome"] = "warned" if warned else "right" if distance <= 1 else "silent"
        row |= {"ratio": result.pf / case.pf, "error": result.error, "miss": distance, "calls": result.calls}
    except Stopped:
        row["outcome"] = "stopped"
    except Exception as error:
        row |= {"outcome": "refused", "message": f"{type(error).__name__}: {error}"[:150]}
    row["seconds"] = time.process_time() - start
    return {key: float(f"{value:.4g}") if isinstance(value, float) else value for key, value in row.items()}


def table_row(name, rows):
    outcomes = Counter(row["outcome"] for row in rows)
    gross = sum(row["outcome"] == "silent" and row["miss"] > 2 for row in rows)
    slow = sum(row["seconds"] > SLOW_SECONDS for row in rows)
    median = sorted(row["seconds"] for row in rows)[len(rows) // 2]
    counts = [len(rows), outcomes["silent"], gross, outcomes["warned"] + outcomes["refused"], slow, outcomes["stopped"]]
    return f"| {name} | {' | '.join(map(str, counts))} | {median:.2f} s |"


def report(rows):
    print(f"\n| Cases of | Count | Silent | Gross | Warned or refused | Over {SLOW_SECONDS} s | Stopped | Median |")
    print("|---" * 8 + "|")
    for key in "family", "disguise":
        for name in dict.fromkeys(row[key] for row in rows):
            print(table_row(name or "no disguise", [row for row in rows if row[key] == name]))
    if with_readings := [row for row in rows if row["readings"]]:
        print(table_row("all with readings", with_readings))
    print(table_row("all", rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1, help="develop on some seeds, and judge on others")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--rtol", type=float, default=0.05)
    parser.add_argument("--cap", type=float, default=60, help="processor seconds for a case")
    parser.add_argument("--families", nargs="*")
    parser.add_argument("--disguises", nargs="*", help="put every case that allows it in one of these")
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args()
    rows = []
    with ProcessPoolExecutor(options.processes) as pool:
        for row in pool.map(partial(judged, options), range(options.first, options.first + options.count)):
            rows.append(row)
            if row["outcome"] != "right" or row["seconds"] > SLOW_SECONDS:
                print(json.dumps(row), flush=True)
    report(rows)


if __name__ == "__main__":
    main()
