"""The sectors that only the worms reach, or reach often enough to show in a run."""

from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter

from hpcdual.chain import RunData
from hpcdual.statistics.results import Estimate
from hpcdual.statistics.rows import row_mean

DENSE = 0.5
FEWEST_MONOMERS = 0.1


def check_windings(runs: Sequence[RunData], estimates: Mapping[str, Estimate]) -> Iterator[str]:
    """Warn if a chain without the worm may have missed such a sector."""
    run = next((run for run in runs if "worm" not in run.series), None)
    if run is None or not run.parameters["quarks"]:
        return
    time_extent, *extents = run.parameters["lattice"]
    if "baryon_density" in estimates and abs(estimates["baryon_density"].value) > DENSE:
        # A hole hops once a time slice at most.
        if any(2 < extent <= time_extent for extent in extents):
            yield (
                "matter is dense, and a spatial extent is no longer than N_t: local moves miss the holes "
                "that wind round it, so their number may be off by several percent or more; take --worm on"
            )
    elif 0 < (monomers := row_mean(run.series, itemgetter("monomers"), "monomers")) < FEWEST_MONOMERS:
        yield (
            f"the lattice holds only {monomers:.2g} monomers on average, and without them local moves cannot "
            "change how the dimers wind: the run may have missed a sector; take --worm on"
        )
