"""The `hpcdual` program. Exit status: 0 done, 2 bad input, 75 stopped cleanly before the end, 1 otherwise."""

import sys
from collections.abc import Sequence

from hpcdual.cli.commands import COMMANDS, load_command
from hpcdual.cli.entry import run_program
from hpcdual.declarations.spelling import suggestion
from hpcdual.errors import InputError
from hpcdual.parallel import Comm, on_root
from hpcdual.version import __version__

HELP_FLAGS = {"-h", "--help"}
# These commands save their work when a warning signal comes. The others have nothing to save.
CHECKPOINTING = {"run", "hmc", "pressure", "enumerate"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    name, *flags = (sys.argv[1:] if arguments is None else arguments) or [""]
    return run_program(
        "hpcdual",
        lambda comm: _execute(name, flags, comm),
        parallel=name in COMMANDS and COMMANDS[name].parallel and not HELP_FLAGS & set(flags),
        checkpoints=name in CHECKPOINTING,
        exits=arguments is None,
    )


def _execute(name: str, flags: list[str], comm: Comm) -> int:
    if name in {*HELP_FLAGS, "help", "--version"}:
        print(f"hpcdual {__version__}" if name == "--version" else _usage())
        return 0
    if name not in COMMANDS:
        problem = f"unknown command {name!r}{suggestion(name, COMMANDS)}" if name else "no command given"
        raise InputError(f"{problem}\n\n{_usage()}")
    if name == "analyze":  # Its first word chooses the parser.
        from hpcdual.cli.analyze import analyze

        return analyze(flags)
    from hpcdual.cli.parser import build_parser

    options = on_root(comm, lambda: build_parser(name).read(flags))
    return load_command(name).execute(options)


def _usage() -> str:
    rows = "\n".join(f"  {name:<10} {command.purpose}" for name, command in COMMANDS.items())
    return (
        "usage: [mpirun -n RANKS] hpcdual COMMAND [-c INPUT] [--KEY VALUE ...]\n\n"
        "Lattice QCD with staggered quarks at finite density, in the dual representation.\n\n"
        f"commands:\n{rows}\n\n`hpcdual COMMAND --help` lists the keys of a command."
    )
