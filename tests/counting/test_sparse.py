import numpy as np

from hpcdual.counting.sparse import SparseTensor, contract, distinct_rows


def test_contraction_equals_einsum():
    random = np.random.default_rng(1)
    a, b = (random.normal(size=shape) * (random.random(shape) < 0.3) for shape in [(3, 4, 5), (5, 2, 3)])
    left, right = (
        SparseTensor(names, np.argwhere(t), t[t != 0]) for names, t in [((0, 1, 2), a), ((2, 3, 0), b)]
    )
    found, dense = contract(left, right, 2**20), np.zeros((4, 2))
    dense[tuple(found.indices.T)] = found.values
    assert found.names == (1, 3)
    assert np.allclose(dense, np.einsum("ijk,kli->jl", a, b), rtol=0, atol=1e-11)


def test_rows_stay_distinct_where_one_integer_cannot_hold_them():
    table = np.array([[0, 2**31 - 1, 2**31 - 1, 3], [1, 2**31 - 1, 2**31 - 1, 3]] * 2, np.int32)
    places, kinds = distinct_rows(table)
    assert kinds.tolist() == [0, 1, 0, 1]
    assert (table[places[kinds]] == table).all()
