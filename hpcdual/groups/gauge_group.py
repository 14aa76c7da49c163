"""The gauge group: U(N) or SU(N)."""

import re
from dataclasses import dataclass

from hpcdual.errors import InputError


@dataclass(frozen=True)
class Group:
    """SU(`colors`) if `special`, else U(`colors`)."""

    colors: int
    special: bool

    def __post_init__(self) -> None:
        if self.colors < 1 + self.special:
            raise InputError(f"{self} is no gauge group: U(N) needs N ≥ 1 and SU(N) needs N ≥ 2")

    def __str__(self) -> str:
        return f"{'SU' if self.special else 'U'}{self.colors}"

    @classmethod
    def parse(cls, text: str) -> "Group":
        """Read `SU3`, `su(3)` or `U1`."""
        match = re.fullmatch(r"(S?)U(?:([0-9]+)|\(([0-9]+)\))", "".join(text.split()).upper())
        if not match:
            raise InputError(f"unknown gauge group {text!r}: write U(N) or SU(N), for example SU3")
        return cls(int(match[2] or match[3]), bool(match[1]))
