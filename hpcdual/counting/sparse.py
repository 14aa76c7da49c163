"""Sparse tensors with named indices, contracted pairwise as sparse matrix products."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hpcdual.errors import InputError


class SparseTensor(NamedTuple):
    names: tuple[int, ...]
    indices: NDArray[np.int32]  # [entry, name]
    values: NDArray[np.float64]  # [entry]


def distinct_rows(table: NDArray[np.integer]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each distinct row of non-negative integers is found, and for each row which of those it is."""
    keys, bound = np.zeros(len(table), np.int64), 1
    for column in table.T:
        size = int(column.max(initial=0)) + 1
        if bound * size >= 2**63:
            keys, bound = np.unique(keys, return_inverse=True)[1], len(keys)
        keys, bound = keys * size + column, bound * size
    distinct, kinds = np.unique(keys, return_inverse=True)
    places = np.empty(len(distinct), np.intp)
    places[kinds] = np.arange(len(kinds))
    return places, kinds


def _columns(tensor: SparseTensor, names: list[int]) -> NDArray[np.int32]:
    return tensor.indices[:, [tensor.names.index(name) for name in names]]


def contract(left: SparseTensor, right: SparseTensor, max_bytes: float) -> SparseTensor:
    """Sum over the indices that both tensors have. A result that may outgrow `max_bytes` is refused."""
    shared = [name for name in left.names if name in right.names]
    places, kinds = distinct_rows(np.concatenate([_columns(left, shared), _columns(right, shared)]))
    inner = np.split(kinds, [len(left.values)])
    meetings = np.prod([np.bincount(side, minlength=len(places)) for side in inner], axis=0)

    names, outer, matrices = [], [], []
    for tensor, side in zip((left, right), inner, strict=True):
        own = [name for name in tensor.names if name not in shared]
        met = meetings[side] > 0
        table = _columns(tensor, own)[met]
        firsts, rows = distinct_rows(table)
        names += own
        outer.append(table[firsts])
        matrices.append(csr_array((tensor.values[met], (rows, side[met])), shape=(len(firsts), len(places))))

    # An entry is held three times over while its tensor is sorted for the next step.
    needed = min(int(meetings.sum()), len(outer[0]) * len(outer[1])) * 3 * (4 * len(names) + 16)
    if needed > max_bytes:
        raise InputError(
            f"a contraction may need {needed / 2**30:.3g} GB, over the limit of {max_bytes / 2**30:.3g} GB: "
            "take a smaller lattice or order, or raise --max-memory"
        )
    result = (matrices[0] @ matrices[1].T).tocoo()
    return SparseTensor(tuple(names), np.hstack([outer[0][result.row], outer[1][result.col]]), result.data)
