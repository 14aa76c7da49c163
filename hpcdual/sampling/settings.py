"""What a user chooses about the Markov chain, and what the sampler refuses."""

from dataclasses import asdict, dataclass
from typing import Any

from hpcdual.errors import InputError
from hpcdual.sampling.bubbles.settings import BubbleSettings, check_bubbles, why_bubbles_undivided
from hpcdual.sampling.multicanonical.settings import MulticanonicalSettings, check_multicanonical
from hpcdual.sampling.polyakov.settings import PolyakovSettings, check_polyakov, needs_loop
from hpcdual.sampling.surfaces.settings import SurfaceSettings, check_surfaces, why_sheets_undivided
from hpcdual.sampling.worm.settings import WormSettings, check_worm, uses_worm
from hpcdual.tensors.request import Request
from hpcdual.theory import Couplings, Theory

STARTS = ("empty", "saturated")
# Set by the bits of a site's words, by the size of the motif tables and by 32-bit site numbers.
MAX_COLORS, MAX_ORDER, MAX_VOLUME = 6, 12, 2**31
# Within these, no weight or fixed-point sum leaves its range. μ enters through logarithms only.
RANGES = {"beta_t": (1e-9, 100.0), "beta_s": (1e-9, 100.0), "mass": (1e-9, 1000.0), "gamma": (0.01, 100.0)}


@dataclass(frozen=True)
class ChainSettings(BubbleSettings, MulticanonicalSettings, PolyakovSettings, SurfaceSettings, WormSettings):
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


def tensor_request(theory: Theory, settings: ChainSettings) -> Request:
    """The site tensors that the chain needs."""
    dimension, loop = theory.lattice.dimension, needs_loop(theory, settings)
    return Request(theory.group, dimension, theory.expansion, theory.order, theory.quarks, loop)


def why_undivided(theory: Theory, couplings: Couplings, settings: ChainSettings) -> str | None:
    """Why this chain needs its whole lattice on one rank, if it does."""
    if uses_worm(theory, couplings, settings):
        return "the worm moves through the whole lattice"
    if settings.multicanonical:
        return "multicanonical weights depend on the baryon number of the whole lattice"
    if reason := why_sheets_undivided(theory, couplings, settings):
        return reason
    return why_bubbles_undivided(theory, couplings, settings)


def check_sampler(theory: Theory, couplings: Couplings, settings: ChainSettings = ChainSettings()) -> None:
    """Refuse what the sampler cannot do."""
    check_bubbles(theory, couplings, settings)
    check_polyakov(theory, couplings, settings)
    check_surfaces(theory, couplings, settings)
    if settings.start == "saturated" and not (theory.quarks and theory.group.special):
        raise InputError("start = saturated needs baryons: SU(N) with quarks")
    check_multicanonical(theory, couplings, settings, settings.thermalization)
    if theory.group.colors > MAX_COLORS:
        raise InputError(f"group {theory.group}: the sampler takes N up to {MAX_COLORS}")
    if theory.order > MAX_ORDER:
        raise InputError(f"order {theory.order}: the sampler takes orders up to {MAX_ORDER}")
    if theory.lattice.volume >= MAX_VOLUME:
        raise InputError(f"lattice {theory.lattice}: the sampler takes fewer than 2^31 sites")
    check_worm(theory, couplings, settings)
    for name, (lowest, highest) in RANGES.items():
        value = getattr(couplings, name)
        if value != 0 and not lowest <= value <= highest:
            raise InputError(f"{name} = {value:g}: the sampler takes values from {lowest:g} to {highest:g}")
