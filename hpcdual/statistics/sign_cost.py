"""What the sign costs: ⟨sign⟩ = e^(−V Δf), and a run needs 1/⟨sign⟩² times the sweeps of one without it."""

import math
from typing import NamedTuple

# A hundred times the sweeps.
AFFORDABLE_SIGN = 0.1
_MARGIN_SIGMAS = 2


class SignCost(NamedTuple):
    """Δf = −ln⟨sign⟩/V, and the number of sites at which the sign would fall to `AFFORDABLE_SIGN`.

    That volume is taken with the sign two errors lower. It is None if the sign is exactly 1.
    """

    free_energy_density: float
    error: float
    affordable_volume: float | None


def sign_cost(sign: float, error: float, volume: int) -> SignCost | None:
    """None if the sign is too close to zero for its logarithm."""
    if sign <= (_MARGIN_SIGMAS + 1) * error:
        return None
    most = -math.log(sign - _MARGIN_SIGMAS * error) / volume
    affordable = -math.log(AFFORDABLE_SIGN) / most if most > 0 else None
    return SignCost(-math.log(sign) / volume + 0.0, error / (sign * volume), affordable)
