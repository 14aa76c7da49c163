"""Observables of Hybrid Monte Carlo, and the reasons not to believe them.

chiral_susceptibility = ⟨connected⟩ + V (⟨condensate_squared⟩ − ⟨condensate⟩²)
"""

from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter

import numpy as np

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Counter, Recipe
from hpcdual.hmc.settings import FullTheory, centre_angle
from hpcdual.statistics.dual_recipe import BARYONIC, CHIRAL, IMAGINARY_DENSITY, LOOPS
from hpcdual.statistics.results import Estimate
from hpcdual.statistics.rows import chunks, count_rows, row_mean

LEAST_ACCEPTANCE = 0.5
SIGMAS = 4
# A chain is stuck if it rejects this many rows running, and they are this share of it or more.
STUCK_ROWS, STUCK_SHARE = 25, 0.005
# A Polyakov loop keeps to one sector if its mean has this share of its modulus. Sectors lie 2π/N apart.
ONE_SECTOR, SECTOR_ANGLE = 0.8, 0.25
_LARGEST_EXPONENT = 50


def hmc_recipe(run: RunData) -> Recipe:
    theory = FullTheory.from_parameters(run.parameters)
    counts, volume = theory.lattice.plaquette_counts, theory.lattice.volume

    def columns(rows: Arrays) -> Arrays:
        sums, loops = rows["plaquette_sums"], rows["polyakov_loop"]
        found: Arrays = {
            name: rows[name] for name in ("condensate", "condensate_squared", "connected") if name in rows
        }
        if "imaginary_density" in rows:
            found |= {IMAGINARY_DENSITY: rows["imaginary_density"], "imaginary_polyakov": loops[:, 1]}
        found |= {"plaquette": sums.sum(axis=1) / sum(counts), "plaquette_temporal": sums[:, 0] / counts[0]}
        found |= {"plaquette_spatial": sums[:, 1] / max(counts[1], 1)}
        found |= dict.fromkeys(LOOPS, loops[:, 0]) | {"polyakov_modulus": np.hypot(*loops.T)}
        if "topological_charge" in rows:
            found["charge"] = rows["topological_charge"].astype(float)
            found["topological_susceptibility"] = found["charge"] ** 2 / volume
        return found

    recipe = Recipe(columns, exact={"sign": (1.0, "all weights are positive")})
    averages = ["plaquette", "plaquette_temporal"]
    if counts[1]:
        averages.append("plaquette_spatial")
    else:
        recipe.omitted["plaquette_spatial"] = "two dimensions have no spatial plaquette"
    if theory.quarks:
        averages += ["condensate", *LOOPS]
        recipe.formulas["chiral_susceptibility"] = lambda mean: (
            mean["connected"] + volume * (mean["condensate_squared"] - mean["condensate"] ** 2)
        )
        if "imaginary_density" in run.series:
            averages += [IMAGINARY_DENSITY] * theory.group.special + ["imaginary_polyakov"]
        if not theory.group.special:
            recipe.exact |= dict.fromkeys(BARYONIC, (0.0, f"U({theory.group.colors}) has no baryons"))
        else:
            recipe.omitted["baryon_susceptibility"] = "Hybrid Monte Carlo does not measure it"
            if IMAGINARY_DENSITY in averages:
                recipe.omitted["baryon_density"] = f"it is imaginary: see {IMAGINARY_DENSITY}"
            else:
                recipe.exact["baryon_density"] = (0.0, "Z is even in mu")
    else:
        recipe.omitted |= dict.fromkeys(CHIRAL + BARYONIC, "the theory has no quarks")
        recipe.exact |= dict.fromkeys(LOOPS, (0.0, "a finite lattice keeps the centre symmetry"))
    averages.append("polyakov_modulus")
    if "topological_charge" in run.series:
        averages.append(name := "topological_susceptibility")
        recipe.counters.append(Counter("charge", "the topological charge", (name,), sectors=True))
    recipe.formulas |= {name: itemgetter(name) for name in averages}
    # Noise alone would give an error to the condensate of a chain that never moves.
    recipe.counters.append(Counter("plaquette", "the plaquette", CHIRAL if theory.quarks else ()))
    return recipe


def integrator_recipe() -> Recipe:
    """These depend on the step size, which each replica tunes for itself, so they are analysed apart."""

    def columns(rows: Arrays) -> Arrays:
        weights = np.exp(np.minimum(-rows["delta_h"], _LARGEST_EXPONENT))
        return {"acceptance": rows["accepted"].astype(float), "exp_minus_delta_h": weights}

    return Recipe(columns, {name: itemgetter(name) for name in ("acceptance", "exp_minus_delta_h")})


def _is_in_wrong_sector(run: RunData) -> bool:
    """Antiperiodic quarks favour the centre sector in which e^(iθ N_t) Tr P is nearest to being positive."""
    if not run.parameters["quarks"] or run.parameters["boundary"][0] != "antiperiodic":
        return False

    def loop_and_modulus(rows: Arrays) -> np.ndarray:
        loops = rows["polyakov_loop"] @ np.array([1, 1j])
        return np.column_stack([loops, abs(loops)])

    mean, modulus = row_mean(run.series, loop_and_modulus, "polyakov_loop")
    theory, theta = FullTheory.from_parameters(run.parameters), run.parameters.get("imaginary_mu_q", 0.0)
    twist = theta * theory.lattice.shape[0]
    allowed = abs(twist - centre_angle(theory, theta)) + SECTOR_ANGLE
    return bool(abs(mean) > ONE_SECTOR * modulus.real and abs(np.angle(mean * np.exp(1j * twist))) > allowed)


def _longest_rejection(series: Arrays) -> int:
    longest = running = 0
    for rows in chunks(series, "accepted"):
        stretches = np.diff(np.flatnonzero(np.r_[1, rows["accepted"], 1])) - 1
        stretches[0] += running
        longest, running = max(longest, int(stretches.max())), stretches[-1]
    return longest


def hmc_warnings(runs: Sequence[RunData], estimates: Mapping[str, Estimate]) -> Iterator[str]:
    """Each is silent on a sound run."""
    chains = [run.series for run in runs]
    acceptance = min(float(row_mean(chain, itemgetter("accepted"), "accepted")) for chain in chains)
    if acceptance < LEAST_ACCEPTANCE:
        yield (
            f"a chain accepted only {acceptance:.0%} of its trajectories: thermalize for longer, so that the "
            "step is tuned, or give a smaller step-size"
        )
    elif (stuck := max(map(_longest_rejection, chains))) >= max(
        STUCK_ROWS, STUCK_SHARE * sum(map(count_rows, chains))
    ):
        yield (
            f"a chain rejected {stuck} measured trajectories in a row, as happens near a zero mode: "
            "give a smaller step-size"
        )
    if (mean := estimates.get("exp_minus_delta_h")) and abs(mean.value - 1) > SIGMAS * mean.error:
        yield (
            f"exp_minus_delta_h is {mean.value:.4g} ± {mean.error:.2g}, and should be 1: the run is not "
            "thermalized, or its step-size is too large"
        )
    if any(map(_is_in_wrong_sector, runs)):
        yield (
            "the Polyakov loop has the wrong phase: a chain is caught in a centre sector that quarks "
            "disfavour; begin with first-links = cold"
        )
