import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdual.errors import InputError
from hpcdual.lattice.decomposition import Block, choose_grid, fitting_grids
from hpcdual.lattice.geometry import Lattice


@given(st.lists(st.sampled_from([2, 4, 6, 8]), min_size=2, max_size=4), st.data())
def test_blocks_are_even_and_cover_the_lattice_once(shape, data):
    lattice = Lattice(tuple(shape))
    grid = data.draw(st.sampled_from(fitting_grids(lattice)))
    owners = np.full(lattice.shape, -1)
    blocks = [Block(lattice, grid, rank) for rank in range(math.prod(grid))]
    for block in blocks:
        assert (owners[block.slices] == -1).all()
        assert not any(extent % 2 for extent in block.shape)
        owners[block.slices] = block.rank
    assert (owners >= 0).all()
    for block in blocks:
        for direction in range(lattice.dimension):
            assert np.roll(owners, 1, direction)[block.origin] == block.neighbour(direction, -1)


@pytest.mark.parametrize(
    ("shape", "ranks", "grid"),
    [((8, 16, 16, 16), 2, (1, 2, 1, 1)), ((32, 4, 4, 4), 8, (1, 2, 2, 2)), ((4, 4, 4, 4), 16, (2, 2, 2, 2))],
)
def test_space_is_split_before_time(shape, ranks, grid):
    assert choose_grid(Lattice(shape), ranks) == grid


def test_a_rank_count_that_does_not_fit_lists_those_that_do():
    with pytest.raises(InputError, match=r"5 ranks .* 1, 2, 3, 6$"):
        choose_grid(Lattice((4, 6)), 5)


@pytest.mark.parametrize(
    ("grid", "cause"), [((1, 4), "even parts"), ((2,), "2 entries"), ((2, 2), "4 ranks")]
)
def test_a_bad_grid_is_refused(grid, cause):
    with pytest.raises(InputError, match=cause):
        choose_grid(Lattice((4, 4)), 2, grid)


@pytest.mark.parametrize(
    ("shape", "boundary", "cause"),
    [
        ((4, 3), (), "extent 3"),
        ((4,), (), "2, 3 or 4"),
        ((4, 0), (), "extent 0"),
        ((4, 4), ("open",) * 2, "open"),
    ],
)
def test_a_bad_lattice_is_refused(shape, boundary, cause):
    with pytest.raises(InputError, match=cause):
        Lattice(shape, boundary)
