"""A peak or a crossing that several orders have found, with its truncation error."""

from collections.abc import Sequence
from dataclasses import replace

from hpcdual.analysis.landmarks import Landmark
from hpcdual.features.truncation_error.best import at_order
from hpcdual.features.truncation_error.combination import combine
from hpcdual.statistics import Summary
from hpcdual.statistics.results import Unresolved


def best_landmark(found: Sequence[tuple[Summary, Landmark]]) -> Landmark | None:
    """From the landmark of each order, and a summary of that order nearby. It takes two sound orders."""
    sound = [pair for pair in found if not any(isinstance(each, Unresolved) for each in pair[1].warnings)]
    if len(sound) < 2:
        return None
    by_order = {near.parameters["order"]: each for near, each in sound}
    place = combine([at_order(near, each.x, each.x_error, each.x_remainder) for near, each in sound])
    height = combine(
        [at_order(near, each.height, each.height_error, each.height_remainder) for near, each in sound]
    )
    source = by_order[place.source.order]
    return replace(
        source,
        x_remainder=0.0,
        x_truncation_error=place.truncation_error,
        height=height.source.value,
        height_error=height.source.error,
        height_remainder=0.0,
        height_truncation_error=height.truncation_error,
        warnings=source.sampling_warnings,
    )
