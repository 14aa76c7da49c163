"""The option parser of a command: flags over an input file over defaults."""

import re
import sys
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, TypeAlias

import configargparse

from hpcdual.cli.commands import COMMANDS, Command, load_command
from hpcdual.cli.input_file import Entry, read_entries
from hpcdual.declarations import values
from hpcdual.declarations.chain_keys import REPLICA
from hpcdual.declarations.key import Key
from hpcdual.declarations.registry import feature_keys, load_plugin
from hpcdual.declarations.spelling import canonical_key, suggestion
from hpcdual.errors import InputError
from hpcdual.parallel import Comm, on_all

Options: TypeAlias = configargparse.Namespace

# Two ways to give one parameter. One source may not use both, and a flag overrides either in the file.
RIVALS = (("mu-q", "mu-b"), ("beta", "beta-s"), ("beta", "beta-t"))


def build_parser(command: str) -> "Parser":
    parser = Parser(command)
    load_command(command).add_arguments(parser)
    return parser


@cache
def _keys_of(command: str) -> frozenset[str]:
    return frozenset(build_parser(command).keys)


def _rivals_of(key: str) -> set[str]:
    return {other for pair in RIVALS if key in pair for other in pair} - {key}


def _value_of(words: Sequence[str], *flags: str) -> str | None:
    """The last value that a flag has on a command line."""
    parts = [part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])]
    return {flag in flags: value for flag, value in pairwise(parts)}.get(True)


def _is_flag(word: str) -> bool:
    return re.match(r"--|-[a-zA-Z]$", word) is not None


class Parser(configargparse.ArgumentParser):
    """A ConfigArgParse parser that raises InputError, and takes no abbreviations.

    `script` describes a program of its own, which is no subcommand.
    """

    def __init__(self, command: str, script: Command | None = None) -> None:
        about = script or COMMANDS[command]
        self.command = command
        self.flagged_keys: set[str] = set()
        self.takes_feature_keys = False
        super().__init__(
            prog=command if script else f"hpcdual {command}",
            usage="%(prog)s [options]" if about.reads_input else None,
            description=f"{about.purpose[0].upper()}{about.purpose[1:]}.",
            allow_abbrev=False,
            add_config_file_help=False,
            config_file_parser_class=_InputFile(self),
            config_file_open_func=lambda name: open(name, "rb"),  # noqa: SIM115 (ConfigArgParse closes it)
        )
        if about.reads_input:
            self.add_argument(
                "-c",
                "--config",
                is_config_file=True,
                metavar="FILE",
                help="input file of `key = value` lines, whose keys are these flags; flags override it",
            )

    @property
    def keys(self) -> dict[str, configargparse.Action]:
        """The options that an input file may set."""
        flags = {flag[2:]: action for flag, action in self._option_string_actions.items() if flag[1] == "-"}
        return {key: action for key, action in flags.items() if key not in ("help", "config")}

    def error(self, message: str) -> NoReturn:
        raise InputError(message)

    def read(self, words: Sequence[str]) -> Options:
        """Parse a command line and the input file that it names."""
        self._load_plugins(words)
        return self.parse_args(self._tidy(list(words)))

    def _load_plugins(self, words: Sequence[str]) -> None:
        """They come first, since the other keys may be theirs."""
        known, named = feature_keys(), _value_of(words, "--plugin")
        if named is None and (name := _value_of(words, "-c", "--config")) and Path(name).is_file():
            with open(name, "rb") as stream:
                entries = [entry for entry in read_entries(stream) if entry.key == "plugin"]
            named = entries[-1].value if entries else None
        for path in values.paths(named) if named else ():
            load_plugin(path)
        if self.takes_feature_keys:
            new = [key for key in feature_keys() if key not in known]
            if taken := [key.spelling for key in new if key.spelling in self.keys]:
                raise InputError(f"a plugin declares the key {taken[0]}, which `{self.prog}` has already")
            add_keys(self.add_argument_group("plugins"), new)

    def resolve(self, key: str, value: str | None) -> tuple[str, str | None]:
        """Spell out a switch: `worm` is `worm = on`, and `no-worm` is `worm = off`."""
        negated = key not in self.keys and key.startswith("no-")
        action = self.keys.get(key[3:] if negated else key)
        if action is None or not (action.type is values.switch or action.nargs == 0):
            return key, value
        on = values.switch(value or "on") != negated
        return key[3:] if negated else key, str(on).lower()

    def check(self, key: str, value: str | None) -> None:
        """Try a value now, so that the caller can say where it stands."""
        action = self.keys[key]
        if not value:
            raise InputError("the value is missing")
        if callable(action.type):
            try:
                action.type(value)
            except ValueError as error:
                raise InputError(str(error)) from None

    def _tidy(self, words: list[str]) -> list[str]:
        """Write each flag as `--key=value`, so that `-1e-3` and `4 8 8 8` are single values."""
        tidy: list[str] = []
        self.flagged_keys = set()
        while words:
            word = words.pop(0)
            if word == "--":
                return [*tidy, word, *words]
            flag, equals, attached = word.partition("=")
            if not word.startswith("--") or flag in ("--help", "--config"):
                tidy.append(word)
                continue
            key = canonical_key(flag)
            if key.removeprefix("no-") not in self.keys and key not in self.keys:
                raise InputError(self._unknown_flag(key))
            value = attached if equals else self._take_value(key, words)
            try:
                key, value = self.resolve(key, value)
                if key not in self.keys:
                    raise InputError("only on/off options can be negated")
                self.check(key, value)
            except InputError as error:
                raise InputError(f"{flag}: {error}") from None
            for rival in _rivals_of(key) & self.flagged_keys:
                raise InputError(f"--{rival} and --{key} set the same parameter: give one of them")
            self.flagged_keys.add(key)
            if self.keys[key].nargs != 0:
                tidy.append(f"--{key}={value}")
            elif value == "true":
                tidy.append(f"--{key}")
        if sum(word == "-c" or word.startswith("--config") for word in tidy) > 1:
            raise InputError("-c is given twice: a command reads one input file")
        return tidy

    def _take_value(self, key: str, words: list[str]) -> str | None:
        """Remove from `words` those that belong to the flag before them."""
        action = self.keys.get(key)
        if action is None or action.nargs == 0 or action.type is values.switch:
            return words.pop(0) if words and words[0].lower() in values.SWITCH_WORDS else None
        has_positionals = any(not action.option_strings for action in self._actions)
        taken: list[str] = []
        while words and not _is_flag(words[0]):
            numeric = re.fullmatch(r"[-+.,:0-9ed]+", words[0])
            if taken and (action.type in values.PATH_TYPES or (has_positionals and not numeric)):
                break
            taken.append(words.pop(0))
        return " ".join(taken)

    def _unknown_flag(self, key: str) -> str:
        return f"unknown option --{key} of `{self.prog}`{suggestion(key, self.keys, '--')}"


