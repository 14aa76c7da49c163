"""From the text of a value to the value. Each function here can be the `type` of an option.

Numbers go through Decimal, so that 1e5 is a whole number and the range 0:1:0.1 holds 0.3 itself.
"""

import math
import os
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path

from hpcdual.declarations.spelling import suggestion
from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import BOUNDARIES, Lattice

MAX_COLORS = 12
MAX_EXTENT = 2**14
MAX_SITES = 2**32
MAX_LIST = 10_000

SWITCH_WORDS = dict.fromkeys(["on", "yes", "true", ".true.", "1"], True)
SWITCH_WORDS |= dict.fromkeys(["off", "no", "false", ".false.", "0"], False)

_UNSIGNED = r"(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[ed][+-]?[0-9]{1,4})?"


def _plain(text: str) -> str:
    """Lower case, without the typographic signs that come with a paste from a paper."""
    return text.strip().lower().replace("−", "-").replace("–", "-").replace("×", "x")


def _decimal(text: str) -> Decimal:
    word = _plain(text)
    if re.fullmatch(rf"[+-]?{_UNSIGNED}", word):
        return Decimal(word.replace("d", "e").replace("_", ""))
    if word.lstrip("+-") in ("nan", "inf", "infinity"):
        raise InputError(f"{text!r} is not a finite number")
    if re.search("[0-9],[0-9]", word):
        raise InputError(f"{text!r} has a decimal comma or a thousands separator: write 0.5 and 1000")
    raise InputError(f"{text!r} is not a number")


def _check_range(value: Decimal, lowest: float, highest: float) -> None:
    if not Decimal(str(lowest)) <= value <= Decimal(str(highest)):
        problem = "negative" if value < 0 <= lowest else "out of range"
        raise InputError(f"{value:g} is {problem}: the limits are {lowest} and {highest}")


def integer(lowest: int = 0, highest: int = 2**63 - 1) -> Callable[[str], int]:
    """A whole number within limits: `100000`, `1e5`, `100_000`."""

    def parse(text: str) -> int:
        if re.search("[0-9],[0-9]", text):
            raise InputError(f"{text!r} is a list or has a thousands separator: write one whole number")
        value = _decimal(text)
        _check_range(value, lowest, highest)
        if value != value.to_integral_value():
            raise InputError(f"{text.strip()} is not a whole number")
        if re.fullmatch(r"[1-9][0-9]{0,2}\.000", text.strip()):
            raise InputError(f"{text.strip()} may have a thousands separator: write it without the point")
        return int(value)

    return parse


def integers(lowest: int, highest: int) -> Callable[[str], tuple[int, ...]]:
    """Small whole numbers and ranges `first:last:step`, apart by spaces or commas."""
    whole = integer(lowest, highest)

    def parse(text: str) -> tuple[int, ...]:
        items = _list_items(text.replace(",", ", "))
        found = tuple(whole(str(value)) for item in items for value in _expand_range(item))
        _check_list([str(value) for value in found])
        return found

    return parse


def number(lowest: float = -1e300, highest: float = 1e300) -> Callable[[str], float]:
    """A finite number within limits: `0.001`, `1e-3`, `1d-3`, `-1.`."""

    def parse(text: str) -> float:
        value = _decimal(text)
        _check_range(value, lowest, highest)
        return float(value) + 0.0  # −0 becomes 0

    return parse


def numbers(lowest: float, highest: float, smallest: float = 0) -> Callable[[str], tuple[float, ...]]:
    """Numbers and ranges `first:last:step`, apart by spaces or commas; 0 or at least `smallest` in size."""

    def parse(text: str) -> tuple[float, ...]:
        values = [value for item in _list_items(text) for value in _expand_range(item)]
        for value in values:
            _check_range(value, lowest, highest)
            if 0 < abs(value) < Decimal(str(smallest)):
                raise InputError(f"{value:g} is too small: the least value other than 0 is {smallest}")
        floats = tuple(float(value) + 0.0 for value in values)
        _check_list([str(value) for value in floats])
        return floats

    return parse


def _list_items(text: str) -> list[str]:
    words = re.sub(r"\s*:\s*", ":", text.strip().removeprefix("[").removesuffix("]")).split()
    for word in (word.strip(",") for word in words):
        if "," in word and "." not in word and (word.count(",") == 1 or ":" in word):
            raise InputError(
                f"{word!r} may have a decimal comma: write a decimal point, "
                "or for a list put a space after each comma"
            )
    return [item for word in words for item in word.split(",") if item]


def _expand_range(item: str) -> list[Decimal]:
    parts = [_decimal(part) for part in item.split(":")]
    if len(parts) == 1:
        return parts
    if len(parts) != 3:
        raise InputError(f"{item!r} is no range: write first:last:step, such as 0:1:0.25")
    first, last, step = parts
    steps = (last - first) / step if step else Decimal(-1)
    if steps < 0 or steps != steps.to_integral_value():
        raise InputError(f"steps of {step} do not lead from {first} to {last}: a range is first:last:step")
    if steps >= MAX_LIST:
        raise InputError(f"the range {item} has more than {MAX_LIST} values")
    return [first + index * step for index in range(int(steps) + 1)]


def _check_list(names: Sequence[str]) -> None:
    if not names:
        raise InputError("the list is empty")
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{name} is listed twice")
        seen.add(name)


