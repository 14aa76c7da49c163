"""Summaries of the runs under a folder. Only one point's series are in memory at a time."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.statistics.replicas import differing_parameters, point_of
from hpcdual.statistics.results import Summary
from hpcdual.statistics.summary import summarize
from hpcdual.storage import find_runs, open_run, run_status


def summarize_folders(
    *paths: str | Path,
    raw: bool = False,
    skip: int = 0,
    mu_q: Iterable[float] | None = None,
    mu_b: Iterable[float] | None = None,
    **options: Any,
) -> list[Summary]:
    """A summary of each point at or under `paths`, with its replicas merged. Runs may still be going.

    Points are sorted by their parameters. `raw` and `skip` are those of `summarize`.
    Multicanonical runs give a summary at each of `mu_q` or `mu_b`, if these are listed.
    """
    of_quarks, of_baryons = ([] if mus is None else list(mus) for mus in (mu_q, mu_b))
    points: dict[str, list[tuple[Path, bool]]] = {}
    for path in map(Path, paths):
        if not (folders := find_runs(path)):
            raise InputError(f"{path} holds no run" if path.exists() else f"{path} does not exist")
        for folder in folders:
            status = run_status(folder)
            points.setdefault(point_of(status.parameters), []).append(
                (folder, status.sweeps >= status.target)
            )
    summaries = []
    for chains in points.values():
        runs = [open_run(folder) for folder, _ in chains]
        mus = of_quarks + [mu / Group.parse(runs[0].parameters["group"]).colors for mu in of_baryons]
        for mu in mus or (None,):
            summaries.append(summarize(runs, raw=raw, skip=skip, mu_q=mu, **options))
            summaries[-1].finished = all(finished for _, finished in chains)
    names = differing_parameters([summary.parameters for summary in summaries])
    return sorted(summaries, key=lambda summary: [_sort_key(summary.parameters.get(name)) for name in names])


def _sort_key(value: Any) -> tuple[Any, ...]:
    """Numbers by size, lists by their entries, and all else as text."""
    if isinstance(value, list):
        return 2, [_sort_key(entry) for entry in value]
    return (0, value) if isinstance(value, int | float) else (1, str(value))
