"""Columns of the series `worm`, each a mean over the worms of a sweep.

The first three belong to the closed configurations from which the worms start: 1, M and M(M − 1). The others
are sums of 1 and M over the head's visits. All carry their own sign relative to that of the row.
"""

STARTS, START_MONOMERS, START_PAIRS, VISITS, VISIT_MONOMERS, WORM_COLUMNS = range(6)
