"""The moves of other features submit to the verdict."""

import numpy as np
import pytest

from hpcdual.declarations import registry
from hpcdual.errors import InputError
from hpcdual.features import Feature, Key, Scope
from hpcdual.features.bubbles.stage import BubbleStage
from hpcdual.features.bubbles.verdict import any_bubble_exceeds
from hpcdual.features.multicanonical.stage import MulticanonicalStage
from hpcdual.features.polyakov.excursion import Excursions
from hpcdual.features.surfaces.stage import CubeStage, SheetStage
from hpcdual.features.worm.stage import MesonStage
from hpcdual.jit import kernel
from hpcdual.sampling.schedule import Demands
from hpcdual.sampling.stage import Stage
from tests.features.bubbles.clusters import bubble_orders
from tests.sampling.oracle import SIGMAS, make_chain, make_couplings, make_theory, stage_of


def test_surfaces_keep_the_mean_of_the_doi_factor():
    """Without the verdict they would draw it down, towards its mean with sampled DOIs."""
    point = make_theory("SU2", (2, 2, 4), order=4), make_couplings(3.0, 0.1)
    source, chain = (
        make_chain(*point, doi="contracted", surfaces=surfaces, sign_expansion="off")
        for surfaces in ("off", "on")
    )
    bubbles, *surfaces = (stage_of(chain, kind) for kind in (BubbleStage, CubeStage, SheetStage))
    given, layout, changes = source.engine.machine.layout, chain.engine.machine.layout, np.zeros(1500)
    for number in range(len(changes)):
        source.advance(3)
        layout.cores[...], layout.records[...] = given.cores, given.records
        before = bubbles.doi_factor()[1]
        for key in range(20):
            surfaces[key % 2].update(0, 20 * number + key)
        changes[number] = bubbles.doi_factor()[1] - before
    assert np.count_nonzero(changes) > 100
    assert abs(changes.mean()) < SIGMAS * changes.std() / np.sqrt(len(changes))


@pytest.mark.parametrize(
    ("kind", "order", "mass"), [(MesonStage, 2, 0.0), (SheetStage, 4, 0.5)], ids=["worm", "sheets"]
)
def test_no_move_makes_too_large_a_bubble(kind, order, mass):
    theory = make_theory("SU2", (2, 2, 4), order=order, truncation="bubble")
    chain, orders = make_chain(theory, make_couplings(3.0, mass)), []
    for number in range(100):
        chain.advance(1)
        for key in range(30):
            stage_of(chain, kind).update(0, 30 * number + key)
        orders += bubble_orders(theory.lattice, chain.engine.tensors, chain.snapshot().fields)
    assert max(orders) == order


def test_no_excursion_of_the_polyakov_loop_makes_too_large_a_bubble(monkeypatch):
    theory = make_theory("U1", (4, 4), order=2, truncation="bubble")
    chain, exceeded = make_chain(theory, make_couplings(1.5, 0.3), polyakov=True, thermalization=0), []

    def look(_, layout):
        exceeded.append(any_bubble_exceeds(stage_of(chain, BubbleStage).bubbles, layout))
        return 1

    monkeypatch.setattr(Excursions, "_sign", look)
    chain.advance(2000)
    assert len(exceeded) > 100 and not any(exceeded)


@kernel
def overrule(rules, layout, offset, places, sites, chance):
    return chance < 0


@pytest.mark.parametrize("overruled", [False, True])
def test_the_multicanonical_lines_can_be_overruled(overruled):
    """With monomers on every site, and no bridge, no other move of that stage can make a baryon."""
    theory, settings = make_theory("SU3", (2, 4), order=0), {"multicanonical": True, "windows": 2}
    chain = make_chain(theory, make_couplings(0.0, 100.0), **settings)
    machine = chain.engine.machine
    if overruled:
        machine.verdict.appoint(machine.tables.weights, machine.layout, confirms=overrule)
    baryons = False
    for key in range(20):
        stage_of(chain, MulticanonicalStage).update(0, key)
        baryons |= chain.snapshot().fields["quark_flux"].any()
    assert machine.attempts.any()
    assert baryons != overruled


def test_a_move_that_would_pass_by_the_verdict_is_refused(monkeypatch):
    class Shaker(Stage):
        demands = Demands(offsets=(0,))

    class Shaken(Feature):
        name, keys = "shaken", (Key("shaken", False, Scope.CHAIN, ""),)

        def stages(self, engine):
            return [Shaker()]

    monkeypatch.setattr(registry, "_added", [Shaken()])
    point, keys = (make_theory("SU2", (2, 2)), make_couplings(1.0, 0.1)), {"shaken": True}
    make_chain(*point, plugin_keys=keys)
    with pytest.raises(InputError, match="moves of Shaker cannot be combined"):
        make_chain(*point, doi="contracted", plugin_keys=keys)
