"""The gluon slots of a link, and how many invariants they have with its quarks."""

from typing import NamedTuple

from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import Irrep, conjugate, decompose, irrep

__all__ = ["Slot", "doi_count"]


class Slot(NamedTuple):
    """A factor R(U)_ij of a link's integrand; if `dual`, its complex conjugate R(U†)_ji."""

    irrep: Irrep
    dual: bool = False

    def reversed(self) -> "Slot":
        """The slot of the same Wilson line when it runs the other way."""
        return Slot(self.irrep, not self.dual)


def slot_irreps(group: Group, slots: tuple[Slot, ...]) -> tuple[Irrep, ...]:
    """The irrep under which each slot transforms."""
    return tuple(conjugate(group, slot.irrep) if slot.dual else irrep(group, slot.irrep) for slot in slots)


def screened_irreps(group: Group, d: int, dbar: int) -> list[Irrep]:
    """The irreps that form a singlet with Λ^d V ⊗ Λ^d̄ V*, in canonical sequence. Each does so once."""
    if max(d, dbar) > group.colors:
        return []
    return list(decompose(group, (conjugate(group, irrep(group, [1] * d)), irrep(group, [1] * dbar))))


def doi_count(group: Group, slots: tuple[Slot, ...], d: int, dbar: int) -> int:
    """The number of invariants of slots ⊗ Λ^d V ⊗ Λ^d̄ V*, without building them."""
    gluons = decompose(group, slot_irreps(group, slots))
    return sum(gluons.get(r, 0) for r in screened_irreps(group, d, dbar))
