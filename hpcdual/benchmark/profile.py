"""Where the time of a sweep goes, and how often moves are accepted."""

import time
from collections import defaultdict
from typing import Any

import numpy as np

from hpcdual.jit import kernel
from hpcdual.sampling import DualChain, columns
from hpcdual.sampling.machine import LAST_SWEEP, STEP_BY_STEP, Machine
from hpcdual.sampling.plaquettes import fetch_plaquette
from hpcdual.sampling.ring import LEG, PRESENT
from hpcdual.sampling.schedule import ARGUMENTS, KIND, Step
from hpcdual.sampling.sign import ring_is_negative
from hpcdual.sampling.site_words import DRESSED_LINK, link_field
from hpcdual.sampling.sweep import FINISHED, run_steps

_PARTS = {
    Step.MESONS: "mesons",
    Step.PLAQUETTES: "plaquettes",
    Step.LINES: "lines",
    Step.SPLIT_LINES: "lines",
    Step.ROLL: "shifts",
    Step.INSERTIONS: "measurements",
    Step.TALLY: "measurements",
    Step.PACK: "halo",
    Step.EXCHANGE: "halo",
    Step.UNPACK: "halo",
}
_MOVES = {
    "isolated plaquette": columns.ISOLATED_MOVE,
    "general plaquette": columns.GENERAL,
    "line": columns.LINE,
}
_SWEEPS_A_COLLECTION = 256


def _part(chain: DualChain, step: np.ndarray) -> str:
    return _PARTS.get(Step(step[KIND])) or type(chain.stages[step[ARGUMENTS]]).__name__


def _call_overhead(chain: DualChain) -> float:
    """The time of a call of the kernel that has nothing to do."""
    times = []
    for _ in range(200):
        started = time.perf_counter()
        run_steps(chain.engine.machine, chain.program)
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def time_shares(chain: DualChain, sweeps: int) -> dict[str, float]:
    """Each part's share of the time, from `sweeps` more sweeps in which every step is timed."""
    machine, overhead, seconds = chain.engine.machine, _call_overhead(chain), defaultdict[str, float](float)
    parts = [_part(chain, step) for step in chain.program.schedule]
    machine.cursor[STEP_BY_STEP] = 1
    for done in range(0, sweeps, _SWEEPS_A_COLLECTION):
        machine.cursor[LAST_SWEEP] += min(_SWEEPS_A_COLLECTION, sweeps - done)
        while True:
            started = time.perf_counter()
            step = run_steps(machine, chain.program)
            stepped = time.perf_counter()
            if step == FINISHED:
                break
            chain.make_step(step)
            in_kernel = chain.program.schedule[step, KIND] < Step.EXCHANGE
            seconds[parts[step]] += (
                stepped - started - overhead if in_kernel else time.perf_counter() - started
            )
        chain.collect()
        seconds["measurements"] += time.perf_counter() - stepped
    machine.cursor[STEP_BY_STEP] = 0
    everywhere = chain.comm.allgather(seconds)
    totals = {part: max(0.0, sum(own[part] for own in everywhere)) for part in seconds}
    return {part: total / sum(totals.values()) for part, total in sorted(totals.items())}


def acceptance(chain: DualChain) -> dict[str, dict[str, Any]]:
    """For each scalar move: tries a site and sweep, and the fraction that changed or redrew something."""
    attempts = np.sum(chain.comm.allgather(chain.engine.machine.attempts), axis=0)
    visits = chain.sweep * chain.engine.theory.lattice.volume
    return {
        name: {"tries": tried / visits, "accepted": accepted / tried}
        for name, row in _MOVES.items()
        for tried, accepted in [attempts[row].tolist()]
        if tried
    }


@kernel
def _evaluate_signs(machine: Machine, repeats: int) -> tuple[int, int]:
    """Find the local sign round each dressed plaquette of one class, `repeats` times."""
    layout, ring, rings, negative = machine.layout, machine.ring, 0, 0
    for row in range(0, 1 << layout.dimension, 4):
        for cell in range(layout.cells):
            if link_field(layout.cores[row, cell], 0) & DRESSED_LINK:
                fetch_plaquette(layout, ring, 0, row, cell, 0, 1)
                for _ in range(repeats):
                    negative += ring_is_negative(
                        machine.tables.pieces, ring.sites[PRESENT], ring.path[:, LEG], 4
                    )
                    rings += 1
    return rings, negative


def sign_seconds_per_sweep(chain: DualChain) -> float:
    """Core seconds that the moves spend on the sign: two local evaluations for each accepted ring."""
    machine = chain.engine.machine
    _evaluate_signs(machine, 0)
    rings, seconds = 0, 0.0
    for _ in range(16):
        chain.advance(1)
        started = time.perf_counter()
        rings += _evaluate_signs(machine, 32)[0]
        seconds += time.perf_counter() - started
    longest = max(chain.engine.theory.lattice.shape)
    accepted = machine.attempts[:, columns.ACCEPTED]
    evaluations = 2 * (accepted[columns.GENERAL] + accepted[columns.LINE] * longest / 4) / chain.sweep
    return float(sum(chain.comm.allgather(evaluations * seconds / rings if rings else 0.0)))