def shape(text: str) -> tuple[int, ...]:
    """Extents: `4x8x8x8`, `4 8 8 8`, `4,8,8,8` or `4x8^3`."""
    words = re.split(r"\s*[x,*]\s*|\s+", _plain(text).strip("[]()").strip())
    matches = [re.fullmatch(r"([0-9]{1,18})(?:\^([1-4]))?", word) for word in words]
    if not all(matches) or ("x" in _plain(text) and "," in text):
        raise InputError(f"{text!r} is no shape: write extents with time first, such as 4x8x8x8")
    if len(words) > 1 and "^" in words[0]:
        raise InputError(f"{text!r} seems to have time last: write it first, such as 4x8^3 for N_t = 4")
    return tuple(int(match[1]) for match in matches if match for _ in range(int(match[2] or 1)))


def lattices(text: str) -> tuple[tuple[int, ...], ...]:
    """The shapes of one lattice or several: `4x4x4x4, 4x8x8x8`."""
    text = re.sub(r"\s*([x*^])\s*", r"\1", _plain(text)).strip("[](), ")
    if re.search("[x*^]", text):
        items = re.split(r"[,\s]+", text)
    else:
        items = text.split(",") if re.search(r"[0-9]\s+[0-9]", text) else [text]
    found = [Lattice(shape(item)) for item in items]
    for lattice in found:
        if max(lattice.shape) > MAX_EXTENT or lattice.volume > MAX_SITES:
            raise InputError(
                f"lattice {lattice} is too large: the limits are extents of {MAX_EXTENT} "
                f"and 2^{math.log2(MAX_SITES):.0f} sites"
            )
    _check_list([str(lattice) for lattice in found])
    return tuple(lattice.shape for lattice in found)


def group(text: str) -> Group:
    """`SU3`, `su(3)`, `U1`."""
    found = Group.parse(text)
    if found.colors > MAX_COLORS:
        raise InputError(f"{found} is too large: the limit is N = {MAX_COLORS}")
    return found


def choice(*choices: str) -> Callable[[str], str]:
    """One of some words, in any letter case."""

    def parse(text: str) -> str:
        word = _plain(text)
        if word not in choices:
            raise InputError(f"{text!r} is not one of {', '.join(choices)}{suggestion(word, choices)}")
        return word

    return parse


def boundary(text: str) -> tuple[str, ...]:
    """`periodic` or `antiperiodic`, for each direction or once for all."""
    words = re.findall(r"[^,\s\[\]]+", _plain(text).replace("anti-", "anti"))
    return tuple(map(choice(*BOUNDARIES), words or [text]))


def switch(text: str) -> bool:
    """`on`, `yes`, `true` or `1`, and their opposites."""
    if _plain(text) not in SWITCH_WORDS:
        raise InputError(f"{text!r} is neither on nor off")
    return SWITCH_WORDS[_plain(text)]


def duration(text: str) -> float:
    """Seconds, from `90s`, `30m`, `1h30m`, `2d`, a bare number of seconds, or `[D-]HH:MM:SS`."""
    word = "".join(_plain(text).split())
    units = {"d": 86400, "h": 3600, "min": 60, "m": 60, "s": 1}
    part = r"([0-9]+\.?[0-9]*|\.[0-9]+)(d|h|min|m|s)"
    if re.search(r"[0-9]\s+[0-9]|([dhms])(?![a-z]).*\1", _plain(text)):
        raise InputError(f"{text!r} is more than one duration")
    if clock := re.fullmatch(r"(?:([0-9]+)-)?([0-9]+):([0-5]?[0-9]):([0-5]?[0-9])", word):
        days, hours, minutes, rest = (float(count or 0) for count in clock.groups())
        seconds = ((days * 24 + hours) * 60 + minutes) * 60 + rest
    elif re.fullmatch(f"(?:{part})+", word):
        seconds = sum(float(count) * units[unit] for count, unit in re.findall(part, word))
    elif re.fullmatch(rf"[+-]?{_UNSIGNED}", word):
        seconds = float(_decimal(word))
    else:
        raise InputError(f"{text!r} is no clear duration: write 90s, 30m, 1h30m, 2d or HH:MM:SS")
    if not 0 <= seconds < math.inf:
        raise InputError(f"the duration {text.strip()} is negative or not finite")
    return seconds


def memory(text: str) -> int:
    """Bytes, from `500M`, `8G`, `1.5 GB` or `2GiB`. Units are powers of 1024, as in Slurm."""
    match = re.fullmatch(rf"({_UNSIGNED})\s*(?:([kmgt])(?:i?b)?|b)", _plain(text))
    size = int(_decimal(match[1]) * 1024 ** " kmgt".index(match[2] or " ")) if match else 0
    if size <= 0:
        raise InputError(f"{text!r} is no amount of memory: write a number and a unit, such as 500M or 8G")
    return size


def path(text: str) -> Path:
    """A path, in which `~` and environment variables such as `$SCRATCH` are expanded."""
    if not text.strip() or "\0" in text:
        raise InputError(f"{text!r} is no path")
    for name in re.findall(r"\$\{?(\w+)", text):
        if not os.environ.get(name):
            raise InputError(f"the environment variable {name} is not set")
    return Path(os.path.expanduser(os.path.expandvars(text)))


def paths(text: str) -> tuple[Path, ...]:
    """Paths, apart by commas."""
    return tuple(path(part.strip()) for part in text.split(","))


PATH_TYPES = (path, paths)
