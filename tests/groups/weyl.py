"""Weyl's character and integration formulae, as references that share nothing with the package."""

import numpy as np


def character(r, z):
    """χ_r at the eigenvalues z [..., N]."""
    return alternant(r, z) / alternant([0] * len(r), z)


def alternant(r, z):
    return np.linalg.det(z[..., None] ** (np.array(r) + np.arange(len(r))[::-1]))


def random_eigenvalues(group):
    angles = np.random.default_rng(1).uniform(-np.pi, np.pi, group.colors)
    return np.exp(1j * (angles - group.special * angles.mean()))


def torus(group, points):
    """A regular grid of eigenvalues, on which the mean of a trigonometric polynomial is its integral."""
    free = group.colors - group.special
    angles = np.indices([points] * free).reshape(free, -1).T * 2 * np.pi / points
    return np.exp(1j * (np.column_stack([angles, -angles.sum(axis=1)]) if group.special else angles))
