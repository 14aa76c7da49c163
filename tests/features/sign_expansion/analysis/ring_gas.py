"""Runs of a model that is solved at every z: a ring of pillars, each with a negative cluster by chance p.

At the fugacity z that chance is n = p z / (1 − p + p z), and the terms fall by the factor 2p. A cluster adds
monomers to the pillars round it, `STRENGTH` in all, within a range that can be chosen.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.features.sign_expansion.analysis.power_series import binomials
from hpcdual.features.sign_expansion.columns import RADII, SIZE_BINS, TERMS, Census, Quantity
from tests.statistics.synthetic import dual_run

TIME, MASS = 4, 0.25
BACKGROUND, STRENGTH = 2.0, -1.0
CONTROLS = 11


@dataclass(frozen=True)
class RingGas:
    pillars: int
    chance: float
    reach: float = 0.5  # in sites; pillars are two apart

    @property
    def volume(self):
        return TIME * 2 * self.pillars

    def condensate(self, z=-1.0):
        occupied = self.chance * z / (1 - self.chance + self.chance * z)
        return self.pillars * (BACKGROUND + STRENGTH * occupied) / (MASS * self.volume)

    def chiral_susceptibility(self):
        """The monomers' own noise is that of Poisson, and cancels."""
        occupied = -self.chance / (1 - 2 * self.chance)
        return self.pillars * STRENGTH**2 * occupied * (1 - occupied) / (MASS**2 * self.volume)

    def log_sign(self):
        return self.pillars * np.log(1 - 2 * self.chance)

    def run(self, seed, rows, *, period=1, first=0, chances=None, census=None, series=None):
        """Every `period`-th row from the `first` is recorded. `chances` replaces p, row by row."""
        rng, apart = np.random.default_rng(seed), np.subtract.outer(*[np.arange(self.pillars)] * 2)
        distances = 2 * np.minimum(apart % self.pillars, -apart % self.pillars)
        spread = np.exp(-distances / self.reach)
        chances = np.full(rows, self.chance) if chances is None else chances
        negative = 1.0 * (rng.random((rows, self.pillars)) < chances[:, None])
        expected = BACKGROUND + STRENGTH * negative @ (spread / spread.sum(axis=0))
        monomers, count = rng.poisson(expected), negative.sum(axis=1).astype(int)
        # A control variate that knows most of the noise, and has zero mean whatever the clusters are.
        drifts = monomers - expected + 0.5 * rng.normal(size=monomers.shape)

        held = np.zeros((rows, self.pillars, len(Quantity)), np.float32)
        held[..., Quantity.SITES], held[..., Quantity.NEGATIVE] = 2 * TIME, negative
        held[..., Quantity.MONOMERS], held[..., Quantity.PAIR_DRIFT] = monomers, drifts
        plaquettes = rng.poisson(3 - negative)
        held[..., Quantity.TEMPORAL_PLAQUETTES] = plaquettes
        near = np.array(
            [binomials(negative @ (distances <= radius), TERMS)[1:] for radius in RADII], np.float32
        )
        counts = np.zeros((rows, len(Census)), int)
        entries = {Census.PERIOD: period, Census.NEGATIVE: count, Census.CLUSTERS: 2 * self.pillars}
        for entry, value in (
            entries | {Census.PIECES: 8 * self.pillars, Census.LARGEST: 4} | (census or {})
        ).items():
            counts[:, entry] = value
        recorded = {
            "cluster_census": counts,
            "cluster_sizes": np.tile(2 * self.pillars * (np.arange(SIZE_BINS) == 2), (rows, 1)),
            "pillar_totals": held.sum(axis=1),
            "window_sums": (near.reshape(-1, rows, self.pillars).transpose(1, 0, 2) @ held).reshape(
                rows, len(RADII), TERMS, -1
            ),
        }
        for each in recorded.values():
            each[(np.arange(rows) % period > 0) | (np.arange(rows) < first)] = 0

        states, controls = np.zeros((rows, 2, 3), int), np.zeros((rows, CONTROLS))
        states[:, 0, 1], controls[:, 2] = plaquettes.sum(axis=1), drifts.sum(axis=1)
        own = {
            "sign": (-1) ** count,
            "monomers": monomers.sum(axis=1),
            "plaquette_states": states,
            "controls": controls,
        }
        group = "SU3" if "quark_number" in (series or {}) else "U3"
        shape = (TIME, 2 * self.pillars)
        run = dual_run(rng, rows, group=group, shape=shape, series=own | recorded | (series or {}), seed=seed)
        run.constants["window_radii"] = np.array(RADII)
        return run
