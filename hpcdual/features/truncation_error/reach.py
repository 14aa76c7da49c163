"""Which order to take for a given error, and whether any will do."""

from dataclasses import replace

from hpcdual.features.truncation_error import model
from hpcdual.theory import Couplings, Theory

TOLERANCE = 0.02
# The order to try should be safely within that.
_AIM = 0.015
# By dimension: what the site tensors allow for SU(3).
_HIGHEST_ORDER = {2: 10, 3: 5, 4: 5}


def _typical_share(theory: Theory, couplings: Couplings, order: int, crowding: float = 1.0) -> float:
    """The relative error of the plaquette with the usual expansion and truncation, from the couplings.

    The load is taken to be `crowding` times the typical one.
    """
    theory = replace(theory, expansion="character", truncation="site", order=order)
    load = crowding * model.typical_load(theory, couplings)
    loops, surfaces = model.missing_load(theory, couplings, load)
    planes, free = model.plane_counts(theory), model.faces(theory, couplings).free_plaquettes
    missing, present = (model.plaquette_shifts(theory, couplings, each) for each in (loops + surfaces, load))
    return float(planes @ missing / (planes @ (free + present + missing)))


def beyond_reach(theory: Theory, couplings: Couplings) -> str | None:
    """A warning for before a run, if even the highest order leaves the plaquette too far off."""
    highest = _HIGHEST_ORDER[theory.lattice.dimension]
    if not model.mean_face_weight(theory, couplings):
        return None
    if (share := _typical_share(theory, couplings, highest)) <= TOLERANCE:
        return None
    return (
        f"beta = {max(couplings.beta_t, couplings.beta_s):g} is beyond the reach of any order: even at order "
        f"{highest} the truncation error of the plaquette will be {share:.0%} or more, and other observables "
        "may be further off. `hpcdual hmc` has no truncation, but needs mu = 0"
    )


def remedy(theory: Theory, couplings: Couplings, load: float, share: float) -> str:
    """What to try in place of a run with this mean `load`, whose largest relative error is `share`."""
    highest = _HIGHEST_ORDER[theory.lattice.dimension]
    flags = "--expansion character " * (theory.expansion != "character")
    flags += "--truncation site " * (theory.truncation != "site")
    crowding = scale = 1.0
    # Another expansion, or order 0, says little of these orders.
    if theory.order and not flags:
        crowding = load / typical if (typical := model.typical_load(theory, couplings)) else 1.0
        scale = share / _typical_share(theory, couplings, theory.order, crowding)
    for order in range(2 if flags else theory.order + 1, highest + 1):
        if scale * _typical_share(theory, couplings, order, crowding) < _AIM:
            return f"try {flags}--order {order}"
    orders = f'{flags}--order "{highest - 2}, {highest - 1}, {highest}"'
    if beyond_reach(theory, couplings):
        return f"this beta is beyond the reach of any order, and {orders} comes closest"
    return f"no single order is likely to reach {TOLERANCE:.0%}, so try {orders} for a best value"
