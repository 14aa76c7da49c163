"""What `hpcdual summary` prints beside the observables of a point: a curve in μ, and the cost of the sign."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from hpcdual.cli.options import COUPLING_KEYS, Options
from hpcdual.cli.report import echo, format_table
from hpcdual.errors import InputError
from hpcdual.theory import Theory

if TYPE_CHECKING:
    from hpcdual.statistics import Summary

CURVE = ("baryon_density", "baryon_susceptibility", "condensate", "plaquette", "sign")


def check_only_mu(options: Options) -> None:
    others = [key for key in COUPLING_KEYS if not key.startswith("mu_") and getattr(options, key) is not None]
    if others:
        raise InputError(
            f"a run is summarized at its own couplings: only an enumeration takes another {others[0]}, "
            "and a multicanonical run another mu"
        )


def report_points(
    summaries: Sequence["Summary"], format_summary: Callable[["Summary"], str], options: Options
) -> list[dict[str, Any]]:
    """Print the summaries, and return their JSON objects. A run at several μ is printed as a curve."""
    from hpcdual.statistics.ensembles import group_by_ensemble

    if options.canonical and not any(summary.parameters.get("multicanonical") for summary in summaries):
        raise InputError("canonical partition functions need a run with multicanonical = on")
    points = [summary.to_json() for summary in summaries]
    numbers = range(len(summaries))
    curves = [[number] for number in numbers]
    if options.mu_q or options.mu_b:
        curves = group_by_ensemble(numbers, lambda number: summaries[number].parameters, ["mu_q"])
    parts = []
    for indices in curves:
        first = summaries[indices[0]]
        parts.append(format_summary(first))
        if len(indices) > 1:
            parts.append(_format_curve([summaries[index] for index in indices]))
        if options.canonical and first.canonical:
            parts.append(format_table(*first.canonical.table()))
            points[indices[0]]["canonical"] = first.canonical.to_json()
    echo("\n\n".join(parts), options)
    return points


def describe_sign_cost(summary: "Summary") -> list[str]:
    from hpcdual.statistics.sign_cost import AFFORDABLE_FACTOR

    if not (cost := summary.sign_cost) or not (cost.affordable_volume and cost.expansion_volume):
        return []
    lattice = Theory.from_parameters(summary.parameters).lattice

    def size(volume: float) -> str:
        extent = (volume / lattice.shape[0]) ** (1 / (lattice.dimension - 1))
        return f"{float(f'{volume:.2g}'):,.0f} sites (N_s = {extent:.0f})"

    return [
        f"sign: free energy density {cost.free_energy_density:.3g} ± {cost.error:.2g} a site. At this N_t it "
        f"costs {AFFORDABLE_FACTOR} times the sweeps on about {size(cost.affordable_volume)} by reweighting, "
        f"and on {size(cost.expansion_volume)} by one term of the sign expansion. With windows, the cost "
        "does not grow"
    ]


def _format_curve(summaries: Sequence["Summary"]) -> str:
    """One run at several μ. Warnings are numbered, and each stands once."""
    from hpcdual.statistics.results import brief

    names = [name for name in CURVE if any(name in summary.observables for summary in summaries)]
    warnings = list(dict.fromkeys(warning for summary in summaries for warning in summary.warnings))
    rows = []
    for summary in summaries:
        found = [summary.observables.get(name) for name in names]
        rows.append(
            [
                f"{summary.parameters['mu_q']:.10g}",
                *(brief(each) if each else "-" for each in found),
                ", ".join(str(warnings.index(warning) + 1) for warning in summary.warnings),
            ]
        )
    notes = [f"warning {number}: {warning}" for number, warning in enumerate(warnings, 1)]
    return "\n".join([format_table(["mu_q", *names, "warnings" if warnings else ""], rows), *notes])
