"""Character coefficients from Bessel functions, with no code of the package."""

import itertools
import math

import numpy as np
from scipy.special import iv


def coefficient(name, weight, beta):
    """c_r / d_r, for the irrep of U(N) or SU(N) with this highest weight."""
    colors = len(weight)
    indices = np.array(weight) - np.arange(colors) + np.arange(colors)[:, None]
    shifts = range(-30, 31) if name.startswith("SU") else [0]
    pairs = itertools.combinations(range(colors), 2)
    dimension = math.prod((weight[i] - weight[j] + j - i) / (j - i) for i, j in pairs)
    return sum(np.linalg.det(iv(indices + shift, beta / colors)) for shift in shifts) / dimension


def slope(function, beta, step=1e-4):
    return (function(beta + step) - function(beta - step)) / (2 * step)


def face_weight(name, beta):
    """u, which is also the plaquette of the infinite plane."""
    zeros = (0,) * (int(name[-1]) - 1)
    return coefficient(name, (1, *zeros), beta) / coefficient(name, (0, *zeros), beta)


def torus_plaquette(name, plaquettes, beta):
    """From Z = Σ_r (c_r / d_r)^plaquettes."""
    colors, special = int(name[-1]), name.startswith("SU")
    rows = itertools.combinations_with_replacement(range(8, -1 if special else -9, -1), colors)
    weights = [weight for weight in rows if not special or weight[-1] == 0]

    def log_z(beta):
        return math.log(sum(coefficient(name, weight, beta) ** plaquettes for weight in weights))

    return slope(log_z, beta) / plaquettes
