"""The model of a dry run against what a chain really does. Operations are counted, not timed."""

from dataclasses import replace

import pytest

from hpcdual.hmc import cost
from hpcdual.theory import Couplings
from tests.hmc.cases import make_chain


@pytest.mark.parametrize(("shape", "mass"), [((4, 4), 0.1), ((8, 8), 0.5), ((4, 4, 4), 0.2)])
def test_the_model_counts_forces_iterations_and_bytes(monkeypatch, shape, mass):
    couplings = Couplings(1, 1, mass)
    chain = make_chain("SU3", shape, couplings, thermalization=60)
    rows, links = chain.advance(80), chain.snapshot().fields["links"]

    def modelled(operation):
        for name in ("_ITERATION_SECONDS", "_FORCE_SECONDS", "_CALL_SECONDS"):
            monkeypatch.setattr(cost, name, (name == operation) / links.size)
        # The series count the solves of trajectories, and not those of measurements.
        return cost.estimate_cost(chain.theory, couplings, replace(chain.settings, measure_every=10**9))

    forces, counted_forces = modelled("_FORCE_SECONDS").seconds_per_sweep, 2 * rows["steps"].mean() + 2
    model = modelled("_ITERATION_SECONDS")
    per_solve, counted_per_solve = (
        model.seconds_per_sweep / forces,
        rows["iterations"].mean() / counted_forces,
    )
    assert 1 / 2 < forces / counted_forces < 2
    assert 1 / 2 < per_solve / counted_per_solve < 2
    assert model.field_bytes * chain.theory.lattice.volume == links.nbytes
