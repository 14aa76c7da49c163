"""The chains under some paths, and their points. All that reads stored runs finds them here.

What cannot be served is reported as a `Gap`, and the rest is served.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

from hpcdual.chain import RunData
from hpcdual.errors import InputError
from hpcdual.statistics.ensembles import Parameters, distinguishing_keys, group_by_ensemble
from hpcdual.statistics.results import Summary
from hpcdual.statistics.summary import summarize
from hpcdual.storage import RunStatus
from hpcdual.storage.gaps import Gap, report_gap
from hpcdual.storage.survey import Entry, survey_paths


@dataclass(frozen=True)
class Found:
    """A chain that can be read. The series of `run` stay in their files, and have passed their checksums.

    `missing` is what its point lacks: the rest of its own sweeps, or the replicas beside it.
    """

    folder: Path
    status: RunStatus
    run: RunData
    run_id: str
    missing: tuple[Gap, ...] = ()

    @property
    def parameters(self) -> dict[str, Any]:
        return self.run.parameters

    @property
    def named(self) -> tuple[str, Parameters]:
        return str(self.folder), self.parameters

    @property
    def finished(self) -> bool:
        return all(gap.state == "mended" for gap in self.missing)


def find_chains(paths: Iterable[str | Path]) -> list[Found]:
    """The chains at or under `paths`, each once. A plan stands for its folder.

    Raises
    ------
    InputError
        If a path does not exist, or none holds a run.
    StorageError
        If no chain can be read.
    """
    entries = survey_paths(list(map(Path, paths)), verify=True)
    gaps = [gap for entry in entries if (gap := _gap(entry))]
    if not any(entry.run for entry in entries):
        _refuse(entries, gaps)
    by_point: dict[Path, list[Gap]] = {}
    for gap in gaps:
        report_gap(gap)
        by_point.setdefault(_point_folder(gap.path), []).append(gap)
    served = {entry.folder for entry in entries if entry.run}
    chains = []
    for entry in entries:
        near = by_point.get(_point_folder(entry.folder), [])
        missing = tuple(gap for gap in near if gap.path == entry.folder or gap.path not in served)
        if entry.run:
            chains.append(_found(entry, entry.run, missing))
    return chains


def _found(entry: Entry, run: RunData, missing: tuple[Gap, ...]) -> Found:
    """The run that it began from becomes the parameter `start_from`, as that tells chains apart."""
    origin = entry.header["origin"]
    parameters = run.parameters | ({"start_from": origin["path"]} if origin else {})
    status, run = replace(entry.status, parameters=parameters), replace(run, parameters=parameters)
    return Found(entry.folder, status, run, entry.header["run_id"], missing)


def _refuse(entries: Sequence[Entry], gaps: Sequence[Gap]) -> NoReturn:
    """No chain can be served. The first error is raised, and the others are reported."""
    for entry in entries:
        if entry.error:
            for gap in gaps:
                if gap.is_damage and gap.path != entry.folder:
                    report_gap(gap)
            raise entry.error
    raise InputError(f"{entries[0].folder} holds no run yet: no chain has begun")


def _point_folder(folder: Path) -> Path:
    return folder.parent if folder.name.startswith("replica-") else folder


def _gap(entry: Entry) -> Gap | None:
    status = entry.status
    target = max(status.target, entry.planned.sweeps if entry.planned else 0)
    if entry.removed:
        return Gap(entry.folder, "removed", "had begun, and its folder is gone")
    if entry.error:
        return Gap.of_error(entry.folder, entry.error)
    if not entry.run:
        return Gap(entry.folder, "not begun", "has not begun")
    if status.sweeps < target:
        progress = f"has {status.sweeps} of {target} sweeps" + ", and is running" * bool(status.holder)
        if entry.mended:
            return Gap(entry.folder, "damaged", f"{progress}, and {entry.mended}")
        return Gap(entry.folder, "unfinished", progress)
    return Gap(entry.folder, "mended", entry.mended) if entry.mended else None


@dataclass(frozen=True)
class Replicas:
    """The chains that make one result. `label_keys` are as in `Summary`."""

    chains: list[Found]
    label_keys: list[str]

    @property
    def runs(self) -> list[RunData]:
        return [chain.run for chain in self.chains]

    def mark(self, summary: Summary) -> Summary:
        """Tell a summary of these chains what it lacks, and what sets it apart."""
        summary.finished = all(chain.finished for chain in self.chains)
        summary.missing = list(dict.fromkeys(gap for chain in self.chains for gap in chain.missing))
        summary.label_keys = self.label_keys
        return summary

    def summarize(self, **options: Any) -> Summary:
        return self.mark(summarize(self.runs, **options))


def group_points(chains: Sequence[Found], apart_from: Collection[str] = ()) -> list[Replicas]:
    """Chains are merged if they sample the same ensemble, but for the parameters in `apart_from`."""
    keys = distinguishing_keys([chain.parameters for chain in chains])
    groups = group_by_ensemble(chains, lambda chain: chain.parameters, apart_from)
    return [Replicas(group, keys) for group in groups]
