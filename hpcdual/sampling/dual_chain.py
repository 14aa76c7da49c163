"""The Markov chain of dual configurations on one block of the lattice."""

import hashlib
import json
import math

import numpy as np

from hpcdual.chain import Arrays, Snapshot
from hpcdual.errors import InputError
from hpcdual.lattice.decomposition import Block
from hpcdual.parallel import Comm, serial
from hpcdual.sampling import columns
from hpcdual.sampling.fields import empty_fields, read_fields, saturated_fields, write_fields
from hpcdual.sampling.halo import Halo
from hpcdual.sampling.layout import make_layout
from hpcdual.sampling.line_moves import list_lines
from hpcdual.sampling.ring import make_ring
from hpcdual.sampling.schedule import ARGUMENTS, KIND, Step, plan_sweep
from hpcdual.sampling.series import SeriesMaker
from hpcdual.sampling.settings import ChainSettings, check_sampler
from hpcdual.sampling.site_words import ORDER_MASK, ORDER_SHIFT, WORDS
from hpcdual.sampling.sweep import FINISHED, LAST_SWEEP, SUMS_ROW, SWEEP, Machine, run_steps
from hpcdual.sampling.tables import make_tables
from hpcdual.sampling.weights import plaquette_weights
from hpcdual.tensors import SiteTensors, load_tensors
from hpcdual.theory import Couplings, Theory

# Sums are added up over the ranks after this many measurements at most.
_BATCH = 1024


def _chain_key(theory: Theory, couplings: Couplings, settings: ChainSettings) -> int:
    """The points of a scan share a seed, so they enter the key too."""
    point = [str(theory.group), theory.lattice.shape, theory.lattice.boundary, theory.expansion, theory.order]
    values = [couplings.beta_t, couplings.beta_s, couplings.mass, couplings.mu_q, couplings.gamma]
    text = json.dumps([settings.seed, settings.replica, *point, *(value + 0.0 for value in values)])
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little", signed=True)


