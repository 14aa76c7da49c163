"""The choice of DOI strategy, and what it and the bubble truncation ask of a chain."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from hpcdual.errors import InputError
from hpcdual.sampling.worm.settings import uses_worm
from hpcdual.theory import Couplings, Theory

if TYPE_CHECKING:
    from hpcdual.sampling.settings import ChainSettings

DOI_STRATEGIES = ("sampled", "contracted")
# What a site's word can count. Two bubbles of the highest order may touch within it.
_MOST_SITE_ORDER = 15
MAX_BUBBLE_ORDER = _MOST_SITE_ORDER // 2


@dataclass(frozen=True, kw_only=True)
class BubbleSettings:
    """`doi` says whether the DOIs are drawn or summed. `partial_sums` changes only what is measured."""

    doi: str = "sampled"
    partial_sums: bool = False


def site_order_limit(theory: Theory) -> int:
    """The bound on the sum of plaquette orders at a site. Bubbles that only touch do not limit each other."""
    return _MOST_SITE_ORDER if theory.truncation == "bubble" else theory.order


def bubble_option(theory: Theory, couplings: Couplings, settings: BubbleSettings) -> str | None:
    """The option that looks at whole bubbles, if there is one and bubbles can occur."""
    if theory.order == 0 or couplings.beta_t == couplings.beta_s == 0:
        return None
    if settings.partial_sums:
        return "partial-sums"
    if settings.doi == "contracted":
        return "doi = contracted"
    return "truncation = bubble" if theory.truncation == "bubble" else None


def why_bubbles_undivided(theory: Theory, couplings: Couplings, settings: BubbleSettings) -> str | None:
    option = bubble_option(theory, couplings, settings)
    return option and f"{option} looks at whole bubbles, which would reach across ranks"


def check_bubbles(theory: Theory, couplings: Couplings, settings: "ChainSettings") -> None:
    """Refuse a DOI strategy or a truncation that the sampler does not have."""
    if settings.doi not in DOI_STRATEGIES:
        raise InputError(f"unknown doi {settings.doi!r}: choose {' or '.join(DOI_STRATEGIES)}")
    if theory.truncation == "total":
        raise InputError("the sampler offers truncation site or bubble, not total")
    if theory.truncation == "bubble" and theory.order > MAX_BUBBLE_ORDER:
        raise InputError(f"order {theory.order}: truncation = bubble takes orders up to {MAX_BUBBLE_ORDER}")
    if settings.partial_sums and (settings.doi, theory.truncation) != ("sampled", "site"):
        raise InputError("partial-sums needs doi = sampled and truncation = site")
    if not (option := bubble_option(theory, couplings, settings)):
        return
    if not theory.quarks:
        raise InputError(f"{option} needs quarks")
    if settings.multicanonical:
        raise InputError(f"{option} cannot be combined with multicanonical")
    if uses_worm(theory, couplings, settings):
        raise InputError(f"{option} cannot be combined with the worm, and so needs a mass above 0")
