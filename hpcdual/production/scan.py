"""The chains of a job, and the names that tell the points of a scan apart."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcdual.declarations.key import Scope
from hpcdual.errors import InputError
from hpcdual.storage import RunStatus, run_status
from hpcdual.storage.names import numbered
from hpcdual.storage.series import read_segments
from hpcdual.theory import Couplings, Theory

Name = tuple[str, int]  # Of a chain: its point and its replica.

# A script's 0.1 + 0.2 − 0.3 is below this, and no coupling that a user means is.
_ROUNDING_OF_ZERO = 1e-13


@dataclass(frozen=True)
class Task:
    """One Markov chain to run. `settings` is the frozen dataclass of its method; `point` counts from 0."""

    method: str
    theory: Theory
    couplings: Couplings
    settings: Any
    sweeps: int
    folder: Path = Path()
    point: int = 0
    start_from: Path | None = None

    @property
    def parameters(self) -> dict[str, Any]:
        """All that is stored, and that a later job must repeat: every key but those of the job."""
        parts = (self.theory, self.couplings, self.settings)
        named = {key: value for part in parts for key, value in part.to_parameters().items()}
        free = {key.name for key in self.settings.declared_keys() if key.scope == Scope.JOB}
        return {key: value for key, value in named.items() if key not in free} | {"method": self.method}

    @property
    def keys(self) -> dict[str, Any]:
        """The value of each key that its settings declare."""
        settings, added = self.settings, getattr(self.settings, "plugin_keys", {})
        return {
            key.name: added.get(key.name, getattr(settings, key.name, key.default))
            for key in settings.declared_keys()
        }

    @property
    def job_keys(self) -> dict[str, Any]:
        """The declared keys of the job that are not at their defaults."""
        of_job, values = (key for key in self.settings.declared_keys() if key.scope == Scope.JOB), self.keys
        return {key.name: values[key.name] for key in of_job if values[key.name] != key.default}

    def status(self) -> RunStatus:
        """A damaged chain counts as stopped: the job that takes it up mends it, or names its damage."""
        with suppress(OSError, InputError):
            if max(numbered(self.folder, "series"), default=0) > 0:
                list(read_segments(self.folder, ()))
            return run_status(self.folder, verify=True)
        return RunStatus("stopped")

    def is_done(self) -> bool:
        return self.status().sweeps >= self.sweeps


def printed(value: float) -> str:
    """Numbers that print alike are one value of a key: 0.3 and 0.30000000000000004."""
    return f"{value:.10g}" if abs(value) >= _ROUNDING_OF_ZERO else "0"


def point_name(parameters: Mapping[str, Any], with_order: bool = True) -> str:
    """Like 4x8x8x8_beta1_m0.1_mu0.25_order3. It depends on nothing but the point, so a scan can grow."""
    beta_t, beta_s, mass, mu, gamma = (
        printed(parameters[name]) for name in ("beta_t", "beta_s", "mass", "mu_q", "gamma")
    )
    parts = ["x".join(map(str, parameters["lattice"]))]
    parts += [f"beta{beta_t}"] if beta_t == beta_s else [f"betat{beta_t}", f"betas{beta_s}"]
    parts += [f"m{mass}", f"mu{mu}"]
    if gamma != "1":
        parts.append(f"gamma{gamma}")
    if with_order and "order" in parameters:
        parts.append(f"order{parameters['order']}")
    return "_".join(parts)


def named_parameters(name: str) -> dict[str, Any]:
    """Those that a point's name tells, to ten digits. ValueError if it is no such name."""
    lattice, *parts = name.split("_")
    found = {"gamma": 1.0}
    for part in parts:
        label = re.sub(r"[-0-9].*", "", part)
        found[label] = float(part.removeprefix(label))
    if "beta" in found:
        found["betat"] = found["betas"] = found.pop("beta")
    if not {"betat", "betas", "m", "mu"} <= set(found):
        raise ValueError(name)
    return {
        "lattice": list(map(int, lattice.split("x"))),
        **{"beta_t": found["betat"], "beta_s": found["betas"], "mass": found["m"]},
        **{"mu_q": found["mu"], "gamma": found["gamma"]},
        **({"order": int(found["order"])} if "order" in found else {}),
    }


def chain_name(parameters: Mapping[str, Any]) -> Name:
    """What tells a chain from the others of its output, wherever its folder is."""
    return point_name(parameters), parameters["replica"]
