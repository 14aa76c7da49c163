"""`hpcdual count`: the numbers of tensor elements and of configurations, and the average signs."""

import json
from collections.abc import Sequence
from typing import Any

from hpcdual.cli.options import (
    Options,
    Parser,
    add_coupling_arguments,
    add_json_argument,
    add_switch,
    add_theory_arguments,
    has_couplings,
    scanned_couplings,
    theory_from,
)
from hpcdual.cli.report import describe_theory, echo, format_table
from hpcdual.declarations import values
from hpcdual.errors import InputError
from hpcdual.parallel import Comm, world
from hpcdual.theory import Couplings, Theory

COUNTS = ("elements", "configurations")


def add_arguments(parser: Parser) -> None:
    add_theory_arguments(parser, expansion="taylor", truncation="total", order=None)
    add_coupling_arguments(parser)
    parser.add_argument(
        "--basis",
        type=values.choice("paper", "minimal", "both"),
        default="both",
        metavar="paper|minimal|both",
        help="the paper's decoupling operators, the sampler's DOIs, or both (default: %(default)s)",
    )
    add_switch(parser, "--elements", "count the non-zero tensor elements of a site", default=True)
    add_switch(parser, "--configurations", "count the configurations of the lattice", default=True)
    add_switch(parser, "--signs", "find the sign polynomials, for given couplings or --json", default=True)
    parser.add_argument(
        "--max-memory",
        type=values.memory,
        default=2**32,
        help="refuse a contraction that may need more than this on a rank (default: 4G)",
    )
    add_json_argument(parser)


def _check(theory: Theory, points: Sequence[Couplings]) -> None:
    if (theory.expansion, theory.truncation) != ("taylor", "total"):
        raise InputError("counts follow the paper: they need --expansion taylor and --truncation total")
    if any(point.gamma != 1 or point.beta_t != point.beta_s for point in points):
        raise InputError("the sign polynomials are isotropic: they need gamma = 1 and a single beta")


def _survey(
    theory: Theory, basis: str, points: Sequence[Couplings], options: Options, comm: Comm
) -> dict[str, Any]:
    """All that is asked for in one basis, as JSON."""
    from hpcdual.counting import Census

    census = Census(
        theory.group,
        theory.lattice,
        theory.order,
        basis,
        comm=comm,
        max_memory=options.max_memory,
        progress=True,
    )
    # The largest job goes first, so that a refusal comes before other work is spent.
    found: dict[str, Any] = {}
    if options.signs and (points or options.json):
        polynomials = census.signs()
        found["polynomials"], found["signs"] = polynomials.to_json(), []
        for point in points:
            couplings = {"beta": point.beta_t, "mass": point.mass, "mu_q": point.mu_q}
            signs = polynomials.average_signs(point.beta_t, point.mass, point.mu_q)
            found["signs"].append(couplings | {name: float(sign) for name, sign in signs._asdict().items()})
    return found | {name: getattr(census, name)() for name in reversed(COUNTS) if getattr(options, name)}


def _table(columns: dict[str, list[str]]) -> str:
    aligned = [
        [cell.rjust(max(map(len, [head, *cells]))) for cell in cells] for head, cells in columns.items()
    ]
    return format_table(list(columns), list(zip(*aligned, strict=True)))


def _report(theory: Theory, surveys: dict[str, dict[str, Any]]) -> str:
    tables = []
    counts = {
        f"{name}, {basis}": [f"{count:,}" for count in survey[name]]
        for name in COUNTS
        for basis, survey in surveys.items()
        if name in survey
    }
    if counts:
        tables.append(_table({"order": [str(order) for order in range(theory.order + 1)]} | counts))
    if rows := next(iter(surveys.values())).get("signs"):
        columns = {name: [f"{row[name]:g}" for row in rows] for name in ("beta", "mass", "mu_q")}
        columns["sign, contracted"] = [f"{row['contracted']:.6g}" for row in rows]
        for basis, survey in surveys.items():
            columns[f"sign, {basis} DOIs"] = [f"{row['sampled']:.6g}" for row in survey["signs"]]
        tables.append(_table(columns))
    return "".join(f"\n{table}\n" for table in tables).rstrip()


def execute(options: Options) -> int:
    comm, theory = world(), theory_from(options)
    points = scanned_couplings(options, theory.group) if has_couplings(options) else []
    _check(theory, points)
    if not (options.elements or options.configurations or (options.signs and (points or options.json))):
        raise InputError("nothing is left to do: switch a count on, or give --beta and --mass for the signs")
    echo(f"{describe_theory(theory)}, boundary {','.join(theory.lattice.boundary)}", options, comm)
    bases = ("paper", "minimal") if options.basis == "both" else (options.basis,)
    surveys = {basis: _survey(theory, basis, points, options, comm) for basis in bases}
    echo(_report(theory, surveys), options, comm)
    if options.json and comm.rank == 0:
        print(json.dumps({"parameters": theory.to_parameters(), "bases": surveys}))
    return 0
