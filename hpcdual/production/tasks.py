"""The chains that a request asks for, given what its output holds.

A request that names its group, lattice and couplings stands alone, and its other keys take their defaults.
One that does not is about the stored points: each keeps all of its keys but those that are given.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

from hpcdual.errors import InputError
from hpcdual.production.continuation import as_stored, check_keys_known, with_keys
from hpcdual.production.method import Method
from hpcdual.production.points import (
    AXES,
    Values,
    couplings_of,
    needed_couplings,
    require,
    stored_values,
    theories_of,
)
from hpcdual.production.request import Request
from hpcdual.production.scan import Task, point_name, printed
from hpcdual.production.stored import StoredChain

MAX_CHAINS = 100_000


class Point(NamedTuple):
    """`task` stands for all its replicas. It has `stored` chains already, or takes after those `alike`."""

    task: Task
    stored: Sequence[StoredChain]
    alike: Sequence[StoredChain]


def plan_points(request: Request, method: Method, stored: Sequence[StoredChain]) -> list[Point]:
    by_point = defaultdict(list)
    for chain in stored:
        if chain.parameters:
            by_point[point_name(chain.parameters)].append(chain)
    points: dict[str, Point] = {}
    for values, alike in _value_sets(request, stored, list(by_point.values())):
        for task in _combinations(values, method):
            name = point_name(task.parameters)
            own = by_point.get(name, [])
            if name not in points or own is alike:
                points[name] = Point(_settled(task, values, own, method), own, alike)
                if not request.stands_alone:
                    check_keys_known(task, alike[0], method)
    return _in_scan_order(list(points.values()))


def plan_replicas(request: Request, method: Method, points: Sequence[Point], least: int = 1) -> list[Task]:
    """A task for each replica. If their number is not given: the stored ones, and `least` or more."""
    numbers = [_replica_numbers(request, method, point, least) for point in points]
    if (count := sum(map(len, numbers))) > MAX_CHAINS:
        raise InputError(f"{len(points)} points with their replicas are {count} chains, over {MAX_CHAINS}")
    tasks = []
    for index, (point, replicas) in enumerate(zip(points, numbers, strict=True)):
        stored = {chain.parameters["replica"]: chain for chain in point.stored}
        first = next(iter(point.stored or point.alike), None)
        for replica in replicas:
            chain = stored.get(replica, first)
            sweeps = point.task.sweeps or request.sweeps or (chain.sweeps if chain else None)
            require({"sweeps": sweeps}, "sweeps")
            start_from = request.start_from
            if not start_from and not request.stands_alone and chain and chain.start_from:
                start_from = None if replica in stored and chain.begun else Path(chain.start_from)
            settings = replace(point.task.settings, replica=replica)
            tasks.append(
                replace(point.task, settings=settings, sweeps=sweeps or 0, point=index, start_from=start_from)
            )
    return tasks


def _replica_numbers(request: Request, method: Method, point: Point, least: int) -> Sequence[int]:
    if request.replicas:
        return range(request.replicas)
    numbers = {chain.parameters["replica"] for chain in point.stored or point.alike}
    unit = method.defaults(point.task).get("replicas", 1)
    if len(numbers) < least:
        numbers |= set(range(-(-least // unit) * unit))
    return sorted(numbers)


def _value_sets(
    request: Request, stored: Sequence[StoredChain], points: list[list[StoredChain]]
) -> Iterator[tuple[Values, Sequence[StoredChain]]]:
    """The values of all keys, for one scan or for each stored point, and the chains that they come from."""
    given = request.given
    if request.points:
        yield from ((values, []) for values in request.points)
        return
    if request.stands_alone or not points:
        if stored and not request.stands_alone:
            raise InputError(f"nothing in {request.output} tells its parameters: repeat the whole command")
        needed = ["group", "lattice", *needed_couplings(given), *([] if points else ["sweeps"])]
        require({**given, "sweeps": request.sweeps}, *needed)
        yield given, points[0] if points else []
        return
    for chains in points:
        model = next((chain for chain in chains if chain.begun), chains[0])
        yield stored_values(model.parameters | (model.job_keys or {}), given), chains


def _combinations(values: Values, method: Method) -> list[Task]:
    theories = dict.fromkeys(map(method.theory, theories_of(values)))
    couplings, settings = couplings_of(values, values["group"]), method.settings.from_keys(values)
    if len(theories) * len(couplings) > MAX_CHAINS:
        raise InputError(f"the scan has {len(theories) * len(couplings)} points: the limit is {MAX_CHAINS}")
    sweeps = values.get("sweeps", 0)
    tasks = [
        Task(method.name, theory, each, settings, sweeps) for theory, each in product(theories, couplings)
    ]
    if len({point_name(task.parameters) for task in tasks}) < len(tasks):
        raise InputError("two points of the scan agree to 10 digits: they would share a folder")
    return tasks


def _settled(task: Task, values: Values, stored: Sequence[StoredChain], method: Method) -> Task:
    """With the defaults of its features, and the values of the point's chains where they mean the same."""
    begun = next((chain for chain in stored if chain.begun), None)
    old = begun.parameters if begun and begun.parameters["method"] == method.name else {}
    if chosen := {name: old.get(name, x) for name, x in method.defaults(task).items() if name not in values}:
        task = with_keys(task, chosen)
    if begun and old:
        check_keys_known(task, begun, method)
        return as_stored(task, old, method)
    return task


def _in_scan_order(points: list[Point]) -> list[Point]:
    """As one command that lists them all would number them."""
    places: list[dict[str, int]] = [{} for _ in AXES]

    def place(point: Point) -> list[int]:
        parameters = point.task.parameters
        texts = (printed(x) if isinstance(x, float) else str(x) for x in map(parameters.get, AXES))
        return [seen.setdefault(text, len(seen)) for text, seen in zip(texts, places, strict=True)]

    return sorted(points, key=place)
