"""The sign of a cluster whose DOIs are summed. A component lies within one cluster, and may flip it."""

from collections.abc import Callable
from functools import partial

from hpcdual.features.bubbles.components import Components, component_factor
from hpcdual.features.bubbles.stage import BubbleStage
from hpcdual.features.bubbles.walks import corners_at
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
            if component_factor(pieces, components, record, leg, since) < 0:
                vertices.masks[record, MINUS] ^= 1 << leg


def component_flipper(engine: Engine, vertices: Vertices) -> Callable[[], None]:
    """A function that puts a factor −1 on each component whose sum differs in sign from its present term."""
    machine = engine.machine
    components = next(stage.bubbles.components for stage in engine.stages if isinstance(stage, BubbleStage))
    return partial(_flip_components, machine.layout, machine.tables.pieces, components, vertices)
