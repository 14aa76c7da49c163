"""The Markov chain of dual configurations on one block of the lattice.

It samples |w|, the modulus of a configuration's weight, and measures the sign. A sweep is:

    the updates of the features       `stage`
    twists of baryon lines            `moves.twists`
    baryons on straight lines         `moves.lines`
    plaquettes                        `moves.plaquettes`
    monomers and dimers               `moves.mesons`
    if it is measured: the counts     `measurements`, and then those of the features

`schedule` writes this down as a table of steps, and the kernel in `sweep` works through it. The kernel comes
back here for the steps that need Python: those of a stage, and the messages between ranks (`halo`).
`state` keeps the configuration, and `weights` says what it weighs.
"""

import hashlib
import json
import math

import numpy as np

from hpcdual.chain import Arrays, Snapshot
from hpcdual.declarations.combinations import why_undivided
from hpcdual.declarations.registry import active_features
from hpcdual.errors import InputError
from hpcdual.lattice.decomposition import Block
from hpcdual.parallel import Comm, serial
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.measurements.series import SeriesMaker
from hpcdual.sampling.moves.machine import LAST_SWEEP, MOVE_KEY, SUMS_ROW, SWEEP
from hpcdual.sampling.schedule import ARGUMENTS, KIND, OFFSET, Step, plan_sweep
from hpcdual.sampling.settings import ChainSettings, check_sampler, tensor_request
from hpcdual.sampling.starts import begin_with, first_fields
from hpcdual.sampling.sweep import FINISHED, make_program, run_steps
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
    """The chain of the dual representation. It fulfils `hpcdual.chain.Chain`.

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
        setup = settings.setup(theory, couplings)
        check_sampler(setup)
        block, self.comm = block or Block.whole(theory.lattice), comm or serial()
        if (block.rank, math.prod(block.grid)) != (self.comm.rank, self.comm.size):
            raise ValueError(f"{block} does not belong to rank {self.comm.rank} of {self.comm.size}")
        if self.comm.size > 1 and (reason := why_undivided(setup)):
            raise InputError(f"{reason}: give each rank a replica of its own")
        request = tensor_request(setup)
        tensors = tensors or load_tensors(**request._asdict(), comm=comm)
        if any(getattr(tensors, name) != wanted for name, wanted in request._asdict().items()):
            raise ValueError(f"the chain needs the tensors of {request}")
        self.engine = Engine(theory, couplings, settings, tensors, block, self.comm)
        self.engine.write_fields(first_fields(theory, couplings, settings.start, block))
        self.stages = self.engine.stages
        for feature in active_features(setup):
            self.stages += feature.stages(self.engine)
        self._check_verdict()
        self._make_series = SeriesMaker(theory, couplings)
        ends = np.cumsum([self.engine.basic_columns, *(stage.columns for stage in self.stages)]).tolist()
        self._basic_columns, *self._stage_columns = map(slice, [0, *ends], ends)
        demands = [stage.demands for stage in self.stages]
        self.program = make_program(
            _chain_key(theory, couplings, settings),
            settings.thermalization,
            settings.measure_every,
            plan_sweep(theory, couplings, block.grid, settings.thermalization, demands),
            np.zeros((_BATCH + 1, ends[-1]), np.int64),
        )
        self._steps = self.program.schedule.tolist()

    def _check_verdict(self) -> None:
        """A move that passed by the verdict would sample another distribution."""
        for stage in self.stages if self.engine.machine.verdict.rules is not None else ():
            if (stage.demands.offsets or stage.demands.moves_while_measuring) and not stage.heeds_verdict:
                raise InputError(
                    f"the moves of {type(stage).__name__} cannot be combined with weights that look at whole "
                    "bubbles: they do not submit to the chain's verdict"
                )

    @property
    def sweep(self) -> int:
        """Sweeps made, thermalization included."""
        return self.engine.sweep

    @sweep.setter
    def sweep(self, sweep: int) -> None:
        self.engine.machine.cursor[[SWEEP, LAST_SWEEP]] = sweep

    def warm_up(self) -> None:
        # One rank compiles, and the others find its work in the cache.
        for first in (True, False):
            if first == (self.comm.rank == 0):
                run_steps(self.engine.machine, self.program)
                self.engine.halo.warm_up(self.engine.machine)
                for stage in self.stages:
                    stage.warm_up()
            self.comm.Barrier()

    def advance(self, sweeps: int) -> Arrays:
        """Make `sweeps` sweeps, and return the new rows of each time series."""
        machine, program, last = self.engine.machine, self.program, self.sweep + sweeps
        batches: list[Arrays] = []
        while not batches or self.sweep < last:
            machine.cursor[LAST_SWEEP] = min(last, self.sweep + _BATCH * program.measure_every)
            while (step := run_steps(machine, program)) != FINISHED:
                self._make_step(step)
            batches.append(self._collect())
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}

    def _make_step(self, number: int) -> None:
        """Make a step of the schedule that the kernel leaves to its caller."""
        step, machine = self._steps[number], self.engine.machine
        kind, argument = step[KIND], step[ARGUMENTS]
        if kind == Step.STAGE_UPDATE:
            self.stages[argument].update(step[OFFSET], int(machine.cursor[MOVE_KEY]))
        elif kind == Step.STAGE_MEASURE:
            sums = self.program.sums[machine.cursor[SUMS_ROW], self._stage_columns[argument]]
            self.stages[argument].measure(int(machine.cursor[MOVE_KEY]), sums)
        else:
            self.engine.halo.make_step(machine, step)

    def _collect(self) -> Arrays:
        """Add up the ranks' sums since the last call, and turn them into rows of the time series."""
        cursor = self.engine.machine.cursor
        own = self.program.sums[: cursor[SUMS_ROW]]
        sums = self.engine.halo.add_up(own)
        own[...] = cursor[SUMS_ROW] = 0
        series = self._make_series(sums[:, self._basic_columns])
        for stage, stage_columns in zip(self.stages, self._stage_columns, strict=True):
            stage.extend_series(series, sums[:, stage_columns])
        return series

    def constants(self) -> Arrays:
        constants = self._make_series.constants()
        return constants | {name: value for stage in self.stages for name, value in stage.constants().items()}

    def snapshot(self) -> Snapshot:
        shared = {name: value for stage in self.stages for name, value in stage.state().items()}
        return Snapshot(self.sweep, self.engine.read_fields(), shared | {"basis": self._basis()})

    def restore(self, snapshot: Snapshot) -> None:
        if not np.array_equal(snapshot.shared["basis"], self._basis()):
            raise InputError("the checkpoint numbers its DOIs in another basis than this version of hpcdual")
        self.engine.write_fields(snapshot.fields)
        self.sweep = snapshot.sweep
        for stage in self.stages:
            stage.restore(snapshot.shared)

    def start_from(self, fields: Arrays) -> None:
        """Begin at sweep 0 with a configuration of the same group, lattice and expansion."""
        begin_with(self.engine, fields)
        self.sweep = 0
        for stage in self.stages:
            stage.restore({})

    def close(self) -> None:
        """Free the chain's communicators."""
        self.engine.halo.close()

    def _basis(self) -> np.ndarray:
        return np.frombuffer(bytes.fromhex(self.engine.tensors.basis_digest), np.uint8)
