"""Finite sets whose average equals the Haar integral for polynomials of low degree."""

from itertools import combinations, product

import numpy as np


def su2_design(degree):
    """The binary tetrahedral group (exact to degree 5) or the binary octahedral group (to degree 7)."""
    assert degree <= 7
    unit = np.eye(4)
    points = [*unit, *-unit, *np.array(list(product([0.5, -0.5], repeat=4)))]
    if degree > 5:
        signs = list(product([1, -1], repeat=2))
        points += [(s * u + t * v) / np.sqrt(2) for u, v in combinations(unit, 2) for s, t in signs]
    return np.array([[[a + 1j * b, c + 1j * d], [-c + 1j * d, a - 1j * b]] for a, b, c, d in points])


def u1_design(degree):
    return np.exp(2j * np.pi * np.arange(degree + 1) / (degree + 1)).reshape(-1, 1, 1)
