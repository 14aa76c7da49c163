"""`--dry-run`: what a job would do, with modelled estimates of its memory, disk and time."""

import heapq
import json
from typing import Any

from hpcdual.cli.report import count, describe_lattice, format_shape, format_table
from hpcdual.production.job import Job
from hpcdual.production.method import Method
from hpcdual.production.progress import format_bytes, format_duration
from hpcdual.production.scan import Task
from hpcdual.storage.series import SEGMENT_BYTES
from hpcdual.storage.writer import CHECKPOINTS_KEPT


def describe_dry_run(job: Job, method: Method, as_json: bool) -> str:
    chains = [_chain(job, method, task) for task in job.tasks]
    totals = {
        "memory_bytes": max(chain["memory_bytes"] for chain in chains),
        "disk_bytes": sum(chain["disk_bytes"] for chain in chains),
        "seconds": _wall_seconds([chain["seconds"] for chain in chains], job.groups),
    }
    if as_json:
        layout = {"points": job.planned[-1].point + 1, "ranks": job.ranks, "ranks_per_chain": job.group_size}
        return json.dumps(layout | {"estimates": totals, "chains": chains}, indent=2)
    lines = [*_common_parameters(job), "", _table(job, chains), ""]
    lines.append(
        f"{count(job.ranks, 'rank')} in {count(job.groups, 'group')}; "
        f"{len(job.left)} of {count(len(job.tasks), 'chain')} left to run."
    )
    lines.append(
        f"Estimates from a model: {format_bytes(totals['memory_bytes'])} of memory a rank, "
        f"{format_bytes(totals['disk_bytes'])} of disk, {format_duration(totals['seconds'])} "
        f"({totals['seconds'] * job.ranks / 3600:.3g} core hours) without compiling and tensors."
    )
    if last := job.planned[-1].point:
        lines.append(f"As a Slurm array with a point a task: --array=0-{last}")
    return "\n".join(lines)


def _chain(job: Job, method: Method, task: Task) -> dict[str, Any]:
    block, status = job.block(task), task.status()
    cost = method.estimate(task, block)
    sweeps_left = max(task.settings.thermalization + task.sweeps - status.thermalized - status.sweeps, 0)
    series_bytes = task.sweeps // task.settings.measure_every * cost.row_bytes
    # A checkpoint holds a spare copy of the last file of the series.
    checkpoint_bytes = cost.field_bytes * task.theory.lattice.volume + min(series_bytes, SEGMENT_BYTES)
    return {
        "point": task.point,
        "output": str(job.last_folder(task)),
        "parameters": task.parameters,
        "sweeps": task.sweeps,
        "sweeps_left": sweeps_left,
        "grid": list(block.grid),
        "memory_bytes": round(cost.memory_bytes),
        "disk_bytes": round(CHECKPOINTS_KEPT * checkpoint_bytes + series_bytes),
        "seconds": sweeps_left * cost.seconds_per_sweep,
    }


def _wall_seconds(durations: list[float], groups: int) -> float:
    """The time until the last group ends, if each takes the longest chain left when it is free."""
    ends = [0.0] * groups
    for duration in sorted(durations, reverse=True):
        heapq.heapreplace(ends, ends[0] + duration)
    return max(ends)


def _common_parameters(job: Job) -> list[str]:
    """The parameters that all chains share, as the lines of an input file."""
    first, *others = (task.parameters | {"sweeps": task.sweeps} for task in job.tasks)
    common: dict[str, Any] = {
        key: value for key, value in first.items() if all(other.get(key) == value for other in others)
    }
    if "lattice" in common:
        common["lattice"] = describe_lattice(job.tasks[0].theory.lattice)
    if "boundary" in common:
        common["boundary"] = ",".join(common["boundary"])
    return [f"{key.replace('_', '-'):<15} = {value}" for key, value in common.items()]


def _table(job: Job, chains: list[dict[str, Any]]) -> str:
    rows = [
        [
            chain["point"],
            chain["output"],
            task.theory.lattice.shape[0],
            format_shape(chain["grid"]),
            format_bytes(chain["memory_bytes"]),
            format_bytes(chain["disk_bytes"]),
            format_duration(chain["seconds"]) if chain["sweeps_left"] else "done",
        ]
        for task, chain in zip(job.tasks, chains, strict=True)
    ]
    return format_table(["point", "output", "N_t", "rank grid", "memory/rank", "disk", "time"], rows)
