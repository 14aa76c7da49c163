"""What an error bar costs with Hybrid Monte Carlo, beside what it costs in the dual representation."""

import math
from collections.abc import Mapping
from typing import Any

from hpcdual.benchmark.efficiency import cost_of_errors, sample_for
from hpcdual.hmc import HmcChain, HmcSettings
from hpcdual.parallel import serial
from hpcdual.theory import Couplings, Theory

# With fewer, the square of an error is not known to 30%.
LEAST_TRAJECTORIES = 300
COST = "error2_core_seconds"


def compare_with_hmc(
    dual: Mapping[str, Mapping[str, float]],
    theory: Theory,
    couplings: Couplings,
    settings: HmcSettings,
    seconds: float,
) -> dict[str, Any]:
    """Sample on one process. `dual` are the observables of `cost_of_errors`; a ratio above 1 favours them."""
    chain = HmcChain(theory, couplings, settings)
    run = sample_for(chain, chain.parameters, seconds, serial(), LEAST_TRAJECTORIES)
    report = cost_of_errors(run, 1)
    comparison = {
        name: {
            "dual": dual[name][COST],
            "hmc": own[COST],
            "ratio": own[COST] / dual[name][COST],
            "difference": dual[name]["value"] - own["value"],
            "difference_error": math.hypot(dual[name]["error"], own["error"]),
            "remainder": dual[name]["remainder"],
        }
        for name, own in report["observables"].items()
        if name in dual
    }
    return report | {
        "parameters": run.parameters,
        "trajectories": run.sweeps,
        "sampling_seconds": run.sampling_seconds,
        "comparison": comparison,
    }
