"""ln Z itself, from integrals of its derivatives over many chains; and what follows from it.

`pressure` puts a result together from the `paths` in m and β, the `phases` with their `gases` along μ, and
the `baryon_mass`. These ask the `scans` for their `nodes`, and so also tell a job which chains are still to
be run. `state` turns the results at several temperatures into an equation of state.
"""

from typing import TYPE_CHECKING

from hpcdual.lazy import lazy_exports

if TYPE_CHECKING:
    from hpcdual.thermodynamics.pressure import read_pressures
    from hpcdual.thermodynamics.state import equation_of_state

__all__ = ["equation_of_state", "read_pressures"]

__getattr__ = lazy_exports(__name__, {"pressure": ["read_pressures"], "state": ["equation_of_state"]})
