"""What the commands tell their user."""

import sys
from collections.abc import Sequence

from hpcdual.cli.parser import Options
from hpcdual.hmc.settings import FullTheory
from hpcdual.lattice.geometry import Lattice
from hpcdual.parallel import Comm
from hpcdual.theory import Couplings, Theory


def echo(text: str, options: Options, comm: Comm | None = None) -> None:
    """Print on rank 0: to stdout, or with --json to stderr."""
    if comm is None or comm.rank == 0:
        print(text, file=sys.stderr if getattr(options, "json", False) else sys.stdout, flush=True)


def describe_lattice(lattice: Lattice) -> str:
    """The shape with N_t spelt out, since the literature writes time last."""
    return f"{lattice} (N_t = {lattice.shape[0]})"


def describe_theory(theory: Theory) -> str:
    method = (
        "Hybrid Monte Carlo with no truncation"
        if isinstance(theory, FullTheory)
        else f"{theory.expansion} expansion, order {theory.order}, {theory.truncation} truncation"
    )
    quarks = "" if theory.quarks else ", no quarks"
    return f"{theory.group} on {describe_lattice(theory.lattice)}, {method}{quarks}"


def describe_couplings(couplings: Couplings) -> str:
    named = couplings.to_parameters()
    if couplings.beta_t == couplings.beta_s:
        named = {"beta": named.pop("beta_t")} | named
        del named["beta_s"]
    return ", ".join(f"{name} = {value:.10g}" for name, value in named.items())


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def format_shape(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))


def format_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [list(map(str, row)) for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
