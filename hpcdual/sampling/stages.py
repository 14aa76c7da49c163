"""Which stages a chain has."""

from hpcdual.sampling.engine import Engine
from hpcdual.sampling.stage import Stage


def make_stages(engine: Engine) -> list[Stage]:
    """The stages that the theory and the settings call for, in the order in which they act."""
    stages: list[Stage] = []
    return stages
