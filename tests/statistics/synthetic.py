"""Series of known mean and autocorrelation, and runs made of them."""

import numpy as np
from scipy.signal import lfilter

from hpcdual.chain import RunData
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.theory import Couplings, Theory


def mode(rng, rows, tau):
    """A stationary Gaussian AR(1) series of variance 1 and integrated autocorrelation time `tau`."""
    decay = (2 * tau - 1) / (2 * tau + 1)
    kicks = np.sqrt(1 - decay**2) * rng.normal(size=rows)
    kicks[0] = rng.normal()
    return lfilter([1], [1, -decay], kicks)


def telegraph(rng, rows, share, lifetime):
    """A stationary series of 0 and 1 that is 1 for a `share` of the time, `lifetime` rows at a stretch."""
    stretches = 2 * int(2 * rows * share / lifetime + 20)
    states = (np.arange(stretches) + (rng.random() < share)) % 2
    lengths = rng.geometric(np.where(states, 1 / lifetime, share / (1 - share) / lifetime))
    return np.repeat(states, lengths)[:rows]


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


SLOPES = np.array([[0.0, 1.0, 2.0], [0.0, 0.5, 1.0]])
OFFSETS = np.array([0.05, 0.1])


def dual_run(rng, rows, *, group="SU3", shape=(4, 6, 6), order=2, series=None, **parameters):
    """Independent rows that pass every check, except for the `series` given."""
    theory = Theory(Group.parse(group), Lattice(shape), order=order)
    rows_of = {
        "sign": 1 - 2 * (rng.random(rows) < 0.1),
        "monomers": 2 * rng.poisson(20, rows),
        "quark_number": 3 * rng.integers(-1, 3, rows) * theory.group.special,
        "temporal_hops": rng.poisson(30, rows),
        "plaquette_states": rng.poisson(3, (rows, 2, 3)),
        "controls": np.zeros((rows, 2), int),
    } | (series or {})
    parameters = (
        theory.to_parameters()
        | Couplings(1.0, 2.0, 0.25, 0.1).to_parameters()
        | {"method": "dual", "seed": 1, "replica": 0, "thermalization": 0, "measure_every": 1}
        | parameters
    )
    constants = {"plaquette_slopes": SLOPES, "plaquette_offsets": OFFSETS, "insertion_scale": np.array(8.0)}
    return RunData(parameters, rows_of, constants, rows * parameters["measure_every"], 1.0)
