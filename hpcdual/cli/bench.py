"""`hpcdual bench`: what a sweep and an error bar cost, and how that scales over ranks."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdual.cli.chains import MAX_RANKS
from hpcdual.cli.hmc import add_hmc_arguments
from hpcdual.cli.options import (
    Options,
    Parser,
    add_json_argument,
    add_switch,
    couplings_from,
    needed_couplings,
    require,
    theory_from,
)
from hpcdual.cli.parser import add_keys, add_plugin_argument, share_plugins
from hpcdual.cli.report import (
    describe_couplings,
    describe_theory,
    echo,
    format_shape,
    format_table,
)
from hpcdual.cli.run import add_model_arguments
from hpcdual.declarations import values
from hpcdual.declarations.combinations import why_undivided
from hpcdual.declarations.registry import feature_defaults
from hpcdual.errors import InputError
from hpcdual.hmc.settings import HmcSettings, check_hmc
from hpcdual.lattice.decomposition import Block, choose_grid
from hpcdual.parallel import world
from hpcdual.production.progress import format_bytes
from hpcdual.sampling.settings import ChainSettings, check_sampler

_HMC_THERMALIZATION = 100


def add_arguments(parser: Parser) -> None:
    parser.takes_feature_keys = True
    add_model_arguments(parser)
    chain = parser.add_argument_group("chain")
    add_keys(chain, ChainSettings.declared_keys())
    add_plugin_argument(chain)
    group = parser.add_argument_group("benchmark")
    add = group.add_argument
    add("--seconds", type=values.number(0.01, 1e5), default=10.0, help="of sampling (default: %(default)s)")
    add("--grid", type=values.shape, metavar="SHAPE", help="ranks in each direction, such as 1x2x2x2")
    add_switch(group, "--scaling", "also measure strong and weak scaling on 1, 2, 4, ... of the ranks")
    add(
        "--model-ranks",
        type=values.integer(0, MAX_RANKS),
        default=0,
        metavar="N",
        help="model scaling up to N",
    )
    add("--scratch", type=values.path, default=".", metavar="FOLDER", help="where to time a checkpoint")
    add_switch(group, "--against-hmc", "also the cost of error bars with Hybrid Monte Carlo, at mu = 0")
    add_hmc_arguments(parser)
    add_json_argument(parser)


def execute(options: Options) -> int:
    comm = world()
    require(options, "group", "lattice", *needed_couplings(options))
    theory = theory_from(options)
    couplings = couplings_from(options, theory.group)
    share_plugins(options, comm)
    defaults = feature_defaults(ChainSettings.from_keys(vars(options)).setup(theory, couplings))
    chosen = {name: value for name, value in defaults.items() if name not in options.given_keys}
    settings = ChainSettings.from_keys(vars(options) | chosen)
    check_sampler(setup := settings.setup(theory, couplings))
    hmc = None
    if options.against_hmc:
        check_hmc(theory, couplings)
        # A trajectory does far more than a sweep, so their counts are not carried over.
        hmc = replace(
            HmcSettings.from_keys(vars(options)), thermalization=_HMC_THERMALIZATION, measure_every=1
        )
    reason = why_undivided(setup)
    if reason and (comm.size > 1 or options.model_ranks):
        raise InputError(f"{reason}: ranks serve as replicas, so benchmark one rank")
    if not (Path(options.scratch).is_dir() and os.access(options.scratch, os.W_OK)):
        raise InputError(f"scratch: {options.scratch} is no folder that can be written")
    block = Block(theory.lattice, choose_grid(theory.lattice, comm.size, options.grid), comm.rank)
    echo(f"{describe_theory(theory)}; rank grid {format_shape(block.grid)}", options, comm)
    echo(describe_couplings(couplings), options, comm)

    from hpcdual.benchmark.report import benchmark

    report = benchmark(
        theory,
        couplings,
        settings,
        block,
        comm,
        seconds=options.seconds,
        folder=Path(options.scratch),
        with_scaling=options.scaling,
        model_ranks=options.model_ranks,
        hmc=hmc,
    )
    echo("\n\n".join(["", *_sections(report)])[1:], options, comm)
    if options.json and comm.rank == 0:
        print(json.dumps(report))
    return 0


def _observables_sections(report: dict[str, Any]) -> list[str]:
    formats = {
        "value": ".6g",
        "error": ".2g",
        "remainder": ".2g",
        "tau_int": ".1f",
        "error2_core_seconds": ".2e",
    }
    rows = [
        [
            name + " (unsound)" * (name in report["unsound"]),
            *(format(row[key], formats[key]) for key in formats),
        ]
        for name, row in report["observables"].items()
    ]
    return [
        format_table(
            ["observable", "value", "error", "remainder", "tau_int", "error^2 x core seconds"], rows
        ),
        *report["notes"],
        *(f"warning: {warning}" for warning in report["warnings"]),
    ]


def _scaling_table(cases: list[dict[str, Any]]) -> str:
    formats = {
        "seconds_per_sweep": ".3g",
        "speedup": ".2f",
        "efficiency": ".0%",
        "messages": ".1f",
        "bytes": ".0f",
    }
    keys = [key for key in formats if key in cases[0]]
    rows = [
        [case["kind"], case["ranks"], format_shape(case["lattice"]), format_shape(case["grid"])]
        + [format(case[key], formats[key]) for key in keys]
        for case in cases
    ]
    return format_table(
        ["scaling", "ranks", "lattice", "grid", *(key.replace("_", " ") for key in keys)], rows
    )


def _hmc_sections(hmc: dict[str, Any]) -> list[str]:
    formats = {
        "dual": ".2e",
        "hmc": ".2e",
        "ratio": ".3g",
        "difference": ".2g",
        "difference_error": ".2g",
        "remainder": ".2g",
    }
    rows = [
        [name, *(format(row[key], form) for key, form in formats.items())]
        for name, row in hmc["comparison"].items()
    ]
    return [
        f"Hybrid Monte Carlo on one rank: {hmc['trajectories']} trajectories in "
        f"{hmc['sampling_seconds']:.1f} s",
        *_observables_sections(hmc),
        "Error^2 x core seconds, and the truncation error of the dual value:\n"
        + format_table(["observable", "dual", "hmc", "hmc/dual", "dual - hmc", "error", "remainder"], rows),
    ]


def _walk_section(report: dict[str, Any]) -> str:
    ways = {"round_trips": "through the slowest sector", "end_trips": "between the ends"}
    rows = [
        [way, f"{trips:g}", *(f"{report[cost] / trips:.3g}" for cost in ("sweeps", "sampling_seconds"))]
        for name, way in ways.items()
        if (trips := report["walk"][name])
    ]
    return (
        f"The multicanonical weights were frozen after {report['parameters']['thermalization']} sweeps\n"
        + format_table(["round trips", "made", "sweeps each", "core seconds each"], rows)
    )


def _sections(report: dict[str, Any]) -> list[str]:
    total, shares = report["ns_per_site_sweep"], report["shares"]
    parts = [[part, f"{cost:.1f}", f"{cost / total:.0%}"] for part, cost in report["parts"].items()]
    moves = [
        [name, f"{move['tries']:.2g}", f"{move['accepted']:.1%}"] for name, move in report["moves"].items()
    ]
    sections = [
        f"{report['sweeps']} sweeps in {report['sampling_seconds']:.1f} s on {report['processor']}; "
        f"a rank needed up to {format_bytes(report['peak_memory_bytes'])}",
        format_table(
            ["part", "core ns a site and sweep", "share"], [*parts, ["all", f"{total:.1f}", "100%"]]
        ),
        f"Shares: halo exchange {shares['halo']:.1%}, sign {shares['sign']:.1%}, "
        f"recording of negative clusters {shares['recording']:.1%}, "
        f"input and output {shares['storage']:.1%} (a checkpoint takes {report['checkpoint_seconds']:.2g} s)",
        format_table(["move", "tries a site and sweep", "accepted"], moves),
        *_observables_sections(report),
    ]
    if "walk" in report:
        sections.append(_walk_section(report))
    if "hmc" in report:
        sections += _hmc_sections(report["hmc"])
    if "scaling" in report:
        sections.append("Measured:\n" + _scaling_table(report["scaling"]))
    if model := report.get("model"):
        sections.append(
            f"A model, not a measurement, with {model['latency_seconds'] * 1e6:g} us a message "
            f"and {model['bytes_per_second'] / 1e9:g} GB/s a rank:\n" + _scaling_table(model["cases"])
        )
    return sections
