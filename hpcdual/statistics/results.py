"""What an analysis returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeVar

import pyerrors as pe

from hpcdual.chain import RunData
from hpcdual.statistics.ensembles import describe_options
from hpcdual.statistics.sign_cost import SignCost, log_sign_cost, sign_cost
from hpcdual.storage.gaps import Gap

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
    remainder
        The size of what the estimator leaves out, such as the later terms of a series; 0 if it is unbiased.
    truncation_error
        How far the truncated theory may lie from the full one; None if that was not estimated.
    doubt
        Why the value is unsound, if it is.
    """

    obs: pe.Obs
    tau_int: float
    gain: float = 1.0
    exact: str = ""
    remainder: float = 0.0
    truncation_error: float | None = None
    doubt: str = ""

    @property
    def value(self) -> float:
        return float(self.obs.value)

    @property
    def error(self) -> float:
        return float(self.obs.dvalue)

    @property
    def systematic_errors(self) -> dict[str, float]:
        """`remainder`, and `truncation_error` if there is one."""
        found = {"remainder": self.remainder, "truncation_error": self.truncation_error}
        return {name: float(size) for name, size in found.items() if size is not None}

    def to_json(self) -> dict[str, float]:
        return {"value": self.value, "error": self.error, "tau_int": self.tau_int} | self.systematic_errors


def brief(estimate: Estimate) -> str:
    """As a cell of a wide table."""
    remainder = f" ± {estimate.remainder:.2g} (remainder)" if estimate.remainder else ""
    truncation = f" ± {estimate.truncation_error:.2g} (truncation)" if estimate.truncation_error else ""
    text = f"{estimate.value:.6g} ± {estimate.error:.2g}{remainder}{truncation}"
    return text + " unsound" * bool(estimate.doubt)


class Caveat(str):
    """A warning about the theory that was sampled. It casts no doubt on the sampling."""


class Unresolved(str):
    """A warning that the denominator of all averages is not resolved from zero."""


class Section:
    """What a feature adds to a summary, beside observables and warnings. By default it adds nothing."""

    def headline(self) -> str:
        """A few words for the line that gives the length of the run."""
        return ""

    def notes(self) -> list[str]:
        """Sentences to print under the observables."""
        return []

    def text(self) -> str:
        """A block to print last, as it is."""
        return ""

    def to_json(self) -> dict[str, Any]:
        """Keys for the summary's JSON object."""
        return {}

    def columns(self) -> dict[str, Any]:
        """Cells for the summary's row in a table."""
        return {}


@dataclass
class Summary:
    """The results at one point of the couplings. `sweeps` and `sampling_seconds` are sums over replicas.

    `omitted` says why an observable is missing, and `dropped_controls` why a control variate is not used.
    `sections` has what features add, by name. A multicanonical run has its sectors in `canonical`.
    `missing` lists the point's chains that are unfinished, damaged or not begun. `label_keys` are the keys
    that tell it from the results that it was read with. `sources` gives the number of chains behind each
    observable that only some of them have measured.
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
    canonical: Any = None
    _: KW_ONLY
    sections: dict[str, Section] = field(default_factory=dict)
    missing: list[Gap] = field(default_factory=list)
    label_keys: list[str] = field(default_factory=list)
    sources: dict[str, int] = field(default_factory=dict)

    @staticmethod
    def blank(parameters: Mapping[str, Any], runs: Sequence[RunData]) -> "Summary":
        """Of these chains, with no observables yet."""
        sweeps, seconds = sum(run.sweeps for run in runs), sum(run.sampling_seconds for run in runs)
        return Summary(dict(parameters), sweeps, seconds, len(runs))

    @property
    def sampling_warnings(self) -> list[str]:
        """The `warnings` that cast doubt on values and errors as those of the truncated theory."""
        return [warning for warning in self.warnings if not isinstance(warning, Caveat)]

    @property
    def label(self) -> str:
        """What sets it apart, beside group, lattice, truncation and couplings: `doi = contracted`."""
        return describe_options(self.parameters, self.label_keys)

    @property
    def sign_cost(self) -> SignCost | None:
        """The sign's free energy density, and the volume that it allows; None without a resolved sign."""
        if "lattice" not in self.parameters:
            return None
        volume = math.prod(self.parameters["lattice"])
        if (log := self.observables.get("log_sign")) and log.remainder:
            return (
                None if log.doubt else log_sign_cost(log.value, math.hypot(log.error, log.remainder), volume)
            )
        sign = self.observables.get("sign")
        return sign_cost(sign.value, sign.error, volume) if sign else None

    @property
    def mean_field_temperature(self) -> float:
        """aT = γ²/N_t, as mean-field theory has it at β = 0. `calibrate_anisotropy` gives the true a/a_t."""
        return self.parameters["gamma"] ** 2 / self.parameters["lattice"][0]

    def to_json(self) -> dict[str, Any]:
        """The object that `hpcdual summary --json` prints."""
        estimates = self.observables.items()
        return {
            "parameters": self.parameters,
            "label": self.label,
            "sweeps": self.sweeps,
            "sampling_seconds": self.sampling_seconds,
            "replicas": self.replicas,
            "finished": self.finished,
            "missing": [gap.to_json() for gap in self.missing],
            "mean_field_temperature": self.mean_field_temperature,
            "observables": {name: estimate.to_json() for name, estimate in estimates},
            "exact": {name: estimate.exact for name, estimate in estimates if estimate.exact},
            "unsound": {name: estimate.doubt for name, estimate in estimates if estimate.doubt},
            "sources": self.sources,
            "omitted": self.omitted,
            "warnings": self.warnings,
            "sign_cost": self.sign_cost.to_json() if self.sign_cost else None,
            **{key: value for each in self.sections.values() for key, value in each.to_json().items()},
            "controls": {
                "gain": {name: estimate.gain for name, estimate in estimates if estimate.gain != 1},
                "dropped": {str(index): flaw for index, flaw in self.dropped_controls.items()},
            },
        }
