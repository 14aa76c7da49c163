"""Where a run lies: the parameters that can be an axis, and those that tell curves apart."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.statistics import ensembles
from hpcdual.statistics.ensembles import differing_parameters, rounded, show
from hpcdual.theory import Couplings

Parameters = Mapping[str, Any]

COUPLINGS = ("beta", *ensembles.COUPLINGS)
# The stored parameters that each axis moves.
AXES = {name: (name,) for name in (*COUPLINGS, "order")} | {
    "beta": ("beta", "beta_t", "beta_s"),
    "mu_b": ("mu_q",),
    "temperature": ("gamma",),
    "size": ("lattice",),
}
COUPLING_AXES = (*COUPLINGS, "mu_b", "temperature")
TRUNCATION = ("expansion", "order", "truncation")
THEORY = ("method", "group", "lattice", "boundary", "quarks", *TRUNCATION)


def check_axis(name: str, allowed: Iterable[str] = AXES) -> None:
    if name not in allowed:
        raise InputError(f"{name!r} cannot be the axis here: choose {', '.join(allowed)}")


def _is_isotropic(parameters: Parameters) -> bool:
    return rounded(parameters["beta_t"]) == rounded(parameters["beta_s"])


def coordinate(parameters: Parameters, name: str) -> float:
    """The value on the axis `name`. `temperature` is γ²/N_t, and `size` the largest spatial extent."""
    check_axis(name)
    if name == "beta":
        if not _is_isotropic(parameters):
            raise InputError("beta_t and beta_s differ, so beta is no axis: take one of them")
        return parameters["beta_t"]
    if name == "mu_b":
        return round(parameters["mu_q"] * Group.parse(parameters["group"]).colors, 14)
    if name == "temperature":
        return parameters["gamma"] ** 2 / parameters["lattice"][0]
    if name == "size":
        return max(parameters["lattice"][1:])
    if name == "order" and parameters["method"] == "hmc":
        raise InputError("an HMC run has no order")
    return parameters[name]


def physics(points: Sequence[Parameters]) -> list[dict[str, Any]]:
    """What can change a result or tell it from another, for each point, with the couplings rounded.

    Both betas are `beta` if they are equal at all points.
    """
    betas = ("beta_t", "beta_s") if all(map(_is_isotropic, points)) else ("beta",)
    options, found = ensembles.distinguishing_keys(points), []
    for point in points:
        left_out = TRUNCATION if point["method"] == "hmc" else ()
        named = {name: point[name] for name in THEORY if name in point and name not in left_out}
        named |= {name: value for name in options if (value := ensembles.value_of(point, name)) is not None}
        couplings = {**point, "beta": point["beta_t"]}
        found.append(named | {name: rounded(couplings[name]) for name in COUPLINGS if name not in betas})
    return found


def varying(points: Sequence[Parameters]) -> list[str]:
    """The names in `physics` whose values are not the same at all points."""
    return differing_parameters(physics(points))


def families(points: Sequence[Parameters]) -> dict[str, list[int]]:
    """The numbers of the points that differ in their couplings alone, by a label of what sets them apart."""
    names = [name for name in varying(points) if name not in COUPLINGS]
    found: dict[str, list[int]] = {}
    for number, point in enumerate(physics(points)):
        found.setdefault(describe(point, names), []).append(number)
    return found


def default_axis(points: Sequence[Parameters], couplings_only: bool = False) -> str:
    """The coupling with the most values; else the size or the order, if that varies."""
    named = physics(points)
    counts = {name: len({point[name] for point in named}) for name in COUPLINGS if name in named[0]}
    if max(counts.values()) == 1:
        if points[0].get("multicanonical") and couplings_only:
            return "mu_q"
        if couplings_only:
            raise InputError("all runs have the same couplings: choose the axis with --x")
        for name, axis in (("lattice", "size"), ("order", "order")):
            if name in varying(points) and all(name in point for point in named):
                return axis
    return max(counts, key=counts.__getitem__)


def couplings_key(parameters: Parameters) -> tuple[Any, ...]:
    """Sorts points by lattice and then by couplings."""
    return tuple(parameters[name] for name in ("lattice", *COUPLINGS[1:]))


def couplings_at(points: Sequence[Parameters], given: Mapping[str, float]) -> Couplings:
    """The couplings with the `given` values on some axes, and otherwise those that all points share."""
    found: dict[str, float] = {}
    for axis, value in given.items():
        if axis not in COUPLING_AXES:
            raise InputError(f"{axis!r} is no coupling: choose {', '.join(COUPLING_AXES)}")
        if axis == "mu_b":
            value = round(value / Group.parse(points[0]["group"]).colors, 14)
        elif axis == "temperature":
            value = math.sqrt(max(value, 0) * points[0]["lattice"][0])
        for name in set(AXES[axis]) - {"beta"}:
            if name in found:
                raise InputError(
                    f"{name} is set twice, by {' and '.join(a for a in given if name in AXES[a])}"
                )
            found[name] = float(value)
    for name in COUPLINGS[1:]:
        if name not in found and len({rounded(point[name]) for point in points}) > 1:
            raise InputError(f"the runs differ in {name}, so it needs a value")
    return Couplings.from_parameters({**points[0], **found})


def split(points: Sequence[Parameters], x: str) -> dict[str, list[int]]:
    """The numbers of the points on each line along `x`, by its label and by rising `x`.

    A coupling that is tied to `x`, as the betas are to γ in an anisotropic scan, makes no new line.
    """
    places, named = [rounded(coordinate(point, x)) for point in points], physics(points)

    def tied(name: str) -> bool:
        values = [point[name] for point in named]
        return len(set(zip(places, values, strict=True))) == len(set(places)) == len(set(values))

    names = [
        name for name in varying(points) if name not in AXES[x] and not (name in COUPLINGS and tied(name))
    ]
    with_time = x == "size" and len({point["lattice"][0] for point in points}) > 1
    lines: dict[str, list[int]] = {}
    for number, point in enumerate(named):
        words = [describe(point, names), f"N_t = {point['lattice'][0]}" * with_time]
        lines.setdefault(", ".join(filter(None, words)), []).append(number)
    return {label: sorted(numbers, key=places.__getitem__) for label, numbers in lines.items()}


def describe(parameters: Parameters, names: Iterable[str]) -> str:
    """Such as `SU3, 4x4, character, order 2, mass = 0.1`."""
    words = []
    for name in names:
        if (value := parameters.get(name)) is None:
            continue
        if name == "method":
            words.append("HMC" if value == "hmc" else value)
        elif name in ("group", "lattice", "expansion"):
            words.append(show(value))
        elif name == "truncation":
            words.append(f"{value} truncation")
        elif name == "quarks":
            words.append("with quarks" if value else "no quarks")
        else:
            words.append(f"order {value}" if name == "order" else f"{name} = {show(value)}")
    return ", ".join(words)


def title(points: Sequence[Parameters], axis: str = "", method: bool = True) -> str:
    """What all points share, but for the axis and for what is usual."""
    usual = {"method": "dual", "quarks": True, "truncation": "site", "gamma": 1}
    usual |= {"boundary": ensembles.usual_boundary(points[0])}
    first, left_out = (
        physics(points)[0],
        (*varying(points), *AXES.get(axis, ()), *(() if method else ("method",))),
    )
    return describe(
        first, [name for name in first if name not in left_out and first[name] != usual.get(name)]
    )
