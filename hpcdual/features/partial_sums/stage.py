"""The stage that measures the sign with partial sums. It leaves the chain as it is."""

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.features.bubbles.components import make_components, whole_factor
from hpcdual.features.bubbles.walks import make_walk
from hpcdual.features.partial_sums.class_sums import FIRM, LOOSE, RESULTS, SLOPES, ClosingFaces, sum_faces
from hpcdual.features.partial_sums.closing_faces import make_candidates
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.schedule import Demands
from hpcdual.sampling.stage import Stage
from hpcdual.tensors.states import plaquette_weights


class PartialSumStage(Stage):
    """One rank has the whole lattice, so its sums can hold the bits of floats."""

    demands = Demands(measures=True)
    columns = RESULTS

    def __init__(self, engine: Engine) -> None:
        theory, layout, self._machine = engine.theory, engine.machine.layout, engine.machine
        colors, plaquettes = theory.group.colors, plaquette_weights(theory, engine.couplings)
        self.faces = ClosingFaces(
            make_candidates(layout, theory.lattice.planes),
            make_components(engine.tensors, make_walk(layout, engine.geometry)),
            colors if theory.group.special else 4 * colors + 1,
            np.array([state.flux for state in engine.tensors.states if state.order <= 1], np.int64),
            np.array([kind.weights for kind in plaquettes]),
            np.array([kind.slopes for kind in plaquettes]),
            np.zeros(len(layout.records), bool),
            np.zeros(4, np.int64),
        )

    def warm_up(self) -> None:
        self.measure(0, np.zeros(RESULTS, np.int64))

    def measure(self, key: int, sums: np.ndarray) -> None:
        machine, result = self._machine, sums.view(np.float64)
        sum_faces(machine, self.faces, result)
        flipped, size = whole_factor(machine.layout, machine.tables.pieces, self.faces.components)
        result[FIRM] *= -size if flipped else size

    def extend_series(self, series: Arrays, sums: np.ndarray) -> None:
        results = sums.copy().view(np.float64)
        series["firm_sign"] = series["sign"] * results[:, FIRM]
        series["class_sign"] = series["firm_sign"] * results[:, LOOSE]
        series["class_slopes"] = results[:, SLOPES : SLOPES + 2].copy()
