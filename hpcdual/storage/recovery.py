"""Finding the newest good checkpoint of a folder, to continue its run or to start another from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from hpcdual.errors import InputError
from hpcdual.lattice.decomposition import Block
from hpcdual.parallel import Comm, on_root
from hpcdual.storage.atomic import write_atomically
from hpcdual.storage.checkpoint import Checkpoint, read_checkpoint, read_checkpoint_header
from hpcdual.storage.errors import DamagedFile
from hpcdual.storage.hdf5 import Header
from hpcdual.storage.names import numbered, numbered_path
from hpcdual.storage.parameters import CONFIGURATION_SPACE, changes
from hpcdual.storage.series import SegmentFile, follows, read_segment, read_segments

Say = Callable[[str], None]


@dataclass(frozen=True)
class Survey:
    """The headers of a run's segments up to the first bad one, and what is wrong with that."""

    headers: list[Header]
    damage: str | None


def survey_series(folder: Path) -> Survey:
    """Check every stored row, one segment at a time."""
    headers = []
    try:
        for stored in read_segments(folder):
            headers.append(stored.header)
    except DamagedFile as error:
        return Survey(headers, str(error))
    return Survey(headers, None)


def newest_first(folder: Path) -> list[Path]:
    return list(numbered(folder, "checkpoint").values())[::-1]


def newest_good(
    paths: list[Path], block: Block, comm: Comm, accept: Callable[[Path, Header], None], say: Say
) -> tuple[Path, Checkpoint] | None:
    """The first checkpoint that is intact and whose header `accept` passes. Collective."""

    def inspect(path: Path) -> None:
        accept(path, read_checkpoint_header(path))

    for path in paths:
        try:
            on_root(comm, partial(inspect, path))
            return path, read_checkpoint(path, block, comm)
        except DamagedFile as error:
            say(f"warning: {error}")
    return None


def require_earlier_segments(path: Path, header: Header, survey: Survey) -> None:
    """A checkpoint brings the last segment of its series along, and needs all those before it."""
    earlier = survey.headers[: header["segment"]]
    if len(earlier) < header["segment"]:
        cause = survey.damage or f"{numbered_path(path.parent, 'series', len(earlier))} is missing"
        raise DamagedFile(f"{path.name} cannot be used, since {cause}")
    if not follows(header, earlier[-1] if earlier else None):
        raise DamagedFile(f"{path} does not continue the series in its folder")


def roll_back(path: Path, checkpoint: Checkpoint) -> SegmentFile:
    """Make the folder what it was just after the checkpoint `path`. A kill at any point does no harm."""
    folder, index = path.parent, checkpoint.header["segment"]
    last = read_segment(path, image=checkpoint.segment_image)
    checkpoints = newest_first(folder)
    for newer in checkpoints[: checkpoints.index(path)]:
        newer.unlink()
    for number, later in reversed(numbered(folder, "series").items()):
        if number > index:
            later.unlink()
    series = numbered_path(folder, "series", index)
    if not series.exists() or series.read_bytes() != checkpoint.segment_image:
        write_atomically(series, checkpoint.segment_image)
    return last


def read_configuration(
    source: Path, parameters: Mapping[str, Any], block: Block, comm: Comm, say: Say
) -> Checkpoint:
    """The newest good checkpoint of the run `source`, or that very file, for a new run with `parameters`."""

    def accept(path: Path, header: Header) -> None:
        if different := changes(header["parameters"], parameters, names=CONFIGURATION_SPACE):
            raise InputError(f"cannot start from {source}: {different}")

    # The source may be running, and replace its checkpoints as we read them.
    tried: list[Path] = []
    while (paths := on_root(comm, lambda: [source] if source.is_file() else newest_first(source))) != tried:
        if found := newest_good(paths, block, comm, accept, say):
            return found[1]
        tried = paths
    raise InputError(
        f"cannot start from {source}: it is no run's folder with a good checkpoint, nor such a file"
    )
