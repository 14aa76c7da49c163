"""`hpcdual status`: which chains are done, running and left. It reads files only."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from hpcdual.cli.options import Options, Parser, add_json_argument
from hpcdual.cli.report import count, format_table
from hpcdual.declarations import values
from hpcdual.errors import InputError

STATES = ("done", "running", "stopped", "new", "damaged")


def add_arguments(parser: Parser) -> None:
    parser.add_argument("folders", nargs="+", type=values.path, metavar="FOLDER", help="a run, or a scan")
    add_json_argument(parser)


def execute(options: Options) -> int:
    planned = {folder: plan for top in options.folders for folder, plan in _find_chains(top).items()}
    chains = [_describe(folder, plan) for folder, plan in planned.items()]
    counts = Counter(chain["state"] for chain in chains)
    if options.json:
        print(json.dumps({"counts": {state: counts[state] for state in STATES}, "chains": chains}, indent=2))
    else:
        headings = ["output", "N_t", "state", "sweeps", "time left", ""]
        print(format_table(headings, [_row(chain) for chain in chains]))
        done, running, total = counts["done"], counts["running"], len(chains)
        print(f"\n{count(total, 'chain')}: {done} done, {running} running, {total - done - running} left")
    return 0


def _find_chains(top: Path) -> dict[Path, dict[str, Any]]:
    """Every chain under `top` that has begun or is planned, with what its plan says."""
    from hpcdual.storage import find_runs, run_status
    from hpcdual.storage.plan import find_planned

    if not top.is_dir():
        raise InputError(f"{top} is not a folder" if top.exists() else f"{top} does not exist")
    chains = {folder: vars(chain) for folder, chain in find_planned(top).items()}
    chains |= {folder: {} for folder in find_runs(top) if folder not in chains}
    if not chains and run_status(top).state == "new":
        raise InputError(f"{top} holds no run")
    return chains or {top: {}}


def _describe(folder: Path, plan: dict[str, Any]) -> dict[str, Any]:
    from hpcdual.storage import DamagedFile, RunStatus, run_status

    try:
        status = run_status(folder)
        state: str = status.state
        note = status.holder
    except DamagedFile as error:
        status, state, note = RunStatus("stopped"), "damaged", str(error)
    target = plan.get("sweeps", status.target)
    if state in ("done", "stopped"):
        state = "done" if status.sweeps >= target else "stopped"
    sweeps_left = max(target - status.sweeps, 0)
    return {
        "output": str(folder),
        "state": state,
        "lattice": status.parameters.get("lattice", plan.get("lattice")),
        "thermalized": status.thermalized,
        "sweeps": status.sweeps,
        "target": target,
        "seconds_left": sweeps_left * status.sampling_seconds / status.sweeps if status.sweeps else None,
        "note": note,
    }


def _row(chain: dict[str, Any]) -> list[object]:
    from hpcdual.production.progress import format_duration

    return [
        chain["output"],
        chain["lattice"][0] if chain["lattice"] else "?",
        chain["state"],
        f"{chain['sweeps']}/{chain['target'] or '?'}",
        format_duration(chain["seconds_left"]) if chain["seconds_left"] else "",
        chain["note"] or "",
    ]
