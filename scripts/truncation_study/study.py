"""Judge the truncation errors against the full theory, at the points of cases.csv.

    python scripts/truncation_study/study.py runs/study judge     # about 25 CPU minutes; it can be continued

For each part that is named, it writes a table beside itself, such as judge.csv, and prints the coverage. The
method's constants were chosen on the part `tune` alone. Tune only there, or the others say nothing.
"""

import contextlib
import csv
import json
import math
import statistics
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import determinant

from hpcdual import Couplings, Group, Lattice, Theory, summarize_folders
from hpcdual.cli.entry import run_program
from hpcdual.cli.main import main as hpcdual
from hpcdual.features.truncation_error.best import best_estimates, sound_observables
from hpcdual.statistics.results import Caveat, Estimate, Summary

HERE = Path(__file__).parent
REFERENCES = HERE.parents[1] / "tests" / "reference"
MAIN_OBSERVABLES = ("plaquette", "condensate", "baryon_density")
ALL_ORDERS = "2 3 4 5"
COMBINATIONS = {"character": (ALL_ORDERS, "2 3 4", "2 3"), "taylor": ("2 3 4",)}
COUPLINGS = ("beta_t", "beta_s", "mass", "mu_q", "gamma")
# A deviation is resolved from this many errors on.
RESOLVED = 3

Row = dict[str, Any]


def _shape(case: Row) -> tuple[int, ...]:
    return tuple(map(int, case["lattice"].split("x")))


def _sample(command: str, case: Row, output: Path, **keys: Any) -> Summary:
    keys |= {name: case[name] for name in ("group", "lattice", *COUPLINGS[: 5 if case["mass"] else 2])}
    keys |= {"quarks": "on" if case["mass"] else "off", "output": output}
    words = [word for name, value in keys.items() for word in (f"--{name.replace('_', '-')}", str(value))]
    if not (done := output.with_suffix(".done")).exists():
        with contextlib.redirect_stdout(sys.stderr):
            if hpcdual([command, *words]):
                raise RuntimeError(f"{output} did not finish")
        done.touch()
    return summarize_folders(output)[0]


def full_theory(case: Row, folder: Path) -> dict[str, Sequence[float]]:
    """[value, error] of each observable, from the case's kind of reference."""
    volume = math.prod(_shape(case))
    if case["reference"] == "hmc":
        sweeps = 1000 if volume >= 256 else 2000 if volume >= 64 else 5000
        found = _sample("hmc", case, folder / "hmc", sweeps=sweeps, thermalization=100, noise_vectors=4)
        return {name: (each.value, each.error) for name, each in found.observables.items()}
    couplings = Couplings(*(float(case[name]) for name in COUPLINGS))
    if case["reference"] == "determinant":
        if not (file := folder / "determinant.json").exists():
            theory = Theory(Group.parse(case["group"]), Lattice(_shape(case)))
            folder.mkdir(parents=True, exist_ok=True)
            file.write_text(
                json.dumps(determinant.sample(theory, couplings, 10_000 if volume < 32 else 4000))
            )
        return json.loads(file.read_text())
    wanted = case["group"], list(_shape(case)), couplings.beta_t, couplings.mass
    return next(
        point
        for point in json.loads((REFERENCES / f"{case['reference']}.json").read_text())
        if (point["group"], point["lattice"], point.get("beta_t", point["beta"]), point["mass"]) == wanted
    )


def dual_runs(case: Row, expansion: str, folder: Path) -> Iterator[Summary]:
    taylor = expansion == "taylor"
    for order in (2, 3, 4) if taylor else range(1, 5 if case["group"] == "SU4" else 6):
        site_updates, most = (1e6, 10_000) if taylor or order < 3 else (2.5e6, 30_000)
        sweeps = min(most, int(site_updates / math.prod(_shape(case))))
        keys = {"expansion": expansion, "order": order, "seed": order}
        yield _sample("run", case, folder / f"{expansion}-{order}", sweeps=sweeps, **keys)


def _row(name: str, found: Estimate, full: Sequence[float]) -> Row:
    numbers = {"full": full[0], "full_error": full[1], "value": found.value, "error": found.error}
    numbers["truncation_error"] = found.remainder + (found.truncation_error or 0.0)
    return {"observable": name} | {
        key: float(f"{each:.{2 if 'error' in key else 6}g}") for key, each in numbers.items()
    }


