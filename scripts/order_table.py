"""Make the table of docs/how-to/choosing-the-order.md.

    python scripts/order_table.py runs/orders.jsonl

Each finished run is added to that file, and is not made again. Costs are CPU time, so other jobs on the
machine matter little.
"""

import json
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hpcdual.chain import RunData
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.sampling import ChainSettings, DualChain
from hpcdual.statistics import summarize
from hpcdual.theory import Couplings, Theory

POINTS = json.loads((Path(__file__).parents[1] / "tests/reference/milc.json").read_text())
STRATEGIES: dict[str, dict[str, Any]] = {
    "sampled": {},
    "contracted": {"doi": "contracted"},
    "partial sums": {"partial_sums": True},
}
OBSERVABLES = ("condensate", "plaquette")
# A run whose sign is fewer errors away from zero gives no ratios.
FEWEST_SIGMAS = 5
TARGET_ERROR = 1e-3
# By β and order: more where the advice is decided, fewer where the sign has gone.
USUAL_SWEEPS = 10_000
SWEEPS = {(3, 3): 20_000, (3, 4): 40_000, (3, 5): 30_000, (4.5, 3): 3000, (4.5, 4): 2000}

Record = dict[str, Any]


def rows() -> Iterator[tuple[Record, str, int, int]]:
    """Point, truncation, order and sweeps."""
    for point in POINTS:
        for order in (2, 3, 4, 5) if point["beta"] == 3 else (2, 3, 4):
            yield point, "site", order, SWEEPS.get((point["beta"], order), USUAL_SWEEPS)
        if point["beta"] == 3:
            yield from ((point, "bubble", order, USUAL_SWEEPS // 2) for order in (3, 4))


def run(point: Record, truncation: str, order: int, sweeps: int, strategy: str) -> Record:
    lattice = Lattice(tuple(point["lattice"]))
    theory = Theory(Group.parse(point["group"]), lattice, "character", order, truncation)
    couplings = Couplings(point["beta"], point["beta"], point["mass"])
    # Contraction has no surface moves, so no strategy gets them.
    settings = ChainSettings(surfaces="off", **STRATEGIES[strategy])
    chain = DualChain(theory, couplings, settings)
    chain.warm_up()
    chain.advance(settings.thermalization)
    start = time.process_time()
    series = chain.advance(sweeps)
    seconds = time.process_time() - start
    parameters = theory.to_parameters() | couplings.to_parameters() | settings.to_parameters()
    summary = summarize(RunData(parameters | {"method": "dual"}, series, chain.constants(), sweeps, seconds))
    found = {name: [estimate.value, estimate.error] for name, estimate in summary.observables.items()}
    return found | {"seconds": seconds, "microseconds": 1e6 * seconds / (sweeps * lattice.volume)}


def is_resolved(result: Record) -> bool:
    return result["sign"][0] > FEWEST_SIGMAS * result["sign"][1]


def deviation(point: Record, results: list[Record], name: str) -> str:
    """In per cent, from the most precise run, with the reference's error included."""
    if not (estimates := [result[name] for result in results if is_resolved(result)]):
        return "–"
    (value, error), (full, full_error) = min(estimates, key=lambda estimate: estimate[1]), point[name]
    return f"{100 * (value / full - 1):+.1f} ± {100 * math.hypot(error, full_error) / full:.1f}"


def seconds_to_target(result: Record) -> str:
    if not is_resolved(result):
        return "–"
    value, error = result["condensate"]
    return f"{float(format(result['seconds'] * (error / value / TARGET_ERROR) ** 2, '.2g')):g}"


def main(log: Path) -> None:
    log.parent.mkdir(parents=True, exist_ok=True)
    log.touch()
    done = dict(map(json.loads, log.read_text().splitlines()))
    print("| β | m | order | condensate, % | plaquette, % | sign | µs a site and sweep | seconds to 0.1% |")
    print("|---" * 8 + "|")
    for point, truncation, order, sweeps in rows():
        results = []
        for strategy in list(STRATEGIES)[: 3 if truncation == "site" and order > 2 else 2]:
            name = f"{point['beta']} {point['mass']} {truncation} {order} {sweeps} {strategy}"
            if name not in done:
                done[name] = run(point, truncation, order, sweeps, strategy)
                with log.open("a") as file:
                    print(json.dumps([name, done[name]]), file=file)
            results.append(done[name])
        cells = [
            f"{point['beta']:g} | {point['mass']:g} | {order}{'' if truncation == 'site' else ' `bubble`'}",
            *(deviation(point, results, name) for name in OBSERVABLES),
            " / ".join(f"{result['sign'][0]:.2f}" for result in results),
            " / ".join(f"{result['microseconds']:.2f}" for result in results),
            " / ".join(map(seconds_to_target, results)),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
