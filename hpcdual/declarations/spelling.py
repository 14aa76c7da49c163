"""Keys as people type them."""

from collections.abc import Iterable
from difflib import get_close_matches


def canonical_key(key: str) -> str:
    """`Mu_Q` and `mu q` are `mu-q`."""
    return "-".join(key.lower().replace("_", " ").replace("-", " ").split())


def suggestion(word: str, known: Iterable[str], prefix: str = "") -> str:
    """The end of a message about a misspelt `word`; empty if nothing `known` is like it."""
    names = sorted(known)
    close = [name for name in names if word and name.startswith(word)] or get_close_matches(word, names, 1)
    return f"; did you mean {' or '.join(prefix + name for name in close)}?" if close else ""
