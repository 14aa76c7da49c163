"""What a user chooses about Hybrid Monte Carlo, and what it refuses."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from hpcdual.declarations.chain_keys import IMAGINARY_MU, MEASURE_EVERY, REPLICA, SEED, THERMALIZATION
from hpcdual.declarations.key import Key, Scope
from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.theory import Couplings, Theory

DUAL_KEYS = ("expansion", "order", "truncation")
_THERMALIZATION = replace(THERMALIZATION, default=200)
INTEGRATOR_KEYS = (
    Key("trajectory_length", 1.0, Scope.CHAIN, "mean length of a trajectory", limits=(0.01, 100)),
    Key(
        "step_size",
        0.0,
        Scope.CHAIN,
        "longest step of the integrator; 0 tunes it in thermalization",
        limits=(0, 100),
    ),
    Key(
        "noise_vectors", 8, Scope.CHAIN, "sources for each measurement of the condensate", limits=(2, 10_000)
    ),
    Key(
        "first_links",
        "hot",
        Scope.CHAIN,
        "first configuration: random links, or unit matrices",
        choices=("hot", "cold"),
    ),
)
_KEYS = (SEED, REPLICA, _THERMALIZATION, MEASURE_EVERY, *INTEGRATOR_KEYS, IMAGINARY_MU)
_DEFAULTS: dict[str, Any] = {key.name: key.default for key in _KEYS}
MAX_STEPS = 10_000
_LONGEST_STEP = 1.5
MAX_VOLUME = 2**31
# Below this the condition number of 4m² − D² leaves too few digits for the accept step.
LEAST_MASS = 1e-4
# Up to this many rows, the quark matrix of the even sites is inverted exactly.
DENSE_ROWS = 128


@dataclass(frozen=True)
class FullTheory(Theory):
    """A theory with no expansion in β. Its parameters lack `DUAL_KEYS`, and those fields mean nothing."""

    @classmethod
    def of(cls, theory: Theory) -> "FullTheory":
        """The theory that `theory` is a truncation of."""
        return cls(theory.group, theory.lattice, quarks=theory.quarks)

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> "FullTheory":
        lattice = Lattice(tuple(parameters["lattice"]), tuple(parameters["boundary"]))
        return cls(Group.parse(parameters["group"]), lattice, quarks=parameters["quarks"])

    def to_parameters(self) -> dict[str, Any]:
        return {name: value for name, value in super().to_parameters().items() if name not in DUAL_KEYS}


def stored_theory(parameters: Mapping[str, Any]) -> Theory:
    """The theory of a run of either method."""
    return (FullTheory if parameters.get("method") == "hmc" else Theory).from_parameters(parameters)


@dataclass(frozen=True)
class HmcSettings:
    """With the theory and the couplings, these fix the chain. A sweep is a trajectory.

    Attributes
    ----------
    trajectory_length
        Its mean, with the kinetic energy −Tr P² of a link.
    step_size
        The longest step of the integrator. 0 has it tuned during thermalization.
    noise_vectors
        Sources for the traces of a measurement, on lattices too large for an exact inverse.
    first_links
        "hot" for Haar-distributed links, "cold" for unit matrices.
    imaginary_mu_q
        θ in μ_q = iθ. It is among the stored parameters only if it is not 0.
    """

    seed: int = _DEFAULTS["seed"]
    replica: int = _DEFAULTS["replica"]
    thermalization: int = _DEFAULTS["thermalization"]
    measure_every: int = _DEFAULTS["measure_every"]
    trajectory_length: float = _DEFAULTS["trajectory_length"]
    step_size: float = _DEFAULTS["step_size"]
    noise_vectors: int = _DEFAULTS["noise_vectors"]
    first_links: str = _DEFAULTS["first_links"]
    imaginary_mu_q: float = _DEFAULTS["imaginary_mu_q"]

    def __post_init__(self) -> None:
        for key in _KEYS:
            key.check(getattr(self, key.name))
        if 0 < self.step_size * MAX_STEPS < self.trajectory_length:
            raise InputError(f"step-size = {self.step_size:g} gives a trajectory over {MAX_STEPS} steps")

    @staticmethod
    def declared_keys() -> list[Key]:
        return list(_KEYS)

    @classmethod
    def from_keys(cls, given: Mapping[str, Any]) -> "HmcSettings":
        """From the values of some keys. Other entries are passed over."""
        return cls(**{key.name: given[key.name] for key in _KEYS if key.name in given})

    def to_parameters(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value or name != IMAGINARY_MU.name}


def centre_angle(theory: Theory, imaginary_mu_q: float) -> float:
    """The phase of the element of the group's centre that comes nearest to e^(iθ N_t).

    Quarks feel only the product of e^(iθ N_t) and the Polyakov loop, so they turn the loop back by this.
    """
    angle, spacing = imaginary_mu_q * theory.lattice.shape[0], math.tau / theory.group.colors
    return spacing * round(angle / spacing) if theory.group.special else angle


def is_tiny(theory: Theory) -> bool:
    """Whether determinants and inverses are taken exactly."""
    return theory.group.colors * theory.lattice.volume // 2 <= DENSE_ROWS


def longest_tuned_step(theory: Theory, couplings: Couplings) -> float:
    """The action changes over a distance of 2m near a zero mode, and a longer step blows up there.

    On a small lattice that happens too rarely for the acceptance to show, and yet those regions matter.
    """
    return min(2 * couplings.mass, _LONGEST_STEP) if theory.quarks else _LONGEST_STEP


def check_hmc(theory: Theory, couplings: Couplings, imaginary_mu_q: float = 0.0) -> None:
    """Refuse what Hybrid Monte Carlo cannot do."""
    if couplings.mu_q != 0:
        raise InputError(
            f"mu-q = {couplings.mu_q:g}: Hybrid Monte Carlo needs a positive determinant; "
            "give --mu-q 0, with or without --imaginary-mu-q"
        )
    if imaginary_mu_q and not theory.quarks:
        raise InputError(f"imaginary-mu-q = {imaginary_mu_q:g} needs quarks: nothing else feels it")
    if theory.quarks and couplings.mass < LEAST_MASS:
        raise InputError(
            f"mass = {couplings.mass:g}: Hybrid Monte Carlo cannot cross the zeros of the determinant, "
            f"and needs a mass of {LEAST_MASS:g} or more"
        )
    if theory.lattice.volume >= MAX_VOLUME:
        raise InputError(f"lattice {theory.lattice}: Hybrid Monte Carlo takes fewer than 2^31 sites")
