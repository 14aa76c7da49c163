"""Small real outputs, made once."""

import pytest

from tests.launch import call_hpcdual

MU_SCAN = "--group SU3 --lattice 2x2,2x4 --beta 1 --mass 0.2 --mu-q 0.3,0.5,0.7 --sweeps 20000 --replicas 2"


@pytest.fixture(scope="session")
def mu_scan(tmp_path_factory):
    """SU(3) through its baryon onset, on two lattices, with two replicas."""
    folder = tmp_path_factory.mktemp("analysis") / "mu"
    call_hpcdual("run", *MU_SCAN.split(), "--output", folder)
    return folder


@pytest.fixture(scope="session")
def orders(tmp_path_factory):
    """U(2) against β: the folders order-1, order-2 and hmc, and an enumeration order-N.h5 of each order."""
    folder = tmp_path_factory.mktemp("orders")
    theory, couplings = ["--group", "U2", "--lattice", "2x2"], ["--beta", "1:3:2", "--mass", 0.5]
    for order in (1, 2):
        chosen, name = [*theory, "--order", order, "--expansion", "taylor"], folder / f"order-{order}"
        call_hpcdual("run", *chosen, *couplings, "--sweeps", 10000, "--output", name)
        call_hpcdual("enumerate", *chosen, "--truncation", "site", "--output", f"{name}.h5")
    call_hpcdual("hmc", *theory, *couplings, "--sweeps", 1000, "--output", folder / "hmc")
    return folder
