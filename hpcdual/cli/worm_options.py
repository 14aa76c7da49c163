"""The worm's option of `hpcdual run`."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hpcdual.cli import values
from hpcdual.sampling.worm.settings import WORM_CHOICES, WormSettings, worm_advice

if TYPE_CHECKING:
    from hpcdual.production.scan import Task


def add_worm_argument(group: Any) -> None:
    group.add_argument(
        "--worm",
        type=values.choice(*WORM_CHOICES),
        default=WormSettings().worm,
        metavar="|".join(WORM_CHOICES),
        help="worm updates, for small masses; auto takes them at mass 0 (default: %(default)s)",
    )


def advise_worm(tasks: Sequence["Task"]) -> None:
    """Warn once if some of the chains would do much better with the worm."""
    advice = (worm_advice(task.theory, task.couplings, task.settings) for task in tasks)
    if text := next(filter(None, advice), None):
        print(f"warning: {text}", file=sys.stderr)
