"""What fixes a set of tables."""

from typing import NamedTuple

from hpcdual.groups.gauge_group import Group


class Request(NamedTuple):
    """The arguments of `load_tensors`, which are also the first fields of `SiteTensors`."""

    group: Group
    dimension: int
    expansion: str
    order: int
    quarks: bool = True
    polyakov: bool = False

    def __str__(self) -> str:
        variants = ["no-quarks"] * (not self.quarks) + ["polyakov"] * self.polyakov
        return "-".join([str(self.group), f"{self.dimension}d", self.expansion, str(self.order), *variants])
