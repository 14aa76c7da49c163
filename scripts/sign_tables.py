"""Make the tables and the figure of docs/method/sign-expansion.md, from the runs of `scripts/sign_runs.py`.

    python scripts/sign_tables.py runs/signs docs/figures              # all
    python scripts/sign_tables.py runs/signs docs/figures judging      # or those that are named

Each study gives sign-STUDY.csv, and its figures are printed.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hpcdual.analysis import health_signs, style
from hpcdual.analysis.tables import format_csv
from hpcdual.features.sign_expansion.analysis.choice import Chooser, Request
from hpcdual.features.sign_expansion.analysis.report import LOG_SIGN, SECTION, Report, is_resolved
from hpcdual.features.sign_expansion.analysis.terms import WHOLE
from hpcdual.statistics import Estimate, Summary, summarize, summarize_folders
from hpcdual.statistics.autocorrelation import analyse, memory
from hpcdual.storage import read_run

Row = dict[str, Any]

DERIVATIVES = {LOG_SIGN: 0, "condensate": 1, "baryon_density": 1, "plaquette": 1}
SHOWN = (
    *DERIVATIVES,
    "chiral_susceptibility",
    "baryon_susceptibility",
    "polyakov",
    "winding_spatial",
    "mu_c",
)
# The estimates that are held against reweighting: the chosen one, and the plain sums of 1 and 2 terms.
KINDS = ("chosen", "one_term", "two_terms")


def report_of(summary: Summary) -> Report:
    report = summary.sections[SECTION]
    assert isinstance(report, Report)
    return report


def result(point: str, summary: Summary, name: str) -> Row:
    given, found = summary.parameters, summary.observables[name]
    taken = summary.to_json()[SECTION]["taken"][name]
    return {
        "point": point,
        "group": given["group"],
        "lattice": "x".join(map(str, given["lattice"])),
        "order": given["order"],
        "beta": given["beta_t"],
        **{key: given[key] for key in ("mass", "gamma", "mu_q")},
        "sweeps": summary.sweeps,
        "observable": name,
        **{"value": found.value, "error": found.error, "remainder": found.remainder},
        **{"terms": taken["terms"], "windows": " ".join(map(str, taken["windows"]))},
        "unsound": found.doubt,
        "warnings": len(summary.sampling_warnings),
        "unsound_values": sum(bool(each.doubt) for each in summary.observables.values()),
    }


def differences(report: Report, name: str, reweighted: Estimate) -> Row:
    """Of each kind of estimate from `reweighted`. Their errors know that both come from the same rows."""
    terms, row = report.terms[name], {}
    derivatives = DERIVATIVES.get(name, 2) if len(terms) == len(report.terms[LOG_SIGN]) else 2
    fixed = [Chooser.of(report.terms[LOG_SIGN], Request(k, None, False, False)) for k in (1, 2)]
    choices = [report.choices[name], *(chooser.choose(terms, derivatives) for chooser in fixed)]
    for kind, choice in zip(KINDS, choices, strict=True):
        apart = choice.samples(terms) - reweighted.value - next(iter(reweighted.obs.deltas.values()))
        error = analyse(apart, memory(choice.samples(terms))).dvalue
        row |= {kind: apart.mean(), f"{kind}_error": error, f"{kind}_remainder": choice.remainder}
    later = terms[WHOLE].samples[2:5].sum(axis=0)
    shape = fixed[0].decay.shape(derivatives)
    return row | {
        "terms_2_to_4": later.mean(),
        "terms_2_to_4_error": terms[WHOLE].error_of(later),
        "terms_2_to_4_predicted": terms[WHOLE].values[1] * shape[2:5].sum(),
    }


def against_reweighting(folder: Path) -> Iterator[Row]:
    run = read_run(folder)
    expanded, reweighted = (summarize(run, sign_terms=terms) for terms in ("series", "all"))
    if not is_resolved(reweighted):
        print(f"{folder.name}: the sign is not resolved")
        return
    for warning in expanded.sampling_warnings:
        print(f"{folder.name}: {warning}")
    for name in SHOWN:
        if name in report_of(expanded).choices and (other := reweighted.observables.get(name)):
            own = {"reweighted": other.value, "reweighted_error": other.error}
            own["reweighted_warnings"] = len(reweighted.sampling_warnings)
            yield result(folder.name, expanded, name) | own | differences(report_of(expanded), name, other)


def judge(rows: list[Row]) -> None:
    def points(key: str) -> int:
        return len({row["point"] for row in rows if row[key]})

    def column(name: str, of: list[Row]) -> np.ndarray:
        return np.array([row[name] for row in of])

    print(f"{len(rows)} values at {points('point')} points, of which these have")
    print(*(f"  {key}: {points(key)}" for key in ("unsound_values", "warnings", "reweighted_warnings")))
    sound = [row for row in rows if not row["unsound"]]
    for kind in KINDS:
        for row in sound:
            if abs(row[kind]) > 2 * row[f"{kind}_remainder"] + 3 * row[f"{kind}_error"]:
                print(f"{kind}, beyond twice the remainder and 3σ: {row['point']}, {row['observable']}")
    for name in SHOWN:
        if own := [row for row in sound if row["observable"] == name]:
            remainders = column("remainder", own)
            pulls = column("chosen", own) / np.hypot(column("chosen_error", own), remainders)
            gains = (column("reweighted_error", own) / np.hypot(column("error", own), remainders)) ** 2
            later, errors = column("terms_2_to_4", own), column("terms_2_to_4_error", own)
            unexplained = later - column("terms_2_to_4_predicted", own)
            print(
                f"{name:22} {len(own):2} values: pulls {pulls.mean():+.2f} ± {pulls.std():.2f}, median gain "
                f"{np.median(gains):.1f}; χ² of terms 2 to 4: {np.mean((later / errors) ** 2):.1f} against "
                f"0, {np.mean((unexplained / errors) ** 2):.1f} against the tail"
            )


def draw(summary: Summary, path: Path) -> None:
    drawings = health_signs.sign_panels(report_of(summary), summary)
    figure, panels = style.new_figure(len(drawings), 4)
    for drawing, axes in zip(drawings, panels, strict=True):
        drawing(axes)
    style.add_legend(figure)
    figure.savefig(path, dpi=90)


def results(folder: Path, figures: Path) -> Iterator[Row]:
    (summary,) = summarize_folders(folder)
    print(folder.name, *report_of(summary).notes(), *summary.warnings, sep="\n  ")
    if folder.name == "order-5":
        draw(summary, figures / "sign-terms.png")
    for name in SHOWN:
        if name in summary.observables and not summary.observables[name].exact:
            yield result(folder.name, summary, name)


def make_tables(runs: Path, figures: Path, studies: list[str]) -> None:
    for study in studies or ("judging", "others", "large", "transition"):
        print(f"\n{study}")
        folders = sorted((runs / study).iterdir())
        if study in ("large", "transition"):
            rows = [row for folder in folders for row in results(folder, figures)]
        else:
            judge(rows := [row for folder in folders for row in against_reweighting(folder)])
        short = [{k: f"{x:.6g}" if isinstance(x, float) else x for k, x in row.items()} for row in rows]
        (figures / f"sign-{study}.csv").write_text(format_csv(short), encoding="utf-8")


if __name__ == "__main__":
    make_tables(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
