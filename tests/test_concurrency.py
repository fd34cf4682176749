"""Threads and processes must give what one thread gives, so here the library is its own reference."""

import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import reliakern as rk
from reliakern import spectral
from tests.problems import lifeline
from tests.support import python, random_correlations


def jobs():
    """They share their models, and build the tables and tapes of those on first use."""
    system, process = lifeline()[0], spectral.Process(lambda w: np.exp(-w * w), cutoff=4, terms=64)
    tabulated = rk.Variable("x", stats.logistic()) + rk.Gamma("y", mean=1, cv=0.5) >= 9
    bundle = rk.Daniels(300, rk.Normal(mean=1, std=0.2))
    return [
        lambda: rk.form(system).beta,
        lambda: rk.sorm(tabulated).beta,
        lambda: rk.probability(tabulated, rtol=0.05).pf,
        lambda: rk.mvn_cdf(-1, random_correlations(12, 0)).log_p,
        lambda: bundle.logcdf(180),
        lambda: process.sample(20, rng=1).tolist(),
    ]


def test_many_threads_get_the_results_of_one():
    expected = [job() for job in jobs()]
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda job: job(), [job for job in jobs() for _ in range(4)]))
    assert found == [value for value in expected for _ in range(4)]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork")
def test_a_forked_child_gets_its_parents_results():
    code = (
        "import os, numpy as np, reliakern as rk\nfrom tests.test_concurrency import jobs\n"
        "listed = [*jobs(), lambda: rk.mvn_cdf(np.zeros((8, 4)), np.eye(4), workers=2).p.tolist()]\n"
        "before = [job() for job in listed]\n"
        "if not (child := os.fork()):\n    os._exit(7 * (before == [job() for job in listed]))\n"
        "print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))"
    )
    assert python(code, timeout=120).stdout == "7\n"


def test_evaluations_that_were_running_beside_a_failure_are_kept():
    order, finished, together, failed = [], [], threading.Barrier(4), threading.Event()
    inputs = rk.Normal(mean=0, std=1), rk.Normal(mean=0, std=1)
    rk.monte_carlo(rk.function(lambda *x: order.append(x) or 0.0, *inputs) >= -1, samples=4)

    def model(*x):
        if not failed.is_set():
            together.wait(60)
            if x == order[0]:
                failed.set()
                raise OSError("no licence")
            failed.wait(60)
            time.sleep(0.1)  # so that they end after the failure has been seen
        finished.append(x)
        return sum(x)

    event = rk.function(model, *inputs) >= -9
    with ThreadPoolExecutor(4) as pool, pytest.raises(rk.ModelError, match="The 3 finished evaluations are kept"):
        rk.monte_carlo(event, samples=4, executor=pool)
    rk.monte_carlo(event, samples=4)
    assert len(finished) == len(set(finished)) == 4
