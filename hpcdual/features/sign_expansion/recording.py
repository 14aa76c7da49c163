"""Where the clusters are worth recording, and how often. Both follow from the setup alone."""

from hpcdual.declarations.feature import Overhead, Setup


def sign_matters(setup: Setup) -> bool:
    dense = setup.has_baryons and (setup.couplings.mu_q != 0 or setup["multicanonical"])
    return setup.theory.lattice.volume > 256 and (
        dense or (setup.has_excitations and setup.theory.order >= 3)
    )


def recording_period(setup: Setup) -> int:
    """Every how many rows the clusters are recorded."""
    return 1


def recording_overhead(setup: Setup) -> Overhead:
    return Overhead(site_bytes=30, row_bytes=700, extra_sweeps=0.25)
