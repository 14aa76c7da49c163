"""Which features can act together. Every refusal follows from what one needs and another rules out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations

from hpcdual.declarations.chain_keys import MEASURE_EVERY, REPLICA, SEED, THERMALIZATION
from hpcdual.declarations.feature import Feature, Need, Setup
from hpcdual.declarations.registry import active_features, all_features, stored_setup
from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.theory import Couplings, Theory


def _lacking(setup: Setup) -> set[Need]:
    """What the theory itself does not offer."""
    offered = {
        Need.QUARKS: setup.theory.quarks,
        Need.BARYONS: setup.has_baryons,
        Need.MASS: setup.couplings.mass > 0,
    }
    return {need for need in offered if not offered[need]}


def _conflicts(needing: Feature, other: Feature, setup: Setup) -> Iterator[str]:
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
        for reason in _conflicts(feature, other, setup):
            raise InputError(f"{feature.name} cannot be combined with {other.name}: {reason}")


def why_undivided(setup: Setup) -> str | None:
    """Why this chain needs its whole lattice on one rank, if it does."""
    reasons = (feature.needs(setup).get(Need.WHOLE_LATTICE) for feature in active_features(setup))
    return next(filter(None, reasons), None)


def setup_with(features: Sequence[Feature], theory: Theory, couplings: Couplings) -> Setup:
    """The setup that a user gets at this point by asking for these features, and for nothing else."""
    asked = {name: value for feature in features for name, value in feature.turned_on_by().items()}
    basic = {key.name: key.default for key in (SEED, REPLICA, THERMALIZATION, MEASURE_EVERY)}
    setup = stored_setup(basic | theory.to_parameters() | couplings.to_parameters() | asked)
    suited = {name: value for feature in features for name, value in feature.defaults(setup).items()}
    return replace(setup, keys={**setup.keys, **suited})


def what_combines() -> dict[tuple[str, str], str | None]:
    """For each pair of the features that change a run, by their names: why they are refused, or None.

    The pair is tried for SU(3) with quarks at order 2. Plugins that are loaded take part.
    """
    theory, couplings = Theory(Group(3, special=True), Lattice((4, 4, 4, 4))), Couplings(1.0, 1.0, 0.1)
    table: dict[tuple[str, str], str | None] = {}
    for first, second in combinations([each for each in all_features() if each.turned_on_by()], 2):
        try:
            check_features(setup_with([first, second], theory, couplings))
            table[first.name, second.name] = None
        except InputError as refusal:
            table[first.name, second.name] = str(refusal)
    return table
