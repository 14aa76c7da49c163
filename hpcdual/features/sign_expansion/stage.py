"""The stage that records the negative clusters. It leaves the chain as it is."""

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.features.sign_expansion.block import make_cells
from hpcdual.features.sign_expansion.census import SPACE_AXES, count_clusters
from hpcdual.features.sign_expansion.columns import RADII, SIZE_BINS, TERMS, Census
from hpcdual.features.sign_expansion.joining import Fragments, whole_clusters
from hpcdual.features.sign_expansion.labelling import find_fragments, find_vertices, make_labels
from hpcdual.features.sign_expansion.windows import QUANTITIES, WINDOWS, make_pillars, sum_windows
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.schedule import Demands
from hpcdual.sampling.stage import Stage
from hpcdual.tensors.states import plaquette_weights

_ENDS = np.cumsum([len(Census), SIZE_BINS, QUANTITIES, WINDOWS * TERMS * QUANTITIES]).tolist()
_CENSUS, _SIZES, _TOTALS, _WINDOW_SUMS = map(slice, [0, *_ENDS], _ENDS)
_LARGEST = [Census.LARGEST, Census.LARGEST_NEGATIVE]


class ClusterStage(Stage):
    """Records every `period`-th row, counted from the end of thermalization."""

    columns = _ENDS[-1]

    def __init__(self, engine: Engine, period: int) -> None:
        self._engine, self.demands = engine, Demands(measures=True, measure_period=period)
        layout = engine.machine.layout
        self._labels = make_labels(engine.block, layout, make_cells(engine.block, layout))
        slopes = np.array([kind.slopes for kind in plaquette_weights(engine.theory, engine.couplings)])
        self._pillars, self._units = make_pillars(engine.block, slopes)
        self._flip_components = None
        if engine.setup["doi"] == "contracted" and engine.setup.has_excitations:
            from hpcdual.features.sign_expansion.contracted import component_flipper

            self._flip_components = component_flipper(engine, self._labels.vertices)

    def warm_up(self) -> None:
        extents, sums = self._labels.cells.extents, np.zeros(self.columns, np.int64)
        table, ends = self._fragments()
        if self._engine.comm.size > 1:
            nothing = Fragments(table[:0], ends[:0])
            nothing.joined_with(nothing, extents)
        count_clusters(table[:0], extents, 0, sums[_CENSUS], sums[_SIZES])
        self._sum_windows(np.zeros((0, SPACE_AXES), np.int32), sums)

    def _fragments(self) -> Fragments:
        machine, labels = self._engine.machine, self._labels
        vertices = find_vertices(machine.layout, machine.tables.pieces, labels)
        if self._flip_components:
            self._flip_components()
        return Fragments(*find_fragments(labels, vertices))

    def _sum_windows(self, centres: np.ndarray, sums: np.ndarray) -> None:
        sum_windows(self._engine.machine.layout, self._pillars, centres, sums[_TOTALS], sums[_WINDOW_SUMS])

    def measure(self, key: int, sums: np.ndarray) -> None:
        comm, extents, census = self._engine.comm, self._labels.cells.extents, sums[_CENSUS]
        clusters = whole_clusters(self._engine.block, comm, self._fragments())
        centres = count_clusters(clusters, extents, key, census, sums[_SIZES])
        if comm.size > 1:
            all_centres, largest = zip(*comm.allgather((centres, census[_LARGEST].tolist())), strict=True)
            centres = np.concatenate(all_centres)
            census[_LARGEST] = max(largest) if comm.rank == 0 else 0
        census[Census.PERIOD] = self.demands.measure_period * (comm.rank == 0)
        self._sum_windows(centres, sums)

    def constants(self) -> Arrays:
        return {"window_radii": np.array(RADII)}

    def extend_series(self, series: Arrays, sums: np.ndarray) -> None:
        recorded = np.flatnonzero(sums[:, _CENSUS][:, Census.PERIOD])
        own = sums[recorded]
        windows = own[:, _WINDOW_SUMS].reshape(len(own), WINDOWS, TERMS, QUANTITIES)
        for name, rows in {
            "cluster_census": own[:, _CENSUS].astype(np.int32),
            "cluster_sizes": own[:, _SIZES].astype(np.int32),
            "pillar_totals": (own[:, _TOTALS] * self._units).astype(np.float32),
            "window_sums": (windows * self._units).astype(np.float32),
        }.items():
            series[name] = np.zeros((len(sums), *rows.shape[1:]), rows.dtype)
            series[name][recorded] = rows
