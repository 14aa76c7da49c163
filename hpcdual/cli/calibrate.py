"""`hpcdual calibrate`: the bare anisotropy γ that makes a lattice physically a hypercube."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING

from hpcdual.cli.gaps import gaps_json, serve
from hpcdual.cli.options import Options, Parser, add_json_argument
from hpcdual.cli.report import describe_theory, echo, format_table
from hpcdual.cli.summary import add_skip_argument, analysis_options
from hpcdual.declarations import values
from hpcdual.theory import Theory

if TYPE_CHECKING:
    from hpcdual.features.worm.anisotropy import Calibration


def add_arguments(parser: Parser) -> None:
    parser.add_argument("folders", nargs="+", type=values.path, metavar="FOLDER", help="scans in gamma")
    add_json_argument(parser)
    add_skip_argument(parser)


def execute(options: Options) -> int:
    return serve(_calibrate, options)


def _calibrate(options: Options) -> None:
    from hpcdual.features.worm.anisotropy import calibrate_anisotropy, split_scans
    from hpcdual.statistics import summarize_folders

    scans = split_scans(summarize_folders(*options.folders, **analysis_options(options)))
    calibrations = [calibrate_anisotropy(scan) for scan in scans]
    labels = [scan[0].label for scan in scans]
    echo("\n\n".join(map(_describe, calibrations, labels)), options)
    if options.json:
        found = [
            asdict(each) | {"mean_field_factor": each.mean_field_factor, "label": label}
            for each, label in zip(calibrations, labels, strict=True)
        ]
        print(json.dumps({"calibrations": found} | gaps_json(), allow_nan=False))


def _describe(calibration: "Calibration", label: str) -> str:
    parameters = calibration.parameters
    rows = [(f"{gamma:.10g}", f"{ratio:.5g}", f"{error:.2g}") for gamma, ratio, error in calibration.points]
    remainder = f"± {calibration.remainder:.5f} (remainder) " if calibration.remainder else ""
    lines = [
        describe_theory(Theory.from_parameters(parameters)),
        ", ".join(f"{name} = {parameters[name]:.10g}" for name in ("beta_t", "beta_s", "mass", "mu_q")),
        *filter(None, [label]),
        "",
        format_table(["gamma", "winding_ratio", "error"], rows),
        "",
        f"xi = a/a_t = {calibration.xi:g} at gamma = {calibration.gamma:.5f} ± {calibration.error:.5f} "
        f"{remainder}(chi^2/dof = {calibration.chi_squared:.1f}/{calibration.degrees_of_freedom})",
        "xi/gamma^2 = {:.4f} ± {:.4f}, which is 1 in mean-field theory".format(
            *calibration.mean_field_factor
        ),
    ]
    return "\n".join(lines + [f"warning: {warning}" for warning in calibration.warnings])
