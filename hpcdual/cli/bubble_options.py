"""The options of `hpcdual run` that sum over parts of bubbles."""

from typing import Any

from hpcdual.cli import values
from hpcdual.cli.options import add_switch
from hpcdual.sampling.bubbles.settings import DOI_STRATEGIES, BubbleSettings


def add_bubble_arguments(group: Any) -> None:
    group.add_argument(
        "--doi",
        type=values.choice(*DOI_STRATEGIES),
        default=BubbleSettings().doi,
        metavar="|".join(DOI_STRATEGIES),
        help="draw the DOIs, or sum those of each bubble, on one rank (default: %(default)s)",
    )
    add_switch(group, "--partial-sums", "sum cancelling terms in each measurement, on one rank; from order 3")
