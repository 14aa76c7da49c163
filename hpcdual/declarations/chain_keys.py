"""The keys that every Markov chain has, whatever its method."""

from hpcdual.declarations.key import Key, Scope

MAX_SWEEPS = 10**12

SEED = Key("seed", 1, Scope.CHAIN, "of the random numbers")
# No flag sets it: a job numbers its replicas.
REPLICA = Key("replica", 0, Scope.CHAIN, "which of the independent chains of a seed")
THERMALIZATION = Key(
    "thermalization", 500, Scope.CHAIN, "sweeps before the first measurement", limits=(0, MAX_SWEEPS)
)
MEASURE_EVERY = Key("measure_every", 1, Scope.CHAIN, "sweeps between measurements", limits=(1, MAX_SWEEPS))
