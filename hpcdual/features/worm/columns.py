"""Columns of the series `worm`, each a mean over the worms of a sweep.

The first three belong to the closed configurations from which the worms start: 1, M and M(M − 1). The others
are sums of 1 and M over the head's visits. All carry their own sign relative to that of the row.
"""

STARTS, START_MONOMERS, START_PAIRS, VISITS, VISIT_MONOMERS, WORM_COLUMNS = range(6)


def correlator_starts(shape: tuple[int, ...]) -> list[int]:
    """Where each direction begins in a row of `meson_correlator`, and the row's length.

    A direction of extent L has the separations 0 to L/2.
    """
    return [sum(extent // 2 + 1 for extent in shape[:direction]) for direction in range(len(shape) + 1)]
