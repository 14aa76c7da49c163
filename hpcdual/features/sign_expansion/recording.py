"""Where the clusters are worth recording, and how often.

Both follow from the setup alone, so they are the same on any grid and in every job of a run. They rest on a
rough and rather high guess of the negative clusters a site. No result depends on that guess.
"""

import math

from hpcdual.declarations.feature import Overhead, Setup

# With fewer negative clusters than this, plain reweighting costs little more than the expansion.
_FEWEST_CLUSTERS = 0.3
# Negative clusters a site: at most; in dense matter; and from the baryons of odd N at μ = 0.
_MOST, _DENSE, _THERMAL = 1e-2, 5e-3, 1e-4
# Below order 3, the plaquettes make this much fewer of them.
_LOW_ORDER = 0.02
# Sweeps between recordings, times the density; and the most such sweeps.
_PERIOD_TIMES_DENSITY, _LONGEST_PERIOD = 2.1e-3, 12
# Each sector of the baryon number needs a mean of its own, and its error is exponentiated.
_MULTICANONICAL_PERIOD = 2
_SITE_BYTES, _ROW_BYTES, _SWEEPS = 30, 640, 0.2


def _is_dense(setup: Setup) -> bool:
    return setup.has_baryons and (setup.couplings.mu_q != 0 or setup["multicanonical"])


def _density_from_plaquettes(setup: Setup) -> float:
    """The smallest negative cluster of the vacuum has three plaquettes, each of weight u = β/(2N²)."""
    if not (setup.theory.quarks and setup.has_excitations):
        return 0.0
    group, couplings = setup.theory.group, setup.couplings
    u = max(couplings.beta_t, couplings.beta_s) / (2 * group.colors**2)
    # Where baryons abound, one plaquette can be negative. Those of SU(2) are as light as its pions.
    crowded = _is_dense(setup) or (group.special and group.colors == 2)
    return u**3 * (1 if setup.theory.order >= 3 or crowded else _LOW_ORDER)


def sign_matters(setup: Setup) -> bool:
    """False wherever all weights are positive, and without quarks, where negative ones are too rare."""
    density = _density_from_plaquettes(setup)
    if setup.has_baryons and (setup.theory.group.colors % 2 or setup.has_excitations):
        light = _is_dense(setup) or setup.theory.group.colors == 2
        density += _DENSE if light else _THERMAL
    return min(density, _MOST) * setup.theory.lattice.volume >= _FEWEST_CLUSTERS


def recording_period(setup: Setup) -> int:
    """Every how many rows the clusters are recorded.

    At small β they are few, or they follow the baryons, which move slowly. Either way, the noise of their
    terms is a small part of an error.
    """
    sweeps = _MULTICANONICAL_PERIOD if setup["multicanonical"] else _LONGEST_PERIOD
    if density := _density_from_plaquettes(setup):
        sweeps = max(1, int(min(sweeps, _PERIOD_TIMES_DENSITY / density)))
    return math.ceil(sweeps / setup["measure_every"])


def recording_overhead(setup: Setup) -> Overhead:
    """Rows that are not recorded compress to nearly nothing."""
    rows = recording_period(setup)
    return Overhead(_SITE_BYTES, _ROW_BYTES / rows, extra_sweeps=_SWEEPS / (rows * setup["measure_every"]))
