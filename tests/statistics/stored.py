"""Synthetic runs as series files, written with no chain and no checkpoint."""

import uuid

import numpy as np

from hpcdual.statistics.rows import count_rows
from hpcdual.storage.names import numbered_path
from hpcdual.storage.series import Segment
from tests.statistics.synthetic import dual_run


def write_segments(folder, run, segments, target=None, origin=None):
    """Store the rows of `segments`, a file each, with the parameters and constants of `run`."""
    folder.mkdir(parents=True, exist_ok=True)
    run_id, sweep = uuid.uuid4().hex, 0
    for index, rows in enumerate(segments):
        segment = Segment(index, sweep)
        segment.append(rows)
        sweep += count_rows(rows) * run.parameters["measure_every"]
        header = {"run_id": run_id, "parameters": run.parameters, "origin": origin, "sweep": sweep}
        header |= {"target_sweeps": target or sweep, "sampling_seconds": 1.0}
        header |= {"segment": index, "first_sweep": segment.first_sweep}
        numbered_path(folder, "series", index).write_bytes(segment.image(header, run.constants, False))


def write_run(folder, run, cuts=(), **header):
    """A new segment begins at each row of `cuts`."""
    parts = {name: np.split(rows, cuts) for name, rows in run.series.items()}
    segments = [{name: each[index] for name, each in parts.items()} for index in range(len(cuts) + 1)]
    write_segments(folder, run, segments, **header)
    return run


def store(folder, rows=600, draw=0, target=None, origin=None, **changes):
    """A `dual_run` whose rows are fixed by `draw`."""
    run = dual_run(np.random.default_rng(draw), rows, **changes)
    return write_run(folder, run, target=target, origin=origin)
