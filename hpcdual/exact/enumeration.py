"""The two ways to enumerate: exactly, as a polynomial, or in floating point at given couplings."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from hpcdual.exact.control import Control
from hpcdual.exact.cost import check_lattice
from hpcdual.exact.files import enumeration_parameters
from hpcdual.exact.gauge_powers import PLAIN, POLYAKOV, QUENCHED, Powers
from hpcdual.exact.jets import JetArithmetic
from hpcdual.exact.kernels import LANES
from hpcdual.exact.modular import PRIME_BITS, ModularArithmetic
from hpcdual.exact.monomials import count_monomials, points_of, possible_monomials
from hpcdual.exact.plan import Plan, make_plan
from hpcdual.exact.results import PartitionFunction, PointValues, Term
from hpcdual.exact.shards import Summation
from hpcdual.parallel import serial
from hpcdual.theory import Couplings, Theory

MOST_EXTRA_PRIMES = 40


def enumerate_partition_function(
    theory: Theory, *, polyakov: bool = False, isotropic: bool = False, control: Control | None = None
) -> PartitionFunction:
    """The truncated Z as a polynomial with rational coefficients.

    Parameters
    ----------
    theory
        Any group, boundary conditions, expansion and truncation, on a small lattice.
    polyakov
        Whether to enumerate Z·⟨Tr P⟩ too, at the same truncation.
    isotropic
        Whether to set γ = 1, which saves a factor of up to N·V/6 in time.
    control
        Ranks, limits and checkpoints.

    Raises
    ------
    InputError
        If it would take too much memory.
    Stopped
        If the limits of `control` end it early.
    """
    control = control or Control()
    check_lattice(theory, control.max_memory)
    kinds = [PLAIN, POLYAKOV] if polyakov else [PLAIN]
    terms = max(count_monomials(theory, kind == POLYAKOV, isotropic) for kind in kinds)
    fewest = _likely_primes(theory)
    plan = make_plan(theory, kinds, LANES, 1 + fewest * math.ceil(terms / LANES), control)
    summation = Summation(plan, enumeration_parameters(theory, polyakov, isotropic=isotropic), control)
    for primes in range(fewest, fewest + MOST_EXTRA_PRIMES):
        arithmetic = ModularArithmetic(theory, isotropic, terms, primes)
        if arithmetic.passes < summation.passes_begun:
            continue
        if found := _polynomials(plan, arithmetic, summation.complete(arithmetic), isotropic, control):
            loop = found[POLYAKOV] if polyakov else None
            return PartitionFunction(theory, _symmetric(found[PLAIN]), loop, isotropic)
    raise ArithmeticError(f"{primes} primes gave no polynomial that the spare prime confirms")


def evaluate_partition_function(
    theory: Theory,
    couplings: Couplings | Iterable[Couplings],
    *,
    polyakov: bool = False,
    sign: bool = False,
    control: Control | None = None,
) -> PointValues:
    """The truncated Z and its derivatives in floating point, at the m, μ and γ of `couplings` and any β.

    Parameters
    ----------
    theory
        Any group, boundary conditions, expansion and truncation, on a small lattice.
    couplings
        One point or several.
    polyakov
        Whether to enumerate Z·⟨Tr P⟩ too, at the same truncation.
    sign
        Whether to sum the moduli of the sampler's weights too, which gives the sampler's mean `sign`.
    control
        Ranks, limits and checkpoints.

    Raises
    ------
    InputError
        If it would take too much memory, or overflow.
    Stopped
        If the limits of `control` end it early.
    """
    control = control or Control()
    check_lattice(theory, control.max_memory)
    points = points_of([couplings] if isinstance(couplings, Couplings) else couplings)
    kinds = [kind for kind, wanted in {PLAIN: True, POLYAKOV: polyakov, QUENCHED: sign}.items() if wanted]
    arithmetic = JetArithmetic(theory, points)
    plan = make_plan(theory, kinds, arithmetic.width, arithmetic.passes, control)
    parameters = enumeration_parameters(theory, polyakov, points=points, sign=sign)
    totals = Summation(plan, parameters, control).complete(arithmetic)
    mirrored = totals[:, [points.index(point.mirrored()) for point in points]] * [1, 1, 1, -1, 1]
    sums: dict[str, dict[Powers, np.ndarray]] = {kind: {} for kind in kinds}
    for (kind, powers), index in plan.classes.items():
        sums[kind][powers] = (totals[index] + mirrored[index]) / 2 if kind == PLAIN else totals[index]
    return PointValues(theory, points, sums)


def _likely_primes(theory: Theory) -> int:
    """A guess from the growth of numerators and denominators. If it is too low, the spare prime tells."""
    lattice, colors = theory.lattice, theory.group.colors
    quarks = lattice.volume * (colors * (0.6 + 0.15 * lattice.dimension) + 0.5 * math.log2(colors))
    gluons = theory.order * (math.log2(sum(lattice.plaquette_counts)) + 2 * math.log2(colors))
    return math.ceil((quarks * theory.quarks + gluons + 10) / PRIME_BITS)


def _polynomials(
    plan: Plan, arithmetic: ModularArithmetic, sums: np.ndarray, isotropic: bool, control: Control
) -> dict[str, dict[Term, Fraction]] | None:
    """Each kind's polynomial; None if the primes are too few."""
    comm = control.comm or serial()
    monomials = {kind: possible_monomials(plan.theory, kind == POLYAKOV, isotropic) for kind in plan.networks}
    own = list(plan.classes.items())[comm.rank :: comm.size]
    shares = comm.allgather(
        {key: arithmetic.polynomial(sums[index], monomials[key[0]]) for key, index in own}
    )
    found: dict[str, dict[Term, Fraction]] = {kind: {} for kind in plan.networks}
    for (kind, powers), index in plan.classes.items():
        if (terms := shares[index % comm.size][kind, powers]) is None:
            return None
        found[kind] |= {Term(powers, *monomial): c for monomial, c in sorted(terms.items())}
    return found


def _symmetric(terms: dict[Term, Fraction]) -> dict[Term, Fraction]:
    """Half of each orbit of backgrounds has the opposite quark number to the one that was contracted."""
    mirrored = {term.mirrored(): c for term, c in terms.items()}
    means = {
        term: Fraction(terms.get(term, 0) + mirrored.get(term, 0), 2) for term in sorted(terms | mirrored)
    }
    return {term: c for term, c in means.items() if c}
