"""A script's variables are the same in its workers, however they start, and nothing else is."""

import multiprocessing
import os
import subprocess
import sys

import pytest

from reliakern.model.graph import Label
from tests.support import ROOT

STUDY = """
import importlib, multiprocessing, os, pickle, subprocess, sys
import reliakern as rk
import parts

load, size = rk.Normal(mean=0, std=1), rk.Parameter("size", 1.0)
first = size * load >= 2
moody = rk.Normal(mean=os.getpid(), std=1)

def joined(second, values):
    return rk.form(first & second, parameters=values)

def fresh():
    return rk.Normal(mean=0, std=1), importlib.reload(parts).strength

def imported(event):
    return rk.form(event & (parts.strength <= -1)).beta

def refused(event):
    try:
        rk.form(event & (moody >= os.getpid()))
    except ValueError as error:
        return "defined in one way" in str(error)

if __name__ == "__main__" and sys.argv[1] == "dump":
    sys.stdout.buffer.write(pickle.dumps((load, parts.strength)))
elif __name__ == "__main__":
    context, made = multiprocessing.get_context(sys.argv[1]), [load, parts.strength]
    with context.Pool(1) as pool:
        result = pool.apply(joined, (first & (load >= 2.5), {size: 0.5}))
        print(f"{result.beta:.4f} {result.alpha[load]:.4f} {pool.apply(imported, (parts.strength <= -3,)):.4f}")
        print(sys.argv[1] == "fork" or pool.apply(refused, (moody >= os.getpid(),)))
    with context.Pool(1, maxtasksperchild=1) as pool:
        made += [*pool.apply(fresh), *pool.apply(fresh), *fresh()]
    if sys.argv[1] == "fork":
        made += pickle.loads(subprocess.check_output([sys.executable, __file__, "dump"]))
    print(len(set(made)) == len(made))
"""


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_workers_know_the_scripts_variables_and_make_their_own(method, tmp_path):
    """Of events on one standard normal, the intersection is the rarest: 2/0.5 = 4, and 3."""
    (tmp_path / "parts.py").write_text("import reliakern as rk\nstrength = rk.Normal(mean=0, std=1)\n")
    (tmp_path / "study.py").write_text(STUDY)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "study.py", method], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
    )
    assert done.stdout.split() == ["4.0000", "-1.0000", "3.0000", "True", "True"], done.stderr


def test_labels_sort_in_order_of_creation():
    early, late = Label((0, -1, "z"), "a", (0, 1, 0)), Label((0, -1, "a"), "b", (0, 2, 0))
    assert sorted([late, early]) == [early, late]
