"""From the sums over all ranks to the time series of a run.

The `controls` are control variates: their sign-weighted means vanish, so the analysis may subtract any
multiple of them. The sign is fixed while the mesons move and the plaquettes are measured, and so these
vanish: the expected change of anything under a meson move, and the difference between two measurements.
"""

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.sampling.schedule import MESON_PHASES, insertion_is_complete
from hpcdual.sampling.simd.streams import CERTAIN
from hpcdual.sampling.state import columns
from hpcdual.sampling.weights.isolated import INSERTION_SCALE
from hpcdual.tensors.states import plaquette_weights
from hpcdual.theory import Couplings, Theory

# Expected changes are stored in units of 1/_DRIFT_SCALE.
_DRIFT_SCALE = 2**16


class SeriesMaker:
    """Turns rows of sums into rows of time series."""

    def __init__(self, theory: Theory, couplings: Couplings) -> None:
        self._theory = theory
        self._with_insertion = insertion_is_complete(theory, couplings)
        plaquettes = plaquette_weights(theory, couplings)
        self._slopes = np.array([kind.slopes for kind in plaquettes])
        self._offsets = np.array([kind.offset for kind in plaquettes])
        # An insertion is an estimator, and no control, for plaquettes that cannot be excited.
        self._excitable = np.array([couplings.beta_t, couplings.beta_s]) > 0

    def constants(self) -> Arrays:
        constants = {"plaquette_slopes": self._slopes, "plaquette_offsets": self._offsets}
        return constants | ({"insertion_scale": np.array(INSERTION_SCALE)} if self._with_insertion else {})

    def __call__(self, sums: np.ndarray) -> Arrays:
        lattice = self._theory.lattice
        windings = sums[:, columns.FLUX : columns.FLUX + lattice.dimension] // lattice.shape
        antiperiodic = [boundary == "antiperiodic" for boundary in lattice.boundary]
        by_state = sums[:, columns.STATES :].reshape(len(sums), len(self._slopes.T), columns.PER_STATE)
        states = by_state[:, :, : columns.ISOLATED].transpose(0, 2, 1) // 4
        states[:, :, 0] = lattice.plaquette_counts - states.sum(axis=2)
        insertions = sums[:, columns.INSERTION : columns.INSERTION + 2]
        isolated = (by_state[:, :, columns.ISOLATED :] * np.rint(self._slopes.T * INSERTION_SCALE)).sum(
            axis=1
        )
        plaquette_controls = (insertions - isolated.astype(np.int64)) * self._excitable
        series = {
            "sign": 1 - 2 * ((sums[:, columns.LEDGER] + windings[:, antiperiodic].sum(axis=1)) & 1),
            "monomers": sums[:, columns.MONOMERS].copy(),
            "quark_number": windings[:, 0],
            "temporal_hops": sums[:, columns.TEMPORAL_HOPS].copy(),
            "plaquette_states": np.ascontiguousarray(states),
            "controls": np.column_stack(
                [plaquette_controls, *(self._meson_controls(sums) if self._theory.quarks else ())]
            ),
        }
        return series | ({"plaquette_insertion": insertions.copy()} if self._with_insertion else {})

    def _meson_controls(self, sums: np.ndarray) -> list[np.ndarray]:
        final = sums[:, columns.MONOMERS]
        before = sums[:, columns.PHASE_MONOMERS :][:, :MESON_PHASES]
        after = np.column_stack([before[:, 1:], final])
        drifts = sums[:, columns.PHASE_DRIFT :][:, :MESON_PHASES]
        noise = (after - before) - drifts * (2 / CERTAIN)
        real = [
            drifts.sum(axis=1) / CERTAIN,
            sums[:, columns.CROWD_DRIFT] / CERTAIN,
            sums[:, columns.STACK_DRIFT] / CERTAIN,
            sums[:, columns.TURN_DRIFT] / CERTAIN,
            (noise * before).sum(axis=1),
        ]
        return [
            sums[:, columns.MONOMERS_MET] - MESON_PHASES * self._theory.lattice.dimension * final,
            before[:, 0] - final,
            ((before - final[:, None]) * (before + final[:, None])).sum(axis=1),
            *(np.rint(column * _DRIFT_SCALE).astype(np.int64) for column in real),
            before.sum(axis=1) - MESON_PHASES * final,
        ]
