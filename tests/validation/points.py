"""Reference entries as theories and couplings, and the comparison of a summary with them."""

import math

from tests.sampling.oracle import SIGMAS, make_couplings, make_theory


def theory_of(point, **changes):
    chosen = {key: point[key] for key in ("expansion", "order") if key in point} | changes
    return make_theory(point["group"], point["lattice"], **chosen)


def couplings_of(point):
    beta_t = point.get("beta_t", point["beta"])
    return make_couplings(beta_t, point["mass"], point["mu_q"], point["gamma"], point.get("beta_s"))


def assert_agreement(summary, references, allowances=None):
    """Each reference {name: (value, error)} is met within 4σ plus its allowance. `pytest -s` shows all."""
    failures = []
    for name, (value, error) in references.items():
        found, allowance = summary.observables[name], (allowances or {}).get(name, 0)
        sigma, difference = math.hypot(found.error, error), found.value - value
        line = (
            f"{name:22} {found.value:11.7f} ± {found.error:.1e} against {value:11.7f} ± {error:.1e}: "
            f"{difference / (sigma or 1):+5.1f}σ, allowance {allowance / (sigma or 1):.1f}σ, "
            f"gain {found.gain:.1f}, tau {found.tau_int:.1f}"
        )
        print(line)
        if not abs(difference) <= SIGMAS * sigma + allowance:
            failures.append(line)
    print(*summary.warnings, sep="\n")
    assert not failures, "\n".join(failures)


def label(point):
    """A test id for a reference entry."""
    words = [point["group"], "x".join(map(str, point["lattice"]))]
    words += [f"{point['expansion']}{point['order']}"] if "expansion" in point else []
    return "-".join([*words, f"beta{couplings_of(point).beta_t}", f"m{point['mass']}", f"mu{point['mu_q']}"])
