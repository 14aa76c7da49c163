"""The scans in an output of `hpcdual pressure`, from which the integrals take their nodes.

An integral that misses a node raises `Lacking`. A job runs the chains that are `wanted`, and then asks again.
So all choices follow from finished chains, and a job can be stopped and continued anywhere.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from hpcdual.production.stored import stored_chains
from hpcdual.statistics.chains import find_chains, group_points
from hpcdual.theory import Couplings, Theory
from hpcdual.thermodynamics.nodes import SCANS, Node, NoValue, Place

Result = TypeVar("Result")


class Lacking(NoValue):
    """Some chains have yet to be run."""


class Scans:
    """The nodes under `output`. `options` are those of `summarize`.

    A job gives `is_done`, which tells whether a node has all that the job asks of it. Without it, nothing
    more will be run, and the integrals make do with what there is.

    Attributes
    ----------
    asked, wanted, long
        The places that have been asked for since `read`; those that are not done; those asked for as long.
    """

    def __init__(
        self, output: Path, options: Mapping[str, Any], is_done: Callable[[Node, bool], bool] | None = None
    ) -> None:
        self._output, self._options, self._is_done = output, options, is_done
        self._nodes: dict[Place, Node] = {}
        self.read()

    @property
    def can_grow(self) -> bool:
        return self._is_done is not None

    def read(self) -> None:
        """Look at the files again. A node that has not changed keeps its analysis."""
        known, self._nodes = self._nodes, {}
        self.asked, self.wanted, self.long = dict[Place, None](), set[Place](), set[Place]()
        for scan in SCANS:
            if not any(chain.begun for chain in stored_chains(self._output / scan)):
                continue
            for replicas in group_points(find_chains([self._output / scan])):
                parameters = replicas.chains[0].parameters
                place = Place(scan, Theory.from_parameters(parameters), Couplings.from_parameters(parameters))
                node, old = Node(place, replicas, self._options), known.get(place)
                self._nodes[place] = old if old and _state(old) == _state(node) else node

    def has(self, places: Iterable[Place]) -> bool:
        return all(place in self._nodes for place in places)

    def potentials(self, place: Place) -> list[float]:
        """The μ_q of the stored nodes that differ from `place` in nothing else."""
        same = place.moved(mu_q=0)
        return sorted(each.couplings.mu_q for each in self._nodes if each.moved(mu_q=0) == same)

    def nodes(self, places: Sequence[Place], long: bool = False) -> list[Node]:
        """`long` asks for all the sweeps of the job, also of a chain that would make only a share."""
        self.asked |= dict.fromkeys(places)
        self.long.update(places if long else ())
        is_done = self._is_done or (lambda node, long: True)
        if lacking := [
            each for each in places if not (self.has([each]) and is_done(self._nodes[each], long))
        ]:
            self.wanted.update(lacking)
            raise Lacking(f"the chain at {lacking[0]} has not been run: continue with `hpcdual pressure`")
        return [self._nodes[place] for place in places]

    @contextmanager
    def recording(self) -> Iterator[list[Node]]:
        """After the block, the list has the stored nodes that it asked for."""
        before, self.asked, nodes = self.asked, {}, list[Node]()
        yield nodes
        nodes += [self._nodes[place] for place in self.asked if place in self._nodes]
        self.asked = before | self.asked


def _state(node: Node) -> list[Any]:
    return [(chain.folder, chain.run.sweeps, chain.missing) for chain in node.replicas.chains]


def together(*steps: Callable[[], Result]) -> list[Result]:
    """The results of all `steps`. Each is tried even if one lacks chains, so that these run side by side."""
    results, failures = [], list[NoValue]()
    for step in steps:
        try:
            results.append(step())
        except NoValue as failure:
            failures.append(failure)
    if failures:
        raise failures[0]
    return results
