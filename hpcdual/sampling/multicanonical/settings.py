"""What a user chooses about multicanonical sampling, and the windows that follow from it."""

import math
from dataclasses import dataclass

from hpcdual.errors import InputError
from hpcdual.theory import Couplings, Theory

FEWEST_LEARNING_SWEEPS = 1000


@dataclass(frozen=True, kw_only=True)
class MulticanonicalSettings:
    """Replica r keeps to window r mod `windows` of the baryon number."""

    multicanonical: bool = False
    windows: int = 1


def most_baryons(theory: Theory) -> int:
    """Saturation: a baryon on each site of a time slice."""
    return math.prod(theory.lattice.shape[1:])


def baryon_window(saturation: int, windows: int, replica: int) -> tuple[int, int]:
    """The lowest and highest baryon number that a replica walks between. Neighbours overlap by a quarter."""
    window = replica % windows
    end = saturation * (window + 1) // windows + saturation // (4 * windows)
    return saturation * window // windows, min(end, saturation)


def check_multicanonical(
    theory: Theory, couplings: Couplings, settings: MulticanonicalSettings, thermalization: int
) -> None:
    if not settings.multicanonical:
        if settings.windows != 1:
            raise InputError(f"windows = {settings.windows} needs multicanonical = on")
        return
    if not (theory.quarks and theory.group.special):
        raise InputError("multicanonical sampling needs baryons: SU(N) with quarks")
    if couplings.mu_q < 0:
        raise InputError(f"a multicanonical run takes mu ≥ 0, as Z is even in mu: give {-couplings.mu_q:g}")
    if not 1 <= settings.windows <= most_baryons(theory):
        raise InputError(
            f"windows = {settings.windows}: lattice {theory.lattice} has room for 1 to {most_baryons(theory)}"
        )
    if thermalization < FEWEST_LEARNING_SWEEPS:
        raise InputError(
            f"a multicanonical run learns its weights while it thermalizes, and {thermalization} sweeps are "
            f"too few: give at least {FEWEST_LEARNING_SWEEPS}, and best a fifth of the run"
        )