class _InputFile(configargparse.ConfigFileParser):
    """Checks each line against a parser, and hands ConfigArgParse the settings that apply.

    Keys of the other commands are passed over, with a note. Under the heading `[run]`, keys are for `run`
    alone, and override those outside it. Any other heading is only a title.
    """

    def __init__(self, parser: Parser) -> None:
        self.parser = parser
        self.commands = [name for name, command in COMMANDS.items() if command.reads_input]
        self.passed_over: list[str] = []

    def parse(self, stream: BinaryIO) -> dict[str, str]:
        general: dict[str, Entry] = {}
        own: dict[str, Entry] = {}
        for entry in read_entries(stream):
            if entry.section in COMMANDS and entry.section != self.parser.command:
                continue
            try:
                self._add(entry, own if entry.section == self.parser.command else general)
            except InputError as error:
                raise InputError(f"{stream.name}, line {entry.line}: {error}") from None
        if self.passed_over:
            note = f"`{self.parser.command}` ignores these keys of other commands"
            print(f"{stream.name}: {note}: {', '.join(self.passed_over)}", file=sys.stderr)
        entries = _without(general, set(own)) | own
        return {key: str(entry.value) for key, entry in _without(entries, self.parser.flagged_keys).items()}

    def _add(self, entry: Entry, entries: dict[str, Entry]) -> None:
        if entry.section not in COMMANDS and (hint := _misspelt_heading(entry.section, self.commands)):
            raise InputError(f"this stands under the unknown heading [{entry.section}]{hint}")
        try:
            key, value = self.parser.resolve(entry.key, entry.value)
            if key in self.parser.keys:
                if value and self.parser.keys[key].type not in values.PATH_TYPES:
                    value = value.partition("#")[0]
                self.parser.check(key, value)
        except InputError as error:
            raise InputError(f"{entry.key}: {error}") from None
        if key not in self.parser.keys:
            return self._check_foreign(entry)
        if key in entries:
            raise InputError(f"{key} is repeated: line {entries[key].line} sets it too")
        for rival in _rivals_of(key) & set(entries):
            raise InputError(
                f"{key} and {rival} (line {entries[rival].line}) set the same parameter: keep one"
            )
        entries[key] = Entry(entry.line, entry.section, key, value)

    def _check_foreign(self, entry: Entry) -> None:
        siblings = [] if entry.section == self.parser.command else self.commands
        known = set(self.parser.keys)
        for command in siblings:
            known |= _keys_of(command)
            if {entry.key, entry.key.removeprefix("no-")} & _keys_of(command):
                self.passed_over.append(entry.key)
                return
        raise InputError(f"unknown key {entry.key!r}{suggestion(entry.key, known)}")


def _misspelt_heading(heading: str, commands: list[str]) -> str:
    """A near miss of a command's name would silently apply its keys to every command."""
    return suggestion(heading, [name for name in commands if abs(len(name) - len(heading)) <= 1])


def _without(entries: dict[str, Entry], keys: set[str]) -> dict[str, Entry]:
    """The entries that `keys` do not override. `beta` stays, for what `beta-t` or `beta-s` leaves open."""
    rivals = {rival for key in keys for rival in _rivals_of(key)} - {"beta"}
    return {key: entry for key, entry in entries.items() if key not in keys | rivals}


def add_switch(parser: Any, flag: str, help: str, default: bool = False) -> None:
    """Add an on/off option: `--worm`, `--no-worm`, and in a file `worm = on`."""
    parser.add_argument(
        flag, type=values.switch, nargs="?", const=True, default=default, metavar="on|off", help=help
    )


def add_keys(parser: Any, keys: Iterable[Key]) -> None:
    """Add an option for each declared key."""
    for key in keys:
        if isinstance(key.default, bool):
            add_switch(parser, f"--{key.spelling}", key.help, key.default)
        elif key is not REPLICA:
            parser.add_argument(
                f"--{key.spelling}",
                type=key.parse,
                default=key.default,
                metavar="|".join(key.choices) or ("N" if isinstance(key.default, int) else "X"),
                help=f"{key.help} (default: %(default)s)",
            )


def add_plugin_argument(parser: Any) -> None:
    parser.add_argument(
        "--plugin",
        type=values.paths,
        default=(),
        metavar="FILE,...",
        help="Python files with features of your own",
    )


def share_plugins(options: Options, comm: Comm) -> None:
    """Load on all ranks what the first has loaded while it read the options."""
    on_all(comm, lambda: list(map(load_plugin, options.plugin)))
