"""The options of `hpcdual run` for multicanonical sampling."""

from typing import Any

from hpcdual.cli import values
from hpcdual.cli.options import Options, add_switch
from hpcdual.errors import InputError


def add_multicanonical_arguments(group: Any) -> None:
    add_switch(group, "--multicanonical", "walk from vacuum to saturation, so that one run serves every mu")
    group.add_argument(
        "--windows",
        type=values.integer(1, 10_000),
        default=1,
        metavar="N",
        help="split the baryon numbers into N ranges, which the replicas share out (default: %(default)s)",
    )


def check_multicanonical_job(options: Options) -> None:
    if not options.multicanonical:
        return
    if len(options.mu_q or options.mu_b or ()) > 1:
        raise InputError("one multicanonical run serves every mu: give the list to `hpcdual summary` instead")
    if options.replicas < options.windows:
        raise InputError(
            f"each of {options.windows} windows needs a replica of its own: "
            f"give --replicas {options.windows} or a multiple"
        )
