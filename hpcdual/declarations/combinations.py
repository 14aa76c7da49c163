"""Which features can act together. Every refusal follows from what one needs and another rules out."""

from collections.abc import Iterator
from itertools import permutations

from hpcdual.declarations.feature import Feature, Need, Setup
from hpcdual.declarations.registry import active_features, all_features
from hpcdual.errors import InputError


def _lacking(setup: Setup) -> set[Need]:
    """What the theory itself does not offer."""
    offered = {
        Need.QUARKS: setup.theory.quarks,
        Need.BARYONS: setup.has_baryons,
        Need.MASS: setup.couplings.mass > 0,
    }
    return {need for need in offered if not offered[need]}


def conflicts(needing: Feature, other: Feature, setup: Setup) -> Iterator[str]:
    """Why `other` leaves `needing` without something."""
    ruled_out = other.rules_out(setup)
    for need, reason in needing.needs(setup).items():
        if need in ruled_out:
            yield f"{reason}, and {ruled_out[need]}"


def check_features(setup: Setup) -> None:
    """Refuse a value that a feature cannot take, and a need that cannot be met."""
    for feature in all_features():
        feature.check(setup)
    active = active_features(setup)
    for feature in active:
        for need, reason in feature.needs(setup).items():
            if need in _lacking(setup):
                raise InputError(f"{feature.name} needs {need.value}: {reason}")
    for feature, other in permutations(active, 2):
        for reason in conflicts(feature, other, setup):
            raise InputError(f"{feature.name} cannot be combined with {other.name}: {reason}")


def why_undivided(setup: Setup) -> str | None:
    """Why this chain needs its whole lattice on one rank, if it does."""
    reasons = (feature.needs(setup).get(Need.WHOLE_LATTICE) for feature in active_features(setup))
    return next(filter(None, reasons), None)
