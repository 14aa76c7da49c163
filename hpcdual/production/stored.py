"""What an output holds when a job begins: the chains in its folders, and those in its plan."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hpcdual.errors import InputError
from hpcdual.production.points import AXES
from hpcdual.production.scan import chain_name, named_parameters, printed
from hpcdual.storage.checkpoint import read_checkpoint_header
from hpcdual.storage.hdf5 import Header
from hpcdual.storage.names import numbered
from hpcdual.storage.plan import Plan, PlannedChain, chain_folders, read_plan
from hpcdual.storage.series import read_segment


@dataclass(frozen=True)
class StoredChain:
    """A chain of an output. It has several `folders` only while it is being moved; the deepest is first.

    It has `begun` if its `parameters` come from its own files. They are empty if nothing tells them.
    """

    folders: tuple[Path, ...]
    sweeps: int
    parameters: dict[str, Any] = field(default_factory=dict)
    start_from: str | None = None
    job_keys: dict[str, Any] | None = None
    begun: bool = False

    @property
    def present_folder(self) -> Path:
        return next(filter(holds_files, self.folders), self.folders[0])


def holds_files(folder: Path) -> bool:
    """Whether a chain has stored anything there. A folder that cannot be read may hold something."""
    try:
        return any(path.name.startswith(("series-", "checkpoint-")) for path in folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError:
        return True


def stored_chains(output: Path, read: Callable[[Path], Plan] = read_plan) -> list[StoredChain]:
    """In the order of the plan, which `read` gives."""
    if any(path.exists() and not path.is_dir() for path in (output, *output.parents)):
        raise InputError(f"output {output} cannot be a folder: it, or a part of its path, is a file")
    plan = read(output)
    folders = dict.fromkeys([*plan, *filter(holds_files, [output, *chain_folders(output)])])
    found = [_read(folder, plan.get(folder)) for folder in folders]
    chains: dict[object, StoredChain] = {}
    for chain in _completed(found, output):
        name = chain_name(chain.parameters) if chain.parameters else chain.folders
        chains[name] = _joined(chains[name], chain) if name in chains else chain
    return list(chains.values())


def _read(folder: Path, planned: PlannedChain | None) -> StoredChain:
    header = _newest_header(folder)
    if not (chain := PlannedChain.of_run(header) if header else planned):
        return StoredChain((folder,), 0)
    sweeps, parameters = (planned or chain).sweeps, chain.parameters or {}
    return StoredChain((folder,), sweeps, parameters, chain.start_from, chain.job_keys, begun=bool(header))


def _newest_header(folder: Path) -> Header | None:
    """That of any file which can still be read."""
    readers: dict[str, Callable[[Path], Header]] = {
        "series": lambda path: read_segment(path, ()).header,
        "checkpoint": read_checkpoint_header,
    }
    for stem, read in readers.items():
        with suppress(OSError):
            for path in reversed(numbered(folder, stem).values()):
                with suppress(OSError, InputError):
                    return read(path)
    return None


def _completed(chains: Sequence[StoredChain], output: Path) -> list[StoredChain]:
    """Plans of the first release hold no parameters. A folder's name and the other chains tell them."""
    known = [chain for chain in chains if chain.parameters]
    of_point = {chain.folders[0].parent: chain for chain in known}
    exact = {
        (name, printed(value)): value
        for chain in known
        for name, value in chain.parameters.items()
        if name in AXES and isinstance(value, float)
    }

    def complete(chain: StoredChain) -> StoredChain:
        folder = chain.folders[0]
        if chain.parameters or not known or folder == output:
            return chain
        like, named = of_point.get(folder.parent, known[0]), {}
        if folder.parent not in of_point and folder.parent != output:
            try:
                named = named_parameters(folder.parent.name)
            except ValueError:
                return chain
        named |= {name: exact.get((name, printed(x)), x) for name, x in named.items() if isinstance(x, float)}
        parameters = like.parameters | named
        parameters["replica"] = int(folder.name.removeprefix("replica-"))
        if len(parameters["boundary"]) != len(parameters["lattice"]):
            parameters["boundary"] = []
        return StoredChain(chain.folders, chain.sweeps or like.sweeps, parameters, like.start_from)

    return list(map(complete, chains))


def _joined(first: StoredChain, second: StoredChain) -> StoredChain:
    folders = sorted(first.folders + second.folders, key=lambda folder: -len(folder.parts))
    return replace(
        first if first.begun or not second.begun else second, folders=tuple(folders), sweeps=first.sweeps
    )
