"""Where the time of a sweep goes, and how often moves are accepted."""

import time
from typing import Any

import numpy as np

from hpcdual.features.sign_expansion.stage import ClusterStage
from hpcdual.jit import kernel
from hpcdual.sampling import DualChain
from hpcdual.sampling.moves.machine import Machine
from hpcdual.sampling.moves.plaquette_views import fetch_plaquette
from hpcdual.sampling.moves.ring import LEG, PRESENT
from hpcdual.sampling.schedule import ARGUMENTS, KIND, Step
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.site_words import DRESSED_LINK, link_field
from hpcdual.sampling.weights.sign import ring_is_negative

_PARTS = {
    Step.MESONS: "mesons",
    Step.PLAQUETTES: "plaquettes",
    Step.LINES: "lines",
    Step.SPLIT_LINES: "lines",
    Step.TWISTS: "twists",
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


def _part(chain: DualChain, step: np.ndarray) -> str:
    if step[KIND] in _PARTS:
        return _PARTS[step[KIND]]
    stage = chain.stages[step[ARGUMENTS]]
    return "recording" if isinstance(stage, ClusterStage) else type(stage).__name__


def time_shares(chain: DualChain, sweeps: int) -> dict[str, float]:
    """Each part's share of the time of `sweeps` more sweeps."""
    chain.program.stopwatch.start()
    chain.advance(sweeps)
    seconds = np.sum(chain.comm.allgather(chain.program.stopwatch.stop()), axis=0)
    # Between two calls of the kernel, sums become time series.
    parts = np.array([*(_part(chain, step) for step in chain.program.schedule), "measurements"])
    return {part: float(seconds[parts == part].sum() / seconds.sum()) for part in np.unique(parts).tolist()}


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
        started = time.process_time()
        rings += _evaluate_signs(machine, 32)[0]
        seconds += time.process_time() - started
    longest = max(chain.engine.theory.lattice.shape)
    accepted = machine.attempts[:, columns.ACCEPTED]
    evaluations = 2 * (accepted[columns.GENERAL] + accepted[columns.LINE] * longest / 4) / chain.sweep
    return float(sum(chain.comm.allgather(evaluations * seconds / rings if rings else 0.0)))
