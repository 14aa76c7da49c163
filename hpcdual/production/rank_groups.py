"""How many ranks share each chain's lattice, when a job has several chains to run."""

import math
from collections.abc import Collection

from hpcdual.errors import InputError

# Halos make a split lattice a little dearer than separate chains. This only settles near ties.
_COST_OF_DOUBLING = 1.1
_LISTED_COUNTS = 24


def fitting_sizes(ranks: int, sizes: Collection[int], chains: int) -> list[int]:
    """Those that divide `ranks` into equal groups, of which there are no more than `chains`."""
    return [size for size in sizes if ranks % size == 0 and ranks // size <= chains]


def choose_group_size(ranks: int, sizes: Collection[int], chains: int, left: int, subject: str) -> int:
    """The one of `sizes` that divides `ranks` into equal groups and ends the `left` chains soonest.

    There may be no more groups than `chains`. That counts the finished ones too, so that a job which
    could begin can also resume. `subject` names the lattices in a refusal.
    """
    fitting = fitting_sizes(ranks, sizes, chains)
    if not fitting:
        counts = sorted({size * groups for size in sizes for groups in range(1, min(chains, ranks + 1) + 1)})
        nearest = sorted(sorted(counts, key=lambda count: abs(count - ranks))[:_LISTED_COUNTS])
        which = "rank counts that do" if nearest == counts else "the nearest rank counts that do"
        verb = "rank does" if ranks == 1 else "ranks do"
        raise InputError(f"{ranks} {verb} not fit {subject}; {which}: {', '.join(map(str, nearest))}")

    def duration(size: int) -> float:
        rounds = math.ceil(max(left, 1) / (ranks // size))
        return rounds / size * _COST_OF_DOUBLING ** math.log2(size)

    return min(fitting, key=duration)
