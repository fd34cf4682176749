"""Unless a test says otherwise, tests/reference/spectral.py makes its figures, from the defining formulas."""

import numpy as np
import pytest

from reliakern import spectral
from tests.spectral import cases
from tests.support import fixed_phases, near, within


def wind(w):
    w = np.abs(w)[:, None]
    roots = np.sqrt(np.array([38.3, 43.3, 135]) / (1 + np.array([6.19, 6.98, 21.8]) * w) ** (5 / 3))
    decay = np.array([[0, 0.1757, 3.478], [0.1757, 0, 3.292], [3.478, 3.292, 0]])
    return roots[:, :, None] * roots[:, None, :] * np.exp(-w[:, None] * decay)


def bell(w):
    return np.exp(-w * w / 4)


def delayed(coherence):
    passage = spectral.wave_passage([0, np.pi / 4], velocity=1)
    return spectral.CrossSpectrum([bell, bell], passage, lambda w: np.array([[1, coherence], [coherence, 1]]))


def test_fixed_phases_of_the_wind():
    simulator = spectral.VectorProcess(wind, cutoff=4, terms=128, points=3072)
    assert simulator.sample(phases=fixed_phases(384, 1))[0, :, 100] == near(
        [-0.2956292747, -0.7865719266, 2.3403581874], 1e-9
    )
    expected = [16.807582526, 15.562271608, 9.562501522, 17.056204493, 10.056192461, 18.518173460]
    assert simulator.covariance(0)[np.triu_indices(3)] == near(expected, 1e-9)
    assert (simulator.covariance(10 * simulator.step)[0, 1], simulator.period) == near(
        (10.326938039, 192 * np.pi), 1e-9
    )


def test_fixed_phases_of_a_delay():
    simulator = spectral.VectorProcess(delayed(0.8), cutoff=8, terms=32, points=256)
    assert simulator.sample(phases=fixed_phases(64, 1))[0, :, 3] == near([1.2972146902, 2.0737816890], 1e-9)
    assert simulator.covariance(np.array([4, -4]) * simulator.step)[:, 0, 1] == near([2.8359261196, 0.2405006034], 1e-9)


@pytest.mark.parametrize("coherence", [0, 0.8, 1])
def test_every_sample_has_the_ensembles_covariance(coherence):
    simulator = spectral.VectorProcess(delayed(coherence), cutoff=8, terms=64, points=257)
    (path,) = simulator.sample(rng=3)
    for steps in 0, 3, -7:
        average = path @ np.roll(path, -steps, axis=1).T / 257
        np.testing.assert_allclose(average, simulator.covariance(steps * simulator.step), atol=1e-12)
    assert path.mean(axis=1) == within([0, 0], 1e-13)


@pytest.mark.parametrize("ergodic", [True, False])
@pytest.mark.parametrize("half_step", [True, False])
def test_full_coherence_is_a_pure_delay(ergodic, half_step):
    simulator = spectral.VectorProcess(delayed(1), cutoff=8, terms=64, ergodic=ergodic, half_step=half_step)
    samples, t = simulator.sample(30, rng=0), simulator.times
    np.testing.assert_allclose(simulator.at(t, 30, rng=0), samples, atol=1e-11)
    np.testing.assert_allclose(simulator.at(t + np.pi / 4, 30, rng=0)[:, 1], samples[:, 0], atol=1e-5)
    assert np.array_equal(simulator.sample(3, rng=0, first=26), samples[26:29])


def test_many_components_reach_their_target():
    """The bell has the area 2 sqrt(pi). The sampled covariances are allowed four standard errors."""
    x = np.linspace(0, 3, 40)
    spectrum = spectral.CrossSpectrum([bell] * 40, lambda w: np.exp(-(np.subtract.outer(x, x) ** 2)))
    simulator = spectral.VectorProcess(spectrum, cutoff=12, terms=48, ergodic=False, half_step=True)
    target = 2 * np.sqrt(np.pi) * np.exp(-(np.subtract.outer(x, x) ** 2))
    np.testing.assert_allclose(simulator.covariance(0), target, atol=1e-5)
    np.testing.assert_allclose(np.cov(simulator.sample(20_000, rng=0)[:, :, 0].T), target, atol=0.15)


def test_fixed_phases_of_the_earthquake():
    motion = spectral.EvolutionaryProcess(cases.earthquake(), envelope=cases.envelopes(), cutoff=128, terms=128)
    assert motion.at(3, phases=fixed_phases(384, 1))[0] == near([-88.980895119, 30.646464146, 19.793126332], 1e-9)
    assert np.diag(motion.covariance(3, 3)) == near([8935.174685, 9271.320486, 9024.223059], 1e-9)
    assert motion.covariance(3, [3.05, 2.95])[:, 0, 1] == near([7059.658767, -282.1229125], 1e-9)
    np.testing.assert_allclose(motion.sample(2, rng=0), motion.at(motion.times, 2, rng=0), atol=1e-9)


def test_fixed_phases_of_an_evolutionary_spectrum():
    def modulation(w, t):
        return t * np.exp(-t * (0.3 + 0.01 * w))

    motion = spectral.EvolutionaryProcess(cases.earthquake(), modulation=modulation, cutoff=128, terms=128)
    assert motion.at(3, phases=fixed_phases(384, 1))[0, 0] == near(-75.472027898, 1e-9)
    assert (motion.covariance(3, 3)[0, 0], motion.covariance(3, 3.05)[0, 1]) == near((3510.938986, 3742.026587), 1e-9)
    assert motion.sample(3000, rng=0)[:, :, 100].var(axis=0) == near(motion.variance[:, 100], 0.1)


@pytest.mark.parametrize(
    ("spectrum", "options", "message"),
    [
        (delayed(1.1), {}, "indefinite"),
        (lambda w: bell(w)[:, None, None] * np.array([[1, 0.5], [0.1, 1]]), {}, "Hermitian"),
        (lambda w: np.ones((len(w), 2, 3)), {}, "square"),
        (delayed(0.8), {"points": 128}, "alias"),
    ],
)
def test_bad_input(spectrum, options, message):
    with pytest.raises(ValueError, match=message):
        spectral.VectorProcess(spectrum, cutoff=8, terms=32, **options)


@pytest.mark.parametrize("ergodic", [True, False])
@pytest.mark.parametrize("spare", [1, 2, 4, 5000])
def test_a_grid_of_any_length_agrees_with_the_direct_sums(ergodic, spare):
    x = np.arange(9)
    spectrum = spectral.CrossSpectrum([bell] * 9, lambda w: 0.7 ** np.abs(np.subtract.outer(x, x)))
    points = 2 * 40 * (9 if ergodic else 1) + spare
    simulator = spectral.VectorProcess(spectrum, cutoff=4, terms=40, points=points, ergodic=ergodic)
    np.testing.assert_allclose(simulator.sample(2, rng=0), simulator.at(simulator.times, 2, rng=0), atol=1e-11)
