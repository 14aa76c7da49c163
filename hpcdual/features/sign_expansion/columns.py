"""The layout of the series that record the negative clusters. The stage writes them, the analysis reads them.

cluster_census  int32    [row, entry]
cluster_sizes   int32    [row, b]: the clusters of 2^b to 2^(b+1) − 1 pieces; the last bin has all above
pillar_totals   float32  [row, quantity]: Σ_c O_c
window_sums     float32  [row, window, k − 1, quantity]: Σ_c O_c binom(N_R(c), k), for k = 1 … TERMS

A *pillar* c is 2^(d−1) sites of space, at all times. N_R(c) counts the negative clusters whose centre lies
within the distance R of the pillar's centre, in space and by the shortest way round the lattice. A row that
was not recorded is zero throughout. The constant `window_radii` holds the values of R.
"""

from enum import IntEnum


class Census(IntEnum):
    PERIOD = 0  # every how many rows one is recorded; 0 in a row that is not
    NEGATIVE = 1  # N: the configuration's sign is (−1)^N
    CLUSTERS = 2
    PIECES = 3  # in all clusters
    LARGEST = 4  # the pieces of the largest cluster
    SPANNING = 5  # clusters that have a piece in every slice of some direction of space
    LARGEST_NEGATIVE = 6  # 1 if a cluster of the largest size is negative


class Quantity(IntEnum):
    """What a pillar holds. The drifts are control variates: their mean is zero at any fugacity."""

    SITES = 0
    NEGATIVE = 1  # the centres of negative clusters
    MONOMERS = 2  # averaged over the meson moves of the sweep, which leave the clusters alone
    TEMPORAL_PLAQUETTES = 3  # Σ plaquette_slopes[0, state] over the excited ones
    SPATIAL_PLAQUETTES = 4
    QUARK_FLUX = 5  # d − d̄ on the temporal links; the total is N_t times the quark number
    TEMPORAL_HOPS = 6
    PAIR_DRIFT = 7
    CROWD_DRIFT = 8


RADII = (2.5, 3.5, 5.0, 7.0)
TERMS = 4
SIZE_BINS = 12
