"""What an enumeration will cost, and the refusal of one that cannot fit.

Times are a model, fitted on one core of an AMD EPYC Zen 5. They balance the ranks and warn the user.
"""

import math
import resource
import sys
from collections.abc import Iterable
from typing import NamedTuple

from hpcdual.errors import InputError
from hpcdual.exact.frontier import frontier_sizes
from hpcdual.exact.network import Stage
from hpcdual.production.progress import format_bytes, format_duration
from hpcdual.theory import Theory

MAX_VOLUME = 1024
MAX_COLORS = 6
SECONDS_PER_STAGE = 1e-4
SECONDS_PER_TRANSITION = 1.2e-8
SECONDS_PER_LANE = 1.2e-10
BYTES_PER_TRANSITION = 12
BYTES_PER_KEY = 40


class Size(NamedTuple):
    """Estimates for one background: its stages, all their transitions, and the states of the widest."""

    stages: int
    transitions: float
    states: float

    def seconds(self, lanes: int) -> float:
        per_transition = SECONDS_PER_TRANSITION + SECONDS_PER_LANE * lanes
        return SECONDS_PER_STAGE * self.stages + per_transition * self.transitions

    def memory(self, width: int) -> float:
        """The bytes of its program, and of two frontiers with `width` numbers a state."""
        return BYTES_PER_TRANSITION * self.transitions + (BYTES_PER_KEY + 16 * width) * self.states


def contraction_size(stages: list[Stage]) -> Size:
    sizes = [1.0, *(float(min(size, 10**100)) for size in frontier_sizes(stages))]
    # On average, a sixth of a link's DOIs open a further way between states.
    transitions = sum(
        max(before, after) * (1 + stage.dois / 6)
        for before, after, stage in zip(sizes, sizes[1:], stages, strict=False)
    )
    return Size(len(stages), transitions, max(sizes))


def format_core_time(seconds: float) -> str:
    years = seconds / (365 * 86400)
    return f"{format_duration(max(seconds, 1)) if years < 1 else f'{years:.2g} years'} of one core"


def check_memory(needed: float, limit: int, reason: str) -> None:
    if needed > limit:
        amount = f"about {format_bytes(needed)}" if needed < 2**59 else f"far more than {format_bytes(2**50)}"
        raise InputError(
            f"this enumeration needs {amount} on each rank, and max-memory is {format_bytes(limit)}: {reason}"
        )


def peak_memory() -> int:
    """The most bytes that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def check_lattice(theory: Theory, max_memory: int) -> None:
    """Refuse at once what the narrowest cross-section of the lattice rules out."""
    lattice, colors = theory.lattice, theory.group.colors
    sites = lattice.volume // max(lattice.shape)
    if theory.quarks:
        digits = sites * math.log10(colors + 1)
        reason = f"a cut through {lattice} has at least {sites} sites and 10^{digits:.0f} states"
        check_memory(BYTES_PER_KEY * 10 ** min(digits, 100), max_memory, reason)
    if lattice.volume > MAX_VOLUME:
        raise InputError(
            f"lattice {lattice} has {lattice.volume} sites: enumeration takes at most {MAX_VOLUME}"
        )
    if colors > MAX_COLORS:
        raise InputError(f"{theory.group} has too many colours: enumeration takes at most {MAX_COLORS}")


def check_contractions(
    sizes: Iterable[Size], width: int, passes: int, extra: float, max_memory: int
) -> float:
    """The bytes that the largest contraction takes beside `extra`, if they fit."""
    sizes = list(sizes)
    largest = max(sizes, key=lambda size: size.memory(width), default=Size(0, 0, 0))
    seconds = sum(size.seconds(width * passes) for size in sizes)
    reason = (
        f"its frontier has {largest.states:.2g} states, and it would take {format_core_time(seconds)} or more"
    )
    check_memory(largest.memory(width) + extra, max_memory, reason)
    return largest.memory(width) + extra
