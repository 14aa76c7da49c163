"""The keys of one command, and the checks that a flag and a line of an input file share."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import configargparse

from hpcdual.declarations import values
from hpcdual.errors import InputError

# Two ways to give one parameter. One source may not use both, and a flag overrides either in the file.
RIVALS = (("mu-q", "mu-b"), ("beta", "beta-s"), ("beta", "beta-t"))


def rivals_of(key: str) -> set[str]:
    return {other for pair in RIVALS if key in pair for other in pair} - {key}


class KeyTable(dict[str, configargparse.Action]):
    """The options of a parser by their keys, such as `mu-q`."""

    @classmethod
    def of(cls, actions: Iterable[configargparse.Action]) -> "KeyTable":
        flags = {flag: action for action in actions for flag in action.option_strings if flag[1] == "-"}
        return cls({flag[2:]: flags[flag] for flag in flags if flag not in ("--help", "--config")})

    def knows(self, key: str) -> bool:
        return key in self or key.removeprefix("no-") in self

    def is_switch(self, key: str) -> bool:
        action = self.get(key) or self.get(key.removeprefix("no-"))
        return action is not None and (action.type is values.switch or action.nargs == 0)

    def takes_paths(self, key: str) -> bool:
        return key in self and self[key].type in values.PATH_TYPES

    def resolve(self, key: str, value: str | None) -> tuple[str, str]:
        """Try the value of a known key now, so that the caller can say where it stands.

        A switch is spelt out: `worm` is `worm = on`, and `no-worm` is `worm = off`.
        """
        if self.is_switch(key):
            negated = key not in self
            on = _parse(values.switch, value or "on", key) != negated
            return key[3:] if negated else key, str(on).lower()
        if key not in self:
            raise InputError("only on/off options can be negated")
        if not value:
            raise InputError("the value is missing")
        if callable(parse := self[key].type):
            _parse(parse, value, key)
        return key, value


def _parse(parse: Callable[[str], Any], text: str, key: str) -> Any:
    try:
        return parse(text)
    except ValueError as error:
        if not _is_list_of(parse, text):
            raise InputError(str(error)) from None
    hint = "; --replicas gives independent chains with one seed" if key == "seed" else ""
    raise InputError(f"{text!r} is a list, but {key} takes one value{hint}")


def _is_list_of(parse: Callable[[str], Any], text: str) -> bool:
    """Whether `text` is several good values, and no likelier one number with a comma or a space in it."""
    try:
        items = [parse(item) for item in re.split(r"[,\s:]+", text.strip("[], "))]
    except ValueError:
        return False
    if len(items) < 2 or (isinstance(items[0], tuple) and parse is not values.shape):
        return False
    if isinstance(items[0], float) and re.fullmatch(r"[-+]?\d+[,:]\d[^,.:\s]*", text):
        return False
    return not re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text)
