"""Make the tables of orders in docs/how-to/choosing-the-order.md.

    python scripts/order_table.py runs/orders.jsonl       # about 3 CPU minutes

Each finished point is added to that file, and is not made again. Costs are CPU time, so other jobs on the
machine matter little.
"""

import json
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hpcdual import ChainSettings, Couplings, DualChain, Group, Lattice, RunData, Theory, summarize
from hpcdual.cli.entry import run_program
from hpcdual.features.truncation_error.best import best_estimates, sound_observables
from hpcdual.statistics.results import Summary

MILC = json.loads((Path(__file__).parents[1] / "tests/reference/milc.json").read_text())
POINTS = [point for point in MILC if point["beta"] >= 1 and point["lattice"] == [4, 4, 4, 4]]
OBSERVABLES = ("condensate", "plaquette")
TARGET_ERROR = 1e-3
SWEEPS = 15_000
# What is tried at β = 3 beside the defaults: flag, order, truncation and settings.
VARIANTS: list[tuple[str, int, str, dict[str, Any]]] = [
    ("--partial-sums", 3, "site", {"partial_sums": True}),
    ("--doi contracted", 3, "site", {"doi": "contracted"}),
    ("--doi contracted", 5, "site", {"doi": "contracted"}),
    ("--truncation bubble", 4, "bubble", {}),
]

Point = dict[str, Any]


def run(point: Point, order: int, truncation: str = "site", **settings: Any) -> Summary:
    theory = Theory(
        Group.parse(point["group"]), Lattice(tuple(point["lattice"])), "character", order, truncation
    )
    couplings, chosen = Couplings(point["beta"], point["beta"], point["mass"]), ChainSettings(**settings)
    chain = DualChain(theory, couplings, chosen)
    chain.warm_up()
    chain.advance(chosen.thermalization)
    start = time.process_time()
    series = chain.advance(SWEEPS)
    seconds = time.process_time() - start
    parameters = theory.to_parameters() | couplings.to_parameters() | chosen.to_parameters()
    return summarize(RunData(parameters | {"method": "dual"}, series, chain.constants(), SWEEPS, seconds))


def deviation(point: Point, summary: Summary, name: str) -> str:
    """In per cent, with the reference's error included; and in brackets the truncation error."""
    if name not in sound_observables(summary):
        return "–"
    found, (full, full_error) = summary.observables[name], point[name]
    error, estimated = math.hypot(found.error, found.remainder, full_error), found.truncation_error or 0
    text = f"{100 * (found.value / full - 1):+.1f} ± {100 * error / full:.1f} ({100 * estimated / full:.1f})"
    return text.replace("-", "−")


def costs(summary: Summary) -> list[str]:
    if not (sign := summary.observables.get("sign")) or "condensate" not in sound_observables(summary):
        return ["", ""]
    found = summary.observables["condensate"]
    seconds = summary.sampling_seconds * (found.error / found.value / TARGET_ERROR) ** 2
    return [f"{sign.value:.2f}", f"{float(format(seconds, '.2g')):g}"]


def lines(point: Point) -> Iterator[str]:
    runs = {str(order): run(point, order) for order in range(2, 6 if point["beta"] >= 3 else 5)}
    runs["best"] = best_estimates(list(runs.values())[-3:])[0]
    for flag, order, truncation, settings in VARIANTS if point["beta"] == 3 else ():
        runs[f"{order} `{flag}`"] = run(point, order, truncation, **settings)
    for label, summary in runs.items():
        cells = [*(deviation(point, summary, name) for name in OBSERVABLES), *costs(summary)]
        yield f"| {point['beta']:g} | {point['mass']:g} | {label} | {' | '.join(cells)} |"


def main(log: Path) -> int:
    log.parent.mkdir(parents=True, exist_ok=True)
    log.touch()
    records = map(json.loads, log.read_text().splitlines())
    done = {each["point"]: each["lines"] for each in records if "lines" in each}
    print(
        "| β | m | order | condensate, % | plaquette, % | sign | seconds to 0.1% |",
        "|---" * 7 + "|",
        sep="\n",
    )
    for point in POINTS:
        if (name := f"{point['beta']} {point['mass']}") not in done:
            done[name] = list(lines(point))
            with log.open("a") as file:
                print(json.dumps({"point": name, "lines": done[name]}), file=file)
        print(*done[name], sep="\n", flush=True)
    return 0


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(run_program("order_table.py", lambda _: main(Path(sys.argv[1])), exits=True))
