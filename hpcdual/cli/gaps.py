"""How a command says what its result lacks."""

import sys
from collections.abc import Callable, Iterator, Sequence

from hpcdual.cli.parser import Options
from hpcdual.cli.report import count, echo
from hpcdual.storage.gaps import Gap, collect_gaps, collected_gaps

MOST_NAMED = 10


def serve(work: Callable[[Options], None], options: Options) -> int:
    """Do `work`, and list what it has lacked. The exit status is 1 if a chain was damaged, and else 0."""
    with collect_gaps() as gaps:
        try:
            work(options)
        finally:
            for gap in gaps:
                if gap.is_damage:
                    print(f"error: {gap}", file=sys.stderr)
    if lines := list(_describe(gaps)):
        echo("\n".join(["", *lines]), options)
    return int(any(gap.is_damage for gap in gaps))


def gaps_json() -> dict[str, list[dict[str, str]]]:
    """The key `missing` of a JSON object. Call it inside `serve`, after the runs are read."""
    return {"missing": [gap.to_json() for gap in collected_gaps()]}


def _describe(gaps: Sequence[Gap]) -> Iterator[str]:
    for state in ("not begun", "unfinished", "removed", "unsuited", "damaged"):
        if chosen := [gap for gap in gaps if gap.state == state]:
            yield f"missing: {count(len(chosen), 'chain')} {state}"
            yield from (f"  {gap.path if gap.is_damage else gap}" for gap in chosen[:MOST_NAMED])
            if len(chosen) > MOST_NAMED:
                yield f"  and {len(chosen) - MOST_NAMED} more, which `hpcdual status` and --json list"
