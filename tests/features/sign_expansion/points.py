"""Chains that record their clusters in every row, and random points for them."""

from unittest.mock import patch

from hypothesis import strategies as st

from hpcdual.sampling import ChainSettings, DualChain
from tests.sampling.oracle import make_couplings, make_theory

GROUPS = ("U1", "U2", "U3", "SU2", "SU3", "SU4")
_EXTENTS = {2: (2, 4, 8, 16), 3: (2, 4, 8), 4: (2, 4)}


def recording_chain(theory, couplings, tensors=None, block=None, comm=None, **keys):
    settings = ChainSettings(**{"sign_expansion": "on", "thermalization": 20} | keys)
    with patch("hpcdual.features.sign_expansion.recording_period", return_value=1):
        return DualChain(theory, couplings, settings, tensors, block, comm)


def random_point(choose, group):
    """A theory, its couplings and some keys. `choose` picks one of a sequence."""
    dimension = choose((4, 3, 2))
    shape = tuple(choose(_EXTENTS[dimension]) for _ in range(dimension))
    boundary = tuple(choose(("antiperiodic", "periodic")) for _ in range(dimension))
    theory = make_theory(group, shape, choose(("character", "taylor")), 3, boundary)
    beta = choose((0.6, 0.3)) * theory.group.colors**2
    couplings = make_couplings(beta, choose((0.1, 0.5)), choose((0.0, 0.3, 0.6)), choose((1.0, 0.7, 1.5)))
    start = choose(("empty", "saturated")) if theory.group.special else "empty"
    return theory, couplings, {"seed": choose(range(100)), "start": start, "surfaces": "off"}


@st.composite
def points(draw, group):
    return random_point(lambda choices: draw(st.sampled_from(choices)), group)
