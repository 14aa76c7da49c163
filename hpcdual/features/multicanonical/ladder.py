"""Simulated tempering in the quark mass: the levels of the `bridge`, and the walk on them.

Level k has the mass m_k, from the run's at the foot to ∞ at the top. There a configuration with M monomers
weighs e^(a_k) (2m_k)^M times its other factors. The foot takes only B = 0, and the top only the lattice that
holds nothing but monomers, with the weight e^(a_k). The walk keeps its heading until a step is refused.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hpcdual.features.multicanonical.mean_field import mean_field
from hpcdual.jit import inline, kernel
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.measurements.tally import tally
from hpcdual.sampling.moves.mesons import update_mesons
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.lanes import WIDTH, load, total, zeros
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.shifts import roll
from hpcdual.sampling.state.site_words import monomers
from hpcdual.sampling.weights.factors import Weights, make_weights
from hpcdual.theory import Couplings, Theory

# Entries of `Ladder.walker`. The counter numbers its random keys, and the last is one for its caller.
LEVEL, HEADING, COUNTER, SPARE_KEY = range(4)
# Between levels, in standard deviations of ln weight.
_SPACING = 1.0
_LIGHTEST, _HEAVIEST, _GRID = 1e-7, 1e7, 1000
# Every so many levels is a *station*, where the walk may stop for moves of plaquettes and lines.
_STATION_PERIOD, _MOST_STATIONS, _LEAST_STOP_CHANCE = 3, 32, 0.02
# The gain of learning is _FIRST_GAIN / (1 + crossings / _SLOWING).
_FIRST_GAIN, _SLOWING = 1.0, 4.0


@dataclass(frozen=True, eq=False)
class Ladder(Bundle):
    quarks: int  # N V, the most monomers
    stop_chances: np.ndarray  # float64 [level]
    masses: np.ndarray  # float64 [level]
    log_steps: np.ndarray  # float64 [step]: a_(k + 1) − a_k
    crossings: np.ndarray  # int64 [step], while learning
    pair_ratios: np.ndarray  # float64 [level, kind], as in `Weights`
    weights: Weights  # its `pair_ratio` is that of the present level
    walker: np.ndarray  # int64
    sums: np.ndarray  # int64 [column]


def level_masses(theory: Theory, couplings: Couplings) -> np.ndarray:
    """Evenly spaced in ∫ √Var(M) d ln m, with Var(M) = dM / d ln m."""
    log_masses = np.linspace(math.log(max(couplings.mass, _LIGHTEST)), math.log(_HEAVIEST), _GRID)
    counts = mean_field(theory, np.exp(log_masses), couplings.gamma).monomers
    lengths = np.cumsum([0, *np.sqrt(np.abs(np.diff(counts)) * np.diff(log_masses))])
    inner = np.linspace(0, lengths[-1], 1 + max(2, math.ceil(lengths[-1] / _SPACING)))[1:-1]
    return np.array([couplings.mass, *np.exp(np.interp(inner, lengths, log_masses)), math.inf])


def _stop_chances(engine: Engine, masses: np.ndarray) -> np.ndarray:
    """1 at the ends. At a station, about the number of baryon loops and excited plaquettes to be moved."""
    lattice, colors, couplings = engine.theory.lattice, engine.theory.group.colors, engine.couplings
    stations = slice(1, len(masses) - 1, max(_STATION_PERIOD, -(-len(masses) // _MOST_STATIONS)))
    field = mean_field(engine.theory, masses[stations], couplings.gamma)
    hops = [field.temporal / couplings.gamma, *[field.spatial] * (lattice.dimension - 1)]
    beta = max(couplings.beta_t, couplings.beta_s) * engine.setup.has_excitations
    squares = sum(
        beta * (hops[mu] * hops[nu]) ** 2 + 2 * (hops[mu] * hops[nu]) ** (2 * colors)
        for mu, nu in lattice.planes
    )
    lines = sum(
        2 * hop ** (colors * extent) / extent for hop, extent in zip(hops, lattice.shape, strict=True)
    )
    chances = np.zeros(len(masses))
    chances[[0, -1]], chances[stations] = (
        1,
        np.minimum(_LEAST_STOP_CHANCE + lattice.volume * (squares + lines), 1),
    )
    return chances


def make_ladder(engine: Engine) -> Ladder:
    """Its first a_k are those of the mean field."""
    theory, couplings = engine.theory, engine.couplings
    masses = level_masses(theory, couplings)
    levels = [make_weights(theory, replace(couplings, mass=mass), []) for mass in masses[:-1]]
    return Ladder(
        theory.group.colors * theory.lattice.volume,
        _stop_chances(engine, masses),
        masses,
        -np.diff([*mean_field(theory, masses[:-1], couplings.gamma).log_z, 0]),
        np.zeros(len(levels), np.int64),
        np.array([level.pair_ratio for level in levels]),
        levels[len(levels) // 2],
        np.zeros(SPARE_KEY + 1, np.int64),
        np.zeros(engine.basic_columns, np.int64),
    )


@inline
def _shift(layout: Layout, offset: int, wanted: int) -> int:
    for direction in range(layout.dimension):
        if (offset ^ wanted) >> direction & 1:
            roll(layout, direction, 2 * (wanted >> direction & 1) - 1)
    return wanted


@inline
def _count_monomers(layout: Layout) -> int:
    count = 0
    for start in range(0, layout.cells, WIDTH):
        lanes = zeros()
        for row in range(1 << layout.dimension):
            lanes += monomers(load(layout.cores, row * layout.pitch + start))
        count += total(lanes)
    return count


@inline
def _log_mass_factor(ladder: Ladder, level: int, count: int) -> float:
    power = count - ladder.quarks * (level == len(ladder.log_steps))
    return power * np.log(2 * ladder.masses[level]) if power else 0.0


@kernel
def climb(layout: Layout, ladder: Ladder, learns: bool, key: int) -> int:
    """Walk on until the foot, the top, or a stop at a station. Returns that level, at offset 0.

    Learning makes refusals as frequent up a step as down it, and then all levels are equally likely.
    """
    walker, top, sums, offset = ladder.walker, len(ladder.log_steps), ladder.sums, 0
    level, heading, every = walker[LEVEL], walker[HEADING], (1 << layout.dimension) - 1
    for column in range(len(sums)):
        sums[column] = 0
    tally(layout, sums)
    has_baryons, has_plaquettes = sums[columns.FLUX] != 0, sums[columns.STATES :].any()
    while True:
        own_key = derive(key, walker[COUNTER])
        walker[COUNTER] += 1
        for phase in range(2 if 0 < level < top else 0):
            offset = _shift(layout, offset, offset ^ every if phase else derive(own_key, 0) & every)
            for kind in range(2):
                ladder.weights.pair_ratio[kind] = ladder.pair_ratios[level, kind]
            update_mesons(layout, ladder.weights, offset, 0, derive(own_key, 1 + phase), sums)
        count, wanted, step = _count_monomers(layout), level + heading, level + min(heading, 0)
        log_ratio = _log_mass_factor(ladder, wanted, count) - _log_mass_factor(ladder, level, count)
        acceptance = math.exp(min(0.0, log_ratio + heading * ladder.log_steps[step]))
        if (wanted == 0 and has_baryons) or (wanted == top and has_plaquettes):
            acceptance = 0.0
        moves = uniform(own_key, 3) < acceptance
        if learns:
            ladder.log_steps[step] += (
                heading * (1 - acceptance) * _FIRST_GAIN / (1 + ladder.crossings[step] / _SLOWING)
            )
            ladder.crossings[step] += moves
        level, heading = (wanted, heading) if moves else (level, -heading)
        if uniform(own_key, 4) < ladder.stop_chances[level]:
            break
    _shift(layout, offset, 0)
    walker[LEVEL], walker[HEADING], walker[SPARE_KEY] = level, heading, derive(own_key, 5)
    return level
