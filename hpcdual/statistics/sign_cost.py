"""What the sign costs, with ⟨sign⟩ = e^(−V Δf), as a factor in the sweeps that an error bar needs.

Reweighting costs e^(2 V Δf). One term of an expansion in the negative weights costs 1 + 2 V Δf, the first
two terms of that exponential.
"""

import math
from typing import NamedTuple

AFFORDABLE_FACTOR = 100
_MARGIN_SIGMAS = 2


class SignCost(NamedTuple):
    """Δf = −ln⟨sign⟩/V, and the number of sites at which reweighting costs `AFFORDABLE_FACTOR`.

    That volume is taken with the sign two errors lower. It is None if the sign is exactly 1.
    """

    free_energy_density: float
    error: float
    affordable_volume: float | None

    @property
    def expansion_volume(self) -> float | None:
        """The sites at which one term costs as much, if it is taken on the whole lattice."""
        gain = (AFFORDABLE_FACTOR - 1) / math.log(AFFORDABLE_FACTOR)
        return self.affordable_volume and gain * self.affordable_volume

    def to_json(self) -> dict[str, float | None]:
        return self._asdict() | {"expansion_volume": self.expansion_volume}


def sign_cost(sign: float, error: float, volume: int) -> SignCost | None:
    """None if the sign is too close to zero for its logarithm."""
    if sign <= (_MARGIN_SIGMAS + 1) * error:
        return None
    return _cost(math.log(sign), error / sign, math.log(sign - _MARGIN_SIGMAS * error), volume)


def log_sign_cost(log_sign: float, error: float, volume: int) -> SignCost:
    """From the logarithm of the sign, and the error of that."""
    return _cost(log_sign, error, log_sign - _MARGIN_SIGMAS * error, volume)


def _cost(log_sign: float, error: float, lowest: float, volume: int) -> SignCost:
    affordable = math.log(AFFORDABLE_FACTOR) / 2 * volume / -lowest if lowest < 0 else None
    return SignCost(-log_sign / volume + 0.0, error / volume, affordable)
