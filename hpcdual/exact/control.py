"""How an enumeration is run: its ranks, its limits, and where it saves its progress."""

from dataclasses import dataclass
from pathlib import Path

from hpcdual.parallel import Comm
from hpcdual.production.walltime import Limits

DEFAULT_MEMORY = 4 << 30


@dataclass(frozen=True)
class Control:
    """None of this changes a result.

    Attributes
    ----------
    comm
        The ranks that share the work. All of them call, and all get the result. None is one process.
    max_memory
        The bytes that a rank may take, beside Python and the libraries. More is refused with an InputError.
    checkpoint
        A file for the finished shards. If it exists, the work goes on from it, on any number of ranks.
    checkpoint_every
        Seconds between checkpoints.
    limits
        When to save and raise `Stopped`.
    verbose
        Whether to report the plan and the progress on stderr.
    """

    comm: Comm | None = None
    max_memory: int = DEFAULT_MEMORY
    checkpoint: Path | None = None
    checkpoint_every: float = 30.0
    limits: Limits | None = None
    verbose: bool = False


class Stopped(Exception):
    """A signal or a time limit ended the work before it was done. The message says which."""
