"""`hpcdual analyze NAME`: tables and figures from stored runs.

Each is a module here, with `add_arguments(parser)` and `execute(options)`. Its docstring is its help.
"""

from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from hpcdual.cli.script import analysis_parser, run_analysis
from hpcdual.declarations.spelling import canonical_key, suggestion
from hpcdual.errors import InputError

ANALYSES = (
    *("health", "scan", "reweight", "transitions", "convergence", "phase-diagram", "configuration"),
    *("equation-of-state", "nuclear-matter", "cumulants", "pion-mass"),
)


def analyze(words: Sequence[str]) -> int:
    """Run the analysis that the first of `words` names, with the others as its options."""
    given, *flags = words or [""]
    if given in ("-h", "--help"):
        print(_usage())
        return 0
    if (name := canonical_key(given.removesuffix(".py"))) not in ANALYSES:
        problem = f"unknown analysis {given!r}{suggestion(name, ANALYSES)}" if given else "no analysis given"
        raise InputError(f"{problem}\n\n{_usage()}")
    module, stem = _load(name), name.replace("-", "_")
    parser = analysis_parser(f"hpcdual analyze {name}", stem, module.__doc__)
    module.add_arguments(parser)
    return run_analysis(parser, stem, module.execute, flags)


def _load(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name.replace('-', '_')}")


def _usage() -> str:
    rows = "\n".join(f"  {name:<18} {_load(name).__doc__}" for name in ANALYSES)
    return (
        f"usage: hpcdual analyze NAME PATH ... [--KEY VALUE ...]\n\nanalyses:\n{rows}\n\n"
        "`hpcdual analyze NAME --help` lists the options of an analysis."
    )
