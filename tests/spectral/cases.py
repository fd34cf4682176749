"""The wind and the earthquake of Deodatis (1997), with the inputs that he leaves open chosen here."""

import numpy as np

from reliakern import spectral

SUPPORTS = [0.0, 50.0, 100.0]


def wind():
    heights = [35.0, 40.0, 140.0]
    profile = spectral.log_wind_profile(heights, friction_velocity=1, roughness=0.001266)
    friction = 45 / profile[0]
    spectra = [
        spectral.kaimal(height=z, speed=friction * u, friction_velocity=friction)
        for z, u in zip(heights, profile, strict=True)
    ]
    return spectral.CrossSpectrum(spectra, spectral.davenport(heights, friction * profile))


def earthquake():
    soils = [(8 * np.pi, 0.6), (5 * np.pi, 0.6), (2.4 * np.pi, 0.85)]
    spectra = [
        spectral.clough_penzien(frequency=w, damping=zeta, filter_frequency=w / 10, filter_damping=zeta, std=100)
        for w, zeta in soils
    ]
    passage = spectral.wave_passage(SUPPORTS, velocity=1000)
    return spectral.CrossSpectrum(spectra, spectral.harichandran_vanmarcke(SUPPORTS), passage)


def envelopes():
    return [spectral.bogdanoff(rise=0.906, decay=1 / 3, delay=x / 1000) for x in SUPPORTS]
