"""One benchmark from start to end, as a JSON-ready object."""

import platform
import resource
from pathlib import Path
from typing import Any

from hpcdual.benchmark import against_hmc, efficiency, profile, scaling, traffic
from hpcdual.hmc import HmcSettings
from hpcdual.lattice.decomposition import Block
from hpcdual.parallel import Comm, on_root
from hpcdual.sampling import ChainSettings, DualChain
from hpcdual.theory import Couplings, Theory


def _processor() -> str:
    from llvmlite.binding import get_host_cpu_name

    return f"{platform.machine()} {get_host_cpu_name()}"


def benchmark(
    theory: Theory,
    couplings: Couplings,
    settings: ChainSettings,
    block: Block,
    comm: Comm,
    *,
    seconds: float,
    folder: Path,
    with_scaling: bool,
    model_ranks: int,
    hmc: HmcSettings | None = None,
) -> dict[str, Any]:
    """Sample for `seconds`, and then profile. Collective; every rank gets the report."""
    chain = DualChain(theory, couplings, settings, None, block, comm)
    parameters = theory.to_parameters() | couplings.to_parameters() | settings.to_parameters()
    run = efficiency.sample_for(chain, parameters | {"method": "dual"}, seconds, comm)
    storage = efficiency.storage_share(chain, run, block, comm, folder)
    core_seconds = run.sampling_seconds * comm.size / run.sweeps
    site_seconds = core_seconds / theory.lattice.volume
    shares = profile.time_shares(chain, max(8, run.sweeps // 8))
    halo = shares.get("halo", 0.0)
    report: dict[str, Any] = {
        "parameters": run.parameters,
        "processor": _processor(),
        "ranks": comm.size,
        "grid": list(block.grid),
        "sweeps": run.sweeps,
        "sampling_seconds": run.sampling_seconds,
        "ns_per_site_sweep": site_seconds * 1e9,
        "parts": {part: share * site_seconds * 1e9 for part, share in shares.items()},
        "shares": {
            "halo": halo,
            "sign": profile.sign_seconds_per_sweep(chain) / core_seconds,
            "recording": shares.get("recording", 0.0),
            "storage": storage["share"],
        },
        "checkpoint_seconds": storage["checkpoint_seconds"],
        "peak_memory_bytes": 1024 * max(comm.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)),
        "moves": profile.acceptance(chain),
        **on_root(comm, lambda: efficiency.cost_of_errors(run, comm.size)),
    }
    if with_scaling:
        report["scaling"] = scaling.measure_scaling(theory, couplings, settings, seconds, comm)
    if model_ranks:
        report["model"] = {
            "latency_seconds": traffic.LATENCY,
            "bytes_per_second": traffic.BANDWIDTH,
            "cases": traffic.model_scaling(chain, site_seconds * (1 - halo), model_ranks),
        }
    if hmc:
        point = theory, couplings, hmc
        report["hmc"] = on_root(
            comm, lambda: against_hmc.compare_with_hmc(report["observables"], *point, seconds)
        )
    chain.close()
    return comm.bcast(report)
