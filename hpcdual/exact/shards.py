"""The sum over all shards, shared out among the ranks. A shard is one pass of one task.

Work goes in rounds of seconds. In each, the shards that are left are cut into runs of equal estimated cost,
one for each rank, and afterwards the ranks add up what they did. So a wrong estimate or a slow rank is made
good in the next round, and no rank only serves. Residues add exactly, whoever computed them.
"""

import time
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from hpcdual.exact.checkpoint import Partial, load_partial, save_partial
from hpcdual.exact.control import Control, Stopped
from hpcdual.exact.cost import check_memory, format_core_time, peak_memory
from hpcdual.exact.frontier import Step, compile_steps
from hpcdual.exact.plan import Plan
from hpcdual.parallel import on_all, on_root, serial
from hpcdual.production.progress import Progress, format_bytes

SHORTEST_ROUND, LONGEST_ROUND = 0.2, 10.0
PIECE_SECONDS = 0.05
COMPILER_BYTES = 256 << 20


class Arithmetic(Protocol):
    """Evaluates contractions in `passes` passes of `width` numbers, and adds them up."""

    width: int
    passes: int

    def evaluate(self, steps: list[Step], passes: np.ndarray) -> np.ndarray: ...

    def zeros(self, classes: int) -> np.ndarray: ...

    def add(self, sums: np.ndarray, passes: np.ndarray, values: np.ndarray, weight: Fraction) -> None: ...

    def reduced(self, sums: np.ndarray) -> np.ndarray: ...


class Summation:
    """The sums of a plan, and which of its shards are in them. `parameters` name it in a checkpoint."""

    def __init__(self, plan: Plan, parameters: dict[str, Any], control: Control) -> None:
        self.plan, self.parameters, self.control = plan, parameters, control
        self.comm = control.comm or serial()
        self.digest = plan.digest()
        self._memory_before = peak_memory() + COMPILER_BYTES
        self._saved = time.monotonic()
        self._partial: Partial | None = None
        self._compiled: tuple[int, list[Step] | None] = -1, None
        if path := control.checkpoint:
            self._partial = on_root(self.comm, lambda: load_partial(path, parameters, self.digest))

    @property
    def passes_begun(self) -> int:
        return 0 if self._partial is None else self._partial.done.shape[1]

    def complete(self, arithmetic: Arithmetic) -> np.ndarray:
        """The sums [class, pass, lane]. A later call may add passes."""
        plan, passes = self.plan, arithmetic.passes
        sums, done = arithmetic.zeros(len(plan.classes)), np.zeros((len(plan.tasks), passes), dtype=bool)
        if self._partial is not None:
            sums[:, : self.passes_begun], done[:, : self.passes_begun] = self._partial
        self._partial = Partial(sums, done)
        costs = np.array([size.seconds(arithmetic.width * passes) / passes for size in plan.sizes])
        # Progress is counted in shards of the mean cost.
        worth = costs / costs.mean()
        work = float(worth @ done.sum(axis=1))
        show = self.control.verbose and self.comm.rank == 0
        with Progress(done.size, work, unit="shards", show=show) as progress:
            progress.say(self._description(costs @ (~done).sum(axis=1), done))
            length = SHORTEST_ROUND
            while not done.all():
                started = time.monotonic()
                self._round(arithmetic, self._partial, costs, length)
                before, work = work, float(worth @ done.sum(axis=1))
                progress.update(work)
                # Rounds grow at first, and shrink towards the end so that the ranks finish together.
                left = (time.monotonic() - started) * (done.size - work) / max(work - before, 1e-9)
                length = self.comm.bcast(min(2 * length, max(left / 2, SHORTEST_ROUND), LONGEST_ROUND))
                self._save_or_stop(self._partial)
        return sums

    def _description(self, seconds: float, done: np.ndarray) -> str:
        states = max(size.states for size in self.plan.sizes)
        resumed = f" ({done.sum()} done before)" if done.any() else ""
        return (
            f"backgrounds: {len(done)}, shards: {done.size}{resumed}, states: at most {states:.0f}; "
            f"estimate: {format_core_time(seconds)}, {format_bytes(self.plan.memory)} a rank"
        )

    def _save_or_stop(self, partial: Partial) -> None:
        control, done = self.control, partial.done
        reason = control.limits.reason(self.comm) if control.limits else None
        # The bases of high irreps are not in the estimate, so what is really taken is watched too.
        memory = max(self.comm.allgather(peak_memory() - self._memory_before))
        due = self.comm.bcast(time.monotonic() - self._saved >= control.checkpoint_every)
        if (path := control.checkpoint) and (reason or due or done.all() or memory > control.max_memory):
            on_root(self.comm, lambda: save_partial(path, self.parameters, self.digest, partial))
            self._saved = time.monotonic()
        if not done.all():
            check_memory(memory, control.max_memory, "it outgrew its estimate; raise the limit")
            if reason:
                raise Stopped(f"stopped by {reason} with {done.sum()} of {done.size} shards done")

    def _round(self, arithmetic: Arithmetic, partial: Partial, costs: np.ndarray, seconds: float) -> None:
        deadline, limits = time.monotonic() + seconds, self.control.limits
        sums = arithmetic.zeros(len(self.plan.classes))

        def work() -> list[tuple[int, list[int]]]:
            finished = []
            for index, passes in self._own_pieces(partial.done, costs):
                self._add_shards(arithmetic, index, passes, sums)
                finished.append((index, passes.tolist()))
                if time.monotonic() > deadline or (limits and limits.reason()):
                    break
            return finished

        for finished in on_all(self.comm, work):
            for index, passes in finished:
                partial.done[index, passes] = True
        partial.sums[...] = arithmetic.reduced(partial.sums + self.comm.allreduce(sums))

    def _own_pieces(self, done: np.ndarray, costs: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """This rank's run of shards, as tasks with as many of their passes as make a short piece of work."""
        tasks, passes = np.nonzero(~done)
        ends = np.cumsum(costs[tasks])
        mine = ((ends - costs[tasks] / 2) * self.comm.size // ends[-1]) == self.comm.rank
        # Neighbours work towards each other, so that a rank mostly goes on with the task that it had.
        way = -1 if self.comm.rank % 2 else 1
        tasks, passes = tasks[mine][::way], passes[mine][::way].copy()
        firsts = np.flatnonzero(np.diff(tasks, prepend=-1)).tolist()
        for first, end in zip(firsts, [*firsts[1:], len(tasks)], strict=False):
            count = max(1, int(PIECE_SECONDS / costs[tasks[first]]))
            for start in range(first, end, count):
                yield int(tasks[first]), passes[start : min(start + count, end)]

    def _add_shards(self, arithmetic: Arithmetic, index: int, passes: np.ndarray, sums: np.ndarray) -> None:
        task = self.plan.tasks[index]
        if self._compiled[0] != index:
            self._compiled = -1, None
            network = self.plan.networks[task.kind]
            stages = network.stages(task.background)
            self._compiled = index, compile_steps(stages or [], self.plan.theory.group.colors, network.signed)
        if steps := self._compiled[1]:
            values = arithmetic.evaluate(steps, passes)
            for powers, share in task.shares.items():
                arithmetic.add(sums[self.plan.classes[task.kind, powers]], passes, values, share)
