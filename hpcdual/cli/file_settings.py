"""Which lines of an input file apply to a command.

Keys of the other commands are passed over, with a note. Under the heading `[run]`, keys are for `run` alone,
and override those outside it. Any other heading is only a title.
"""

import sys
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from hpcdual.cli.commands import COMMANDS
from hpcdual.cli.input_file import Entry
from hpcdual.cli.key_table import KeyTable, rivals_of
from hpcdual.declarations.spelling import suggestion
from hpcdual.errors import InputError


def entries_for(command: str, entries: Sequence[Entry]) -> list[Entry]:
    """The general entries, and then the command's own."""
    general = [entry for entry in entries if entry.section not in COMMANDS]
    return general + [entry for entry in entries if entry.section == command]


def file_settings(
    name: str,
    entries: Sequence[Entry],
    command: str,
    keys: KeyTable,
    flagged: Collection[str],
    foreign_keys: Callable[[], set[str]],
) -> dict[str, str]:
    """Check each line of the file `name`, and return the values that no `flagged` key overrides."""
    general: dict[str, Entry] = {}
    own: dict[str, Entry] = {}
    passed_over = []
    for entry in entries_for(command, entries):
        try:
            _check_heading(entry.section)
            if keys.knows(entry.key):
                _add(entry, keys, own if entry.section == command else general)
                continue
            foreign = set() if entry.section == command else foreign_keys()
            if not {entry.key, entry.key.removeprefix("no-")} & foreign:
                raise InputError(f"unknown key {entry.key!r}{suggestion(entry.key, {*keys, *foreign})}")
            passed_over.append(entry.key)
        except InputError as error:
            raise InputError(f"{name}, line {entry.line}: {error}") from None
    if passed_over:
        note = f"`{command}` ignores these keys of other commands"
        print(f"{name}: {note}: {', '.join(passed_over)}", file=sys.stderr)
    applying = _without(_without(general, own) | own, flagged)
    return {key: str(entry.value) for key, entry in applying.items()}


def _check_heading(heading: str) -> None:
    """A near miss of a command's name would silently apply its keys to every command."""
    alike = [
        name for name, about in COMMANDS.items() if about.reads_input and abs(len(name) - len(heading)) <= 1
    ]
    if heading not in COMMANDS and (hint := suggestion(heading, alike)):
        raise InputError(f"this stands under the unknown heading [{heading}]{hint}")


def _add(entry: Entry, keys: KeyTable, entries: dict[str, Entry]) -> None:
    text = entry.value if keys.takes_paths(entry.key) else (entry.value or "").partition("#")[0]
    try:
        key, value = keys.resolve(entry.key, text)
    except InputError as error:
        raise InputError(f"{entry.key}: {error}") from None
    if key in entries:
        raise InputError(f"{key} is repeated: line {entries[key].line} sets it too")
    for rival in rivals_of(key) & set(entries):
        raise InputError(f"{key} and {rival} (line {entries[rival].line}) set the same parameter: keep one")
    entries[key] = replace(entry, key=key, value=value)


def _without(entries: dict[str, Entry], keys: Collection[str]) -> dict[str, Entry]:
    """The entries that `keys` do not override. `beta` stays, for what `beta-t` or `beta-s` leaves open."""
    rivals = {rival for key in keys for rival in rivals_of(key)} - {"beta"}
    return {key: entry for key, entry in entries.items() if key not in {*keys, *rivals}}
