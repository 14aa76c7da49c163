"""Which stages a chain has."""

from hpcdual.sampling.engine import Engine
from hpcdual.sampling.stage import Stage
from hpcdual.sampling.worm.settings import uses_worm
from hpcdual.sampling.worm.stage import MesonWorm


def make_stages(engine: Engine) -> list[Stage]:
    """The stages that the theory and the settings call for, in the order in which they act."""
    stages: list[Stage] = []
    if uses_worm(engine.theory, engine.couplings, engine.settings):
        stages.append(MesonWorm(engine))  # must be the last
    return stages
