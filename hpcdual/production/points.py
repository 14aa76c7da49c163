"""From the values of keys to theories and couplings. The lattice, the order and each coupling are lists."""

import math
from collections.abc import Mapping
from decimal import Decimal
from itertools import product
from typing import Any

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.theory import Couplings, Theory

Values = Mapping[str, Any]

MAX_POINTS = 100_000
THEORY_KEYS = ("group", "lattice", "boundary", "expansion", "order", "truncation", "quarks")
COUPLING_KEYS = ("beta", "beta_t", "beta_s", "mass", "mu_q", "mu_b", "gamma")
# The stored parameters in which the points of a scan differ; the last varies fastest.
AXES = ("order", "lattice", "beta_t", "beta_s", "gamma", "mass", "mu_q")


def lacking(values: Values, *names: str) -> list[str]:
    return [name for name in names if values.get(name) is None]


def require(values: Values, *names: str) -> None:
    """Refuse values that lack any of `names`."""
    if missing := [name.replace("_", "-") for name in lacking(values, *names)]:
        flags = " ".join(f"--{key} ..." for key in missing)
        raise InputError(f"no value for {', '.join(missing)}: give {flags}, or set it in an input file (-c)")


def needed_couplings(values: Values) -> list[str]:
    """The couplings that have no default."""
    mass = ["mass"] if values.get("quarks", True) else []
    return mass if values.get("beta_t") or values.get("beta_s") else ["beta", *mass]


def theories_of(values: Values) -> list[Theory]:
    """A theory for each order and lattice."""
    require(values, "group", "lattice")
    rest = {name: values[name] for name in ("expansion", "truncation", "quarks") if name in values}
    return [
        Theory(values["group"], _lattice(shape, values.get("boundary", ())), order=order, **rest)
        for order, shape in product(values.get("order") or [Theory.order], values["lattice"])
    ]


def _lattice(shape: tuple[int, ...], boundary: tuple[str, ...]) -> Lattice:
    return Lattice(shape, boundary * len(shape) if len(boundary) == 1 else boundary)


def couplings_of(values: Values, group: Group) -> list[Couplings]:
    """Every combination of the listed couplings; μ varies fastest, then m, γ and β."""
    require(values, *needed_couplings(values))
    beta, beta_t, beta_s, masses, mu_q, mu_b, gammas = (values.get(name) or () for name in COUPLING_KEYS)
    betas = [beta_t or beta, beta_s or beta] if beta_t or beta_s else [beta]
    if not all(betas):
        raise InputError("beta-t and beta-s go together: give both, or beta alone")
    # In decimals, so that mu-b = 0.3 and mu-q = 0.1 are one point of SU(3).
    mus = [float(Decimal(str(mu)) / group.colors) for mu in mu_b] or mu_q or [0.0]
    axes = [*betas, gammas or [1.0], masses or [0.0], mus]
    if (count := math.prod(map(len, axes))) > MAX_POINTS:
        raise InputError(f"the scan has {count} points: the limit is {MAX_POINTS}")
    return [Couplings(beta[0], beta[-1], mass, mu, gamma) for *beta, gamma, mass, mu in product(*axes)]


def stored_values(parameters: Values, given: Values) -> dict[str, Any]:
    """The values that ask for a stored chain again, with those that are `given` in their place."""
    values = {name: value for name, value in parameters.items() if name not in ("method", "replica")}
    values |= {name: (parameters[name],) for name in AXES if name in parameters}
    shape, boundary = tuple(parameters["lattice"]), tuple(parameters["boundary"])
    values |= {"group": Group.parse(parameters["group"]), "lattice": (shape,), "boundary": boundary}
    if boundary == Lattice(shape).boundary:  # So it suits a lattice of any dimension.
        values["boundary"] = ()
    if "beta" in given:
        del values["beta_t"], values["beta_s"]
    if "mu_b" in given:
        del values["mu_q"]
    return values | dict(given)
