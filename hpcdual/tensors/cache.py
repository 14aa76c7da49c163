"""Getting the site tensors: from the cache if it is sound, or else by building them.

Only rank 0 touches the cache. Jobs that start together need no lock: each builds the same tables, and
publishes them by an atomic rename.
"""

import logging
from typing import NamedTuple

from hpcdual.groups.gauge_group import Group
from hpcdual.parallel import Comm, on_root
from hpcdual.tensors.build import build_tensors
from hpcdual.tensors.limits import check_request
from hpcdual.tensors.request import Request
from hpcdual.tensors.site_tensors import SiteTensors

__all__ = ["load_tensors"]


class Fetched(NamedTuple):
    """The tables, the state in which their file was found, and why they could not be stored, if so."""

    tensors: SiteTensors
    found: str
    problem: str | None


def fetch(request: Request, comm: Comm | None = None) -> Fetched:
    """Read the tables, or build and store them. Collective."""
    from hpcdual.tensors.cache_file import cache_path, examine, write_tensors  # h5py is slow to import.

    check_request(request)
    path = cache_path(request)
    found, cached = on_root(comm, lambda: examine(path))
    if cached is not None:
        return Fetched(cached, found, None)
    tensors = build_tensors(request, comm)

    def store() -> str | None:
        try:
            write_tensors(path, tensors)
        except OSError as error:
            return f"the site tensors are not cached ({error}): set HPCDUAL_CACHE to a writable folder"
        return None

    return Fetched(tensors, found, on_root(comm, store))


def load_tensors(
    group: Group,
    dimension: int,
    expansion: str,
    order: int,
    *,
    quarks: bool = True,
    polyakov: bool = False,
    comm: Comm | None = None,
) -> SiteTensors:
    """The site tensors, from the cache or newly built.

    A stale or damaged file is rebuilt. If the cache cannot be written, this warns and goes on.

    Parameters
    ----------
    group, dimension, expansion
        The gauge group; 2, 3 or 4; "character" or "taylor".
    order
        The bound on the sum of the plaquette orders at a site.
    quarks
        If false, list only the elements without fermions.
    polyakov
        Include the corner of a Polyakov loop.
    comm
        The ranks that call this together and share the work. All get the same bytes, however many they are.

    Raises
    ------
    InputError
        Beyond the limits: 128 plaquette states, 5 excited corners at a site, 256 DOIs on a link, N ≤ 8 above
        order 0, and about 1 GB to build.
    """
    request = Request(group, int(dimension), expansion, int(order), bool(quarks), bool(polyakov))
    tensors, _, problem = fetch(request, comm)
    if problem and (comm is None or comm.rank == 0):
        logging.getLogger(__name__).warning("hpcdual: %s", problem)
    return tensors