class DualChain:
    """Samples |weight| with site truncation. It fulfils `hpcdual.chain.Chain`.

    Parameters
    ----------
    theory, couplings, settings
        They fix the chain bit for bit, on any grid of ranks.
    tensors
        Those of the theory. By default they are loaded.
    block, comm
        This rank's part of the lattice, and the ranks of its grid. By default one process has it all.
    """

    def __init__(
        self,
        theory: Theory,
        couplings: Couplings,
        settings: ChainSettings,
        tensors: SiteTensors | None = None,
        block: Block | None = None,
        comm: Comm | None = None,
    ) -> None:
        check_sampler(theory, couplings)
        self.theory, self.couplings, self.settings = theory, couplings, settings
        self.block, self.comm = block or Block.whole(theory.lattice), comm or serial()
        if (self.block.rank, math.prod(self.block.grid)) != (self.comm.rank, self.comm.size):
            raise ValueError(f"{self.block} does not belong to rank {self.comm.rank} of {self.comm.size}")
        request = theory.group, theory.lattice.dimension, theory.expansion, theory.order
        self.tensors = tensors or load_tensors(*request, comm=comm)
        if (
            self.tensors.group,
            self.tensors.dimension,
            self.tensors.expansion,
            self.tensors.order,
        ) != request:
            raise ValueError(f"{self.tensors} are not those of {theory}")
        self.halo = Halo(self.block, self.comm)
        self.machine = self._make_machine()
        self._make_series = SeriesMaker(theory, couplings)
        colors = theory.group.colors
        if settings.start == "saturated":
            if not theory.group.special:
                raise InputError(f"start = saturated: {theory.group} has no baryons")
            self._write(saturated_fields(self.block, colors if couplings.mu_q >= 0 else -colors))
        else:
            self._write(empty_fields(self.block, colors))

    def _make_machine(self) -> Machine:
        block, shape = self.block, self.theory.lattice.shape
        layout, tables = make_layout(block), make_tables(self.theory, self.couplings, self.tensors)
        lines = [
            list_lines(
                layout, mu, block.origin[mu] // 2 * math.prod(extent // 2 for extent in shape[mu + 1 :])
            )
            for mu in range(len(shape))
        ]
        faces = [len(along) for along, parts in zip(lines, block.grid, strict=True) if parts > 1]
        return Machine(
            layout,
            tables,
            make_ring(tables.pieces, max(4, *shape) if self.theory.group.special else 4),
            _chain_key(self.theory, self.couplings, self.settings),
            self.settings.thermalization,
            self.settings.measure_every,
            plan_sweep(self.theory, self.couplings, self.settings, block.grid),
            np.concatenate(lines),
            np.cumsum([0, *map(len, lines)]),
            np.zeros(7, np.int64),
            np.zeros((_BATCH + 1, columns.STATES + columns.PER_STATE * len(self.tensors.states)), np.int64),
            np.zeros((3, 2), np.int64),
            np.zeros((2, WORDS * max(faces, default=0)), np.int64),
        )

    @property
    def sweep(self) -> int:
        """Sweeps made, thermalization included."""
        return int(self.machine.cursor[SWEEP])

    @sweep.setter
    def sweep(self, sweep: int) -> None:
        self.machine.cursor[[SWEEP, LAST_SWEEP]] = sweep

    def warm_up(self) -> None:
        # One rank compiles, and the others find its work in the cache.
        for first in (True, False):
            if first == (self.comm.rank == 0):
                run_steps(self.machine)
                self.halo.warm_up(self.machine)
            self.comm.Barrier()

    def advance(self, sweeps: int) -> Arrays:
        """Make `sweeps` sweeps, and return the new rows of each time series."""
        machine, last, batches = self.machine, self.sweep + sweeps, list[Arrays]()
        while not batches or self.sweep < last:
            machine.cursor[LAST_SWEEP] = min(last, self.sweep + _BATCH * self.settings.measure_every)
            while (step := run_steps(machine)) != FINISHED:
                self.communicate(step)
            sums = machine.sums[: machine.cursor[SUMS_ROW]]
            batches.append(self._make_series(self.halo.add_up(sums)))
            sums[...] = machine.cursor[SUMS_ROW] = 0
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}

    def communicate(self, step: int) -> None:
        """Do a step of the schedule that needs other ranks."""
        row = self.machine.schedule[step].tolist()
        if row[KIND] == Step.EXCHANGE:
            self.halo.swap_faces(self.machine, row[ARGUMENTS], row[ARGUMENTS + 1])
        else:
            self.halo.update_split_lines(self.machine, row[ARGUMENTS])

    def constants(self) -> Arrays:
        return self._make_series.constants()

    def snapshot(self) -> Snapshot:
        return Snapshot(self.sweep, read_fields(self.machine.layout, self.block), {"basis": self._basis()})

    def restore(self, snapshot: Snapshot) -> None:
        if not np.array_equal(snapshot.shared["basis"], self._basis()):
            raise InputError("the checkpoint numbers its DOIs in another basis than this version of hpcdual")
        self._write(snapshot.fields)
        self.sweep = snapshot.sweep

    def start_from(self, fields: Arrays) -> None:
        """Begin at sweep 0 with a configuration of the same group, lattice and expansion."""
        temporal, states = self.theory.lattice.dimension - 1, fields["plaquettes"]
        for kind, used in zip(
            plaquette_weights(self.theory, self.couplings), np.split(states, [temporal], -1), strict=True
        ):
            if any(self.comm.allgather(not np.isin(used, np.flatnonzero(kind.weights)).all())):
                raise InputError(
                    "the starting configuration has plaquettes that this order or β = 0 rules out"
                )
        self._write(fields)
        layout = self.machine.layout
        highest = max(
            self.comm.allgather((layout.cores[:, : layout.cells] >> ORDER_SHIFT & ORDER_MASK).max())
        )
        if highest > self.theory.order:
            raise InputError(f"the starting configuration needs order {highest}, not {self.theory.order}")
        self.sweep = 0

    def close(self) -> None:
        """Free the chain's communicators."""
        self.halo.close()

    def _write(self, fields: Arrays) -> None:
        orders = self.machine.tables.weights.state_orders
        write_fields(self.machine.layout, self.block, fields, orders, self.halo.from_behind)

    def _basis(self) -> np.ndarray:
        return np.frombuffer(bytes.fromhex(self.tensors.basis_digest), np.uint8)
