"""What the scripts in analysis/ share: their options, their exit status and their output."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcdual.cli.commands import Command
from hpcdual.cli.parser import Options, Parser
from hpcdual.cli.report import format_table
from hpcdual.cli.summary import add_skip_argument
from hpcdual.declarations import values
from hpcdual.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hpcdual.analysis import Scan

Rows = Sequence[Mapping[str, Any]]


def script_parser(
    name: str, purpose: str, paths: str = "folder of a run, of replicas or of a scan"
) -> Parser:
    parser = Parser(f"{name}.py", Command(purpose, parallel=False, reads_input=False))
    parser.add_argument("paths", nargs="+", type=values.path, metavar="PATH", help=paths)
    parser.add_argument(
        "--output",
        type=values.path,
        default=Path("results", name),
        metavar="STEM",
        help="the files to write, without their endings (default: %(default)s)",
    )
    add_skip_argument(parser)
    return parser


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


def run_script(parser: Parser, execute: Callable[[Options], None], words: Sequence[str] | None) -> int:
    """The exit status: 0, 2 for bad input, or 1 for a file that cannot be read or written."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options = parser.read(sys.argv[1:] if words is None else words)
        if options.output.is_dir():
            options.output /= Path(parser.prog).stem
        execute(options)
    except (InputError, OSError) as error:
        print(f"{parser.prog}: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def _cell(row: Mapping[str, Any], name: str) -> str:
    value, error = row[name], row.get(f"{name}_error", row.get("error") if name == "value" else None)
    if value is None:
        return "-"
    if error:
        places = max(0, 1 - math.floor(math.log10(float(f"{error:.1e}"))))
        return (
            f"{value:.{places}f}({error:.{places}f})"
            if error >= 1
            else f"{value:.{places}f}({error * 10**places:.0f})"
        )
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def print_rows(rows: Rows, names: Sequence[str]) -> None:
    """A table with errors in brackets. Unfinished rows are marked, and warnings are numbered notes."""
    notes: dict[str, int] = {}
    cells = []
    for row in rows:
        marks = [] if row["finished"] else ["unfinished"]
        for warning in filter(None, row["warnings"].split(" | ")):
            marks.append(f"[{notes.setdefault(warning, len(notes) + 1)}]")
        cells.append([*(_cell(row, name) for name in names), " ".join(marks)])
    print(format_table([*names, ""], cells))
    for warning, number in notes.items():
        print(f"[{number}] warning: {warning}")


def print_written(paths: Iterable[Path]) -> None:
    print("wrote", *paths)


def report_scan(scan: "Scan", figure: "Figure", options: Options, more: Sequence[str] = ()) -> None:
    """Write a scan in all its forms, and print it."""
    from hpcdual.analysis.scan_plot import chosen_observables
    from hpcdual.analysis.style import save_figure

    stem, rows = options.output, scan.rows()
    written = [
        scan.write_json(f"{stem}.json"),
        scan.write_csv(f"{stem}.csv"),
        scan.write_pyerrors(f"{stem}-obs"),
    ]
    rows = [row | {"beta": row["beta_t"]} for row in rows]
    print_rows(rows, [*scan.varying, *chosen_observables(scan, options.observables), *more])
    print_written(written + save_figure(figure, stem))


def report_rows(rows: Rows, names: Sequence[str], figure: "Figure", options: Options) -> None:
    """Write a table and its figure, and print the columns `names`."""
    from hpcdual.analysis.style import save_figure
    from hpcdual.analysis.tables import write_csv, write_json

    stem = options.output
    written = [write_json(f"{stem}.json", {"rows": rows}), write_csv(f"{stem}.csv", rows)]
    print_rows(rows, [name for name in names if any(row[name] is not None for row in rows)])
    print_written(written + save_figure(figure, stem))
