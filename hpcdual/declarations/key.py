"""A key of a run: its flag, its line in an input file, and its field in the settings."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

from hpcdual.declarations import values
from hpcdual.errors import InputError


class Scope(Enum):
    """What a key can change.

    Runs are merged if their ENSEMBLE keys agree. A run is continued if its CHAIN keys agree too. JOB keys may
    change from one job of a run to the next, and are not among its parameters.
    """

    ENSEMBLE = "the answer"
    CHAIN = "the moves, the random numbers or what is recorded"
    JOB = "only the job at hand"


@dataclass(frozen=True)
class Key:
    """One option. Its `default` gives its type: on or off, one of `choices`, or a number within `limits`.

    A run that was stored before the key existed counts as having the default. So unless the scope is JOB,
    the default must be what such a run did.
    """

    name: str
    default: bool | int | float | str
    scope: Scope
    help: str
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] = (0, 2**63 - 1)

    @property
    def spelling(self) -> str:
        """As users type it: `measure-every`."""
        return self.name.replace("_", "-")

    @property
    def parse(self) -> Callable[[str], Any]:
        """From the text of a value to the value."""
        if isinstance(self.default, bool):
            return values.switch
        if isinstance(self.default, str):
            return values.choice(*self.choices)
        lowest, highest = self.limits
        if isinstance(self.default, int):
            return values.integer(int(lowest), int(highest))
        return values.number(lowest, highest)

    def check(self, value: Any) -> None:
        """Refuse a value that was given from Python."""
        lowest, highest = self.limits
        if isinstance(self.default, str):
            if value not in self.choices:
                raise InputError(f"unknown {self.spelling} {value!r}: choose {' or '.join(self.choices)}")
        elif not lowest <= value <= highest:
            raise InputError(f"{self.name} = {value} must lie between {lowest} and {highest}")
