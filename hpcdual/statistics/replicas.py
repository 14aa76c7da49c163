"""Which chains sample the same distribution, and can be merged."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hpcdual.chain import RunData
from hpcdual.errors import InputError

# Replicas may differ in these parameters, and in no others.
CHAIN_PARAMETERS = (
    *("seed", "replica", "thermalization", "measure_every", "start", "windows"),
    *("trajectory_length", "step_size", "noise_vectors", "first_links"),
)


def point_of(parameters: dict[str, Any]) -> str:
    """A key that the replicas of a point share."""
    return json.dumps({k: v for k, v in parameters.items() if k not in CHAIN_PARAMETERS}, sort_keys=True)


def _stream(run: RunData) -> tuple[Any, Any]:
    return run.parameters.get("seed"), run.parameters.get("replica")


def describe(run: RunData) -> str:
    return "seed {}, replica {}".format(*_stream(run))


def differing_parameters(parameters: Sequence[dict[str, Any]]) -> list[str]:
    names = dict.fromkeys(name for each in parameters for name in each)
    return [name for name in names if any(each.get(name) != parameters[0].get(name) for each in parameters)]


def check_same_point(runs: Sequence[RunData]) -> None:
    differing = differing_parameters([run.parameters for run in runs])
    if physical := [name for name in differing if name not in CHAIN_PARAMETERS]:
        raise InputError(f"runs that differ in {', '.join(physical)} are no replicas, and cannot be merged")


def merged_parameters(runs: Sequence[RunData]) -> dict[str, Any]:
    """The replicas' parameters. One in which they differ becomes the list of their values."""
    differing = differing_parameters([run.parameters for run in runs])
    return runs[0].parameters | {name: [run.parameters.get(name) for run in runs] for name in differing}


def independent_replicas(runs: Sequence[RunData]) -> tuple[list[RunData], list[str]]:
    """The longest chain of each stream of random numbers, and a warning for each of the others."""
    kept: dict[tuple[Any, Any], RunData] = {}
    warnings = []
    for run in runs:
        if twin := kept.get(_stream(run)):
            warnings.append(f"two chains have the same random numbers ({describe(run)}): only one is used")
        if not twin or run.sweeps > twin.sweeps:
            kept[_stream(run)] = run
    return list(kept.values()), warnings


def spacing(run: RunData) -> int:
    """Sweeps from one row to the next."""
    return int(run.parameters.get("measure_every", 1))


def skip_sweeps(run: RunData, sweeps: int) -> RunData:
    """The run without its first `sweeps` sweeps after thermalization, and without their share of the time."""
    if not sweeps:
        return run
    left = max(run.sweeps - sweeps, 0)
    series = {name: rows[sweeps // spacing(run) :] for name, rows in run.series.items()}
    seconds = run.sampling_seconds * left / max(run.sweeps, 1)
    return replace(run, series=series, sweeps=left, sampling_seconds=seconds)


def ensemble_name(runs: Sequence[RunData]) -> str:
    """A name for pyerrors, which takes data of different names to be independent."""
    identity = json.dumps([[run.parameters, run.sweeps] for run in runs], sort_keys=True)
    return f"hpcdual-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"
