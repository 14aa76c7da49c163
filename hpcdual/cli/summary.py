"""`hpcdual summary`: observables with errors from Monte Carlo output, or from an exact enumeration."""

import json
import math
import os
import sys
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcdual.cli.gaps import gaps_json, serve
from hpcdual.cli.options import Options, Parser, add_coupling_arguments, add_json_argument, add_switch
from hpcdual.cli.parser import add_keys, add_plugin_argument
from hpcdual.cli.point_report import check_only_mu, describe_sign_cost, report_points
from hpcdual.cli.report import count, describe_couplings, describe_theory, echo
from hpcdual.declarations import values
from hpcdual.declarations.registry import analysis_keys
from hpcdual.errors import InputError
from hpcdual.hmc.settings import stored_theory
from hpcdual.theory import Couplings

if TYPE_CHECKING:
    from hpcdual.statistics import Estimate, Summary

WIDTH = 100
_MOST_PLACES = 10


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        type=values.path,
        metavar="PATH",
        help="folder of a run, of replicas or of a scan; or a file of `hpcdual enumerate`, with couplings",
    )
    add_json_argument(parser)
    add_switch(parser, "--csv", "print a table with a row for each point, and all else on stderr")
    add_switch(parser, "--raw", "use no control variates")
    add_switch(parser, "--canonical", "also the canonical partition functions of a multicanonical run")
    add_skip_argument(parser)
    add_coupling_arguments(parser)


def add_skip_argument(parser: Parser) -> None:
    """With it come --plugin and the features' options of the analysis."""
    parser.add_argument(
        "--skip",
        type=values.integer(),
        default=0,
        metavar="SWEEPS",
        help="leave out this many sweeps of each chain, beyond its thermalization",
    )
    add_plugin_argument(parser)
    add_keys(parser, analysis_keys())


def analysis_options(options: Options) -> dict[str, Any]:
    """What `add_skip_argument` has read, as keywords of `summarize` and of the functions that call it."""
    return {"skip": options.skip} | {
        key.name: getattr(options, key.name, key.default) for key in analysis_keys()
    }


def execute(options: Options) -> int:
    if options.csv and options.json:
        raise InputError("--csv and --json both print on stdout: give one of them")
    report = _report_enumerations if _are_enumerations(options.paths) else _report_runs
    stdout = sys.stdout
    with redirect_stdout(sys.stderr if options.csv else stdout):
        return serve(lambda _: print(report(options), end="", file=stdout), options)


def is_enumeration(path: Path) -> bool:
    """Whether a path that a user gave is meant as a file of `hpcdual enumerate`."""
    import h5py

    from hpcdual.storage.names import is_part_of_run

    try:
        return path.is_file() and not is_part_of_run(path) and (path.suffix == ".h5" or h5py.is_hdf5(path))
    except OSError:
        return False


def _are_enumerations(paths: Sequence[Path]) -> bool:
    """One that lies in the folder of a scan comes along with `scan/*`, and is passed over."""
    from hpcdual.storage.plan import PLAN_NAME

    if not any(map(is_enumeration, paths)) or any(path.name == PLAN_NAME for path in paths):
        return False
    for path in paths:
        if not os.path.isfile(path):
            raise InputError(f"{path} is no file: summarize runs and enumerations separately")
    return True


def points_json(points: Sequence[dict[str, Any]], **more: Any) -> str:
    """One point stands by itself, and several are the list `points`. `missing` is that of the whole."""
    found = points[0] if len(points) == 1 else {"points": points}
    return json.dumps(found | more | gaps_json(), allow_nan=False)


def _report_enumerations(options: Options) -> str:
    """Print the text, and return the JSON or the table."""
    from hpcdual.analysis.tables import format_csv
    from hpcdual.cli.enumerate import evaluated_points
    from hpcdual.statistics.ensembles import show

    points = []
    for path in options.paths:
        if len(options.paths) > 1:
            echo(f"{path}:", options)
        points += evaluated_points(path, options)
    if not options.csv:
        return points_json(points) + "\n" if options.json else ""
    names = dict.fromkeys(name for point in points for name in point["observables"])
    return format_csv(
        [
            {
                name: show(value) if isinstance(value, list) else value
                for name, value in each["parameters"].items()
            }
            | {name: each["observables"].get(name, {}).get("value") for name in names}
            for each in points
        ]
    )


