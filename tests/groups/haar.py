"""The Haar projector from the Lie algebra alone: it projects on what all generators annihilate."""

from functools import reduce

import numpy as np
from scipy import sparse
from scipy.linalg import null_space


def haar_invariants(group, n_u, n_dagger):
    """Orthonormal columns that span the invariants of V^n_u ⊗ V*^n_dagger."""
    colors, factors = group.colors, n_u + n_dagger

    def generator(i, j):
        unit = sparse.csr_array(([1.0], ([i], [j])), shape=(colors, colors))
        total = sparse.csr_array((colors**factors, colors**factors))
        for k in range(factors):
            own = unit if k < n_u else -unit.T
            total += reduce(
                sparse.kron, [sparse.eye(colors**k), own, sparse.eye(colors ** (factors - k - 1))]
            )
        return total

    weights = np.array([generator(i, i).diagonal() for i in range(colors)])
    neutral = np.flatnonzero((weights == (weights[0] if group.special else 0)).all(axis=0))
    # A vector of weight zero that the raising operators annihilate is invariant.
    raised = [generator(i, i + 1)[:, neutral] for i in range(colors - 1)]
    squares = sum(((part.T @ part).toarray() for part in raised), np.zeros((len(neutral),) * 2))
    kernel = null_space(squares, 1e-9) if len(neutral) else squares
    invariants = np.zeros((colors**factors, kernel.shape[1]))
    invariants[neutral] = kernel
    return invariants
