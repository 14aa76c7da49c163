"""`hpcdual enumerate`: the truncated partition function, summed exactly."""

import json
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
from hpcdual.cli.report import count, describe_couplings, describe_theory, echo
from hpcdual.declarations import values
from hpcdual.errors import InputError
from hpcdual.parallel import Comm, on_root, world
from hpcdual.production.progress import format_duration
from hpcdual.production.walltime import Limits
from hpcdual.theory import Couplings, Theory

if TYPE_CHECKING:
    from hpcdual.exact import PartitionFunction, PointValues

    Result = PartitionFunction | PointValues


def add_arguments(parser: Parser) -> None:
    add_theory_arguments(parser, expansion="taylor", truncation="total", order=None)
    add_coupling_arguments(parser)
    group = parser.add_argument_group("enumeration")
    add_switch(group, "--quarks", "with --no-quarks, pure gauge theory", default=True)
    add_switch(group, "--polyakov", "also the Polyakov loop and its conjugate")
    add_switch(group, "--isotropic", "the polynomial for gamma = 1 only, which is quicker")
    add_switch(group, "--sign", "also the sampler's mean sign at the given couplings; implies float")
    group.add_argument(
        "--arithmetic",
        type=values.choice("exact", "float"),
        metavar="exact|float",
        help="a polynomial of fractions (default), or values at the given mass, mu and gamma for any beta",
    )
    group.add_argument("--output", type=values.path, help="HDF5 file; repeating the command resumes it")
    group.add_argument(
        "--max-memory",
        type=values.memory,
        default="4G",
        help="refuse a case that may need more than this on a rank (default: %(default)s)",
    )
    group.add_argument(
        "--max-time", type=values.duration, metavar="TIME", help="save and exit 75 within this"
    )
    group.add_argument(
        "--checkpoint-every",
        type=values.duration,
        default="30s",
        metavar="TIME",
        help="time between savings of the finished shards (default: %(default)s)",
    )
    add_json_argument(parser)


def execute(options: Options) -> int:
    comm, theory = world(), theory_from(options)
    couplings = _couplings(options, theory)
    with Limits(options.max_time, comm) as limits:
        from hpcdual.exact import PartitionFunction, Stopped

        echo(describe_theory(theory), options, comm)
        try:
            result = _result(options, theory, couplings, comm, limits)
        except Stopped as stop:
            sequel = "repeat the command to go on" if options.output else "with no --output, nothing is saved"
            echo(f"{stop}: {sequel}", options, comm)
            return 75
    exact = isinstance(result, PartitionFunction)
    report = result.to_json() if isinstance(result, PartitionFunction) else theory.to_parameters()
    if exact and not (couplings or options.output or options.json):
        echo(_format_terms(report["terms"]), options, comm)
    if couplings:
        report["points"] = _evaluated(result, couplings, options, comm)
    if options.json and comm.rank == 0:
        print(json.dumps(report))
    return 0


def evaluated_points(path: Path, options: Options) -> list[dict[str, Any]]:
    """Print the observables of a stored enumeration at the given couplings, and return them for JSON."""
    from hpcdual.exact import read_enumeration

    result = read_enumeration(path)
    if not has_couplings(options):
        raise InputError(f"{path} is an enumeration: say where to evaluate it, with --beta and --mass")
    couplings = scanned_couplings(options, result.theory.group)
    echo(describe_theory(result.theory), options)
    return _evaluated(result, couplings, options, None)


def _couplings(options: Options, theory: Theory) -> list[Couplings]:
    """The points to evaluate, once the options are seen to agree."""
    if options.sign and options.arithmetic == "exact":
        raise InputError("--sign needs --arithmetic float: the sampler's weights are not rational")
    couplings = scanned_couplings(options, theory.group) if has_couplings(options) else []
    if _in_floats(options) and not couplings:
        raise InputError("floating-point enumeration works at given couplings: give --beta and --mass")
    if options.isotropic and any(point.gamma != 1 for point in couplings):
        raise InputError("--isotropic means gamma = 1: drop it, or drop --gamma")
    return couplings


def _in_floats(options: Options) -> bool:
    return options.sign or options.arithmetic == "float"


