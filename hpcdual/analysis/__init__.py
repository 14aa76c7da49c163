"""From the files of runs to tables and figures. Nothing here needs MPI or numba."""

from typing import TYPE_CHECKING

from hpcdual.lazy import lazy_exports

if TYPE_CHECKING:
    from hpcdual.analysis.convergence import compare, draw_convergence, plot_convergence
    from hpcdual.analysis.health import Health, check_health, read_health
    from hpcdual.analysis.health_plot import plot_health
    from hpcdual.analysis.landmarks import Landmark
    from hpcdual.analysis.reweighting import Reweighted, Reweighting, read_reweightings
    from hpcdual.analysis.reweighting_plot import plot_reweighted
    from hpcdual.analysis.scan import Curve, Scan, read_scan
    from hpcdual.analysis.scan_plot import plot_scan
    from hpcdual.analysis.style import save_figure
    from hpcdual.analysis.transitions import Transitions, find_transitions
    from hpcdual.analysis.transitions_plot import plot_transitions

__all__ = [
    "Curve",
    "Health",
    "Landmark",
    "Reweighted",
    "Reweighting",
    "Scan",
    "Transitions",
    "check_health",
    "compare",
    "draw_convergence",
    "find_transitions",
    "plot_convergence",
    "plot_health",
    "plot_reweighted",
    "plot_scan",
    "plot_transitions",
    "read_health",
    "read_reweightings",
    "read_scan",
    "save_figure",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "convergence": ["compare", "draw_convergence", "plot_convergence"],
        "health": ["Health", "check_health", "read_health"],
        "health_plot": ["plot_health"],
        "landmarks": ["Landmark"],
        "reweighting": ["Reweighted", "Reweighting", "read_reweightings"],
        "reweighting_plot": ["plot_reweighted"],
        "scan": ["Curve", "Scan", "read_scan"],
        "scan_plot": ["plot_scan"],
        "style": ["save_figure"],
        "transitions": ["Transitions", "find_transitions"],
        "transitions_plot": ["plot_transitions"],
    },
)
