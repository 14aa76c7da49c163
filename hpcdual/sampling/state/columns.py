"""Columns of the integer sums that a rank keeps for each measurement. `series` turns them into series."""

MAX_PHASES = 16

LEDGER = 0
MONOMERS = 1
TEMPORAL_HOPS = 2
FLUX = 3  # by direction
INSERTION = 7  # temporal, spatial
MONOMERS_MET = 9
CROWD_DRIFT = 10
STACK_DRIFT = 11
TURN_DRIFT = 12
PHASE_MONOMERS = 13  # by meson phase
PHASE_DRIFT = PHASE_MONOMERS + MAX_PHASES  # by meson phase
# By state, four in a row: temporal and spatial plaquettes, then those of them that are isolated.
STATES = PHASE_DRIFT + MAX_PHASES
ISOLATED, PER_STATE = 2, 4

# Rows and columns of a chain's count of attempts.
ISOLATED_MOVE, GENERAL, LINE = range(3)
TRIED, ACCEPTED = range(2)
