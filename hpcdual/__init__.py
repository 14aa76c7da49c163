"""Lattice QCD with staggered quarks at finite density, in the dual representation."""

from hpcdual.version import __version__

__all__ = ["__version__"]
