"""`hpcdual pressure` in this process, and its results against an enumeration."""

import json

from hpcdual.theory import Couplings, Theory
from tests.launch import call_hpcdual
from tests.sampling.oracle import SIGMAS


def pressure(output, flags):
    """The JSON objects of the targets."""
    found = json.loads(call_hpcdual("pressure", *flags.split(), "-o", output, "--json").stdout)
    return found.get("points", [found])


def pull(point, name, exact, largest_error):
    """It must be within 4σ and the remainder."""
    found = point["observables"][name]
    miss, error = found["value"] - exact, found["error"]
    print(f"{name} {found['value']:.6f} ± {error:.1e}, exact {exact:.6f}: {miss / error:+.1f}σ")
    assert found["error"] < largest_error and abs(miss) < SIGMAS * found["error"] + found["remainder"]
    return miss / found["error"]


def check_log_z(point, enumeration, largest_error):
    theory, couplings = (kind.from_parameters(point["parameters"]) for kind in (Theory, Couplings))
    assert theory == enumeration.theory
    return pull(point, "log_z_density", enumeration.log_z(couplings) / theory.lattice.volume, largest_error)
