"""Options of `hpcdual run` for the Polyakov loop and for closed surfaces."""

from typing import Any

from hpcdual.cli import values
from hpcdual.cli.options import add_switch
from hpcdual.sampling.surfaces.settings import SURFACE_CHOICES, SurfaceSettings


def add_loop_arguments(group: Any) -> None:
    add_switch(group, "--polyakov", "measure the Polyakov loop and its conjugate")
    group.add_argument(
        "--surfaces",
        type=values.choice(*SURFACE_CHOICES),
        default=SurfaceSettings.surfaces,
        metavar="|".join(SURFACE_CHOICES),
        help="moves of cubes and sheets; with light quarks, auto takes few (default: %(default)s)",
    )
