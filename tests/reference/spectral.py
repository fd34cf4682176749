"""Expected values of tests/spectral, without reliakern: python tests/reference/spectral.py

They are the series and the models of Deodatis (1997), summed term by term. Term k has the phase 2 pi (k**2 mod 97)/97.
"""

import numpy as np
from numpy import pi


def phases(count, first=0):
    return 2 * pi * (np.arange(first, first + count) ** 2 % 97) / 97


def show(label, *values):
    print(f"{label}:", *(f"{value:.11g}" for value in np.hstack([np.ravel(each) for each in values])))


def process():
    w = np.arange(128) * pi / 32
    variances = 2 * (w * w * np.exp(-w) / 4) * pi / 32
    show("process, points 0 and 5", [np.sqrt(2 * variances) @ np.cos(w * t + phases(128)) for t in (0, 1.25)])
    show("  covariance, 0 and 4", [variances @ np.cos(w * lag) for lag in (0, 1)])


def field(label, spectrum, cutoffs, lags):
    """16 terms along each axis, and a grid with the step pi/10."""
    sign, n1, n2 = (each.ravel() for each in np.meshgrid([1, -1], range(16), range(16), indexing="ij"))
    k = np.array([n1 * cutoffs[0], sign * n2 * cutoffs[1]]) / 16
    variances = 2 * spectrum(*k) * np.prod(cutoffs) / 256 * (n1 * n2 > 0)
    values = [np.sqrt(2 * variances) @ np.cos(pi / 10 * np.dot(p, k) + phases(512)) for p in ((0, 0), (3, 5))]
    show(f"{label}, points (0, 0) and (3, 5)", values)
    show(f"  covariance, {lags}", [variances @ np.cos(pi / 10 * np.dot(lag, k)) for lag in lags])


class Vector:
    """Term (c, l) takes column c of the Cholesky factor at its own frequency."""

    def __init__(self, spectrum, m, cutoff, terms, ergodic, modulation=lambda w, t: 1):
        column, number = np.divmod(np.arange(m * terms), terms)
        self.w = (number + ((column + 1) / m if ergodic else 1)) * cutoff / terms
        factors = [np.linalg.cholesky(spectrum(w))[:, c] for w, c in zip(self.w, column, strict=True)]
        self.amplitudes = 2 * np.sqrt(cutoff / terms) * np.transpose(factors).conj()
        self.modulation = modulation

    def terms(self, t):
        return self.modulation(self.w, t) * self.amplitudes * np.exp(1j * self.w * t)

    def value(self, t):
        return (self.terms(t) @ np.exp(1j * phases(len(self.w), 1))).real

    def covariance(self, t1, t2):
        return (self.terms(t1).conj() @ self.terms(t2).T).real / 2


def wind_models():
    z = np.array([35, 40, 140])
    friction = 45 * 0.4 / np.log(35 / 0.001266)
    speeds = friction / 0.4 * np.log(z / 0.001266)
    show("friction velocity, and speeds", friction, speeds)
    show("Kaimal's coefficients", 50 / pi * friction**2 * z / speeds, 50 * z / (2 * pi * speeds))
    show("Davenport's", (10 * abs(z - z[:, None]) / (pi * (speeds + speeds[:, None])))[np.triu_indices(3, 1)])


def printed_wind(w):
    roots = np.sqrt(np.array([38.3, 43.3, 135]) / (1 + np.array([6.19, 6.98, 21.8]) * w) ** (5 / 3))
    return np.outer(roots, roots) * np.exp(-w * np.array([[0, 0.1757, 3.478], [0.1757, 0, 3.292], [3.478, 3.292, 0]]))


def delay(w):
    cross = 0.8 * np.exp(-1j * w * pi / 4)
    return np.exp(-w * w / 4) * np.array([[1, cross], [cross.conjugate(), 1]])


SUPPORTS = np.array([0, 50, 100])
GROUND, DAMPING = pi * np.array([8, 5, 2.4]), np.array([0.6, 0.6, 0.85])
INTENSITY = 1e4 * 2 * DAMPING / (pi * GROUND * (1 + 4 * DAMPING**2))


def coherence(w, distance):
    y = 2 * distance * (1 - 0.626 + 0.022 * 0.626) / 19700 * np.sqrt(1 + (w / 12.692) ** 3.47)
    return 0.626 * np.exp(-y / 0.022) + (1 - 0.626) * np.exp(-y)


def earthquake(w):
    r, q = w / GROUND, 10 * w / GROUND
    gain = (1 + 2j * DAMPING * r) / (1 - r * r + 2j * DAMPING * r) * q * q / (1 - q * q + 2j * DAMPING * q)
    roots = np.sqrt(INTENSITY) * abs(gain)
    offsets = SUPPORTS - SUPPORTS[:, None]
    return np.outer(roots, roots) * coherence(w, abs(offsets)) * np.exp(-1j * w * offsets / 1000)


def envelope(w, t):
    elapsed = (t - SUPPORTS / 1000)[:, None]
    return 0.906 * elapsed * np.exp(-elapsed / 3)


if __name__ == "__main__":
    process()
    for b in np.array([(1, 1), (4, 4), (1, 4)]):

        def gaussian(k1, k2, b=b):
            return b[0] * b[1] / (4 * pi) * np.exp(-((b[0] * k1 / 2) ** 2) - (b[1] * k2 / 2) ** 2)

        field(f"field {b}", gaussian, 5 / b, [(0, 0), (2, 2)])
    skew_lags = [(0, 0), (2, 2), (2, -2)]
    field("skew field", lambda a, b: np.exp(-(a * a - a * b + b * b) / 3) / (2 * pi * 3**0.5), (5, 5), skew_lags)

    wind_models()
    series, step = Vector(printed_wind, 3, 4, 128, True), pi / 16
    show("wind, point 100", series.value(100 * step))
    show("  covariance, 0 and 10", series.covariance(0, 0)[np.triu_indices(3)], series.covariance(0, 10 * step)[0, 1])
    series = Vector(delay, 2, 8, 32, True)
    show("delay, point 3", series.value(3 * step))
    show("  covariance, 4 and -4", [series.covariance(0, lag * step)[0, 1] for lag in (4, -4)])

    show("ground models", np.diag(earthquake(10)).real, coherence(10, 50), coherence(30, 100), INTENSITY[0])
    for label, modulation in ("envelope", envelope), ("modulation", lambda w, t: t * np.exp(-t * (0.3 + 0.01 * w))):
        series = Vector(earthquake, 3, 128, 128, False, modulation)
        show(f"{label}, t = 3", series.value(3))
        show("  covariance", np.diag(series.covariance(3, 3)), [series.covariance(3, t)[0, 1] for t in (3.05, 2.95)])
