"""Which chains sample the same ensemble, and what tells the others apart, from the scopes of their keys."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import fields
from itertools import chain
from typing import Any, TypeVar

from hpcdual.declarations.key import Key, Scope
from hpcdual.declarations.registry import all_features, stored_setup
from hpcdual.hmc.settings import HmcSettings
from hpcdual.lattice.geometry import Lattice
from hpcdual.sampling.settings import ChainSettings
from hpcdual.theory import Couplings, Theory

Parameters = Mapping[str, Any]
Item = TypeVar("Item")

THEORY = ("method", *(field.name for field in fields(Theory)), "boundary")
COUPLINGS = tuple(field.name for field in fields(Couplings))
# How a chain begins. Chains that differ in this alone are run to be compared.
BEGINNINGS = ("start", "first_links", "start_from")
# A key that this release does not know does nothing if it has one of these values. 0 stands for False too.
_NEUTRAL = (None, 0, "", "auto", "default", "none", "off")


def rounded(coupling: float) -> float:
    """Couplings are equal if they agree to the ten digits that labels and the names of folders show."""
    return float(f"{coupling:.10g}") if abs(coupling) >= 1e-13 else 0.0


def declared_keys(parameters: Parameters) -> list[Key]:
    """Those of a run's method."""
    return (HmcSettings if parameters.get("method") == "hmc" else ChainSettings).declared_keys()


def value_of(parameters: Parameters, name: str) -> Any:
    """A key that the run's release did not have counts as its default."""
    if name in parameters:
        return parameters[name]
    return next((key.default for key in declared_keys(parameters) if key.name == name), None)


def ensemble_options(parameters: Parameters) -> dict[str, Any]:
    """The keys that make the ensemble differ from the usual one of its theory and couplings."""
    keys = {key.name: key for key in declared_keys(parameters)}
    found = {}
    for name, value in parameters.items():
        if key := keys.get(name):
            if key.scope == Scope.ENSEMBLE and value != key.default and _acts(key, parameters):
                found[name] = value
        elif name not in (*THEORY, *COUPLINGS, *BEGINNINGS) and not _is_neutral(value):
            found[name] = value
    return found


def _is_neutral(value: Any) -> bool:
    """A list holds the values of merged chains."""
    return all(each in _NEUTRAL for each in (value if isinstance(value, list) else [value]))


def _acts(key: Key, parameters: Parameters) -> bool:
    """A feature may have nothing to act on, as at β = 0."""
    return all(each.is_on(stored_setup(parameters)) for each in all_features() if key in each.keys)


def ensemble_of(parameters: Parameters) -> dict[str, Any]:
    """All that decides the answer, and nothing else."""
    theory = {name: parameters[name] for name in THEORY if name in parameters}
    couplings = {name: rounded(parameters[name]) for name in COUPLINGS if name in parameters}
    return theory | couplings | ensemble_options(parameters)


def ensemble_key(parameters: Parameters, apart_from: Collection[str] = ()) -> str:
    """It is the same for the chains of an ensemble, and for those that differ in `apart_from` alone."""
    ensemble = ensemble_of(parameters)
    return json.dumps({name: ensemble[name] for name in ensemble if name not in apart_from}, sort_keys=True)


def differing_parameters(parameters: Sequence[Parameters]) -> list[str]:
    names = dict.fromkeys(name for each in parameters for name in each)
    return [name for name in names if any(each.get(name) != parameters[0].get(name) for each in parameters)]


def _group(items: Iterable[Item], key: Callable[[Item], Any]) -> list[list[Item]]:
    groups: dict[Any, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _seeds(parameters: Parameters) -> set[tuple[Any, Any]]:
    """Seed and replica of a chain, or of each of some merged ones."""
    seeds, replicas = parameters.get("seed"), parameters.get("replica")
    count = max(len(each) if isinstance(each, list) else 1 for each in (seeds, replicas))
    return set(
        zip(*(each if isinstance(each, list) else [each] * count for each in (seeds, replicas)), strict=True)
    )


def compared_beginnings(points: Sequence[Parameters]) -> list[str]:
    """The `BEGINNINGS` in which chains of one ensemble, seed and replica differ.

    Such chains share their random numbers, so they cannot be merged. Each is a result of its own.
    """
    if not set(BEGINNINGS) & set(differing_parameters(points)):
        return []
    chains = [(ensemble_key(point), seed, point) for point in points for seed in _seeds(point)]
    twins = [[point for *_, point in group] for group in _group(chains, lambda each: each[:2])]
    return [
        name
        for name in BEGINNINGS
        if any(value_of(point, name) != value_of(group[0], name) for group in twins for point in group)
    ]


def group_by_ensemble(
    items: Sequence[Item], parameters_of: Callable[[Item], Parameters], apart_from: Collection[str] = ()
) -> list[list[Item]]:
    """The chains of each result; or the results that differ in `apart_from` alone, such as a line in γ.

    An ensemble whose beginnings are compared makes a group for each beginning.
    """

    def by_beginning(group: list[Item]) -> list[list[Item]]:
        names = compared_beginnings(list(map(parameters_of, group)))
        return _group(group, lambda item: repr([value_of(parameters_of(item), name) for name in names]))

    groups = _group(items, lambda item: ensemble_key(parameters_of(item), apart_from))
    return list(chain.from_iterable(map(by_beginning, groups)))


def distinguishing_keys(points: Sequence[Parameters]) -> list[str]:
    """What a label needs beside the theory and the couplings, so that no two of `points` look alike."""
    options = dict.fromkeys(name for point in points for name in ensemble_options(point))
    return [*options, *compared_beginnings(points)]


def plainest(values: Iterable[float]) -> float:
    """Of couplings that are equal up to rounding, the one that was typed rather than computed."""
    return min(values, key=lambda value: len(repr(value)))


def show(value: Any) -> str:
    """A parameter as an input file has it."""
    if isinstance(value, list):
        return ("x" if all(type(each) is int for each in value) else " ").join(map(show, value))
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.10g}" if isinstance(value, float) else "none" if value is None else str(value)


def usual_boundary(parameters: Parameters) -> list[str]:
    return list(Lattice(tuple(parameters["lattice"])).boundary)


def describe_options(parameters: Parameters, names: Iterable[str] = ()) -> str:
    """The keys `names`, and all else that is unusual and that theory and couplings do not say."""
    unusual = "boundary" in parameters and parameters["boundary"] != usual_boundary(parameters)
    shown = dict.fromkeys([*["boundary"] * unusual, *ensemble_options(parameters), *names])
    return ", ".join(
        f"{name} = {show(value)}" for name in shown if (value := value_of(parameters, name)) is not None
    )
