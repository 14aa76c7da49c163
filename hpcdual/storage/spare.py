"""Reading the last segment of a series from the spare copy that each checkpoint holds."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from hpcdual.storage import checkpoint
from hpcdual.storage.errors import DamagedFile, StorageError
from hpcdual.storage.hdf5 import Header, open_checked, read_arrays
from hpcdual.storage.names import numbered, numbered_path
from hpcdual.storage.series import KIND, SegmentFile, follows, read_segment, read_segments


def read_either(path: Path, names: Collection[str] | None = None) -> SegmentFile:
    """The segment of a series file, or the one in a checkpoint."""
    if not path.name.startswith(checkpoint.KIND):
        return read_segment(path, names)
    with open_checked(path, checkpoint.KIND, checkpoint.FORMAT_VERSION) as (file, _):
        image = read_arrays(file, "spare")["series"].tobytes()
    return read_segment(path, names, image)


def _spare_after(folder: Path, previous: Header | None) -> SegmentFile | None:
    """The newest intact copy of the segment that follows `previous`, if that is the run's last."""
    index = previous["segment"] + 1 if previous else 0
    if max(numbered(folder, KIND), default=0) > index:
        return None
    for path in reversed(numbered(folder, checkpoint.KIND).values()):
        with suppress(StorageError):
            header = checkpoint.read_checkpoint_header(path)
            if header["segment"] == index and follows(header, previous):
                return read_either(path)
    return None


def mended_segments(folder: Path, names: Collection[str] | None, damage: list[str]) -> Iterator[SegmentFile]:
    """Like `read_segments`, but a spare stands in for a bad last file. `damage` gains a word on that."""
    previous, problem = None, None
    try:
        for stored in read_segments(folder, names):
            previous = stored.header
            yield stored
    except StorageError as error:
        problem = error
    if spare := _spare_after(folder, previous):
        # A job that runs, or was killed, may have published the checkpoint and not yet the series file.
        if problem or not numbered(folder, "lock"):
            missing = f"{numbered_path(folder, KIND, spare.segment.index)} is missing"
            damage.append(f"is read with the spare copy in {spare.path.name}, since {problem or missing}")
        yield spare
    elif problem or not previous:
        raise problem or DamagedFile(f"the series files of {folder} are missing")
