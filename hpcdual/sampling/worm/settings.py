"""Whether a chain has the worm."""

from dataclasses import dataclass

from hpcdual.errors import InputError
from hpcdual.theory import Couplings, Theory

WORM_CHOICES = ("auto", "on", "off")
# At m = 0.01 the worm gains a factor of 10 to 20, and local moves speed up as m².
_SLOW_MASS = 0.03


@dataclass(frozen=True, kw_only=True)
class WormSettings:
    """`auto` takes the worm where the chain needs it, which is at m = 0."""

    worm: str = "auto"


def uses_worm(theory: Theory, couplings: Couplings, settings: WormSettings) -> bool:
    return theory.quarks and (settings.worm == "on" or (settings.worm == "auto" and couplings.mass == 0))


def check_worm(theory: Theory, couplings: Couplings, settings: WormSettings) -> None:
    if settings.worm not in WORM_CHOICES:
        raise InputError(f"unknown worm {settings.worm!r}: choose {', '.join(WORM_CHOICES)}")
    if settings.worm == "on" and not theory.quarks:
        raise InputError("worm = on needs quarks")
    if settings.worm == "off" and theory.quarks and couplings.mass == 0:
        raise InputError("mass = 0 needs the worm, as local moves are not ergodic there: take worm = auto")


def worm_advice(theory: Theory, couplings: Couplings, settings: WormSettings) -> str | None:
    """A warning if the chain is likely to be too slow for want of the worm."""
    if not theory.quarks or couplings.mass >= _SLOW_MASS or uses_worm(theory, couplings, settings):
        return None
    return (
        f"below mass = {_SLOW_MASS:g} local moves are likely to be slow, as monomers move at a rate of order "
        "m²: --worm on should be faster, with a replica on each rank"
    )


def correlator_starts(shape: tuple[int, ...]) -> list[int]:
    """Where each direction begins in a row of `meson_correlator`, and the row's length.

    A direction of extent L has the separations 0 to L/2.
    """
    return [sum(extent // 2 + 1 for extent in shape[:direction]) for direction in range(len(shape) + 1)]
