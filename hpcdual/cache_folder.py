"""Where compiled kernels and site tensors are kept between runs."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """`$HPCDUAL_CACHE`, or else `hpcdual` in the user's cache folder. It need not exist."""
    if chosen := os.environ.get("HPCDUAL_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hpcdual"
