"""A node: the chains at one point of a path, and what they have measured."""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.declarations.recipe import Recipe
from hpcdual.features.truncation_error.best import truncation_of
from hpcdual.statistics import Summary
from hpcdual.statistics.chains import Replicas
from hpcdual.statistics.diagnostics import FEWEST_CHANGES
from hpcdual.statistics.ensembles import rounded
from hpcdual.statistics.rows import chunks, count_rows
from hpcdual.statistics.summary import recipe_of, usable_rows
from hpcdual.theory import Couplings, Theory
from hpcdual.thermodynamics.quantity import Quantity

# The scans of an output: at μ = 0, without quarks, and at μ > 0 from either start.
VACUUM, GAUGE, DILUTE, DENSE = SCANS = ("vacuum", "gauge", "dilute", "dense")
PLAQUETTES = ("plaquette", "plaquette_temporal", "plaquette_spatial")
# The shares of Z with no baryon, and with one baryon or antibaryon.
EMPTY, SINGLE = "no_baryon", "one_baryon"
# What the integrals take from each scan, and what is reported of the chain at a target.
_DENSITIES = ("baryon_density", "baryon_susceptibility")
_INTEGRANDS = {VACUUM: ("condensate",), GAUGE: PLAQUETTES, DILUTE: _DENSITIES, DENSE: _DENSITIES}
LOCAL = ("condensate", "baryon_density", "temporal_hops", *PLAQUETTES)
# The error of ln Z / V is about 1/√(V × sweeps). This share of it does not matter.
_NEGLIGIBLE = 0.3
# With fewer negative rows than this, the sign needs no expansion and no warning.
_RARE_SIGN = 0.02
# No result rests on the errors of these.
_SIDE_ISSUE = re.compile("the error of (baryon_susceptibility|sign|, )+ comes from")
# The sweeps that a baryon or a hole would have lasted, had one more come.
_LIFETIME = 10


class NoValue(Exception):
    """The chains do not give a result, for the reason that it states."""


@dataclass(frozen=True)
class Place:
    """Where a node lies, and in which of the `SCANS`."""

    scan: str
    theory: Theory
    couplings: Couplings

    def moved(self, scan: str = "", **couplings: float) -> "Place":
        """To couplings of ten digits, which are those of the chain's folder."""
        moved = replace(self.couplings, **{name: rounded(value) for name, value in couplings.items()})
        return Place(scan or self.scan, self.theory, moved)

    @property
    def log_fugacity(self) -> float:
        """λ = N N_t μ_q."""
        return self.theory.group.colors * self.theory.lattice.shape[0] * self.couplings.mu_q

    @property
    def lines(self) -> int:
        """V_s, the sites of a time slice."""
        return math.prod(self.theory.lattice.shape[1:])

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()[:12]

    def __str__(self) -> str:
        if self.scan == GAUGE:
            return f"beta = {max(self.couplings.beta_t, self.couplings.beta_s):.4g} without quarks"
        if self.scan == VACUUM:
            return f"mass = {self.couplings.mass:.4g}"
        return f"mu_q = {self.couplings.mu_q:.4g} from the {self.scan} start"


def likely_density(place: Place) -> float:
    """A generous guess of the baryons and antibaryons on a site of dilute matter, from their least mass."""
    colors, shape = place.theory.group.colors, place.theory.lattice.shape
    # The baryons of SU(2) are pions, which the hops in space do not make heavy.
    hops = 1.5 * (len(shape) - 1) * (colors > 2)
    mass, gamma = place.couplings.mass, place.couplings.gamma
    energy = colors * math.log((mass + math.sqrt(mass**2 + gamma**2 + hops)) / gamma)
    return min(0.5, 2 * math.exp(min(0.0, place.log_fugacity - shape[0] * energy)))


def add_sector_shares(recipe: Recipe, colors: int) -> None:
    for name, baryons in ((EMPTY, 0), (SINGLE, 1)):

        def share(rows: Arrays, quarks: int = colors * baryons) -> np.ndarray:
            return 1.0 * (abs(rows["quark_number"]) == quarks)

        recipe.add_mean(name, share)


