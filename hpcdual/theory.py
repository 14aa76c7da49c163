"""What is computed: the truncated theory and the point in its couplings.

Z    = ∫dU det(2m + D) exp(Σ_p (β_p/2N) (Tr U_p + Tr U_p†))
D_xy = Σ_μ η_μ(x) γ^δ(μ,0) [e^(+μ_q δ(μ,0)) U_μ(x) δ(y,x+μ) − e^(−μ_q δ(μ,0)) U_μ†(y) δ(y,x−μ)]
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice

EXPANSIONS = ("character", "taylor")
TRUNCATIONS = ("site", "total", "bubble")


@dataclass(frozen=True)
class Theory:
    """Everything that fixes the set of dual configurations."""

    group: Group
    lattice: Lattice
    expansion: str = "character"
    order: int = 2
    truncation: str = "site"
    quarks: bool = True

    def __post_init__(self) -> None:
        if self.expansion not in EXPANSIONS:
            raise InputError(f"unknown expansion {self.expansion!r}: choose {' or '.join(EXPANSIONS)}")
        if self.truncation not in TRUNCATIONS:
            raise InputError(f"unknown truncation {self.truncation!r}: choose {', '.join(TRUNCATIONS)}")
        if self.order < 0:
            raise InputError(f"order {self.order} is negative")

    def to_parameters(self) -> dict[str, Any]:
        """Flat, JSON-ready form, as stored in outputs."""
        return {
            "group": str(self.group),
            "lattice": list(self.lattice.shape),
            "boundary": list(self.lattice.boundary),
            "expansion": self.expansion,
            "order": self.order,
            "truncation": self.truncation,
            "quarks": self.quarks,
        }

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> "Theory":
        return cls(
            Group.parse(parameters["group"]),
            Lattice(tuple(parameters["lattice"]), tuple(parameters["boundary"])),
            parameters["expansion"],
            parameters["order"],
            parameters["truncation"],
            parameters["quarks"],
        )


@dataclass(frozen=True)
class Couplings:
    """Temporal and spatial gauge coupling, quark mass, quark chemical potential and bare anisotropy."""

    beta_t: float
    beta_s: float
    mass: float
    mu_q: float = 0.0
    gamma: float = 1.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not math.isfinite(value):
                raise InputError(f"{name} = {value} is not a finite number")
            if value < 0 and name != "mu_q":
                raise InputError(f"{name} = {value} is negative")
        if self.gamma == 0:
            raise InputError("gamma = 0 leaves no hopping in time: it must be positive")

    def to_parameters(self) -> dict[str, Any]:
        return {name: float(value) for name, value in asdict(self).items()}

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> "Couplings":
        return cls(**{field.name: parameters[field.name] for field in fields(cls)})
