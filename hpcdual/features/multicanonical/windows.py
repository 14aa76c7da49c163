"""The range of baryon numbers that each replica walks through."""

import math

import numpy as np

from hpcdual.theory import Theory


def most_baryons(theory: Theory) -> int:
    """Saturation: a baryon on each site of a time slice."""
    return math.prod(theory.lattice.shape[1:])


def baryon_window(saturation: int, windows: int, replica: int) -> tuple[int, int]:
    """The lowest and highest baryon number that a replica walks between. Neighbours overlap by a quarter."""
    window = replica % windows
    end = saturation * (window + 1) // windows + saturation // (4 * windows)
    return saturation * window // windows, min(end, saturation)


def target_visits(saturation: int, window: tuple[int, int]) -> np.ndarray:
    """The shares of a window's sectors. The walk is slowest near the pure phases, so these get more."""
    baryons = np.arange(window[0], window[1] + 1)
    target = ((baryons + 0.5) * (saturation - baryons + 0.5)) ** -0.5
    return target / target.sum()
