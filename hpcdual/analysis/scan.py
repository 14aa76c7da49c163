"""The points of a scan, with replicas merged: as a table, as files, and as curves."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyerrors as pe

from hpcdual.analysis import coordinates
from hpcdual.analysis.collection import check_together, find_chains
from hpcdual.analysis.tables import HEADER, prepared, write_csv, write_json
from hpcdual.errors import InputError
from hpcdual.features.truncation_error.best import best_estimates
from hpcdual.statistics import Summary
from hpcdual.statistics.ensembles import COUPLINGS, distinguishing_keys
from hpcdual.statistics.folders import summarize_chains
from hpcdual.statistics.results import in_order

# A column of the table even if it is constant, so that tables can be joined.
_ALWAYS = ("method", "group", "lattice", "expansion", "order", "beta_t", "beta_s", "mass", "mu_q", "gamma")
_OVERLAP = ("effective_samples", "poor_overlap")


@dataclass(frozen=True)
class Curve:
    """One observable along one axis, by rising `x`. `label` names what sets it apart in its scan."""

    label: str
    observable: str
    x: np.ndarray
    points: list[Summary]
    scale: float = 1.0

    def times(self, factor: float) -> "Curve":
        """With `values` and `errors` multiplied; `obs` stay as they are."""
        return replace(self, scale=self.scale * factor)

    @property
    def obs(self) -> list[pe.Obs]:
        return [point.observables[self.observable].obs for point in self.points]

    @property
    def values(self) -> np.ndarray:
        return self.scale * np.array([obs.value for obs in self.obs])

    @property
    def errors(self) -> np.ndarray:
        return self.scale * np.array([obs.dvalue for obs in self.obs])

    @property
    def remainders(self) -> np.ndarray:
        return self.scale * np.array([point.observables[self.observable].remainder for point in self.points])

    @property
    def truncation_errors(self) -> np.ndarray:
        """NaN where there is none."""
        sizes = [point.observables[self.observable].truncation_error for point in self.points]
        return self.scale * np.array(sizes, float)

    @property
    def doubtful(self) -> np.ndarray:
        """Which points are unfinished, unsound or have a warning about their sampling."""
        return np.array(
            [
                not point.finished
                or bool(point.sampling_warnings or point.observables[self.observable].doubt)
                for point in self.points
            ]
        )


@dataclass(frozen=True)
class Scan:
    """Summaries of points, measured or reweighted."""

    points: list[Summary]

    @property
    def parameters(self) -> list[dict[str, Any]]:
        return [point.parameters for point in self.points]

    @cached_property
    def best(self) -> "Scan":
        """The best estimates, one for each set of points that differ in their order alone."""
        return Scan(best_estimates(self.points))

    @property
    def varying(self) -> list[str]:
        """The parameters of the theory and the couplings that differ between the points."""
        return coordinates.varying(self.parameters)

    @property
    def observables(self) -> list[str]:
        """Those that any point has."""
        return list(in_order({name: None for point in self.points for name in point.observables}))

    def check_observable(self, name: str) -> None:
        if name not in self.observables:
            reasons = [point.omitted[name] for point in self.points if name in point.omitted]
            reasons.append(
                f"there are {', '.join(self.observables)}" if self.observables else "none has results"
            )
            raise InputError(f"no point has the observable {name!r}: {reasons[0]}")

    def split(self, x: str) -> dict[str, "Scan"]:
        """The lines along the axis `x`, by their labels. A coupling that is tied to `x` makes no new line."""
        lines = coordinates.split(self.parameters, x)
        return {label: Scan([self.points[number] for number in line]) for label, line in lines.items()}

    def curves(self, observable: str, x: str | None = None) -> list[Curve]:
        """A curve for each line of `split`, without the points that lack `observable`.

        `x` is beta, beta_t, beta_s, mass, mu_q, mu_b, gamma, temperature, size or order. By default it is the
        coupling with the most values.
        """
        self.check_observable(observable)
        x, curves = x or coordinates.default_axis(self.parameters), []
        for label, line in self.split(x).items():
            points = [point for point in line.points if observable in point.observables]
            places = np.array([coordinates.coordinate(point.parameters, x) for point in points], float)
            curves.append(Curve(label, observable, places, points))
        return curves

    def rows(self, best: bool = False) -> list[dict[str, Any]]:
        """A flat row for each point, as `pandas.DataFrame` takes them. What a point lacks is None.

        With `best`, those of the best estimates follow, and their `order` is "best".
        """
        if best:
            return Scan(self.points + self.best.points).rows()
        names = list(dict.fromkeys([*_ALWAYS, *self.varying, *distinguishing_keys(self.parameters)]))
        names = [name for name in names if name != "beta"]
        rows, observables = [], self.observables
        added = [_section_columns(point) for point in self.points]
        estimates = [each for point in self.points for each in point.observables.values()]
        systematic = list(dict.fromkeys(kind for each in estimates for kind in each.systematic_errors))
        physics = coordinates.physics(self.parameters)
        for point, known, cells in zip(self.points, physics, added, strict=True):
            known |= {name: point.parameters[name] for name in COUPLINGS}
            row = {name: known.get(name) for name in names}
            row |= {name: coordinates.show(value) for name, value in row.items() if isinstance(value, list)}
            row |= {name: coordinates.coordinate(point.parameters, name) for name in ("mu_b", "temperature")}
            row |= {"replicas": point.replicas, "sweeps": point.sweeps, "finished": point.finished}
            row |= {name: getattr(point, name) for name in _OVERLAP if hasattr(point, name)}
            row |= {name: cells.get(name, row.get(name)) for each in added for name in each}
            for name in observables:
                found = point.observables.get(name)
                row |= {name: found and found.value, f"{name}_error": found and found.error}
                row |= {f"{name}_{kind}": found and getattr(found, kind) for kind in systematic}
                if any(each.doubt for each in estimates):
                    row[f"{name}_unsound"] = found and bool(found.doubt)
            rows.append(row | {"warnings": " | ".join(point.warnings)})
        return rows

    def write_csv(self, path: str | Path) -> Path:
        return write_csv(path, self.rows(best=True))

    def write_json(self, path: str | Path, **more: Any) -> Path:
        """`points` and `best` are as `hpcdual summary --json` prints them. `more` are further keys."""
        points = [point.to_json() for point in self.points]
        if self.best.points:
            more["best"] = [point.to_json() for point in self.best.points]
        return write_json(path, {"varying": self.varying, "points": points, **more})

    def write_pyerrors(self, path: str | Path) -> Path:
        """The pyerrors objects with their correlations, as {number of the point: {observable: Obs}}.

        `pyerrors.input.json.load_json_dict` reads the file, whose name gets the ending .json.gz.
        """
        name = str(prepared(path)).removesuffix(".gz").removesuffix(".json") + ".json.gz"
        objects = {
            str(number): {name: found.obs for name, found in point.observables.items()}
            for number, point in enumerate(self.points)
        }
        if not any(objects.values()):
            raise InputError("no point has results yet")
        pe.input.json.dump_dict_to_json(objects, name, HEADER | {"parameters": self.parameters}, indent=0)
        return Path(name)


def _section_columns(point: Summary) -> dict[str, Any]:
    return {name: cell for section in point.sections.values() for name, cell in section.columns().items()}


def read_scan(
    *paths: str | Path,
    mixed: bool | Collection[str] = False,
    raw: bool = False,
    skip: int = 0,
    mu_q: Sequence[float] | None = None,
    mu_b: Iterable[float] | None = None,
    **options: Any,
) -> Scan:
    """The points at or under `paths`. Runs may still be going.

    Parameters
    ----------
    paths
        Folders of runs, of replicas or of scans.
    mixed
        Admit runs that differ in more than couplings, lattice and order: in group, method and so on.
        Or the names of those parameters in which they may.
    raw, skip, mu_q, mu_b, options
        As in `summarize_folders`.

    Raises
    ------
    InputError
        If the same data are given twice, or the runs do not belong together.
    """
    chains = find_chains(paths)
    if mixed is not True:
        advice = "compare one theory at a time" if mixed else "--mixed (mixed=True) admits that"
        check_together([chain.named for chain in chains], ["lattice", "order", *(mixed or ())], advice)
    return Scan(summarize_chains(chains, mu_q, mu_b, raw=raw, skip=skip, **options))
