"""`hpcdual tensors`: fill the cache of site tensors ahead of a run, and report on it."""

import json
import time
from itertools import product
from pathlib import Path
from typing import Any

from hpcdual.cli.options import Options, Parser, add_json_argument, add_switch, add_theory_arguments
from hpcdual.cli.report import describe_lattice, echo
from hpcdual.declarations import values
from hpcdual.errors import InputError
from hpcdual.lattice.geometry import Lattice
from hpcdual.parallel import Comm, world

COLUMNS = ("status", "states", "placements", "pieces", "elements", "dois", "bytes")


def add_arguments(parser: Parser) -> None:
    parser.epilog = "Without --group, the cache is only listed. It is in $HPCDUAL_CACHE or ~/.cache/hpcdual."
    add_theory_arguments(parser)
    parser.add_argument("--dimension", type=values.integer(2, 4), help="in place of that of --lattice")
    add_switch(parser, "--quarks", "include the elements with quarks", default=True)
    add_switch(parser, "--polyakov", "include the elements along a Polyakov loop")
    add_json_argument(parser)


def _dimensions(options: Options, comm: Comm) -> list[int]:
    if options.dimension:
        return [options.dimension]
    if not options.lattice:
        raise InputError("the tensors depend on the dimension: give --dimension or --lattice")
    lattices = [Lattice(shape) for shape in options.lattice]
    echo(f"For {', '.join(map(describe_lattice, lattices))}", options, comm)
    return sorted({lattice.dimension for lattice in lattices})


def _fill(options: Options, comm: Comm) -> list[dict[str, Any]]:
    from hpcdual.tensors.cache import fetch
    from hpcdual.tensors.request import Request

    filled = []
    for dimension, order in product(_dimensions(options, comm), options.order):
        request = Request(
            options.group, dimension, options.expansion, order, options.quarks, options.polyakov
        )
        start = time.perf_counter()
        _, found, problem = fetch(request, comm)
        seconds = time.perf_counter() - start
        if problem:
            raise OSError(problem)
        action = {"good": "read from the cache", "missing": "built"}.get(found, f"{found}, and rebuilt")
        echo(f"{request}: {action} in {seconds:.2f} s", options, comm)
        filled.append({"name": str(request), "found": found, "seconds": seconds})
    return filled


def _entry(path: Path) -> dict[str, Any]:
    from hpcdual.tensors.cache_file import examine

    status, tensors = examine(path)
    entry: dict[str, Any] = {"name": path.stem, "status": status}
    if tensors is not None:
        entry |= {
            "states": len(tensors.states),
            "placements": len(tensors.placement_piece),
            "pieces": tensors.piece_count,
            "elements": len(tensors.element_value),
            "dois": int(tensors.element_doi.max(initial=0)) + 1,
            "bytes": path.stat().st_size,
            "basis_digest": tensors.basis_digest,
        }
    return entry


def _table(entries: list[dict[str, Any]]) -> str:
    rows = [{key: key for key in ("name", *COLUMNS)}, *entries]
    width = max(len(row["name"]) for row in rows)
    lines = [
        row["name"].ljust(width) + "".join(f"{row.get(key, '-'):>12}" for key in COLUMNS) for row in rows
    ]
    return "\n".join(lines)


def execute(options: Options) -> int:
    from hpcdual.tensors.cache_file import tensor_folder

    comm = world()
    if options.group is None and (options.lattice or options.dimension):
        raise InputError("no value for group: give --group, or no lattice and dimension to list the cache")
    filled = _fill(options, comm) if options.group else []
    if comm.rank == 0:
        entries = [_entry(path) for path in sorted(tensor_folder().glob("*.h5"))]
        echo(f"Cache {tensor_folder()}" + (f":\n{_table(entries)}" if entries else " is empty"), options)
        if options.json:
            print(json.dumps({"folder": str(tensor_folder()), "requested": filled, "files": entries}))
    return 0
