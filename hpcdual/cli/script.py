"""What the analyses share, under `hpcdual analyze` and as scripts: their options and their output."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcdual.cli.commands import Command
from hpcdual.cli.entry import run_program
from hpcdual.cli.gaps import gaps_json, serve
from hpcdual.cli.parser import Options, Parser, add_switch
from hpcdual.cli.report import echo, format_table
from hpcdual.cli.summary import add_skip_argument
from hpcdual.declarations import values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hpcdual.analysis import Scan

Rows = Sequence[Mapping[str, Any]]


def add_run_arguments(parser: Parser, paths: str = "folder of a run, of replicas or of a scan") -> None:
    parser.add_argument("paths", nargs="+", type=values.path, metavar="PATH", help=paths)
    add_skip_argument(parser)


def add_axis_argument(parser: Parser, others: str = "") -> None:
    parser.add_argument(
        "--x",
        type=lambda text: text.replace("-", "_"),
        metavar="AXIS",
        help=f"beta, beta-t, beta-s, mass, mu-q, mu-b, gamma, temperature{others} (default: most varied)",
    )


def add_observables_argument(parser: Parser, default: str = "all") -> None:
    parser.add_argument(
        "--observables",
        type=lambda text: text.replace(",", " ").split(),
        metavar="NAME,...",
        help=f"those to print and to plot (default: {default})",
    )


def analysis_parser(program: str, name: str, about: str | None) -> Parser:
    """A parser with the options of all analyses. `name` is that of the files that they write by default."""
    parser = Parser(program, Command((about or name).rstrip("."), parallel=False, reads_input=False))
    parser.add_argument(
        "-o",
        "--output",
        type=values.path,
        default=Path("results", name),
        metavar="STEM",
        help="the files to write, without their endings (default: %(default)s)",
    )
    add_switch(parser, "--json", "print the table as one JSON object, and all else on stderr")
    return parser


def run_analysis(parser: Parser, name: str, execute: Callable[[Options], None], words: Sequence[str]) -> int:
    options = parser.read(words)
    if options.output.is_dir():
        options.output /= name
    return serve(execute, options)


def run_script(
    name: str,
    about: str | None,
    add_arguments: Callable[[Parser], None],
    execute: Callable[[Options], None],
    words: Sequence[str] | None,
) -> int:
    """The exit status of an analysis that is a program of its own."""

    def work(_: object) -> int:
        parser = analysis_parser(f"{name}.py", name, about)
        add_arguments(parser)
        return run_analysis(parser, name, execute, sys.argv[1:] if words is None else words)

    return run_program(f"{name}.py", work, exits=words is None)


def _beside(row: Mapping[str, Any], name: str, kind: str) -> Any:
    """The `kind` of error of the column `name`."""
    return row.get(kind if name == "value" else f"{name}_{kind}")


def _cell(row: Mapping[str, Any], name: str, kinds: Sequence[str]) -> str:
    """A value, with a bracket for its error and for each of the other `kinds`."""
    if (value := row[name]) is None:
        return "-"
    if not (error := _beside(row, name, "error")):
        return f"{value:.6g}" if isinstance(value, float) else str(value)
    places = max(0, 1 - math.floor(math.log10(float(f"{error:.1e}"))))
    brackets = [
        "-" if size is None else f"{size:.{places}f}" if size >= 1 else f"{size * 10**places:.0f}"
        for size in (error, *(_beside(row, name, kind) for kind in kinds))
    ]
    return f"{value:.{places}f}({')('.join(brackets)})" + " unsound" * bool(_beside(row, name, "unsound"))


def format_rows(rows: Rows, names: Sequence[str]) -> str:
    """A table with errors in brackets. Unfinished rows are marked, and warnings are numbered notes."""
    notes: dict[str, int] = {}
    cells = []
    kinds = [
        kind
        for kind in ("remainder", "truncation_error")
        if any(_beside(row, name, kind) for row in rows for name in names)
    ]
    for row in rows:
        marks = [] if row["finished"] else ["unfinished"]
        for warning in filter(None, row["warnings"].split(" | ")):
            marks.append(f"[{notes.setdefault(warning, len(notes) + 1)}]")
        cells.append([*(_cell(row, name, kinds) for name in names), " ".join(marks)])
    lines = [f"in brackets: error, {', '.join(kinds)}"] if kinds else []
    lines += [f"[{number}] warning: {warning}" for warning, number in notes.items()]
    return "\n".join([format_table([*names, ""], cells), *lines])


def report_written(paths: Iterable[Path], table: Mapping[str, Any], options: Options) -> None:
    """Name the files that were written, and with --json print the table."""
    from hpcdual.analysis.tables import HEADER

    if names := list(map(str, paths)):
        echo(f"wrote {' '.join(names)}", options)
    if options.json:
        print(json.dumps(HEADER | dict(table) | gaps_json() | {"files": names}, allow_nan=False))


def report_scan(scan: "Scan", figure: "Figure", options: Options, more: Sequence[str] = ()) -> None:
    """Write a scan in all its forms, and print it."""
    from hpcdual.analysis.scan_plot import chosen_observables
    from hpcdual.analysis.style import save_figure

    stem, rows = options.output, scan.rows(best=True)
    written = [
        scan.write_json(f"{stem}.json", **gaps_json()),
        scan.write_csv(f"{stem}.csv"),
        scan.write_pyerrors(f"{stem}-obs"),
    ]
    rows = [row | {"beta": row["beta_t"]} for row in rows]
    echo(format_rows(rows, [*scan.varying, *chosen_observables(scan, options.observables), *more]), options)
    table = json.loads(written[0].read_bytes()) | {"rows": scan.rows(best=True)}
    report_written(written + save_figure(figure, stem), table, options)


def report_rows(rows: Rows, names: Sequence[str], figure: "Figure", options: Options) -> None:
    """Write a table and its figure, and print the columns `names`."""
    from hpcdual.analysis.style import save_figure
    from hpcdual.analysis.tables import write_csv, write_json

    stem = options.output
    written = [write_json(f"{stem}.json", {"rows": rows} | gaps_json()), write_csv(f"{stem}.csv", rows)]
    echo(format_rows(rows, [name for name in names if any(row[name] is not None for row in rows)]), options)
    report_written(written + save_figure(figure, stem), {"rows": rows}, options)
