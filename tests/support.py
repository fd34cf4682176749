"""Tables, independent integrals and probes that several test files share."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import special

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
MULTINORMAL = json.loads((DATA / "multinormal.json").read_text())


def near(expected, rel=1e-6):
    """Relative alone: pytest's own default would pass any value below 1e-12."""
    return pytest.approx(expected, rel=rel, abs=0)


def within(expected, distance):
    return pytest.approx(expected, rel=0, abs=distance)


def table(name):
    return np.genfromtxt(DATA / name, delimiter=",", names=True, dtype=None, encoding="utf-8")


def normal_mean(f):
    """E f(U) for a standard normal U and a smooth f, by the trapezoidal rule."""
    u = np.linspace(-14, 14, 11201)
    return np.trapezoid(f(u) * np.exp(-u * u / 2), u) / np.sqrt(2 * np.pi)


def one_factor_box(lower, upper, loadings):
    spreads = np.sqrt(1 - np.square(loadings))

    def conditional(u):
        low, high = ((np.asarray(limit) - np.outer(u, loadings)) / spreads for limit in (lower, upper))
        return np.where(low > 0, special.ndtr(-low) - special.ndtr(-high), special.ndtr(high) - special.ndtr(low))

    return normal_mean(lambda u: conditional(u).prod(axis=1))


def one_factor_matrix(loadings):
    matrix = np.outer(loadings, loadings)
    np.fill_diagonal(matrix, 1)
    return matrix


def random_correlations(n, seed, spare=3):
    root = np.random.default_rng(seed).normal(0.4, 1, (n, n + spare))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT, check=False, **options
    )


def is_interruptible(setup, statement):
    """Whether Ctrl-C ends a statement that would run for minutes."""
    code = (
        "import signal, numpy as np, reliakern as rk\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"{setup}\ntry:\n    print(flush=True)\n    {statement}\nexcept KeyboardInterrupt:\n    raise SystemExit(7)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, cwd=ROOT) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            return child.wait(20) == 7
        finally:
            child.kill()


def array_variants(array):
    """One array of small whole numbers, in the ways that people hold them."""
    import pandas as pd

    frozen = array.copy()
    frozen.flags.writeable = False
    strided = np.repeat(array, 2, axis=-1)[..., ::2]
    frame = pd.Series(array) if array.ndim == 1 else pd.DataFrame(array)
    return [
        array.tolist(),
        *map(array.astype, (int, np.float32, ">f8")),
        np.asfortranarray(array),
        strided,
        frozen,
        frame,
    ]


def fixed_phases(count, first=0):
    return 2 * np.pi * (np.arange(first, first + count) ** 2 % 97) / 97


def agrees(estimate, pf, rtol):
    """Whether a sampled result met the tolerance, and holds the exact value within its own error."""
    return estimate.error <= rtol and estimate.pf == near(pf, estimate.error + 1e-6)
