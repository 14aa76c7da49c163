"""Strong and weak scaling, measured on subsets of the job's ranks.

The rank counts take turns in short rounds, so that a machine whose speed drifts affects them alike.
"""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from hpcdual.benchmark.efficiency import timed_advance
from hpcdual.lattice.decomposition import Block, choose_grid, fitting_grids
from hpcdual.lattice.geometry import Lattice
from hpcdual.parallel import Comm
from hpcdual.sampling import ChainSettings, DualChain
from hpcdual.theory import Couplings, Theory

_ROUNDS = 15


def enlarged(lattice: Lattice, ranks: int) -> Block:
    """A lattice with one copy of `lattice` on each of 2^k ranks, doubled in space direction by direction."""
    grid = [1] * lattice.dimension
    for doubling in range(ranks.bit_length() - 1):
        grid[1 + doubling % (lattice.dimension - 1)] *= 2
    shape = tuple(extent * parts for extent, parts in zip(lattice.shape, grid, strict=True))
    return Block(Lattice(shape, lattice.boundary), tuple(grid))


def scaling_cases(lattice: Lattice, most_ranks: int) -> list[tuple[str, Block]]:
    """Powers of two, and for strong scaling also `most_ranks` itself, as far as they fit."""
    powers = [1 << exponent for exponent in range(most_ranks.bit_length())]
    fitting = {math.prod(grid) for grid in fitting_grids(lattice)} & {*powers, most_ranks}
    strong = [("strong", Block(lattice, choose_grid(lattice, ranks))) for ranks in sorted(fitting)]
    return strong + [("weak", enlarged(lattice, ranks)) for ranks in powers[1:]]


def _wait_quietly(comm: Comm) -> None:
    """A barrier that leaves the cores to the ranks that work."""
    if comm.size > 1:
        request = comm.Ibarrier()
        while not request.Test():
            time.sleep(0.002)


def _thermalized(
    theory: Theory, couplings: Couplings, settings: ChainSettings, block: Block, comm: Comm | None
) -> DualChain:
    chain = DualChain(theory, couplings, settings, None, block, comm)
    chain.warm_up()
    chain.advance(settings.thermalization)
    return chain


def measure_scaling(
    theory: Theory, couplings: Couplings, settings: ChainSettings, seconds: float, comm: Comm
) -> list[dict[str, Any]]:
    """For each case, the median over the rounds of the time of a sweep and of the gain over one rank.

    The last case, `replicas`, has the whole lattice on each rank and no messages. It waits for the slowest
    core like any other, and so shows what the machine allows.
    """
    cases, chains, groups = scaling_cases(theory.lattice, comm.size), list[DualChain | None](), list[Comm]()
    for _, block in cases:
        works = comm.rank < math.prod(block.grid)
        groups.append(comm.Split(works))
        own = replace(theory, lattice=block.lattice), couplings, settings
        chains.append(_thermalized(*own, replace(block, rank=comm.rank), groups[-1]) if works else None)
        _wait_quietly(comm)
    whole = Block.whole(theory.lattice)
    cases.append(("replicas", whole))
    chains.append(chains[0] or _thermalized(theory, couplings, settings, whole, None))
    groups.append(comm)
    # Rank 0 is in every case, and alone in the first.
    probe = timed_advance(chains[0], 8, groups[0])[1] / 8 if chains[0] else None
    sweeps = max(8, round(seconds / _ROUNDS / len(cases) / comm.bcast(probe)))
    times = np.ones((_ROUNDS, len(cases)))
    for turn, case in np.ndindex(times.shape):
        if chain := chains[case]:
            times[turn, case] = timed_advance(chain, sweeps, groups[case])[1] / sweeps
        _wait_quietly(comm)
    times = comm.bcast(times)
    *split, replicas = (
        describe_case(kind, block, float(np.median(own)), float(np.median(times[:, 0] / own)), theory.lattice)
        for (kind, block), own in zip(cases, times.T, strict=True)
    )
    return [*split, replicas | {"ranks": comm.size, "speedup": replicas["speedup"] * comm.size}]


def describe_case(kind: str, block: Block, seconds: float, sooner: float, base: Lattice) -> dict[str, Any]:
    """`sooner` is the time of a sweep of the `base` lattice on one rank, over `seconds`."""
    ranks, speedup = math.prod(block.grid), sooner * block.lattice.volume / base.volume
    return {
        "kind": kind,
        "ranks": ranks,
        "lattice": list(block.lattice.shape),
        "grid": list(block.grid),
        "seconds_per_sweep": seconds,
        "speedup": speedup,
        "efficiency": speedup / ranks,
    }
