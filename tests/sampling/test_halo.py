"""One seed gives one chain, on any grid of ranks."""

import pytest

from tests.launch import run_python

EVERY_GRID = """
    import math

    import numpy as np

    from hpcdual.chain import Snapshot
    from hpcdual.lattice.decomposition import Block, fitting_grids
    from hpcdual.parallel import world
    from hpcdual.sampling import ChainSettings, DualChain
    from tests.sampling.oracle import make_couplings, make_theory

    comm = world()
    settings = ChainSettings(seed=7, thermalization=4, measure_every=2)
    cases = [
        (make_theory("SU3", (4, 4, 4, 4), order=3), make_couplings(3.0, 0.3, 0.5, 2.0, 2.5), 16),
        (make_theory("SU2", (8, 4, 4), "taylor"), make_couplings(1.0, 0.1, 0.3), 18),
        (make_theory("SU2", (8, 8)), make_couplings(1.0, 0.1, 0.2), 60),
        (make_theory("SU3", (4, 4, 4), order=1), make_couplings(2.0, 0.1, 0.35, 1.5), 150),
        (make_theory("U2", (4, 12)), make_couplings(1.0, 0.1), 8),
    ]
    for theory, couplings, sweeps in cases:
        alone = DualChain(theory, couplings, settings)
        first, halfway = alone.advance(sweeps), alone.snapshot()
        second, last = alone.advance(sweeps), alone.snapshot()
        assert second["plaquette_states"][:, :, 1:].any()
        assert not theory.group.special or alone.engine.machine.attempts[:, 1].all()
        for grid in fitting_grids(theory.lattice):
            if (size := math.prod(grid)) not in (2, 4):
                continue
            group = comm.Split(comm.rank // size)
            block = Block(theory.lattice, grid, group.rank)
            # One pair of ranks starts afresh, and the other from the checkpoint of one process.
            chain = DualChain(theory, couplings, settings, alone.engine.tensors, block, group)
            chain.warm_up()
            if comm.rank < size:
                np.testing.assert_equal(chain.advance(sweeps), first)
            else:
                own = {name: field[block.slices] for name, field in halfway.fields.items()}
                chain.restore(Snapshot(halfway.sweep, own, halfway.shared))
            np.testing.assert_equal(chain.advance(sweeps), second)
            own = {name: field[block.slices] for name, field in last.fields.items()}
            np.testing.assert_equal(chain.snapshot().fields, own)
            chain.close()
            if comm.rank == 0:
                print(theory.lattice, grid)
"""


@pytest.mark.validate
def test_series_and_configuration_are_equal_on_every_grid_of_two_and_four_ranks():
    warm = """
        from hpcdual.sampling import ChainSettings, DualChain
        from tests.sampling.oracle import make_couplings, make_theory

        DualChain(make_theory("U1", (2, 2)), make_couplings(1.0, 0.1), ChainSettings()).warm_up()
    """
    run_python(warm)  # or four ranks compile at once
    checked = run_python(EVERY_GRID, ranks=4).stdout.splitlines()
    assert len(checked) == 10 + 7 + 5 + 6 + 3
