"""The chains under some folders, checked for data given twice and for runs that do not belong together."""

import json
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from hpcdual.analysis.coordinates import COUPLINGS, THEORY, Parameters, physics, show
from hpcdual.errors import InputError
from hpcdual.storage import RunStatus, find_runs, run_status


class Found(NamedTuple):
    folder: Path
    status: RunStatus

    @property
    def named(self) -> tuple[str, Parameters]:
        return str(self.folder), self.status.parameters

    @property
    def finished(self) -> bool:
        return self.status.sweeps >= self.status.target


def find_chains(paths: Iterable[str | Path]) -> list[Found]:
    """All chains at or under `paths`. None may repeat another."""
    chains = []
    for path in map(Path, paths):
        if not (folders := find_runs(path)):
            raise InputError(f"{path} holds no run" if path.exists() else f"{path} does not exist")
        chains += [Found(folder, run_status(folder)) for folder in folders]
    if not chains:
        raise InputError("no folder is given")
    check_distinct([chain.named for chain in chains])
    return chains


def check_distinct(chains: Iterable[tuple[str, Parameters]]) -> None:
    """Chains of one theory, couplings, seed and replica share their random numbers, whatever they measure."""
    seen: dict[str, str] = {}
    for name, parameters in chains:
        key = json.dumps([parameters.get(each) for each in (*THEORY, *COUPLINGS, "seed", "replica")])
        if seen.get(key) == name:
            raise InputError(f"the same data are given twice: {name}")
        if key in seen:
            raise InputError(
                f"the same data are given twice: {seen[key]} and {name} have equal couplings, seed and "
                "replica, and so the same random numbers"
            )
        seen[key] = name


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
