"""`hpcdual summary`: observables with errors from Monte Carlo output, or from an exact enumeration."""

import json
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from hpcdual.cli.multicanonical_report import check_only_mu, describe_sign_cost, report_points
from hpcdual.cli.options import Options, Parser, add_coupling_arguments, add_json_argument, add_switch
from hpcdual.cli.parser import add_keys, add_plugin_argument
from hpcdual.cli.report import count, describe_couplings, describe_theory
from hpcdual.declarations import values
from hpcdual.declarations.registry import analysis_keys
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
        *options.paths, raw=options.raw, mu_q=options.mu_q, mu_b=options.mu_b, **analysis_options(options)
    )
    return report_points(summaries, format_summary, options)


def format_summary(summary: "Summary") -> str:
    parameters = summary.parameters
    length = f"{count(summary.sweeps, 'sweep')} in {summary.sampling_seconds:.1f} s"
    if summary.replicas > 1:
        length += f", summed over {summary.replicas} replicas"
    sections = summary.sections.values()
    length = ", ".join(filter(None, [length, *(section.headline() for section in sections)]))
    lines = [
        describe_theory(stored_theory(parameters)),
        describe_couplings(Couplings.from_parameters(parameters)),
        f"mean-field temperature gamma^2/N_t = {summary.mean_field_temperature:.6g}",
        length + ("" if summary.finished else " (unfinished)"),
    ]
    if summary.observables:
        lines += ["", *_format_observables(summary.observables)]
    notes = describe_sign_cost(summary) + [note for section in sections for note in section.notes()]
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
    text = f"{estimate.value:>14.{places}f} ± {estimate.error:<12.{places}f} {estimate.tau_int:>7.1f}"
    for kind in kinds:
        size = estimate.systematic_errors.get(kind)
        text += "  " + ("-" if size is None else f"{size:.{places}f}").rjust(max(12, len(kind)))
    return text + "  unsound" * bool(estimate.doubt)
