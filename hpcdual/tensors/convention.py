"""A fingerprint of what state numbers and DOIs mean, for files that store them.

It is computed, not declared: from the states of the group, and from probes that show the link order of
corners and the DOI basis. So it stays when the code is rearranged, and changes when a convention does.
"""

import hashlib

from hpcdual.groups.doi_basis import doi_basis
from hpcdual.groups.gauge_group import Group
from hpcdual.tensors.placements import leg_corners
from hpcdual.tensors.states import plaquette_states

PROBE_GROUP = Group(3, special=True)
PROBE_ORDER = 3
# Corners that share the leg 0, with equal and with different orders.
PROBE_CORNERS = ({0: 1, 1: 1, 4: 2}, {0: 2, 5: 4}, {0: 1, 4: 3, 24: 2}, {1: 5, 4: 5})


def basis_digest(group: Group, expansion: str) -> str:
    """16 hexadecimal digits. Stored states and DOIs are valid for all tables that have the same."""
    states = plaquette_states(group, expansion, PROBE_ORDER)
    facts: list[object] = [str(group), [[tuple(slot) for slot in state.slots] for state in states]]
    for corners in PROBE_CORNERS:
        seen = leg_corners(PROBE_GROUP, 3, plaquette_states(PROBE_GROUP, expansion, PROBE_ORDER), corners)[0]
        slots = tuple(slot for _, own in seen for slot in own)
        for counts in (1, 0), (0, 1), (1, 1):
            basis = doi_basis(PROBE_GROUP, slots, *counts)
            facts += [[other for other, _ in seen], basis.support.tolist(), basis.vectors.tolist()]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
