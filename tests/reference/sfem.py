"""Expected values of tests/sfem, without reliakern: python tests/reference/sfem.py

The Galerkin systems are assembled whole, by Gauss-Hermite quadrature of unscaled polynomials, and solved directly.
"""

import itertools

import numpy as np
from scipy import optimize, special


def show(label, *values):
    print(f"{label}:", *(f"{value:.10g}" for value in np.hstack(values)))


def exponential_mode(n):
    """The eigenvalue and the eigenfunction n = 0, 1, ... of exp(-|x - y|) on [0, 1], from the two usual equations."""

    def equation(w):
        return w * np.cos(w / 2) + np.sin(w / 2) if n % 2 else np.cos(w / 2) - w * np.sin(w / 2)

    w = optimize.brentq(equation, n * np.pi, (n + 1) * np.pi, xtol=1e-15)
    wave, sign = (np.sin, -1) if n % 2 else (np.cos, 1)
    return 2 / (w * w + 1), lambda x: wave(w * (x - 0.5)) / np.sqrt(0.5 + sign * np.sin(w) / (2 * w))


def scaled_mode(n, x):
    value, function = exponential_mode(n)
    return np.sqrt(value) * function(x)


def galerkin(matrices, load, order, dof):
    """The mean, the standard deviation and the coefficients of one degree of freedom, for K_0 + sum K_i u_i."""
    d = len(matrices) - 1
    nodes, weights = special.roots_hermitenorm(order + 2)
    u = np.array(list(itertools.product(nodes, repeat=d)))
    w = np.prod(list(itertools.product(weights / weights.sum(), repeat=d)), axis=1)
    indices = [index for index in itertools.product(range(order + 1), repeat=d) if sum(index) <= order]
    psi = np.array([special.eval_hermitenorm(index, u).prod(axis=1) for index in indices])
    system = sum(np.kron((psi * w * factor) @ psi.T, k) for factor, k in zip([1, *u.T], matrices, strict=True))
    coefficients = np.linalg.solve(system, np.kron(psi @ w, load)).reshape(len(indices), -1)[:, dof]
    return coefficients[0], np.sqrt(w @ (coefficients[1:] @ psi[1:]) ** 2), coefficients


def bar(terms, order):
    middles, strains = np.arange(0.05, 1, 0.1), np.diff(np.eye(11), axis=0)[:, 1:]
    stiffnesses = [np.ones(10), *(0.2 * scaled_mode(n, middles) for n in range(terms))]
    return galerkin([strains.T @ np.diag(10 * each) @ strains for each in stiffnesses], np.eye(10)[-1], order, -1)


def plate(order):
    """A unit square of 4 by 4 bilinear elements in plane stress, fixed at x = 0 and pulled at x = 1."""
    elasticity = np.array([[1, 0.3, 0], [0.3, 1, 0], [0, 0, 0.35]]) / 0.91
    corners, element = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]), np.zeros((8, 8))
    for s, t in corners / np.sqrt(3):
        by_x, by_y = corners[:, 0] * (1 + t * corners[:, 1]) / 4, corners[:, 1] * (1 + s * corners[:, 0]) / 4
        strains = np.array(
            [np.kron(by_x, [1, 0]), np.kron(by_y, [0, 1]), np.kron(by_y, [1, 0]) + np.kron(by_x, [0, 1])]
        )
        element += strains.T @ elasticity @ strains
    matrices = np.zeros((4, 50, 50))
    for i, j in np.ndindex(4, 4):
        dofs = (2 * (5 * i + j + np.array([0, 5, 6, 1]))[:, None] + [0, 1]).ravel()
        modes = [scaled_mode(m, (i + 0.5) / 4) * scaled_mode(n, (j + 0.5) / 4) for m, n in ((0, 0), (0, 1), (1, 0))]
        for matrix, modulus in zip(matrices, [1, *(0.2 * np.array(modes))], strict=True):
            matrix[np.ix_(dofs, dofs)] += modulus * element
    load = np.r_[np.zeros(30), np.kron([1, 2, 2, 2, 1], [1, 0]) / 8]
    return galerkin(matrices[:, 10:, 10:], load, order, -2)


if __name__ == "__main__":
    line = np.array([exponential_mode(n)[0] for n in range(4)])
    show("eigenvalues on a line, and their sum", line, line.sum())
    show("eigenfunctions at 0", [abs(exponential_mode(n)[1](0)) for n in range(2)])
    show("eigenvalues on a square", np.sort(np.outer(line, line), axis=None)[::-1][:5])
    x, w = special.roots_sh_legendre(80)
    smooth = np.exp(-(((x - x[:, None]) / 0.5) ** 2)) * np.sqrt(np.outer(w, w))
    show("eigenvalues of the smooth covariance", np.linalg.eigvalsh(smooth)[::-1][:3])
    for order in 1, 2, 3:
        *moments, coefficients = galerkin([[[1.0]], [[0.2]]], [1.0], order, 0)
        show(f"spring, order {order}", moments)
    show("  P(u > 1.5)", special.ndtr(optimize.brentq(np.polynomial.HermiteE(coefficients) - 1.5, -4, 0)))
    for terms, order in (2, 1), (2, 2), (2, 3), (4, 3):
        show(f"bar, {terms} terms, order {order}", bar(terms, order)[:2])
    show("plate, orders 0 and 3", plate(0)[0], plate(3)[:2])
