"""`hpcdual status`: which chains are done, running and left. It reads files only."""

import json
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcdual.cli.options import Options, Parser, add_json_argument
from hpcdual.cli.report import count, format_table
from hpcdual.declarations import values
from hpcdual.production.progress import format_duration

if TYPE_CHECKING:
    from hpcdual.storage.survey import Entry

STATES = ("done", "running", "stopped", "new", "damaged")
# Rows are checked if their files hold no more than this, which takes a few seconds.
MOST_CHECKED_BYTES = 2**27


def add_arguments(parser: Parser) -> None:
    parser.add_argument("folders", nargs="+", type=values.path, metavar="FOLDER", help="a run, or a scan")
    add_json_argument(parser)


def execute(options: Options) -> int:
    chains = list(map(_describe, _find_chains(options.folders)))
    counts = Counter(chain["state"] for chain in chains)
    if options.json:
        print(json.dumps({"counts": {state: counts[state] for state in STATES}, "chains": chains}, indent=2))
    else:
        headings = ["output", "N_t", "state", "sweeps", "time left", ""]
        print(format_table(headings, [_row(chain) for chain in chains]))
        done, running, total = counts["done"], counts["running"], len(chains)
        damaged = f", of which {counts['damaged']} damaged" if counts["damaged"] else ""
        left = total - done - running
        print(f"\n{count(total, 'chain')}: {done} done, {running} running, {left} left{damaged}")
    for chain in chains:
        if chain["state"] == "damaged":
            print(f"error: {chain['output']}: {chain['note']}", file=sys.stderr)
    return int(counts["damaged"] > 0)


def _find_chains(tops: Sequence[Path]) -> list["Entry"]:
    """Every chain that has begun or is planned; those of a plan in its order, which is that of --point."""
    from hpcdual.storage.plan import intact_plan
    from hpcdual.storage.survey import survey_paths

    verify = _series_bytes(tops) <= MOST_CHECKED_BYTES
    entries = survey_paths(tops, verify)
    if not verify:
        print("note: only the headers of these long runs are checked; `summary` checks all", file=sys.stderr)
    places = {folder: place for place, folder in enumerate(f for top in tops for f in intact_plan(top))}
    return sorted(entries, key=lambda entry: places.get(entry.folder, len(places)))


def _series_bytes(tops: Sequence[Path]) -> int:
    total = 0
    for top in tops:
        with suppress(OSError):  # The survey names what cannot be read.
            total += sum(path.stat().st_size for path in top.rglob("series-*.h5"))
    return total


def _describe(entry: "Entry") -> dict[str, Any]:
    status, planned = entry.status, entry.planned
    target = planned.sweeps if planned else status.target
    state: str = status.state
    note = status.holder
    if entry.removed:
        state, note = "new", "it had begun, but its folder has vanished"
    elif damage := entry.error or entry.mended:
        state, note = "damaged", str(damage)
    elif state in ("done", "stopped"):
        state = "done" if status.sweeps >= target else "stopped"
    sweeps_left = max(target - status.sweeps, 0)
    return {
        "output": str(entry.folder),
        "state": state,
        "lattice": status.parameters.get("lattice", planned.lattice if planned else None),
        "thermalized": status.thermalized,
        "sweeps": status.sweeps,
        "target": target,
        "seconds_left": sweeps_left * status.sampling_seconds / status.sweeps if status.sweeps else None,
        "note": note,
    }


def _row(chain: dict[str, Any]) -> list[object]:
    return [
        chain["output"],
        chain["lattice"][0] if chain["lattice"] else "?",
        chain["state"],
        f"{chain['sweeps']}/{chain['target'] or '?'}",
        format_duration(chain["seconds_left"]) if chain["seconds_left"] else "",
        chain["note"] or "",
    ]
