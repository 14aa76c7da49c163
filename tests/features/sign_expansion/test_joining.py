"""Clusters that cross ranks: every grid records the very series of one rank."""

import pytest

from tests.features.sign_expansion.points import recording_chain
from tests.launch import run_python
from tests.sampling.oracle import make_couplings, make_theory

EVERY_GRID = """
    import math
    import random

    import numpy as np

    from hpcdual.features.sign_expansion.columns import Census
    from hpcdual.lattice.decomposition import Block, fitting_grids
    from hpcdual.parallel import world
    from tests.features.sign_expansion.points import GROUPS, random_point, recording_chain
    from tests.sampling.oracle import make_couplings, make_theory

    comm, choose = world(), random.Random(1).choice
    # Three ranks make an uneven tree, and long extents leave some of them out of a window's reach.
    cases = [
        (make_theory("SU3", (4, 36, 6), order=3), make_couplings(5.0, 0.1, 0.4), {}),
        (make_theory("SU2", (8, 16), order=3), make_couplings(2.0, 0.1, 0.1), {}),
        (make_theory("U2", (4, 4, 4, 8), order=3), make_couplings(2.0, 0.1), {}),
        (make_theory("U3", (8, 8, 8), order=3), make_couplings(5.0, 0.1), {}),
    ]
    for theory, couplings, keys in cases + [random_point(choose, group) for group in GROUPS]:
        keys["thermalization"] = 4
        alone = recording_chain(theory, couplings, **keys)
        series = alone.advance(24)
        grids = [grid for grid in fitting_grids(theory.lattice) if 1 < math.prod(grid) <= comm.size]
        for size in sorted({math.prod(grid) for grid in grids}):
            grid = choose([grid for grid in grids if math.prod(grid) == size])
            group = comm.Split(comm.rank < size)
            if comm.rank < size:
                block = Block(theory.lattice, grid, comm.rank)
                chain = recording_chain(theory, couplings, alone.engine.tensors, block, group, **keys)
                chain.warm_up()
                rows = chain.advance(24)
                np.testing.assert_equal(rows, series)
                np.testing.assert_equal((-1) ** rows["cluster_census"][:, Census.NEGATIVE], rows["sign"])
                chain.close()
            if comm.rank == 0 and (series["sign"] < 0).any():
                print(theory.group, f"{len(grid)}d", size, "time" if grid[0] > 1 else "space")
"""


@pytest.mark.validate
def test_two_three_and_four_ranks_record_what_one_does():
    # Else all ranks would compile at once.
    recording_chain(make_theory("U1", (2, 2)), make_couplings(1.0, 0.1)).warm_up()
    with_negative_rows = set(run_python(EVERY_GRID, ranks=4).stdout.split())
    assert with_negative_rows >= {"U2", "U3", "SU2", "SU3", "2d", "3d", "4d", "2", "3", "4", "time"}
