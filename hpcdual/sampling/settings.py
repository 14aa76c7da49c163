"""What a user chooses about the Markov chain, and what the sampler refuses."""

from dataclasses import asdict, dataclass
from typing import Any

from hpcdual.errors import InputError
from hpcdual.theory import Couplings, Theory

STARTS = ("empty", "saturated")


@dataclass(frozen=True)
class ChainSettings:
    """With the theory and the couplings, these fix the chain bit for bit."""

    seed: int = 1
    replica: int = 0
    thermalization: int = 500
    measure_every: int = 1
    start: str = "empty"

    def __post_init__(self) -> None:
        for name, lowest in {"seed": 0, "replica": 0, "thermalization": 0, "measure_every": 1}.items():
            if not lowest <= getattr(self, name) < 2**63:
                raise InputError(f"{name} = {getattr(self, name)} must lie between {lowest} and 2^63 − 1")
        if self.start not in STARTS:
            raise InputError(f"unknown start {self.start!r}: choose {' or '.join(STARTS)}")

    def to_parameters(self) -> dict[str, Any]:
        return asdict(self)


def check_sampler(theory: Theory, couplings: Couplings) -> None:
    """Refuse what the sampler cannot do."""
    if theory.truncation != "site":
        raise InputError(f"the sampler offers truncation site, not {theory.truncation}")
    if couplings.mass == 0:
        raise InputError("mass = 0: local moves are not ergodic in the chiral limit; choose a mass above 0")
