"""The option parser of a command: flags over an input file over defaults."""

import io
from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import Any, NoReturn, TypeAlias

import configargparse

from hpcdual.cli.command_line import CommandLine, split_words
from hpcdual.cli.commands import COMMANDS, Command, load_command
from hpcdual.cli.file_settings import entries_for, file_settings
from hpcdual.cli.input_file import Entry, read_entries
from hpcdual.cli.key_table import KeyTable, rivals_of
from hpcdual.declarations import values
from hpcdual.declarations.chain_keys import REPLICA
from hpcdual.declarations.key import Key
from hpcdual.declarations.registry import analysis_keys, feature_keys, load_plugin
from hpcdual.declarations.spelling import suggestion
from hpcdual.errors import InputError
from hpcdual.parallel import Comm, on_all

Options: TypeAlias = configargparse.Namespace


def build_parser(command: str) -> "Parser":
    parser = Parser(command)
    load_command(command).add_arguments(parser)
    return parser


class _CheckedFile(configargparse.ConfigFileParser):
    """Hands ConfigArgParse the `settings` of a file that has been read: a pipe can be read only once."""

    settings: dict[str, str]

    def parse(self, stream: Any) -> dict[str, str]:
        return self.settings


class Parser(configargparse.ArgumentParser):
    """A ConfigArgParse parser that raises InputError, and takes no abbreviations.

    `script` describes a program of its own, which is no subcommand.
    """

    def __init__(self, command: str, script: Command | None = None) -> None:
        about = script or COMMANDS[command]
        self.command, self._reads_input, self._file = command, about.reads_input, _CheckedFile()
        self.takes_feature_keys = False
        super().__init__(
            prog=command if script else f"hpcdual {command}",
            usage="%(prog)s [FILE] [options]" if about.reads_input else None,
            description=f"{about.purpose[0].upper()}{about.purpose[1:]}.",
            allow_abbrev=False,
            add_config_file_help=False,
            config_file_parser_class=self._file,
            config_file_open_func=lambda name: io.StringIO(),
        )
        if about.reads_input:
            self.add_argument(
                "-c",
                "--config",
                is_config_file=True,
                metavar="FILE",
                help="input file of `key = value` lines, whose keys are these flags; flags override it; "
                "the -c may be left out",
            )

    @property
    def keys(self) -> KeyTable:
        """The options that an input file may set."""
        return KeyTable.of(self._actions)

    def error(self, message: str) -> NoReturn:
        raise InputError(message)

    def read(self, words: Sequence[str]) -> Options:
        """Parse a command line and the input file that it names.

        `given_keys` of the result are the names of the options that either sets.
        """
        line = self._split(words)
        name = line.input_file
        entries = read_entries(name) if name else []
        # Plugins come first, since the other keys may be theirs.
        plugins = self._load_plugins(line, entries)
        line = self._split(words)
        settings = self._flag_settings(line)
        if "plugin" in settings:
            settings["plugin"] = plugins
        # As `--key=value`, `-1e-3` and `4 8 8 8` are single values.
        keys, given = self.keys, set(settings)
        tidy = [f"--{key}={value}" for key, value in settings.items() if keys[key].nargs != 0]
        tidy += [f"--{key}" for key, value in settings.items() if keys[key].nargs == 0 and value == "true"]
        if name:
            foreign_keys = cache(partial(_keys_of_all_commands, entries))
            self._file.settings = file_settings(name, entries, self.command, keys, given, foreign_keys)
            given |= set(self._file.settings)
            tidy.append(f"--config={name}")
        options = self.parse_args(tidy + line.others)
        options.given_keys = frozenset(keys[key].dest for key in given)
        return options

    def _split(self, words: Sequence[str]) -> CommandLine:
        has_positionals = any(not action.option_strings for action in self._actions)
        return split_words(words, self.keys, self._reads_input, has_positionals)

    def _load_plugins(self, line: CommandLine, entries: Sequence[Entry]) -> str:
        """Load those of the flags, or else those of the file, and add their keys. Returns their paths."""
        flagged = [flag.value for flag in line.flags if flag.key == "plugin" and flag.value]
        filed = [entry.value for entry in entries_for(self.command, entries) if entry.key == "plugin"]
        named = ",".join(flagged) or (filed[-1] if filed else None)
        if not named or "plugin" not in self.keys:
            return ""
        declared = feature_keys if self.takes_feature_keys else analysis_keys if "skip" in self.keys else list
        known = declared()
        for path in values.paths(named):
            load_plugin(path)
        new = [key for key in declared() if key not in known]
        if taken := [key.spelling for key in new if key.spelling in self.keys]:
            raise InputError(f"a plugin declares the key {taken[0]}, which `{self.prog}` has already")
        add_keys(self.add_argument_group("plugins"), new)
        return named

    def _flag_settings(self, line: CommandLine) -> dict[str, str]:
        keys, settings = self.keys, dict[str, str]()
        for flag in line.flags:
            if not keys.knows(flag.key):
                typed = f"--{flag.key}" if flag.typed.startswith("--") else flag.typed
                raise InputError(f"unknown option {typed} of `{self.prog}`{suggestion(flag.key, keys, '--')}")
            try:
                key, value = keys.resolve(flag.key, flag.value)
            except InputError as error:
                raise InputError(f"{flag.typed}: {error}") from None
            for rival in rivals_of(key) & set(settings):
                raise InputError(f"--{rival} and --{key} set the same parameter: give one of them")
            settings[key] = value
        return settings


def _keys_of_all_commands(entries: Sequence[Entry]) -> set[str]:
    """They include the keys of the plugins that a file names, for whichever command."""
    readers = [name for name, command in COMMANDS.items() if command.reads_input]
    keys = {key for command in readers for key in build_parser(command).keys}
    if any(entry.key not in keys and entry.key.removeprefix("no-") not in keys for entry in entries):
        for entry in entries:
            for path in values.paths(entry.value) if entry.key == "plugin" and entry.value else ():
                load_plugin(path)
    return keys | {key.spelling for key in feature_keys()}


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
