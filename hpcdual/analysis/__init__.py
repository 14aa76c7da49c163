"""From the files of runs to tables and figures. Nothing here needs MPI or numba."""

from typing import TYPE_CHECKING

from hpcdual.lazy import lazy_exports

if TYPE_CHECKING:
    from hpcdual.analysis.scan import Curve, Scan, read_scan
    from hpcdual.analysis.scan_plot import plot_scan
    from hpcdual.analysis.style import save_figure

__all__ = ["Curve", "Scan", "plot_scan", "read_scan", "save_figure"]

__getattr__ = lazy_exports(
    __name__, {"scan": ["Curve", "Scan", "read_scan"], "scan_plot": ["plot_scan"], "style": ["save_figure"]}
)
