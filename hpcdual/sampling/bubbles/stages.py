"""Which stage the options on bubbles call for, and which other stages they rule out."""

from hpcdual.errors import InputError
from hpcdual.sampling.bubbles.partial_stage import PartialSumStage
from hpcdual.sampling.bubbles.settings import bubble_option
from hpcdual.sampling.bubbles.stage import BubbleStage
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.stage import Stage


def make_bubble_stage(engine: Engine, others: list[Stage]) -> Stage:
    """Another stage's moves would pass no review, and its measurements would lack their class averages."""
    measuring = engine.settings.partial_sums
    for stage in others:
        if stage.demands.measures or not measuring:
            option = bubble_option(engine.theory, engine.couplings, engine.settings)
            raise InputError(f"{option} cannot be combined with the {type(stage).__name__}")
    return PartialSumStage(engine) if measuring else BubbleStage(engine)
