"""Options of `hpcdual run` for the Polyakov loop and for closed surfaces."""

from typing import Any

from hpcdual.cli.options import add_switch


def add_loop_arguments(group: Any) -> None:
    add_switch(group, "--polyakov", "measure the Polyakov loop and its conjugate")
    add_switch(group, "--cubes", "with quarks too, add and remove whole cubes of plaquettes (order 3 and up)")
