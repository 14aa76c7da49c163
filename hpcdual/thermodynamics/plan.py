"""What has been asked of `hpcdual pressure` in an output, and the keys of the chains that this needs.

OUTPUT/pressure.json lists the *targets*: the points whose ln Z is wanted, each with the keys that were given.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcdual.errors import InputError
from hpcdual.production.points import AXES, THEORY_KEYS, couplings_of, stored_values, theories_of
from hpcdual.production.request import Request
from hpcdual.storage import StorageError
from hpcdual.storage.atomic import write_atomically
from hpcdual.storage.parameters import changes
from hpcdual.theory import Couplings, Theory
from hpcdual.thermodynamics.nodes import DENSE, DILUTE, GAUGE, VACUUM, Place
from hpcdual.thermodynamics.paths import LIGHT, mass_scale

PLAN_NAME, FORMAT, FORMAT_VERSION = "pressure.json", "hpcdual pressure", 1
_GAUGE_KEYS = ("seed", "thermalization", "measure_every")
# Worms that move baryons make a sweep about ten times dearer, so their chains make this share of the sweeps.
_WORM_SHARE, _FEWEST_ROWS = 0.2, 2000
# From this N_t/γ² on, a baryon seldom finds a free line.
_COLD = 3


@dataclass(frozen=True)
class Plan:
    """`keys` are those of the chain that were given. A target has its μ with either sign."""

    targets: list[Place] = field(default_factory=list)
    keys: Mapping[str, Any] = field(default_factory=dict)
    sweeps: int = 0
    replicas: int | None = None

    def parameters(self, place: Place) -> dict[str, Any]:
        return place.theory.to_parameters() | place.couplings.to_parameters()

    def _chain_keys(self, place: Place) -> dict[str, Any]:
        if place.scan == GAUGE:
            return {name: value for name, value in self.keys.items() if name in _GAUGE_KEYS}
        keys = {**self.keys, "start": "saturated" if place.scan == DENSE else "empty"}
        if keys.get("worm", "auto") == "auto" and keys.get("doi") != "contracted" and _needs_worm(place):
            keys["worm"] = "on"
        return keys

    def sweeps_at(self, place: Place, long: bool) -> int:
        keys = self._chain_keys(place)
        if long or not (place.couplings.mu_q and keys.get("worm") == "on"):
            return self.sweeps
        return min(
            self.sweeps,
            max(math.ceil(_WORM_SHARE * self.sweeps), _FEWEST_ROWS * keys.get("measure_every", 1)),
        )

    def values_at(self, place: Place, long: bool) -> dict[str, Any]:
        """As `Request.points` takes them."""
        return stored_values(self.parameters(place), self._chain_keys(place)) | {
            "sweeps": self.sweeps_at(place, long)
        }

    def write(self, output: Path) -> None:
        content = {"format": FORMAT, "format_version": FORMAT_VERSION, "sweeps": self.sweeps}
        content |= {"replicas": self.replicas, "keys": dict(self.keys)}
        content |= {"targets": list(map(self.parameters, self.targets))}
        output.mkdir(parents=True, exist_ok=True)
        write_atomically(output / PLAN_NAME, json.dumps(content, indent=1).encode())


def _needs_worm(place: Place) -> bool:
    time, *space = place.theory.lattice.shape
    return (
        place.couplings.mass < LIGHT * mass_scale(place)
        or (place.scan == DILUTE and time >= _COLD * place.couplings.gamma**2)
        or (place.scan == DENSE and any(2 < extent <= time for extent in space))
    )


def _target(theory: Theory, couplings: Couplings) -> Place:
    return Place(VACUUM, theory, couplings).moved(**couplings.to_parameters())


def read_plan(output: Path) -> Plan:
    """An empty one if `output` has none."""
    if not (path := output / PLAN_NAME).is_file():
        return Plan()
    try:
        content = json.loads(path.read_bytes())
        if content["format"] != FORMAT:
            raise InputError(f"{path} is no plan of `hpcdual pressure`: choose another output")
        if content["format_version"] > FORMAT_VERSION:
            raise StorageError(f"{path} is of a newer hpcdual: upgrade")
        targets = [
            _target(Theory.from_parameters(x), Couplings.from_parameters(x)) for x in content["targets"]
        ]
        return Plan(targets, dict(content["keys"]), int(content["sweeps"]), content.get("replicas"))
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
        raise StorageError(
            f"{path} is damaged. It holds no data: delete it, and repeat the whole command"
        ) from None


def extended_plan(stored: Plan, request: Request) -> tuple[Plan, list[Place]]:
    """The plan with the targets of `request` added, and those targets.

    As for a run, a request that leaves out its group, lattice or couplings is about what is stored.
    """
    given, is_new = request.given, request.stands_alone or not stored.targets
    value_sets = [given] if is_new else [stored_values(stored.parameters(x), given) for x in stored.targets]
    targets = [
        _target(theory, couplings)
        for values in value_sets
        for theory in theories_of(values)
        for couplings in couplings_of(values, theory.group)
    ]
    old, new = (stored.parameters(each[0]) for each in (stored.targets or targets, targets))
    if different := changes(old, new, names=[name for name in THEORY_KEYS if name not in AXES]):
        raise InputError(f"{request.output} holds another theory: {different}. Choose another output")
    physics = {*stored.parameters(targets[0]), *AXES, "beta", "mu_b"}
    keys = {name: value for name, value in given.items() if name not in physics}
    sweeps = max(request.sweeps or 0, stored.sweeps)
    if not sweeps:
        raise InputError("no value for sweeps: give --sweeps ..., or set it in an input file (-c)")
    keys = keys if is_new else {**stored.keys, **keys}
    plan = Plan(
        list(dict.fromkeys(stored.targets + targets)), keys, sweeps, request.replicas or stored.replicas
    )
    return plan, list(dict.fromkeys(targets))
