"""The options that commands share, and the theories and couplings that they stand for.

Lattices, orders and couplings are always read as lists, so that one input file serves every command.
"""

from collections.abc import Sequence
from typing import TypeVar

from hpcdual.cli.parser import Options, Parser, add_switch
from hpcdual.declarations import values
from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.production import points
from hpcdual.production.points import COUPLING_KEYS
from hpcdual.theory import EXPANSIONS, TRUNCATIONS, Couplings, Theory

__all__ = [
    "COUPLING_KEYS",
    "Options",
    "Parser",
    "add_coupling_arguments",
    "add_json_argument",
    "add_switch",
    "add_theory_arguments",
    "couplings_from",
    "has_couplings",
    "needed_couplings",
    "require",
    "scanned_couplings",
    "theory_from",
]

Item = TypeVar("Item")

MAX_ORDER = 16


def add_theory_arguments(
    parser: Parser, *, expansion: str = "character", truncation: str = "site", order: int | None = 2
) -> None:
    """--group, --lattice, --boundary, --expansion, --order and --truncation, with the command's defaults."""
    add = parser.add_argument_group("theory").add_argument
    add("--group", type=values.group, help="gauge group, U(N) or SU(N), such as SU3")
    add("--lattice", type=values.lattices, metavar="SHAPE", help="even extents with time first: 4x8x8x8")
    add(
        "--boundary",
        type=values.boundary,
        default=(),
        help="periodic or antiperiodic, once or for each direction (default: antiperiodic in time only)",
    )
    add(
        "--expansion",
        type=values.choice(*EXPANSIONS),
        default=expansion,
        metavar="|".join(EXPANSIONS),
        help="states of a plaquette (default: %(default)s)",
    )
    add(
        "--order",
        type=values.integers(0, MAX_ORDER),
        default=None if order is None else str(order),
        help="order of the truncation in β" + ("" if order is None else " (default: %(default)s)"),
    )
    add(
        "--truncation",
        type=values.choice(*TRUNCATIONS),
        default=truncation,
        metavar="|".join(TRUNCATIONS),
        help="where plaquette orders are summed and bounded (default: %(default)s)",
    )


def add_coupling_arguments(parser: Parser) -> None:
    """--beta, --beta-t, --beta-s, --mass, --mu-q, --mu-b and --gamma. Each is None unless given."""
    add = parser.add_argument_group("couplings").add_argument
    beta = values.numbers(0, 100, smallest=1e-12)
    add("--beta", type=beta, help="gauge coupling 2N/g² of all plaquettes")
    add("--beta-t", type=beta, help="gauge coupling of temporal plaquettes")
    add("--beta-s", type=beta, help="gauge coupling of spatial plaquettes")
    add("--mass", type=values.numbers(0, 1000, smallest=1e-12), help="quark mass m, in det(2m + D)")
    add("--mu-q", type=values.numbers(-20, 20), help="quark chemical potential (default: 0)")
    add("--mu-b", type=values.numbers(-40, 40), help="baryon chemical potential, N times mu-q")
    add("--gamma", type=values.numbers(0.01, 100), help="bare anisotropy of temporal hops (default: 1)")


def add_json_argument(parser: Parser) -> None:
    add_switch(parser, "--json", "print one JSON object, and all else on stderr")


def require(options: Options, *names: str) -> None:
    """Refuse options that lack any of `names`."""
    points.require(vars(options), *names)


def theory_from(options: Options) -> Theory:
    """The theory, for a command that takes one lattice and one order."""
    require(options, "group", "lattice", "order")
    _only(options.order, "order")
    return _only(points.theories_of(vars(options)), "lattice")


def has_couplings(options: Options) -> bool:
    return any(getattr(options, name) is not None for name in COUPLING_KEYS)


def needed_couplings(options: Options) -> list[str]:
    """The couplings that have no default."""
    return points.needed_couplings(vars(options))


def scanned_couplings(options: Options, group: Group) -> list[Couplings]:
    """Every combination of the listed couplings; μ varies fastest, then m, γ and β."""
    return points.couplings_of(vars(options), group)


def couplings_from(options: Options, group: Group) -> Couplings:
    """The couplings, for a command that takes one point."""
    return _only(scanned_couplings(options, group), "value of each coupling")


def _only(items: Sequence[Item], what: str) -> Item:
    if len(items) > 1:
        raise InputError(f"this command takes one {what}, not a list: choose it with a flag")
    return items[0]
