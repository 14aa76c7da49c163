"""Messages and bytes of a sweep, counted from its schedule, and a model of scaling built on them.

    time of a sweep = sites of a rank · time of a site + messages · latency + bytes / bandwidth

The model knows nothing of jitter between nodes, which grows with their number.
"""

import math
from dataclasses import replace
from typing import Any

from hpcdual.benchmark.scaling import describe_case, scaling_cases
from hpcdual.lattice.decomposition import Block
from hpcdual.sampling import DualChain
from hpcdual.sampling.schedule import ARGUMENTS, KIND, PERIOD, Step, plan_sweep
from hpcdual.sampling.simd.lanes import WIDTH
from hpcdual.sampling.state.site_words import DRESSED_SITE

# Assumed for a cluster: a message with its packing and its call from Python, and one rank's share of the net.
LATENCY, BANDWIDTH = 5e-6, 1e9
_CORE_BYTES, _RECORD_BYTES, _LINE_FLAG_BYTES = 4, 24, 2


def dressed_fraction(chain: DualChain) -> float:
    """The fraction of the sites whose records travel with their cores."""
    dressed = int((chain.engine.machine.layout.cores & DRESSED_SITE != 0).sum())
    return sum(chain.comm.allgather(dressed)) / chain.engine.theory.lattice.volume


def count_traffic(chain: DualChain, block: Block, dressed: float) -> tuple[float, float]:
    """Messages and bytes that a rank would send in a sweep of `block`, if few lines are open."""
    theory = replace(chain.engine.theory, lattice=block.lattice)
    demands = [stage.demands for stage in chain.stages]
    messages = size = 0.0
    for step in plan_sweep(theory, chain.engine.couplings, block.grid, 0, demands).tolist():
        if step[KIND] not in (Step.EXCHANGE, Step.SPLIT_LINES):
            continue
        direction, _, with_records = step[ARGUMENTS:]
        face = math.prod(block.shape) // block.shape[direction]
        if step[KIND] == Step.EXCHANGE:
            count, site_bytes = 1, _CORE_BYTES + _RECORD_BYTES * dressed * with_records
        else:
            count, site_bytes = math.ceil(math.log2(block.grid[direction])), _LINE_FLAG_BYTES
        messages += count / step[PERIOD]
        size += count * face * site_bytes / step[PERIOD]
    return messages, size


def model_scaling(chain: DualChain, site_seconds: float, most_ranks: int) -> list[dict[str, Any]]:
    """The cases of `scaling` as the model sees them. `site_seconds` is a core's time for a site."""
    lattice, dressed = chain.engine.theory.lattice, dressed_fraction(chain)
    cases: list[dict[str, Any]] = []
    for kind, block in scaling_cases(lattice, most_ranks):
        messages, size = count_traffic(chain, block, dressed)
        # A vector move costs the same however few of its lanes hold sites.
        vector = WIDTH << lattice.dimension
        sites = -(-math.prod(block.shape) // vector) * vector
        seconds = sites * site_seconds + messages * LATENCY + size / BANDWIDTH
        alone = cases[0]["seconds_per_sweep"] if cases else seconds
        case = describe_case(kind, block, seconds, alone / seconds, lattice)
        cases.append(case | {"messages": messages, "bytes": size})
    return cases
