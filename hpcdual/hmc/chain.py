"""The Markov chain of link matrices.

Trajectory number n draws from a generator of its own, seeded with n and the run's parameters. So the state
is the links and the step size, and measurements do not change the chain.
"""

import hashlib
import json
import math
from typing import Any

import numpy as np

from hpcdual.chain import Arrays, Snapshot
from hpcdual.errors import InputError
from hpcdual.hmc import measurements, topology
from hpcdual.hmc.dynamics import Dynamics
from hpcdual.hmc.links import draw_momenta, haar_links, onto_group
from hpcdual.hmc.settings import (
    MAX_STEPS,
    FullTheory,
    HmcSettings,
    centre_angle,
    check_hmc,
    is_tiny,
    longest_tuned_step,
)
from hpcdual.theory import Couplings, Theory

TARGET_ACCEPTANCE = 0.85
# Lengths vary by this share either way, so that no mode keeps returning to where it began.
LENGTH_SPREAD = 0.5
PROJECT_EVERY = 32


class HmcChain:
    """Hybrid Monte Carlo on one process. It fulfils `hpcdual.chain.Chain`, and a sweep is a trajectory.

    Parameters
    ----------
    theory
        Its expansion, order and truncation are not used.
    couplings
        With `mu_q` = 0.
    settings
        Seed, thermalization, integrator, noise, and an imaginary μ.

    Attributes
    ----------
    parameters
        Those of the run, as `summarize` needs them.
    step_size
        The longest step. It is constant after thermalization.
    """

    def __init__(self, theory: Theory, couplings: Couplings, settings: HmcSettings) -> None:
        check_hmc(theory, couplings, settings.imaginary_mu_q)
        self.theory, self.settings, self.sweep = FullTheory.of(theory), settings, 0
        point = self.theory.to_parameters() | {k: v + 0.0 for k, v in couplings.to_parameters().items()}
        self.parameters = point | settings.to_parameters() | {"method": "hmc"}
        if settings.imaginary_mu_q:
            point["imaginary_mu_q"] = float(settings.imaginary_mu_q)
        identity = json.dumps([settings.seed, settings.replica, point], sort_keys=True)
        self._key = int.from_bytes(hashlib.sha256(identity.encode()).digest()[:16], "little")
        self.dynamics = Dynamics(theory, couplings, settings.imaginary_mu_q)
        self._longest_step = longest_tuned_step(theory, couplings)
        self.step_size = settings.step_size or min(0.2, self._longest_step / 2)
        shape, group = (theory.lattice.volume, theory.lattice.dimension), theory.group
        if settings.first_links == "hot":
            self.links = haar_links(self._random(), shape, group)
        else:
            self.links = np.tile(np.eye(group.colors, dtype=complex), (*shape, 1, 1))
            if angle := centre_angle(theory, settings.imaginary_mu_q):
                self.links[self.dynamics.sites.coordinates[:, 0] == 0, 0] *= np.exp(-1j * angle)
        self._jumps = not group.special and (not theory.quarks or is_tiny(theory))
        self._has_charge = not group.special and theory.lattice.dimension == 2

    def warm_up(self) -> None:
        """Load or compile the kernels, on the smallest lattice."""
        smallest = FullTheory.from_parameters(self.parameters | {"lattice": [2, 2], "boundary": []})
        HmcChain(smallest, Couplings(1, 1, 1), HmcSettings(thermalization=0)).advance(1)

    def advance(self, sweeps: int) -> Arrays:
        """Make `sweeps` trajectories, and return the new rows of each time series."""
        settings, rows = self.settings, []
        for _ in range(sweeps):
            self.sweep += 1
            random = self._random()
            row = self._trajectory(random)
            if self._jumps:
                self.links = topology.try_jump(self.links, self.dynamics, random)
            if self.sweep % PROJECT_EVERY == 0:
                self.links = onto_group(self.links, self.theory.group)
            if (measured := self.sweep - settings.thermalization) <= 0:
                self._tune(row["delta_h"])
            elif measured % settings.measure_every == 0:
                rows.append(row | self._measure(random))
        return {
            name: np.array([row[name] for row in rows], kind).reshape(len(rows), *shape)
            for name, (kind, shape) in self._series().items()
        }

    def constants(self) -> Arrays:
        return {}

    def snapshot(self) -> Snapshot:
        fields = {"links": self.dynamics.sites.to_lattice(self.links)}
        return Snapshot(self.sweep, fields, {"step_size": np.array([self.step_size], float)})

    def restore(self, snapshot: Snapshot) -> None:
        self.start_from(snapshot.fields)
        self.sweep, self.step_size = snapshot.sweep, float(snapshot.shared["step_size"][0])

    def start_from(self, fields: Arrays) -> None:
        """Begin at sweep 0 with `fields["links"]` [t, x, ..., μ, row, column]."""
        links, group = np.asarray(fields.get("links", ()), complex), self.theory.group
        shape = self.theory.lattice.shape + self.links.shape[1:]
        if links.shape != shape or not np.allclose(onto_group(links, group), links, rtol=0, atol=1e-9):
            raise InputError(f"the configuration holds no links of {group} on {self.theory.lattice}")
        self.links, self.sweep = self.dynamics.sites.from_lattice(links), 0

    def close(self) -> None:
        """One process runs the chain, so there is nothing to free."""

    def _random(self) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64([self._key, self.sweep]))

    def _trajectory(self, random: np.random.Generator) -> dict[str, Any]:
        dynamics, links = self.dynamics, self.links.copy()
        length = self.settings.trajectory_length * random.uniform(1 - LENGTH_SPREAD, 1 + LENGTH_SPREAD)
        steps = math.ceil(length / self.step_size)
        momenta = draw_momenta(random, links.shape[:2], dynamics.group)
        pseudofermion = dynamics.draw_pseudofermion(links, random)
        if dynamics.quarks:
            dynamics.quarks.iterations = 0
        before = dynamics.energy(links, momenta, pseudofermion)
        dynamics.integrate(links, momenta, pseudofermion, length, steps)
        delta_h = dynamics.energy(links, momenta, pseudofermion) - before
        if not math.isfinite(delta_h):
            raise FloatingPointError(f"trajectory {self.sweep} changed the energy by {delta_h}")
        if accepted := delta_h < random.exponential():
            self.links = links
        iterations = dynamics.quarks.iterations if dynamics.quarks else 0
        return {"delta_h": delta_h, "accepted": accepted, "steps": steps, "iterations": iterations}

    def _tune(self, delta_h: float) -> None:
        """A Robbins-Monro step of ln(step size) towards the target acceptance."""
        if not self.settings.step_size:
            gain, length = 0.7 * (1 + self.sweep / 5) ** -0.7, self.settings.trajectory_length
            step = self.step_size * math.exp(gain * (math.exp(-max(delta_h, 0)) - TARGET_ACCEPTANCE))
            self.step_size = max(min(step, self._longest_step), length / MAX_STEPS)

    def _series(self) -> dict[str, tuple[type, tuple[int, ...]]]:
        integers = ["accepted", "steps", "iterations"] + ["topological_charge"] * self._has_charge
        floats = ["delta_h", *measurements.CHIRAL_SERIES * self.theory.quarks]
        floats += ["imaginary_density"] * bool(self.settings.imaginary_mu_q)
        series: dict[str, tuple[type, tuple[int, ...]]] = dict.fromkeys(integers, (np.int64, ()))
        series |= dict.fromkeys(floats, (np.float64, ()))
        return series | dict.fromkeys(["plaquette_sums", "polyakov_loop"], (np.float64, (2,)))

    def _measure(self, random: np.random.Generator) -> dict[str, Any]:
        dynamics, theory = self.dynamics, self.theory
        loop = measurements.polyakov_loop(self.links, dynamics.sites)
        row: dict[str, Any] = {
            "plaquette_sums": dynamics.plaquette_sums(self.links),
            "polyakov_loop": (loop.real, loop.imag),
        }
        if self._has_charge:
            row["topological_charge"] = topology.topological_charge(self.links, dynamics.sites)
        if quarks := dynamics.quarks:
            quarks.set_links(self.links)
            traces = (
                measurements.exact_traces(quarks)
                if is_tiny(theory)
                else measurements.noisy_traces(
                    quarks, theory.group.colors, self.settings.noise_vectors, random
                )
            )
            row |= measurements.chiral_row(traces, quarks.mass, theory.lattice.volume)
            row["imaginary_density"] = -traces.slope / (theory.group.colors * theory.lattice.volume)
        return row
