"""The keys that both methods have."""

import math

from hpcdual.declarations.key import Key, Scope

MAX_SWEEPS = 10**12

SEED = Key("seed", 1, Scope.CHAIN, "of the random numbers")
# No flag sets it: a job numbers its replicas.
REPLICA = Key("replica", 0, Scope.CHAIN, "which of the independent chains of a seed")
THERMALIZATION = Key(
    "thermalization", 500, Scope.CHAIN, "sweeps before the first measurement", limits=(0, MAX_SWEEPS)
)
MEASURE_EVERY = Key("measure_every", 1, Scope.CHAIN, "sweeps between measurements", limits=(1, MAX_SWEEPS))
# Hybrid Monte Carlo samples there, and dual runs are evaluated there.
IMAGINARY_MU = Key(
    "imaginary_mu_q",
    0.0,
    Scope.ENSEMBLE,
    "sample at mu_q = i X, where the determinant is positive",
    limits=(-math.tau, math.tau),
)
