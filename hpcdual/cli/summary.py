"""`hpcdual summary`: observables with errors from Monte Carlo output, or from an exact enumeration."""

import json
import math
import textwrap
from typing import TYPE_CHECKING, Any

from hpcdual.cli.multicanonical_report import check_only_mu, describe_sign_cost, report_points
from hpcdual.cli.options import Options, Parser, add_coupling_arguments, add_json_argument, add_switch
from hpcdual.cli.parser import add_plugin_argument
from hpcdual.cli.report import count, describe_couplings, describe_theory
from hpcdual.declarations import values
from hpcdual.errors import InputError
from hpcdual.hmc.settings import stored_theory
from hpcdual.theory import Couplings

if TYPE_CHECKING:
    from hpcdual.statistics import Estimate, Summary

WIDTH = 100


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        type=values.path,
        metavar="PATH",
        help="folder of a run, of replicas or of a scan; or a file of `hpcdual enumerate`, with couplings",
    )
    add_json_argument(parser)
    add_switch(parser, "--raw", "use no control variates")
    add_switch(parser, "--canonical", "also the canonical partition functions of a multicanonical run")
    add_skip_argument(parser)
    add_coupling_arguments(parser)


def add_skip_argument(parser: Parser) -> None:
    parser.add_argument(
        "--skip",
        type=values.integer(),
        default=0,
        metavar="SWEEPS",
        help="leave out this many sweeps of each chain, beyond its thermalization",
    )
    add_plugin_argument(parser)


def execute(options: Options) -> int:
    has_file = any(path.is_file() for path in options.paths)
    points = _enumerated_points(options) if has_file else _sampled_points(options)
    if options.json:
        print(json.dumps(points[0] if len(points) == 1 else {"points": points}, allow_nan=False))
    return 0


def _enumerated_points(options: Options) -> list[dict[str, Any]]:
    from hpcdual.cli.enumerate import evaluated_points

    for path in options.paths:
        if not path.is_file():
            raise InputError(f"{path} is no file: summarize runs and enumerations separately")
        if path.match("series-*.h5") or path.match("checkpoint-*.h5"):
            raise InputError(f"{path} is a part of a run: give its folder, {path.parent}")
    return [point for path in options.paths for point in evaluated_points(path, options)]


def _sampled_points(options: Options) -> list[dict[str, Any]]:
    check_only_mu(options)
    from hpcdual.statistics import summarize_folders

    summaries = summarize_folders(
        *options.paths, raw=options.raw, skip=options.skip, mu_q=options.mu_q, mu_b=options.mu_b
    )
    return report_points(summaries, format_summary, options)


def format_summary(summary: "Summary") -> str:
    parameters = summary.parameters
    length = f"{count(summary.sweeps, 'sweep')} in {summary.sampling_seconds:.1f} s"
    if summary.replicas > 1:
        length += f", summed over {summary.replicas} replicas"
    if summary.canonical:
        length += f", {summary.canonical.round_trips:g} round trips of the baryon number"
    lines = [
        describe_theory(stored_theory(parameters)),
        describe_couplings(Couplings.from_parameters(parameters)),
        f"mean-field temperature gamma^2/N_t = {summary.mean_field_temperature:.6g}",
        length + ("" if summary.finished else " (unfinished)"),
    ]
    if summary.observables:
        lines += ["", f"{'observable':<22} {'value':>14}   {'error':<12} {'tau_int':>7}"]
        lines += [f"{name:<22} {_format_estimate(each)}" for name, each in summary.observables.items()]
    notes = describe_sign_cost(summary)
    notes += [f"no {name}: {reason}" for name, reason in summary.omitted.items()]
    notes += [f"warning: {warning}" for warning in summary.warnings]
    if notes:
        lines += ["", *(textwrap.fill(note, WIDTH, subsequent_indent="  ") for note in notes)]
    return "\n".join(lines)


def _format_estimate(estimate: "Estimate") -> str:
    """Two digits of the error, and the value to the same place."""
    if estimate.exact:
        return f"{estimate.value:>14.10g}   exact: {estimate.exact}"
    places = max(0, 1 - math.floor(math.log10(float(f"{estimate.error:.1e}"))))
    return f"{estimate.value:>14.{places}f} ± {estimate.error:<12.{places}f} {estimate.tau_int:>7.1f}"
