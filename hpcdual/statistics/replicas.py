"""Merging the chains of one ensemble."""

import hashlib
import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpcdual.chain import RunData
from hpcdual.declarations.registry import optional_series
from hpcdual.errors import InputError
from hpcdual.statistics.ensembles import (
    COUPLINGS,
    THEORY,
    Parameters,
    differing_parameters,
    ensemble_of,
    plainest,
    rounded,
    value_of,
)
from hpcdual.statistics.rows import count_rows


def stream_of(parameters: Parameters) -> str:
    """What seeds a chain's random numbers. The couplings enter with all their bits."""
    theory = [parameters.get(name) for name in THEORY]
    couplings = [parameters.get(name, 0) + 0.0 for name in COUPLINGS]
    return json.dumps([theory, couplings, parameters.get("seed"), parameters.get("replica")])


def describe(run: RunData) -> str:
    return f"seed {run.parameters.get('seed')}, replica {run.parameters.get('replica')}"


def check_same_point(runs: Sequence[RunData], apart_from: Collection[str] = ()) -> None:
    differing = differing_parameters([ensemble_of(run.parameters) for run in runs])
    if physical := [name for name in differing if name not in apart_from]:
        raise InputError(f"runs that differ in {', '.join(physical)} are no replicas, and cannot be merged")


def _differences(runs: Sequence[RunData]) -> dict[str, list[Any]]:
    names = differing_parameters([run.parameters for run in runs])
    values = {name: [value_of(run.parameters, name) for run in runs] for name in names}
    return {name: each for name, each in values.items() if any(value != each[0] for value in each)}


def merged_parameters(runs: Sequence[RunData]) -> dict[str, Any]:
    """The replicas' parameters. One in which they differ becomes the list of their values."""
    merged = {name: value for run in runs for name, value in run.parameters.items()}
    for name, values in _differences(runs).items():
        equal = name in COUPLINGS and len(set(map(rounded, values))) == 1
        merged[name] = plainest(values) if equal else values
    return merged


def _extent(run: RunData) -> tuple[int, int, int]:
    return run.sweeps, count_rows(run.series), len(run.series)


def independent_replicas(runs: Sequence[RunData]) -> tuple[list[RunData], list[str]]:
    """The longest chain of each stream of random numbers, and a warning for each of the others."""
    kept: dict[str, RunData] = {}
    warnings = []
    for run in runs:
        stream = stream_of(run.parameters)
        if twin := kept.get(stream):
            warning = f"two chains have the same random numbers ({describe(run)}): only one is used"
            if names := " and ".join(_differences([twin, run])):
                warning += f". They differ in {names}: summarize each alone, or give each its own seed"
            warnings.append(warning)
        if not twin or _extent(run) > _extent(twin):
            kept[stream] = run
    return list(kept.values()), warnings


def with_common_series(runs: Sequence[RunData]) -> list[RunData]:
    """The chains with only the series that all of them have.

    An optional series is 0 where it was not measured, so a chain that lacks it gets zeros.
    """
    constants = {name: value for run in runs for name, value in run.constants.items()}
    optional = {name: run.series[name] for run in runs for name in optional_series() if name in run.series}
    padded = [
        {
            name: np.broadcast_to(np.zeros((), rows.dtype), (count_rows(run.series), *rows.shape[1:]))
            for name, rows in optional.items()
        }
        | run.series
        for run in runs
    ]
    shapes = [{(name, rows.shape[1:]) for name, rows in series.items()} for series in padded]
    common = {name for name, _ in set.intersection(*shapes)}
    return [
        replace(
            run,
            series={name: rows for name, rows in series.items() if name in common},
            constants=constants | run.constants,
        )
        for run, series in zip(runs, padded, strict=True)
    ]


def chains_with_more(runs: Sequence[RunData]) -> list[list[RunData]]:
    """For each series that only some of the chains have, those chains. Larger sets come first."""
    if not (runs := [run for run in runs if run.series]):
        return []
    names = sorted({name for run in runs for name in run.series} - set(with_common_series(runs)[0].series))
    sets = dict.fromkeys(tuple(n for n, run in enumerate(runs) if name in run.series) for name in names)
    fewer = sorted((numbers for numbers in sets if len(numbers) < len(runs)), key=len, reverse=True)
    return [[runs[number] for number in numbers] for numbers in fewer]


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