def case_rows(number: int, case: Row, folder: Path) -> Iterator[Row]:
    """One for each observable of each run and of each best estimate, if it is sound."""
    full = full_theory(case, folder)
    for expansion in list(COMBINATIONS)[: 2 if number % 4 < 2 else 1]:
        runs = list(dual_runs(case, expansion, folder))
        results = {str(run.parameters["order"]): run for run in runs}
        for orders in COMBINATIONS[expansion]:
            (results[orders],) = best_estimates(
                [run for run in runs if str(run.parameters["order"]) in orders]
            )
        for orders, summary in results.items():
            warns = any(isinstance(warning, Caveat) for warning in summary.warnings)
            for name in (*MAIN_OBSERVABLES, "chiral_susceptibility"):
                found = sound_observables(summary).get(name)
                if found and found.truncation_error is not None and name in full and full[name][0]:
                    named = {"case": number, "expansion": expansion, "orders": orders}
                    yield named | _row(name, found, full[name]) | {"warns": int(warns)}


def deviation(row: Row) -> float:
    return abs(row["value"] - row["full"])


def sigma(row: Row) -> float:
    return math.hypot(row["error"], row["full_error"])


def coverage(rows: Sequence[Row]) -> str:
    """A case, or a single run, is covered only if all its observables are."""
    results: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        results.setdefault((row["case"], row["expansion"], row["orders"]), []).append(row)
    within = [
        sum(
            all(deviation(r) <= k * r["truncation_error"] + (k + 1) * sigma(r) for r in each)
            for each in results.values()
        )
        for k in (1, 2)
    ]
    ratios = [
        row["truncation_error"] / deviation(row) for row in rows if deviation(row) > RESOLVED * sigma(row)
    ]
    median = f"{statistics.median(ratios):.1f} (of {len(ratios)})" if ratios else "none resolved"
    return f"{len(results)} | {within[0]} | {within[1]} | {median}"


def gain_of_shifts(rows: Sequence[Row]) -> str:
    """The best of orders 2 and 3 against order 3 alone, where that is resolved from the full theory."""
    high, best = (
        {(r["case"], r["observable"]): r for r in rows if (r["expansion"], r["orders"]) == ("character", key)}
        for key in ("3", "2 3")
    )
    shares = [
        deviation(best[key]) / deviation(row)
        for key, row in high.items()
        if deviation(row) > RESOLVED * sigma(row)
    ]
    median = statistics.median(shares or [math.nan])
    return (
        f"shifts bring {sum(each < 1 for each in shares)} of {len(shares)} closer, to a median {median:.2f}"
    )


def report(rows: Sequence[Row]) -> Iterator[str]:
    """The lines of the manual's table for one half, and what the warnings did."""
    main = [row for row in rows if row["observable"] in MAIN_OBSERVABLES]
    for expansion, combinations in COMBINATIONS.items():
        for orders in combinations:
            chosen = [row for row in main if (row["expansion"], row["orders"]) == (expansion, orders)]
            yield f"| best of {expansion} orders {orders} | {coverage(chosen)} |"
    others = [row for row in rows if row not in main and row["orders"] == ALL_ORDERS]
    yield f"| the chiral susceptibility, best of orders {ALL_ORDERS} | {coverage(others)} |"
    single = [row for row in main if len(row["orders"]) == 1]
    yield f"| single runs | {coverage(single)} |"
    runs: dict[tuple[Any, ...], list[Row]] = {}
    for row in single:
        runs.setdefault((row["case"], row["expansion"], row["orders"]), []).append(row)
    far = [
        each[0]["warns"]
        for each in runs.values()
        if any(deviation(row) >= max(0.05 * abs(row["full"]), RESOLVED * sigma(row)) for row in each)
    ]
    near = [
        each[0]["warns"]
        for each in runs.values()
        if all(deviation(row) + 2 * sigma(row) < 0.02 * abs(row["full"]) for row in each)
    ]
    yield gain_of_shifts(main)
    yield f"{sum(far)} of {len(far)} runs that are off by 5% warn, and {sum(near)} of {len(near)} within 2%"


def read_cases() -> list[Row]:
    with (HERE / "cases.csv").open() as file:
        return list(csv.DictReader(file))


def write_table(part: str, rows: Sequence[Row]) -> None:
    with (HERE / f"{part}.csv").open("w") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def main(output: Path, parts: Sequence[str]) -> int:
    cases = read_cases()
    if unknown := set(parts) - {case["part"] for case in cases}:
        sys.exit(f"cases.csv has no part {', '.join(unknown)}")
    for part in parts:
        chosen = {number: case for number, case in enumerate(cases) if case["part"] == part}
        rows = [row for n, case in chosen.items() for row in case_rows(n, case, output / f"{n:02d}")]
        write_table(part, rows)
        print(part, *report(rows), sep="\n")
    return 0


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    sys.exit(run_program("study.py", lambda _: main(Path(sys.argv[1]), sys.argv[2:]), exits=True))
