"""Checks that chains can be analysed together: no data twice, and no runs of different theories."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from hpcdual.analysis.coordinates import THEORY, Parameters, physics, show
from hpcdual.errors import InputError
from hpcdual.statistics import chains as stored
from hpcdual.statistics.chains import Found
from hpcdual.statistics.replicas import stream_of


def find_chains(paths: Iterable[str | Path]) -> list[Found]:
    """As `statistics.chains.find_chains`, but a folder that is named twice, or copied, is refused."""
    chains = stored.find_chains(paths := list(paths))
    named = Counter(Path(os.path.abspath(path)) for path in paths)
    first: dict[str, Path] = {}
    for chain in chains:
        folder = Path(os.path.abspath(chain.folder))
        if sum(named[each] for each in (folder, *folder.parents)) > 1:
            raise InputError(f"the same data are given twice: {chain.folder}")
        if (original := first.setdefault(chain.run_id, chain.folder)) != chain.folder:
            raise InputError(f"the same data are given twice: {original} and {chain.folder} hold one run")
    return chains


def check_distinct(chains: Iterable[tuple[str, Parameters]]) -> None:
    """Refuse chains that share their random numbers."""
    seen: dict[str, str] = {}
    for name, parameters in chains:
        if (stream := stream_of(parameters)) in seen:
            raise InputError(
                f"the same data are given twice: {seen[stream]} and {name} have equal couplings, seed and "
                "replica, and so the same random numbers"
            )
        seen[stream] = name


def check_together(chains: Sequence[tuple[str, Parameters]], free: Collection[str], advice: str) -> None:
    """Refuse runs that differ in their method, dimension or theory, but for the parameters in `free`."""
    points = [point | {"dimension": len(point["lattice"])} for point in physics([each for _, each in chains])]
    for key in ("dimension", *THEORY):
        holders = {
            show(point[key]): name for (name, _), point in zip(chains, points, strict=True) if key in point
        }
        if key not in free and len(holders) > 1:
            (one, first), (other, second) = list(holders.items())[:2]
            raise InputError(
                f"the runs do not belong together: {key} is {one} in {first} and {other} in {second}; "
                + advice
            )
