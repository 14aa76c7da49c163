"""With the loop and with cubes, one seed still gives one chain on any grid of ranks."""

import pytest

from tests.launch import run_python
from tests.sampling.oracle import make_chain, make_couplings, make_theory

EVERY_GRID = """
    import numpy as np

    from hpcdual.lattice.decomposition import Block
    from hpcdual.parallel import world
    from hpcdual.sampling import ChainSettings, DualChain
    from tests.sampling.oracle import make_couplings, make_theory

    comm = world()
    settings = ChainSettings(seed=3, thermalization=4, polyakov=True, surfaces="on")
    cases = [
        (make_theory("U1", (8, 8), order=3), (1.5, 0.5, 0.1, 2.0), 40, [(2, 1), (4, 1), (2, 2)]),
        (make_theory("SU3", (4, 4, 4), order=3), (5.0, 0.5, 0.3), 40, [(1, 2, 1), (1, 2, 2), (2, 2, 1)]),
        (make_theory("SU3", (4,) * 4, order=3, quarks=False), (5.0, 0.0), 8, [(1, 1, 1, 2), (2, 2, 1, 1)]),
    ]
    for theory, point, sweeps, grids in cases:
        couplings = make_couplings(*point)
        alone = DualChain(theory, couplings, settings)
        series, last = alone.advance(sweeps), alone.snapshot()
        assert last.fields["plaquettes"].any()
        assert not theory.quarks or series["polyakov_loops"][:, :, 1].any(), "no excursion"
        for grid in [grid for grid in grids if np.prod(grid) == comm.size]:
            block = Block(theory.lattice, grid, comm.rank)
            chain = DualChain(theory, couplings, settings, alone.engine.tensors, block, comm)
            chain.warm_up()
            np.testing.assert_equal(chain.advance(sweeps), series)
            own = {name: field[block.slices] for name, field in last.fields.items()}
            np.testing.assert_equal(chain.snapshot().fields, own)
            chain.close()
            if comm.rank == 0:
                print(grid)
"""


@pytest.mark.validate
@pytest.mark.parametrize(("ranks", "grids"), [(2, 3), (4, 5)])
def test_loops_and_cubes_are_equal_on_grids_that_split_time_and_space(ranks, grids):
    # Else all ranks would compile at once.
    make_chain(make_theory("U1", (2, 2, 2), order=3), make_couplings(1.0, 0.5), polyakov=True).warm_up()
    assert len(run_python(EVERY_GRID, ranks=ranks).stdout.splitlines()) == grids