def _result(
    options: Options, theory: Theory, couplings: list[Couplings], comm: Comm, limits: Limits
) -> "Result":
    """What the output holds already, or else a new enumeration, which is stored there."""
    from hpcdual import exact
    from hpcdual.exact.files import enumeration_parameters
    from hpcdual.exact.monomials import points_of
    from hpcdual.storage.atomic import discard

    output, polyakov, started = options.output, options.polyakov, time.monotonic()
    if _in_floats(options):
        wanted = enumeration_parameters(theory, polyakov, points=points_of(couplings), sign=options.sign)
    else:
        wanted = enumeration_parameters(theory, polyakov, isotropic=options.isotropic)
    if output and (stored := on_root(comm, lambda: _finished(output, wanted))):
        echo(f"{output} is finished already", options, comm)
        return stored
    checkpoint = output.with_name(f"{output.name}.shards") if output else None
    control = exact.Control(
        comm, options.max_memory, checkpoint, options.checkpoint_every, limits, verbose=True
    )
    result: Result
    if _in_floats(options):
        result = exact.evaluate_partition_function(
            theory, couplings, polyakov=polyakov, sign=options.sign, control=control
        )
        made = "summed in floating point"
    else:
        result = exact.enumerate_partition_function(
            theory, polyakov=polyakov, isotropic=options.isotropic, control=control
        )
        made = count(len(result.terms), "exact term")
    if checkpoint:
        on_root(comm, lambda: exact.write_enumeration(output, result))
        on_root(comm, lambda: discard(checkpoint))
    took = f"{made} in {format_duration(time.monotonic() - started)} on {count(comm.size, 'rank')}"
    echo(took + (f", written to {output}" if output else ""), options, comm)
    return result


def _finished(output: Path, wanted: dict[str, Any]) -> "Result | None":
    """The result in `output`; or None, once it is clear that one can be written there."""
    from hpcdual.exact.checkpoint import check_parameters
    from hpcdual.exact.files import parameters_of, read_enumeration
    from hpcdual.storage import DamagedFile

    if output.is_dir():
        raise InputError(f"output {output} is a folder: enumerate writes one file, such as {output / 'z.h5'}")
    if output.exists():
        try:
            stored = read_enumeration(output)
        except DamagedFile as error:
            raise InputError(f"{error}: choose another output, or remove it") from None
        check_parameters(output, parameters_of(stored), wanted)
        return stored
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=output.parent).close()
    except OSError as error:
        raise InputError(f"cannot write output {output}: {error.strerror}") from None
    return None


def _evaluated(
    result: "Result", couplings: list[Couplings], options: Options, comm: Comm | None
) -> list[dict[str, Any]]:
    points = []
    for point in couplings:
        observables, series = result.observables(point), _series(result, point)
        lines = [
            "",
            describe_couplings(point),
            f"{'observable':<22} {'truncated Z':>19} {'series in beta':>19}",
        ]
        for name, value in observables.items():
            summed = sum(a * point.beta_t**k for k, a in enumerate(series[name])) if name in series else None
            lines.append(f"{name:<22} {value:>19.12g}" + ("" if summed is None else f" {summed:>19.12g}"))
        if "plaquette" not in observables:
            lines.append("no plaquette: it is a derivative in beta, and needs order 1 or more")
        echo("\n".join(lines), options, comm)
        parameters = result.theory.to_parameters() | point.to_parameters() | {"method": "enumeration"}
        entries = {
            name: {"value": value, "error": 0.0, "tau_int": 0.0, "remainder": 0.0}
            for name, value in observables.items()
        }
        points.append({"parameters": parameters, "observables": entries, "series": series})
    return points


def _series(result: "Result", point: Couplings) -> dict[str, list[float]]:
    """The series in β_t at the ratio β_s/β_t of `point`. There is none at β_t = 0 < β_s, or if Z(0) ≤ 0."""
    if point.beta_t == 0 < point.beta_s:
        return {}
    ratio = point.beta_s / point.beta_t if point.beta_t else 1.0
    try:
        series = result.series(point.mass, point.mu_q, point.gamma, ratio)
    except InputError:
        return {}
    return {name: coefficients.tolist() for name, coefficients in series.items()}


def _format_terms(terms: list[list[Any]]) -> str:
    rows = [("beta/2N", "2m", "fugacity", "coefficient"), *terms]
    return "\n".join(f"{k:>7} {j:>4} {q:>8}  {c.removesuffix('/1')}" for k, j, q, c in rows)
