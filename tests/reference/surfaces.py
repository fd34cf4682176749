"""Expected values of tests/analysis/test_surfaces.py, by NumPy and SciPy alone.

Run `python -m tests.reference.surfaces`.
"""

import numpy as np
from scipy import optimize, special, stats

from tests.reference.fatigue import design_point, gradient, lognormal


def fragility():
    """ln(capacity) is a quadratic in two standard normals, plus an error of 0.15. FORM's beta, and pf by a grid."""

    def capacity(a, b):
        return -0.5 + 0.2 * a - 0.1 * b - 0.01 * a * a + 0.005 * b * b + 0.02 * a * b

    x = np.linspace(-10, 10, 401)
    mass = stats.norm.pdf(x) * 0.05
    for level in np.log([0.25, 0.8]):
        u = design_point(lambda u, level=level: capacity(*u[:2]) + 0.15 * u[2] - level, 3)
        yield (
            np.copysign(np.linalg.norm(u), -0.5 - level),
            mass @ special.ndtr((level - capacity(x[:, None], x)) / 0.15) @ mass,
        )


def srq():
    """The bar of Guedes Soares (1997), on implicit formulations: four iterates, and FORM on the bar itself."""
    means, stds = np.array([29.0, 170]), np.array([3.0, 25])

    def margin(x):
        return np.pi * x[0] ** 2 * x[1] / 4 - 50_000

    def terms(u):
        return np.array([u[0] ** 0, u[0], u[1], u[0] ** 2, u[1] ** 2, u[0] * u[1]])

    mesh = np.array([[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]])
    corner, steps, betas = means, -0.1 * means, []
    for _ in range(4):
        points = corner + mesh * steps
        coefficients = np.linalg.solve(terms(((points - means) / stds).T).T, margin(points.T))
        u = design_point(lambda u, c=coefficients: c @ terms(u), 2)
        betas.append(np.linalg.norm(u))
        corner = (corner + means + stds * u) / 2
        steps = (means + stds * u - corner) / 2
    return betas, np.linalg.norm(design_point(lambda u: margin(means + stds * u), 2))


def advanced_mean_value():
    """The life A/S**3: by the method, and exactly, since it is lognormal."""

    def ratios(u):
        return lognormal(u, 1, np.array([0.3, 0.1]))

    for level in -3, -2, 2:
        u = np.zeros(2)
        for _ in range(100):
            direction = gradient(lambda v: ratios(v) @ [1, -3], u)
            u = level * direction / np.linalg.norm(direction)
        variances = np.log1p([0.09, 0.01])
        yield (
            1e6 * ratios(u)[0] / ratios(u)[1] ** 3,
            1e6 * np.exp(variances @ [-0.5, 1.5] + level * np.sqrt(variances @ [1, 9])),
        )


def box_bound():
    """The least tr(M^-1 R)/9, by a general optimiser over the entries of M."""

    def matrix(r):
        return np.array([[1, r[0], r[1]], [r[0], 1, r[2]], [r[1], r[2], 1]])

    def bound(r):
        return np.trace(np.linalg.solve(matrix(r), matrix([0.8, 0.2, 0.4]))) / 9

    return optimize.minimize(bound, np.zeros(3), bounds=[(-0.6, 0.6)] * 3).fun


if __name__ == "__main__":
    np.set_printoptions(legacy="1.25")
    print("fragility", *fragility())
    print("srq", srq())
    print("advanced_mean_value", *advanced_mean_value())
    print("box_bound", box_bound())
