"""A two-dimensional slice of the configuration in a checkpoint."""

import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcdual.analysis.coordinates import title
from hpcdual.errors import InputError
from hpcdual.lattice.decomposition import Block
from hpcdual.lattice.geometry import Lattice
from hpcdual.parallel import serial
from hpcdual.storage import DamagedFile, find_runs
from hpcdual.storage.checkpoint import Checkpoint, read_checkpoint, read_checkpoint_header
from hpcdual.storage.recovery import newest_first
from hpcdual.tensors.states import plaquette_states
from hpcdual.theory import Theory

DIRECTIONS = "txyz"


@dataclass(frozen=True)
class Slice:
    """Arrays are indexed [across, up]. A link belongs to the site that it leaves, a plaquette to its lowest.

    Attributes
    ----------
    dimers, quark_flux
        With a last axis: the link that goes across, and the one that goes up.
    plaquette_orders
        The order in β of each plaquette's state; 0 if it is not excited.
    dimers_out, quarks_out, quarks_in
        Of a site, on its links that lead out of the slice: the dimers, and the quarks that leave and enter.
    """

    title: str
    directions: tuple[str, str]
    colors: int
    monomers: np.ndarray
    dimers: np.ndarray
    quark_flux: np.ndarray
    plaquette_orders: np.ndarray
    dimers_out: np.ndarray
    quarks_out: np.ndarray
    quarks_in: np.ndarray

    def counts(self) -> dict[str, int]:
        quarks = np.abs(self.quark_flux)
        return {
            "monomers": int(self.monomers.sum()),
            "dimers": int(self.dimers.sum()),
            "baryon links": int(np.sum(quarks == self.colors)),
            "links with fewer quarks": int(np.sum((quarks > 0) & (quarks < self.colors))),
            "excited plaquettes": int(np.count_nonzero(self.plaquette_orders)),
        }

    def to_json(self) -> dict[str, Any]:
        named = {name: np.asarray(value).tolist() for name, value in vars(self).items()}
        return named | {"counts": self.counts()}


def read_slice(path: str | Path, plane: str = "x,t", at: str = "") -> Slice:
    """The slice of a run's last good checkpoint along the two directions of `plane`, `at` such as "y=2"."""
    checkpoint = _last_checkpoint(Path(path))
    parameters, fields = checkpoint.header["parameters"], checkpoint.snapshot.fields
    theory = Theory.from_parameters(parameters)
    across, up = _plane(plane, theory.lattice)
    place = _place(at, theory.lattice, (across, up))

    def cut(field: np.ndarray) -> np.ndarray:
        part = field[tuple(place.get(mu, slice(None)) for mu in range(theory.lattice.dimension))]
        return part.swapaxes(0, 1) if across > up else part

    orders = np.array(
        [state.order for state in plaquette_states(theory.group, theory.expansion, theory.order)]
    )
    states = cut(fields["plaquettes"])[..., theory.lattice.planes.index((min(across, up), max(across, up)))]
    forward, backward = np.maximum(fields["quark_flux"], 0), np.maximum(-fields["quark_flux"], 0)
    where = [f"{DIRECTIONS[mu]} = {coordinate}" for mu, coordinate in place.items()]
    return Slice(
        f"{title([parameters])}\n" + ", ".join([f"sweep {checkpoint.snapshot.sweep}", *where]),
        (DIRECTIONS[across], DIRECTIONS[up]),
        theory.group.colors,
        cut(fields["monomers"]),
        cut(fields["dimers"])[..., [across, up]],
        cut(fields["quark_flux"])[..., [across, up]],
        orders[states],
        cut(_at_sites(fields["dimers"], fields["dimers"], place)),
        cut(_at_sites(forward, backward, place)),
        cut(_at_sites(backward, forward, place)),
    )


def _at_sites(ahead: np.ndarray, behind: np.ndarray, directions: Iterable[int]) -> np.ndarray:
    """Σ_μ ahead(x, μ) + behind(x − μ, μ), over these directions."""
    terms = (ahead[..., mu] + np.roll(behind[..., mu], 1, mu) for mu in directions)
    return sum(terms, np.zeros_like(ahead[..., 0]))


def _last_checkpoint(path: Path) -> Checkpoint:
    if not path.exists():
        raise InputError(f"{path} does not exist")
    chains = [] if path.is_file() or newest_first(path) else find_runs(path)
    if len(chains) > 1:
        raise InputError(f"{path} holds {len(chains)} chains: give the folder of one, such as {chains[0]}")
    files = [path] if path.is_file() else newest_first(chains[0] if chains else path)
    if not files:
        raise InputError(f"{path} holds no checkpoint")
    for file in files[:-1]:
        try:
            return _read_whole(file)
        except DamagedFile as error:
            print(f"warning: {error}; the checkpoint before it is drawn", file=sys.stderr)
    return _read_whole(files[-1])


def _read_whole(file: Path) -> Checkpoint:
    parameters = read_checkpoint_header(file)["parameters"]
    if parameters["method"] != "dual":
        raise InputError(
            f"{file.parent} is a run of `hpcdual {parameters['method']}`, with no dual variables"
        )
    return read_checkpoint(file, Block.whole(Theory.from_parameters(parameters).lattice), serial())


def _direction(word: str, lattice: Lattice) -> int:
    names = DIRECTIONS[: lattice.dimension]
    known = {name: mu for mu, letter in enumerate(names) for name in (letter, str(mu))}
    if word not in known:
        raise InputError(f"lattice {lattice} has no direction {word!r}: choose {', '.join(names)}")
    return known[word]


def _plane(text: str, lattice: Lattice) -> tuple[int, int]:
    directions = [_direction(word, lattice) for word in re.findall(r"[^,\s]", text.lower())]
    if len(directions) != 2 or directions[0] == directions[1]:
        raise InputError(f"plane = {text} needs two different directions, such as x,t")
    return directions[0], directions[1]


def _place(text: str, lattice: Lattice, plane: tuple[int, int]) -> dict[int, int]:
    """The coordinate in each direction that is not drawn."""
    place = {mu: 0 for mu in range(lattice.dimension) if mu not in plane}
    for word in re.findall(r"[^,\s]+", re.sub(r"\s*=\s*", "=", text.lower())):
        name, _, coordinate = word.partition("=")
        if not coordinate:
            raise InputError(f"at = {text} needs a direction with each coordinate, such as y=2")
        if (mu := _direction(name, lattice)) not in place:
            raise InputError(f"at = {text}: {name} is a direction of the plane, and is drawn whole")
        if not (coordinate.isdecimal() and int(coordinate) < lattice.shape[mu]):
            raise InputError(f"at = {text}: {name} runs from 0 to {lattice.shape[mu] - 1}")
        place[mu] = int(coordinate)
    return place
