"""What a user chooses about the Polyakov loop, and where it cannot be measured."""

from dataclasses import dataclass

from hpcdual.errors import InputError
from hpcdual.theory import Couplings, Theory

# A loop can be as large as e^(|μ_q| N_t), and the analysis squares it.
MAX_LINE_POTENTIAL = 300
# The loop's estimator belongs to one μ, and to one configuration with its DOIs and its own sign.
_NEEDED_SETTINGS = {"multicanonical": False, "doi": "sampled", "partial_sums": False}


@dataclass(frozen=True, kw_only=True)
class PolyakovSettings:
    polyakov: bool = False


def needs_loop(theory: Theory, settings: PolyakovSettings) -> bool:
    """Whether there is something to measure. Without quarks the centre symmetry makes the loop zero."""
    return settings.polyakov and theory.quarks


def check_polyakov(theory: Theory, couplings: Couplings, settings: PolyakovSettings) -> None:
    if not needs_loop(theory, settings):
        return
    for name, needed in _NEEDED_SETTINGS.items():
        if (value := getattr(settings, name, needed)) != needed:
            option = name.replace("_", "-") + ("" if value is True else f" = {value}")
            raise InputError(f"polyakov cannot be combined with {option}")
    if theory.truncation != "site":
        raise InputError(f"polyakov cannot be combined with truncation = {theory.truncation}")
    if couplings.mass == 0:
        raise InputError("polyakov needs a mass above 0: the loop's ensemble is sampled with local moves")
    if abs(couplings.mu_q) * theory.lattice.shape[0] > MAX_LINE_POTENTIAL:
        raise InputError(f"polyakov needs |mu-q| N_t of at most {MAX_LINE_POTENTIAL}")
