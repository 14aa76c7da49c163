"""What an analysis returns."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import pyerrors as pe

from hpcdual.statistics.sign_cost import SignCost, sign_cost

if TYPE_CHECKING:
    from hpcdual.statistics.multicanonical.canonical import Canonical

Item = TypeVar("Item")

LEADING = ("condensate", "chiral_susceptibility", "baryon_density", "baryon_susceptibility")


def in_order(by_name: dict[str, Item]) -> dict[str, Item]:
    """The order of tables: the quarks' observables first, and the sign last."""
    names = sorted(by_name, key=lambda name: LEADING.index(name) if name in LEADING else 4 + (name == "sign"))
    return {name: by_name[name] for name in names}


@dataclass(frozen=True)
class Estimate:
    """One observable.

    Attributes
    ----------
    obs
        The pyerrors object, for fits and for functions of several observables.
    tau_int
        Integrated autocorrelation time in sweeps, without control variates. It is half the distance
        between measurements if these are independent.
    gain
        The factor by which control variates lowered the variance; 1 if none were used.
    exact
        The reason, if the value is known without measurement. Only then is the error 0.
    """

    obs: pe.Obs
    tau_int: float
    gain: float = 1.0
    exact: str = ""

    @property
    def value(self) -> float:
        return float(self.obs.value)

    @property
    def error(self) -> float:
        return float(self.obs.dvalue)


@dataclass
class Summary:
    """The results at one point of the couplings. `sweeps` and `sampling_seconds` are sums over replicas.

    `omitted` says why an observable is missing, and `dropped_controls` why a control variate is not used.
    A multicanonical run has its sectors and round trips in `canonical`.
    """

    parameters: dict[str, Any]
    sweeps: int
    sampling_seconds: float
    replicas: int
    finished: bool = True
    observables: dict[str, Estimate] = field(default_factory=dict)
    omitted: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    dropped_controls: dict[int, str] = field(default_factory=dict)
    canonical: "Canonical | None" = None

    @property
    def sign_cost(self) -> SignCost | None:
        """The sign's free energy density, and the volume that it allows; None without a resolved sign."""
        if not (sign := self.observables.get("sign")) or "lattice" not in self.parameters:
            return None
        return sign_cost(sign.value, sign.error, math.prod(self.parameters["lattice"]))

    @property
    def mean_field_temperature(self) -> float:
        """aT = γ²/N_t, as mean-field theory has it at β = 0. `calibrate_anisotropy` gives the true a/a_t."""
        return self.parameters["gamma"] ** 2 / self.parameters["lattice"][0]

    def to_json(self) -> dict[str, Any]:
        """The object that `hpcdual summary --json` prints."""
        estimates = self.observables.items()
        return {
            "parameters": self.parameters,
            "sweeps": self.sweeps,
            "sampling_seconds": self.sampling_seconds,
            "replicas": self.replicas,
            "finished": self.finished,
            "mean_field_temperature": self.mean_field_temperature,
            "observables": {
                name: {"value": estimate.value, "error": estimate.error, "tau_int": estimate.tau_int}
                for name, estimate in estimates
            },
            "exact": {name: estimate.exact for name, estimate in estimates if estimate.exact},
            "omitted": self.omitted,
            "warnings": self.warnings,
            "sign_cost": self.sign_cost._asdict() if self.sign_cost else None,
            **({"round_trips": self.canonical.round_trips} if self.canonical else {}),
            "controls": {
                "gain": {name: estimate.gain for name, estimate in estimates if estimate.gain != 1},
                "dropped": {str(index): flaw for index, flaw in self.dropped_controls.items()},
            },
        }
