"""Summaries of the runs under some folders."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from hpcdual.errors import UnusableRun
from hpcdual.groups.gauge_group import Group
from hpcdual.statistics.chains import Found, Replicas, find_chains, group_points
from hpcdual.statistics.ensembles import COUPLINGS, differing_parameters, plainest, rounded
from hpcdual.statistics.results import Summary
from hpcdual.storage import StorageError
from hpcdual.storage.gaps import Gap, report_gap

Result = TypeVar("Result")


def summarize_folders(
    *paths: str | Path,
    raw: bool = False,
    skip: int = 0,
    mu_q: Iterable[float] | None = None,
    mu_b: Iterable[float] | None = None,
    **options: Any,
) -> list[Summary]:
    """A summary of each point at or under `paths`, with its replicas merged. Runs may still be going.

    Points are sorted by their parameters. `raw`, `skip` and `options` are those of `summarize`.
    Multicanonical runs give a summary at each of `mu_q` or `mu_b`, if these are listed.
    A chain that is damaged or has not begun gives a `MissingData` warning, and the others are served.
    """
    return summarize_chains(find_chains(paths), mu_q, mu_b, raw=raw, skip=skip, **options)


def summarize_chains(
    chains: Sequence[Found], mu_q: Iterable[float] | None, mu_b: Iterable[float] | None, **options: Any
) -> list[Summary]:
    of_quarks, of_baryons = ([] if mus is None else list(mus) for mus in (mu_q, mu_b))

    def at_each_mu(point: Replicas) -> list[Summary]:
        colors = Group.parse(point.chains[0].parameters["group"]).colors
        mus = of_quarks + [mu / colors for mu in of_baryons]
        return [point.summarize(mu_q=mu, **options) for mu in mus or (None,)]

    # Runs that serve every μ are replicas, whichever μ they were given.
    points = group_points(chains, ["mu_q"] if of_quarks or of_baryons else [])
    summaries = [summary for curve in serve_points(points, at_each_mu) for summary in curve]
    _spell_alike(summaries)
    names = differing_parameters([summary.parameters for summary in summaries])
    return sorted(summaries, key=lambda summary: [_sort_key(summary.parameters.get(name)) for name in names])


def serve_points(points: Sequence[Replicas], analyse: Callable[[Replicas], Result]) -> Iterator[Result]:
    """`analyse` each point. One whose data prove unusable is left out as a gap, unless all are."""
    failed = 0
    for point in points:
        try:
            yield analyse(point)
        except (StorageError, UnusableRun) as error:
            if (failed := failed + 1) == len(points):
                raise
            for chain in point.chains:
                report_gap(Gap.of_error(chain.folder, error))


def _spell_alike(summaries: Sequence[Summary]) -> None:
    """Couplings that are equal up to rounding become equal, so that points can be matched by them."""
    spellings: dict[float, set[float]] = {}
    for summary in summaries:
        for name in COUPLINGS:
            spellings.setdefault(rounded(summary.parameters[name]), set()).add(summary.parameters[name])
    for summary in summaries:
        summary.parameters |= {
            name: plainest(spellings[rounded(summary.parameters[name])]) for name in COUPLINGS
        }


def _sort_key(value: Any) -> tuple[Any, ...]:
    """Numbers by size, lists by their entries, and all else as text."""
    if isinstance(value, list):
        return 2, [_sort_key(entry) for entry in value]
    return (0, value) if isinstance(value, int | float) else (1, str(value))
