"""The syntax of a command line: which words belong to which flag, and which one names the input file."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from hpcdual.cli.key_table import KeyTable
from hpcdual.declarations.spelling import canonical_key
from hpcdual.declarations.values import SWITCH_WORDS
from hpcdual.errors import InputError

_SHORT_FLAGS = {"-c": "--config", "-o": "--output"}


@dataclass(frozen=True)
class Flag:
    """`typed` is the flag as it stands. A `value` of several words, such as `4 8 8 8`, is joined."""

    typed: str
    key: str
    value: str | None


@dataclass
class CommandLine:
    """`others` are the positional arguments, and whatever else is no flag with a key."""

    flags: list[Flag] = field(default_factory=list)
    input_file: str | None = None
    others: list[str] = field(default_factory=list)


def split_words(
    words: Sequence[str], keys: KeyTable, reads_input: bool, has_positionals: bool
) -> CommandLine:
    """Flags that are not in `keys` are split off too, since a plugin may yet declare them."""
    line, left = CommandLine(), list(words)
    while left:
        word = left.pop(0)
        typed, equals, attached = word.partition("=")
        if word == "--":
            line.others += [word, *left]
            break
        if word == "--help" or not (typed.startswith("--") or typed in _SHORT_FLAGS):
            if reads_input and (_looks_like_file(word) or os.path.isdir(word)):
                _set_input_file(line, word)
            else:
                line.others.append(word)
            continue
        key = canonical_key(_SHORT_FLAGS.get(typed, typed))
        value = attached if equals else _take_value(key, left, keys, has_positionals)
        if key == "config" and reads_input:
            _set_input_file(line, value)
        else:
            line.flags.append(Flag(typed, key, value))
    return line


def _set_input_file(line: CommandLine, name: str | None) -> None:
    if not name:
        raise InputError("-c: the name of the input file is missing")
    if line.input_file:
        raise InputError(f"an input file is given twice, {line.input_file} and {name}: a command reads one")
    line.input_file = name


def _is_flag(word: str) -> bool:
    return re.match(r"--|-[a-zA-Z](=|$)", word) is not None


def _is_numeric(word: str) -> bool:
    return re.fullmatch(r"[-+.,:0-9ed]+", word) is not None


def _looks_like_file(word: str) -> bool:
    if word.startswith("-") or (_is_numeric(word) and not word.isalpha()):
        return False
    return os.path.isfile(word) or re.search(r"/|\.[a-zA-Z]{3,}$", word) is not None


def _take_value(key: str, words: list[str], keys: KeyTable, has_positionals: bool) -> str | None:
    """Remove from `words` those that belong to the flag before them."""
    if keys.is_switch(key):
        is_setting = words and all(item in SWITCH_WORDS for item in re.split(r",\s*", words[0].lower()))
        return words.pop(0) if is_setting else None
    one_word = key == "config" or keys.takes_paths(key)
    taken: list[str] = []
    while words and not _is_flag(words[0]):
        if taken and (one_word or (has_positionals and not _is_numeric(words[0]))):
            break
        if (taken or not (one_word or key in keys)) and _looks_like_file(words[0]):
            break
        taken.append(words.pop(0))
    return " ".join(taken)
