"""Whether a job's chains are those that its output holds. The keys' declared scopes decide."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hpcdual.declarations.key import Scope
from hpcdual.errors import InputError
from hpcdual.production.method import Method
from hpcdual.production.request import Request
from hpcdual.production.scan import Task, point_name, printed
from hpcdual.production.stored import StoredChain
from hpcdual.storage.parameters import changes, refuse_changes
from hpcdual.theory import Couplings

# Parameters that are not in a point's name, and yet change what is computed.
_COMMON_KEYS = ("method", "group", "expansion", "truncation", "quarks")


def key_defaults(method: Method) -> dict[str, Any]:
    """What a run counts as having for a key that it has not stored."""
    return {key.name: key.default for key in method.settings.declared_keys() if key.scope != Scope.JOB}


def with_keys(task: Task, keys: Mapping[str, Any]) -> Task:
    """`task` with other values for some keys of its settings."""
    return replace(task, settings=task.settings.from_keys(task.keys | dict(keys)))


def as_stored(task: Task, stored: Mapping[str, Any], method: Method) -> Task:
    """`task` at the stored point, with each stored value that means the same as its own.

    The last digits of a coupling enter the random numbers, so a chain must go on with those it began with.
    """
    task = replace(task, couplings=Couplings.from_parameters(stored))
    defaults = key_defaults(method)
    own = defaults | task.parameters
    for name, default in defaults.items():
        if (old := stored.get(name, default)) == own[name] or name == "replica":
            continue
        other = with_keys(task, {name: old})
        rounded = isinstance(old, float) and printed(old) == printed(own[name])
        meant, meant_before = (
            method.settled(each).get(name, x) for each, x in ((task, own[name]), (other, old))
        )
        if rounded or meant == meant_before:
            task = other
    return task


def check_same_study(request: Request, tasks: Sequence[Task], stored: Sequence[StoredChain]) -> None:
    """Refuse chains that do not belong beside the stored ones."""
    output, given = request.output, tasks[0].parameters
    if not (begun := [chain for chain in stored if chain.begun]):
        return
    old = begun[0].parameters
    is_scan = any(len(folder.relative_to(output).parts) == 2 for chain in stored for folder in chain.folders)
    # An order that is left out by mistake must not add all points again.
    orders = {chain.parameters.get("order") for chain in begun}
    forgotten = request.stands_alone and "order" not in request.given and given.get("order") not in orders
    names = [*_COMMON_KEYS, "order"] if forgotten else _COMMON_KEYS
    if different := changes(old, given, names=["method"]) or changes(old, given, names=names):
        raise InputError(
            f"output {output} holds a {'scan' if is_scan else 'run'} with other parameters: {different}. "
            "Give the same ones to continue it, or choose another output"
        )
    if not is_scan and tasks[-1].point == 0 and point_name(old) != point_name(given):
        names = [name for name in given if name in old and name != "replica"]
        raise InputError(
            f"{output} holds a run with other parameters: {changes(old, given, names=names)}. "
            "Give the same ones to continue it, list both values to make it a scan, or choose another output"
        )


def check_keys_known(task: Task, chain: StoredChain, method: Method) -> None:
    if unknown := sorted(set(chain.parameters) - {*task.parameters, *key_defaults(method)}):
        raise InputError(
            f"{chain.present_folder} holds a run with the key {unknown[0]}, which no feature here declares: "
            "give the --plugin that it was run with, or the release that made it"
        )


def check_same_chain(task: Task, chain: StoredChain, method: Method) -> None:
    """Raise an InputError that names each key of the ensemble or the chain which has changed."""
    refuse_changes(chain.present_folder, chain.parameters, task.parameters, key_defaults(method))
