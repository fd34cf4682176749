"""The panel with a centre crack of Madsen (1997). Lengths are in mm and stresses in MPa."""

import numpy as np

import reliakern as rk
from reliakern import fatigue


def panel():
    height = rk.Lognormal("Y1", mean=1, std=0.2)
    power = rk.Lognormal("Y2", mean=2, std=0.1)
    initial = rk.Exponential("a0", mean=1)
    critical = rk.Normal("ac", mean=50, std=10)
    log_coefficient, exponent = rk.correlate(
        [rk.Normal("ln C", mean=-33, std=0.47), rk.Normal("m", mean=3.5, std=0.3)], -0.9
    )
    return fatigue.Crack(
        initial,
        critical=critical,
        coefficient=np.e**log_coefficient,
        exponent=exponent,
        geometry=lambda a: np.exp(height * (a / 50) ** power),
    )