class Node:
    """It analyses its integrand and the observables `more`, when they are first needed.

    `options` are those of `summarize`.
    """

    def __init__(
        self, place: Place, replicas: Replicas, options: Mapping[str, Any], more: Sequence[str] = ()
    ) -> None:
        self._names = (*_INTEGRANDS[place.scan], *more)
        self.place, self.replicas, self._options = place, replicas, options
        self._runs = [usable_rows(run, options.get("skip", 0)) for run in replicas.runs if run.series]
        self._runs = [run for run in self._runs if count_rows(run.series)]
        self.sweeps = sum(run.sweeps for run in self._runs)

    @cached_property
    def in_full(self) -> "Node":
        """With all that is `LOCAL`. At μ = 0 the density is known."""
        more = [name for name in LOCAL if name != "baryon_density"]
        return Node(self.place, self.replicas, self._options, more)

    @cached_property
    def with_sectors(self) -> "Node":
        """With the shares `EMPTY` and `SINGLE`."""
        return Node(self.place, self.replicas, self._options, (EMPTY, SINGLE))

    @cached_property
    def _history(self) -> tuple[int, float, float]:
        """The changes of the baryon number; and, without signs, its mean and the share of negative rows."""
        changes, sums = 0, np.zeros(3)
        for run in self._runs:
            quarks = np.zeros(0)
            for rows in chunks(run.series, "quark_number", "sign"):
                quarks = np.concatenate([quarks[-1:], rows["quark_number"]])
                changes += int(np.count_nonzero(np.diff(quarks)))
                sums += len(rows["sign"]), rows["quark_number"].sum(), (rows["sign"] < 0).sum()
        return changes, sums[1] / sums[0] / self.place.theory.group.colors, sums[2] / sums[0]

    @property
    def baryon_changes(self) -> int:
        return self._history[0]

    @property
    def sampled_baryons(self) -> float:
        return self._history[1]

    def _recipe(self) -> Recipe:
        """It warns of rare changes only where they can matter to ln Z. A hole is always easy to make."""
        recipe, theory = recipe_of(self._runs[0]), self.place.theory
        # The truncation error of Taylor's expansion rests on the plaquette.
        names = {*self._names, *PLAQUETTES * (theory.expansion == "taylor")}
        names |= {"sign"} if self._history[2] > _RARE_SIGN else set()
        recipe.remove(*({*recipe.formulas, *recipe.exact} - names))
        if theory.quarks and "temporal_hops" in names:
            recipe.add_mean("temporal_hops", lambda rows: rows["temporal_hops"] / theory.lattice.volume)
        if EMPTY in names:
            add_sector_shares(recipe, theory.group.colors)
        pressure = likely_density(self.place) / theory.lattice.shape[0] * (self.place.scan != DENSE)
        matters = {
            "quark_number": pressure > _NEGLIGIBLE / math.sqrt(theory.lattice.volume * self.sweeps),
            "sign": "sign" in names,
        }
        recipe.counters = [each for each in recipe_of(self._runs[0]).counters if matters.get(each.column)]
        return recipe

    @cached_property
    def summary(self) -> Summary:
        if not self._runs:
            raise NoValue(f"the chain at {self.place} has no measurements yet")
        return self.replicas.summarize(recipe=self._recipe(), **self._options)

    @property
    def _warnings(self) -> tuple[str, ...]:
        found = (each for each in self.summary.sampling_warnings if not _SIDE_ISSUE.match(each))
        return tuple(f"at {self.place}, {warning}" for warning in found)

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        """Cholesky's factor of the correlations turns the observables into sums of independent sources."""
        summary, expected = self.summary, truncation_of(self.summary).expected
        # The integrand comes first, so that its source is the same whatever else is analysed.
        estimates = {name: summary.observables[name] for name in self._names if name in summary.observables}
        noisy = {name: each.obs for name, each in estimates.items() if each.obs.mc_names}
        deltas = np.array([obs.deltas[obs.mc_names[0]] for obs in noisy.values()] or np.zeros((0, 1)))
        deltas /= np.linalg.norm(deltas, axis=1, keepdims=True) + 1e-300
        correlations = (1 - 1e-8) * deltas @ deltas.T
        np.fill_diagonal(correlations, 1)
        mixtures = dict(zip(noisy, np.linalg.cholesky(correlations), strict=True))
        chain = next((obs.mc_names[0] for obs in noisy.values()), "")
        found = {}
        for name, estimate in estimates.items():
            shares = enumerate(mixtures.get(name, ()))
            found[name] = Quantity(
                estimate.value,
                {f"{chain}-{k}": float(share * estimate.error) for k, share in shares if share},
                {f"{chain}-{name}": estimate.remainder},
                # Further orders lower the condensate.
                (estimate.truncation_error or 0.0) * (-1 if name == "condensate" else 1),
                expected[name].shift if name in expected else 0.0,
                self._warnings,
                estimate.doubt and f"at {self.place}, {estimate.doubt}",
                estimate.tau_int,
            )
        return found

    def get(self, name: str) -> Quantity | None:
        return self._quantities.get(name)

    def __getitem__(self, name: str) -> Quantity:
        if not (found := self.get(name)):
            reason = self.summary.omitted.get(name, "the chain is too short")
            raise NoValue(f"there is no {name} at {self.place}: {reason}; give more sweeps")
        return found

    @cached_property
    def density(self) -> Quantity:
        """n_B. If B changed rarely, the error allows for as many baryons or holes again, and some more."""
        if not (found := self.get("baryon_density")):
            if "baryon_density" not in self.summary.omitted or self.baryon_changes >= FEWEST_CHANGES:
                return self["baryon_density"]
            found = Quantity(self.sampled_baryons / self.place.lines, warnings=self._warnings)
        if self.baryon_changes >= FEWEST_CHANGES:
            return found
        unseen = _LIFETIME / (self.place.lines * self.sweeps)
        if found.value < 0.5:
            unseen = max(unseen, likely_density(self.place) / (1 + self.baryon_changes))
        floor = (min(abs(found.value), abs(1 - found.value)) + unseen) / math.sqrt(
            1 + self.baryon_changes / 2
        )
        return found.with_noise(f"rare-{self.place.digest}", math.sqrt(max(floor**2 - found.error**2, 0)))