def _report_runs(options: Options) -> str:
    """Print the text, and return the JSON or the table."""
    check_only_mu(options)
    from hpcdual.analysis.scan import Scan
    from hpcdual.analysis.tables import format_csv
    from hpcdual.statistics import summarize_folders

    summaries = summarize_folders(
        *options.paths, raw=options.raw, mu_q=options.mu_q, mu_b=options.mu_b, **analysis_options(options)
    )
    points, scan = report_points(summaries, format_summary, options), Scan(summaries)
    best = {}
    if scan.best.points:
        echo("", options)
        best["best"] = report_points(scan.best.points, format_summary, options)
    if options.csv:
        return format_csv(scan.rows(best=True))
    return points_json(points, **best) + "\n" if options.json else ""


def format_summary(summary: "Summary") -> str:
    parameters = summary.parameters
    length = f"{count(summary.sweeps, 'sweep')} in {summary.sampling_seconds:.1f} s"
    if summary.replicas > 1:
        length += f", summed over {summary.replicas} replicas"
    sections = summary.sections.values()
    length = ", ".join(filter(None, [length, *(section.headline() for section in sections)]))
    theory = describe_theory(stored_theory(parameters))
    if combined := summary.to_json().get("orders"):
        orders = f"best of orders {', '.join(map(str, combined))}"
        theory = theory.replace(f"order {parameters['order']}", orders)
    lines = [
        theory,
        describe_couplings(Couplings.from_parameters(parameters)),
        *filter(None, [summary.label]),
        f"mean-field temperature gamma^2/N_t = {summary.mean_field_temperature:.6g}",
        length + ("" if summary.finished else " (unfinished)"),
    ]
    if summary.observables:
        lines += ["", *_format_observables(summary.observables)]
    notes = describe_sign_cost(summary) + [note for section in sections for note in section.notes()]
    for chains in sorted(set(summary.sources.values())):
        names = ", ".join(name for name, number in summary.sources.items() if number == chains)
        notes.append(f"from {count(chains, 'chain')} alone, which measured more: {names}")
    notes += [f"no {name}: {reason}" for name, reason in summary.omitted.items()]
    notes += [f"warning: {warning}" for warning in summary.warnings]
    if notes:
        lines += ["", *(textwrap.fill(note, WIDTH, subsequent_indent="  ") for note in notes)]
    return "\n\n".join(filter(None, ["\n".join(lines), *(section.text() for section in sections)]))


def _format_observables(observables: Mapping[str, "Estimate"]) -> list[str]:
    """A systematic error has a column if any observable has one."""
    sizes = [each.systematic_errors for each in observables.values()]
    kinds = list(dict.fromkeys(kind for each in sizes for kind, size in each.items() if size))
    width = max(22, *map(len, observables))
    heading = f"{'observable':<{width}} {'value':>14}   {'error':<12} {'tau_int':>7}"
    return [
        heading + "".join(f"  {kind:>12}" for kind in kinds),
        *(f"{name:<{width}} {_format_estimate(each, kinds)}" for name, each in observables.items()),
    ]


def _format_estimate(estimate: "Estimate", kinds: Sequence[str]) -> str:
    """Two digits of the error, and the value and its systematic errors to the same place."""
    if estimate.exact:
        return f"{estimate.value:>14.10g}   exact: {estimate.exact}"
    places = max(0, 1 - math.floor(math.log10(float(f"{estimate.error:.1e}")))) if estimate.error else 6
    # A sign may be as small as e^(−V).
    style = f".{places}f" if places <= _MOST_PLACES or abs(estimate.value) > 1e-6 else ".2e"
    text = f"{estimate.value:>14{style}} ± {estimate.error:<12{style}} {estimate.tau_int:>7.1f}"
    for kind in kinds:
        size = estimate.systematic_errors.get(kind)
        text += "  " + ("-" if size is None else f"{size:{style}}").rjust(max(12, len(kind)))
    return text + "  unsound" * bool(estimate.doubt)
