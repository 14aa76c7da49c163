"""`hpcdual examples`: the example inputs and the jobscripts, for an install that has no checkout."""

import json
from contextlib import suppress
from pathlib import Path

from hpcdual.cli.options import Options, Parser, add_json_argument, add_switch
from hpcdual.cli.report import count, echo
from hpcdual.declarations import values
from hpcdual.errors import InputError
from hpcdual.storage.atomic import write_atomically

# In a checkout, these folders are links to those at its top. A wheel has their files.
SOURCE = Path(__file__).parents[1] / "examples"
PATTERNS = ("inputs/**/*.ini", "jobscripts/*.sh")


def add_arguments(parser: Parser) -> None:
    parser.add_argument("folder", type=values.path, metavar="FOLDER", help="gets inputs/ and jobscripts/")
    add_switch(parser, "--overwrite", "replace files that differ from the examples, which are kept otherwise")
    add_json_argument(parser)


def execute(options: Options) -> int:
    folder = options.folder
    names = sorted(path.relative_to(SOURCE) for pattern in PATTERNS for path in SOURCE.glob(pattern))
    if not names:
        raise OSError(f"this install lacks its examples, which belong in {SOURCE}")
    _make_folders([folder / name for name in names])
    report: dict[str, list[str]] = {"written": [], "unchanged": [], "kept": []}
    for name in names:
        report[_copy(SOURCE / name, folder / name, options.overwrite)].append(str(folder / name))
    for path in report["kept"]:
        echo(f"kept {path}, which differs from the example; --overwrite replaces it", options)
    same = f", and {len(report['unchanged'])} were there already" if report["unchanged"] else ""
    echo(f"Wrote {count(len(report['written']), 'file')} to {folder}{same}.", options)
    echo("In that folder, try: hpcdual run -c inputs/demo.ini", options)
    if options.json:
        print(json.dumps(report))
    return 0


def _make_folders(files: list[Path]) -> None:
    for file in files:
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{file.parent} must be a folder, but a file is in its way") from None
        except PermissionError:
            raise InputError(f"there is no permission to make {file.parent}") from None


def _copy(source: Path, target: Path, overwrite: bool) -> str:
    content = source.read_bytes()
    if target.is_file() and target.read_bytes() == content:
        return "unchanged"
    if (target.exists() or target.is_symlink()) and not overwrite:
        return "kept"
    write_atomically(target, content)
    if content.startswith(b"#!"):
        with suppress(OSError):  # Not every file system has modes, and sbatch needs none.
            mode = target.stat().st_mode
            target.chmod(mode | (mode & 0o444) >> 2)
    return "written"
