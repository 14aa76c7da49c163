"""Which stages a chain has."""

from hpcdual.sampling.bubbles.settings import bubble_option
from hpcdual.sampling.bubbles.stages import make_bubble_stage
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.multicanonical.stage import MulticanonicalStage
from hpcdual.sampling.polyakov.settings import needs_loop
from hpcdual.sampling.polyakov.stage import PolyakovStage
from hpcdual.sampling.stage import Stage
from hpcdual.sampling.surfaces.stage import surface_stages
from hpcdual.sampling.worm.stage import worm_stages


def make_stages(engine: Engine) -> list[Stage]:
    """The stages that the theory and the settings call for, in the order in which they act."""
    stages: list[Stage] = []
    if engine.settings.multicanonical:
        stages.append(MulticanonicalStage(engine))
    stages += surface_stages(engine)
    if needs_loop(engine.theory, engine.settings):
        stages.append(PolyakovStage(engine))
    stages += worm_stages(engine)  # no stage may move or measure after these
    if bubble_option(engine.theory, engine.couplings, engine.settings):
        stages.append(make_bubble_stage(engine, stages))  # it refuses those that it cannot follow
    return stages
