"""Susceptibility peaks, Binder cumulants, and their crossings between lattice sizes."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from hpcdual.analysis import coordinates
from hpcdual.analysis.best_landmarks import best_landmark
from hpcdual.analysis.collection import Found, check_together, find_chains
from hpcdual.analysis.landmarks import GRID_POINTS, Landmark, find_crossings, find_peak, value_at_peak
from hpcdual.analysis.profiles import InterpolatedProfile, Profile, ReweightedProfile
from hpcdual.analysis.reweighting import join_chains
from hpcdual.analysis.scan import Scan
from hpcdual.errors import InputError
from hpcdual.statistics import Summary
from hpcdual.statistics.ensembles import ensemble_key
from hpcdual.statistics.folders import summarize_chains

KINDS = ("baryon", "chiral")


def _range(chains: Sequence[Found], x: str, between: Sequence[float] | None) -> tuple[float, float]:
    places = [coordinates.coordinate(chain.parameters, x) for chain in chains]
    if between is not None and (len(between) != 2 or not between[0] < between[1]):
        raise InputError("between takes two numbers, the lower first")
    if between is None and min(places) == max(places):
        raise InputError(
            f"the runs of a lattice have one value of {x}: give the range with --between LOW,HIGH"
        )
    return (between[0], between[1]) if between is not None else (min(places), max(places))


class Line:
    """The runs of one lattice along the axis.

    Attributes
    ----------
    measured
        The runs at their own couplings.
    peak, binder, binder_remainder
        The peak, if there is one; the value and the error of the Binder cumulant there; and its remainder.
    """

    def __init__(
        self,
        label: str,
        chains: Sequence[Found],
        x: str,
        between: Sequence[float] | None,
        interpolate: bool,
        **options: Any,
    ) -> None:
        self.lattice: list[int] = chains[0].parameters["lattice"]
        self.label, self.x, self.between = (
            label or coordinates.show(self.lattice),
            x,
            _range(chains, x, between),
        )
        self.peak: Landmark | None = None
        self.binder: tuple[float, float] | None = None
        self.binder_remainder = 0.0
        self.reweighting = None if interpolate else join_chains(chains, binder=True, **options)
        if self.reweighting:
            self.measured = self.reweighting.measured
            self._sample = self.reweighting.scan(**{x: sum(self.between) / 2})
        else:
            self._sample = self.measured = Scan(summarize_chains(chains, None, None, **options))
        self.observables = self._sample.observables

    @cached_property
    def scan(self) -> Scan:
        """Reweighted points over the range; with interpolation, the measured ones."""
        grid = {self.x: np.linspace(*self.between, GRID_POINTS)}
        return self.reweighting.scan(**grid) if self.reweighting else self.measured

    def profile(self, observable: str, scale: float = 1.0) -> Profile:
        self._sample.check_observable(observable)
        if self.reweighting:
            return ReweightedProfile(self.reweighting, observable, self.x, self.between, scale)
        curve = self.scan.curves(observable, self.x)[0]
        if len(set(curve.x)) < max(3, len(curve.x)):
            raise InputError(
                f"interpolation needs {observable} at three or more values of {self.x}, once at each"
            )
        if curve.x[-1] <= self.between[0] or curve.x[0] >= self.between[1]:
            raise InputError(f"no run lies in the range of {self.x}, and interpolation cannot leave the runs")
        return InterpolatedProfile(curve, self.between, scale)


@dataclass
class Transitions:
    """`peaked` and `crossed` name the observables. The second is multiplied by N_s^`exponent`.

    `crossings` has an entry for each pair of successive sizes, under the labels of their lines.
    `best` has the peaks and crossings that several orders have found, under the labels of the highest.
    """

    x: str
    peaked: str | None
    crossed: str | None
    exponent: float
    lines: list[Line] = field(default_factory=list)
    crossings: dict[tuple[str, str], list[Landmark]] = field(default_factory=dict)
    best: dict[tuple[str, ...], Landmark] = field(default_factory=dict)

    @property
    def peaks(self) -> dict[str, Landmark]:
        """By label, for the lines that have one."""
        return {line.label: line.peak for line in self.lines if line.peak}

    def scale(self, line: Line) -> float:
        return max(line.lattice[1:]) ** self.exponent

    def rows(self) -> list[dict[str, Any]]:
        """A row for each peak and crossing, and one that says so where there is none."""
        finished = {line.label: all(p.finished for p in line.measured.points) for line in self.lines}
        rows = []

        def add(what: str, labels: Sequence[str], found: Landmark | None, binder: Any = None) -> None:
            row: dict[str, Any] = {
                "what": what,
                "observable": self.peaked if what.endswith("peak") else self.crossed,
            }
            row["runs"] = " / ".join(labels)
            if what.startswith("best"):
                row["runs"] = re.sub(r"order \d+", "all orders", row["runs"])
            numbers = {
                self.x: found and (found.x, found.x_error, found.x_remainder),
                "height": found and (found.height, found.height_error, found.height_remainder),
                "binder": binder,
            }
            for name, three in numbers.items():
                row |= zip((name, f"{name}_error", f"{name}_remainder"), three or [None] * 3, strict=True)
            if self.best:
                row[f"{self.x}_truncation_error"] = found and found.x_truncation_error
                row["height_truncation_error"] = found and found.height_truncation_error
            warnings = found.warnings if found else [f"there is no {what} inside the range"]
            rows.append(row | {"finished": all(map(finished.get, labels)), "warnings": " | ".join(warnings)})

        for line in self.lines if self.peaked else ():
            add("peak", [line.label], line.peak, line.binder and (*line.binder, line.binder_remainder))
        for labels, found in self.crossings.items():
            for crossing in found or (None,):
                add("crossing", labels, crossing)
        for lines, best in self.best.items():
            add("best peak" if len(lines) == 1 else "best crossing", lines, best)
        return rows


def _add_best(found: Transitions) -> None:
    """Of crossings only those count that are the only one of their pair."""
    lines = {line.label: line for line in found.lines}
    marks: dict[tuple[str, ...], Landmark] = {(label,): peak for label, peak in found.peaks.items()}
    marks |= {labels: each[0] for labels, each in found.crossings.items() if len(each) == 1}

    def nearest(labels: tuple[str, ...]) -> Summary:
        points = lines[labels[-1]].measured.points
        return min(
            points, key=lambda each: abs(coordinates.coordinate(each.parameters, found.x) - marks[labels].x)
        )

    by_place: dict[Any, list[tuple[str, ...]]] = {}
    free = ["order", *coordinates.AXES[found.x]]
    for labels in marks:
        if "order" in nearest(labels).parameters:
            key = tuple(ensemble_key(lines[label].measured.parameters[0], free) for label in labels)
            by_place.setdefault(key, []).append(labels)
    for group in by_place.values():
        by_order = {nearest(labels).parameters["order"]: labels for labels in group}
        if best := best_landmark([(nearest(labels), marks[labels]) for labels in by_order.values()]):
            found.best[by_order[max(by_order)]] = best


def find_transitions(
    *paths: str | Path,
    x: str | None = None,
    kind: str | None = None,
    between: Sequence[float] | None = None,
    peak: str | None = None,
    cross: str | None = None,
    exponent: float = 0.0,
    interpolate: bool = False,
    skip: int = 0,
    **options: Any,
) -> Transitions:
    """The peak of each line of runs along `x`, and the crossings of lines that differ in spatial size only.

    Parameters
    ----------
    paths
        Folders of runs. Those that differ in the order, or in another coupling than `x`, make separate lines.
    x, between
        The axis and its range. By default the coupling with the most values, over the range of a line's runs.
    kind
        "baryon" or "chiral": whose susceptibility and Binder cumulant to take. By default the first along μ.
    peak, cross, exponent
        Other observables for the peak and for the crossings. The second is multiplied by N_s^`exponent`.
    interpolate
        Lay splines through the measured points, for what cannot be reweighted. It gives no Binder cumulants.
    skip, options
        As in `summarize`.
    """
    chains = find_chains(paths)
    check_together(
        [chain.named for chain in chains], ["lattice", "order"], "a transition is that of one theory"
    )
    points = [chain.parameters for chain in chains]
    x = x or coordinates.default_axis(points, couplings_only=True)
    coordinates.check_axis(x, coordinates.COUPLING_AXES)
    if (kind := kind or KINDS[not x.startswith("mu")]) not in KINDS:
        raise InputError(f"unknown kind {kind!r}: choose {' or '.join(KINDS)}")
    binder = f"{kind}_binder"
    found = Transitions(x, peak or f"{kind}_susceptibility", cross or binder, exponent)
    if not interpolate:  # Reweighting pools ordinary and multicanonical runs.
        points = [point | {"multicanonical": False} for point in points]
    families: dict[Any, list[tuple[Line, Profile]]] = {}
    named = coordinates.physics(points)
    groups = sorted(coordinates.split(points, x).items(), key=lambda group: points[group[1][0]]["lattice"])
    for label, numbers in groups:
        line = Line(label, [chains[n] for n in numbers], x, between, interpolate, skip=skip, **options)
        found.lines.append(line)
        has_binder = binder in line.observables
        # With only a crossing asked for, a susceptibility that cannot be had is no error.
        if found.peaked and (peak or not cross or found.peaked in line.observables):
            profile = line.profile(found.peaked)
            line.peak = find_peak(profile)
            if line.peak and has_binder:
                value, error, line.binder_remainder = value_at_peak(line.peak, profile, line.profile(binder))
                line.binder = value, error
        if cross or has_binder:
            fixed = {**named[numbers[0]], "lattice": line.lattice[0]} | dict.fromkeys(coordinates.AXES[x])
            family = families.setdefault(repr(fixed), [])
            family.append((line, line.profile(cross or binder, found.scale(line))))
    for family in families.values():
        for (small, one), (large, other) in pairwise(
            sorted(family, key=lambda pair: math.prod(pair[0].lattice))
        ):
            found.crossings[small.label, large.label] = find_crossings(one, other)
    known = {name for line in found.lines for name in line.observables}
    found.peaked, found.crossed = (name if name in known else None for name in (found.peaked, found.crossed))
    _add_best(found)
    return found
