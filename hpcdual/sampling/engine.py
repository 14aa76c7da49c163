"""What the moves of a chain work on: its block of the lattice, its tables and its neighbours."""

import math
from functools import cached_property

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.lattice.decomposition import Block
from hpcdual.parallel import Comm
from hpcdual.sampling.halo import Halo
from hpcdual.sampling.moves.lines import list_lines
from hpcdual.sampling.moves.machine import CURSOR_LENGTH, SWEEP, Machine
from hpcdual.sampling.moves.ring import make_ring
from hpcdual.sampling.moves.twists import HEXAGON
from hpcdual.sampling.moves.verdict import Verdict
from hpcdual.sampling.settings import ChainSettings
from hpcdual.sampling.stage import Stage
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.fields import read_fields, write_fields
from hpcdual.sampling.state.geometry import Geometry, make_geometry
from hpcdual.sampling.state.layout import make_layout
from hpcdual.sampling.state.site_words import WORDS
from hpcdual.sampling.weights.tables import make_tables
from hpcdual.tensors import SiteTensors
from hpcdual.theory import Couplings, Theory


class Engine:
    """The parts of a chain that its stages share."""

    def __init__(
        self,
        theory: Theory,
        couplings: Couplings,
        settings: ChainSettings,
        tensors: SiteTensors,
        block: Block,
        comm: Comm,
    ) -> None:
        self.theory, self.couplings, self.settings = theory, couplings, settings
        self.setup = settings.setup(theory, couplings)
        self.tensors, self.block, self.comm = tensors, block, comm
        self.halo = Halo(block, comm)
        # The chain fills this list as it builds them, so a stage finds those before it.
        self.stages: list[Stage] = []
        shape = theory.lattice.shape
        layout, tables = make_layout(block), make_tables(theory, couplings, tensors)
        cells_beyond = [math.prod(extent // 2 for extent in shape[mu + 1 :]) for mu in range(len(shape))]
        lines = [
            list_lines(layout, mu, block.origin[mu] // 2 * cells) for mu, cells in enumerate(cells_beyond)
        ]
        faces = [len(along) for along, parts in zip(lines, block.grid, strict=True) if parts > 1]
        self.machine = Machine(
            layout,
            tables,
            make_ring(tables.pieces, max(HEXAGON, *shape)),
            Verdict(),
            np.concatenate(lines),
            np.cumsum([0, *map(len, lines)]),
            np.zeros(CURSOR_LENGTH, np.int64),
            np.zeros((3, 2), np.int64),
            np.zeros((2, WORDS * max(faces, default=0)), np.int64),
        )

    @cached_property
    def geometry(self) -> Geometry:
        """The neighbours of the sites, with the block taken as a torus."""
        return make_geometry(self.block.shape)

    @property
    def basic_columns(self) -> int:
        """How many sums the basic sweep keeps for a measurement."""
        return columns.STATES + columns.PER_STATE * len(self.machine.tables.weights.state_orders)

    @property
    def sweep(self) -> int:
        """Sweeps completed, thermalization included."""
        return int(self.machine.cursor[SWEEP])

    def read_fields(self) -> Arrays:
        return read_fields(self.machine.layout, self.block)

    def write_fields(self, fields: Arrays) -> None:
        orders = self.machine.tables.weights.state_orders
        write_fields(self.machine.layout, self.block, fields, orders, self.halo.from_behind)
