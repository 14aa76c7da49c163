"""Getting the site tensors."""

from hpcdual.groups.gauge_group import Group
from hpcdual.parallel import Comm
from hpcdual.tensors.build import build_tensors
from hpcdual.tensors.request import Request
from hpcdual.tensors.site_tensors import SiteTensors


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
    """The site tensors. Collective."""
    return build_tensors(Request(group, dimension, expansion, order, quarks, polyakov), comm)
