"""Where compiled kernels and site tensors are kept between runs. Trouble there never stops a run."""

import contextlib
import fcntl
import os
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_POLL_SECONDS = 0.1


def cache_folder() -> Path:
    """`$HPCDUAL_CACHE`, or else `hpcdual` in the user's cache folder. It need not exist."""
    if chosen := os.environ.get("HPCDUAL_CACHE"):
        return Path(os.path.expanduser(chosen))
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hpcdual"
    except RuntimeError:  # A user without a home, as in some containers.
        return _private_folder()


@cache
def _private_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix="hpcdual-cache-"))


@contextlib.contextmanager
def building(file: Path, patience: float) -> Iterator[None]:
    """If `file` is missing, wait while another process builds it, and then make others wait.

    This only saves work. After `patience` seconds, or where there are no locks, each builds for itself.
    """
    lock = file.with_name(f".{file.name}.lock")
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):
            if not file.exists():
                file.parent.mkdir(parents=True, exist_ok=True)
                descriptor = held.enter_context(lock.open("ab")).fileno()
                held.callback(_remove, lock)
                deadline = time.monotonic() + patience
                while not (_try_lock(descriptor) or file.exists() or time.monotonic() > deadline):
                    time.sleep(_POLL_SECONDS)
        yield


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextlib.contextmanager
def storing(file: Path) -> Iterator[Path]:
    """A path to write to, which then becomes `file` in one step. A failure is a warning."""
    draft = file.with_name(f".{file.name}.{uuid.uuid4().hex}.tmp")
    with contextlib.suppress(OSError):  # Writing will tell.
        file.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield draft
        draft.replace(file)
    except Exception as error:
        number = getattr(error, "errno", None)
        _warn_once(file.parent, os.strerror(number) if number else str(error))
    finally:
        _remove(draft)


@cache
def _warn_once(folder: Path, reason: str) -> None:
    with contextlib.suppress(OSError):
        print(
            f"warning: cannot write to the cache {folder}: {reason}. Going on without it, so the next start "
            "is slow too; HPCDUAL_CACHE chooses another folder",
            file=sys.stderr,
        )


def _remove(file: Path) -> None:
    with contextlib.suppress(OSError):
        file.unlink()
