"""The sign of a cluster whose DOIs are summed. A component lies within one cluster, and may flip it."""

from collections.abc import Callable
from functools import partial

from hpcdual.features.bubbles.components import Components, component_factor, make_components
from hpcdual.features.bubbles.walks import corners_at, make_walk
from hpcdual.features.sign_expansion.vertices import MINUS, Vertices
from hpcdual.jit import kernel
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.simd.lanes import lowest_bit
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.weights.pieces import Pieces, excited_legs

_FORWARD_LEGS = 0b01010101


@kernel
def _flip_components(layout: Layout, pieces: Pieces, components: Components, vertices: Vertices) -> None:
    since = components.walk.clock[0]
    for record in range(len(layout.records)):
        legs = excited_legs(pieces, corners_at(layout, record), -1) & _FORWARD_LEGS
        while legs:
            leg = lowest_bit(legs)
            legs &= legs - 1
            vertices.masks[record, MINUS] ^= (
                component_factor(pieces, components, record, leg, since) < 0
            ) << leg


def component_flipper(engine: Engine, vertices: Vertices) -> Callable[[], None]:
    """A function that puts a factor −1 on each component whose sum differs in sign from its present term."""
    machine = engine.machine
    components = make_components(engine.tensors, make_walk(machine.layout, engine.geometry))
    return partial(_flip_components, machine.layout, machine.tables.pieces, components, vertices)
