"""How far the truncated theory lies from the full one. No chain changes, and nothing is stored.

`model` says what an order leaves out, `single_run` what that does to a run's observables, and `best` combines
the runs of several orders.
"""

from collections.abc import Callable
from typing import Any

from hpcdual.declarations.feature import Feature, Setup


class TruncationError(Feature):
    name = "truncation-error"

    def is_on(self, setup: Setup) -> bool:
        return False

    def advice(self, setup: Setup) -> str | None:
        from hpcdual.features.truncation_error.reach import beyond_reach

        return beyond_reach(setup.theory, setup.couplings)

    def analyse(self, point: Any, proceed: Callable[[Any], Any]) -> Any:
        from hpcdual.features.truncation_error.single_run import add_truncation_errors

        summary = proceed(point)
        add_truncation_errors(summary, point)
        return summary
