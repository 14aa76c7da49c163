import math

import numpy as np
import pytest

from hpcdual.groups.gauge_group import Group
from hpcdual.groups.slots import slot_irreps
from hpcdual.tensors import plaquette_states, state_weights
from tests.groups.weyl import character, random_eigenvalues
from tests.launch import run_python

GROUPS = [Group.parse(name) for name in ["U1", "U3", "SU2", "SU3", "SU4"]]
pytestmark = pytest.mark.parametrize("expansion", ["taylor", "character"])


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_states_sum_to_the_boltzmann_factor_and_its_derivative(group, expansion):
    z = random_eigenvalues(group)
    plaquette = z.sum().real / group.colors
    states = plaquette_states(group, expansion, 7)
    traces = np.array([math.prod(character(r, z) for r in slot_irreps(group, s.slots)) for s in states])
    for beta in 0.0, 0.1:
        w = state_weights(group, expansion, 7, beta)
        factor, boltzmann = math.exp(w.log_normalization), math.exp(beta * plaquette)
        assert factor * w.weights @ traces == pytest.approx(boltzmann, rel=1e-11)
        derivative = factor * (w.derivatives + w.offset * w.weights) @ traces
        assert derivative == pytest.approx(plaquette * boltzmann, abs=1e-10)
        assert w.slopes * w.weights == pytest.approx(w.derivatives * (beta > 0), rel=1e-14, abs=0)


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_lower_orders_are_prefixes_and_flux_is_the_charge_under_the_centre(group, expansion):
    states = plaquette_states(group, expansion, 5)
    assert (states[0].slots, states[0].order, states[0].flux) == ((), 0, 0)
    assert len({state.label for state in states}) == len(states)
    for order in range(5):
        lower = plaquette_states(group, expansion, order)
        assert lower == states[: len(lower)] == tuple(state for state in states if state.order <= order)
    for state in states:
        excess = sum(map(sum, slot_irreps(group, state.slots))) - state.flux
        assert (excess % group.colors if group.special else excess) == 0


def test_weights_need_no_numba_hdf5_or_mpi(expansion):
    code = """
        import sys
        from hpcdual.groups.gauge_group import Group
        from hpcdual.tensors import state_weights
        state_weights(Group(3, True), sys.argv[1], 2, 1.0)
        print(*{"numba", "h5py", "mpi4py.MPI"} & set(sys.modules))
    """
    assert run_python(code, expansion).stdout.strip() == ""
