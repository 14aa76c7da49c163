"""The contraction of one background, link by link, as a program of sparse steps.

Each site on the frontier has a field in the key, and their product is taken in the order of the fields. To
reach its ends, an odd link passes the sites between them, which gives the sign of the quarks (Jordan–Wigner).
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from hpcdual.errors import InputError
from hpcdual.exact import kernels
from hpcdual.exact.network import LinkOperator, Stage


class Step(NamedTuple):
    """Transitions into `size` states. Each factor has a sign, an entry of `operator`, and a monomial."""

    size: int
    transitions: np.ndarray
    factors: np.ndarray
    monomials: np.ndarray
    operator: LinkOperator


def monomial_powers(colors: int) -> np.ndarray:
    """The powers of 2m, γ and the fugacity in each monomial that a link can bring."""
    return np.indices((2 * colors + 1,) * 3).reshape(3, -1).T - [0, 0, colors]


@lru_cache(maxsize=1 << 16)
def _neutral_states(spectra: tuple[tuple[int, ...], ...]) -> int:
    """The states of these sites with a total quark charge of 0, which links and finished sites conserve."""
    counts = np.ones(1, dtype=object)
    for spectrum in spectra:
        counts = np.convolve(counts, np.array(spectrum, dtype=object))
    return int(counts[len(counts) // 2])


def frontier_sizes(stages: list[Stage]) -> Iterator[int]:
    """An upper bound on the number of states after each stage."""
    spectra: dict[int, tuple[int, ...]] = {}
    for stage in stages:
        for site, spectrum in zip(stage.link[:2], stage.spectra, strict=True):
            spectra[site] = spectrum
            if not spectrum:
                del spectra[site]
        yield _neutral_states(tuple(sorted(spectra.values())))


def _fields(stages: list[Stage]) -> tuple[dict[int, int], list[int]]:
    """Each site's field, which passes on to another site when it is finished, and the fields' widths."""
    field_of: dict[int, int] = {}
    free: list[int] = []
    widths: list[int] = []
    for stage in stages:
        ends = list(zip(stage.link[:2], stage.spectra, strict=True))
        for site, spectrum in ends:
            if site not in field_of:
                if not free:
                    free.append(len(widths))
                    widths.append(0)
                field_of[site] = free.pop()
            # With a single even state there is nothing to store.
            if (states := sum(spectrum)) > 1 or (states and not spectrum[len(spectrum) // 2]):
                widths[field_of[site]] = max(widths[field_of[site]], (states - 1).bit_length() + 1)
        free += [field_of[site] for site, spectrum in ends if not spectrum]
    if sum(widths) > 63:
        raise InputError(
            f"the frontier of this lattice needs keys of {sum(widths)} bits, and the limit is 63"
        )
    return field_of, widths


def compile_steps(stages: list[Stage], colors: int, signed: bool) -> list[Step] | None:
    """The steps that take the one state before the first link to the one after the last; None if none do."""
    field_of, widths = _fields(stages)
    shifts = [0, *accumulate(widths)]
    parities = [0, *accumulate(min(width, 1) << shift for width, shift in zip(widths, shifts, strict=False))]
    keys, found = np.zeros(1, dtype=np.int64), []
    for stage, most in zip(stages, frontier_sizes(stages), strict=True):
        lower, upper, operator = field_of[stage.link.lower], field_of[stage.link.upper], stage.operator()
        fields = shifts[lower], (1 << widths[lower]) - 1, shifts[upper], (1 << widths[upper]) - 1
        # The link is (lower end)·(upper end), so it is turned round if its fields come the other way.
        signs = (
            ((stage.link.phase < 0) + (lower > upper), parities[lower] ^ parities[upper])
            if signed
            else (0, 0)
        )
        sources = len(keys)
        keys, transitions = kernels.find_transitions(
            keys,
            fields,
            operator.upper_states,
            operator.starts,
            operator.ends,
            operator.counts,
            signs,
            min(most, 2**31),
        )
        if not len(keys):
            return None
        found.append((stage.link, operator, sources, transitions))

    steps, numbers, size, base = [], np.ones(1, dtype=np.int32), 1, 2 * colors + 1
    while found:
        link, operator, sources, transitions = found.pop()
        transitions, numbers, alive, factors = kernels.keep_useful(
            transitions, numbers, sources, len(operator.ends)
        )
        hop = base * (link.direction == 0)
        monomials = (
            operator.counts[factors >> 1] @ np.array([base**2, hop + link.wraps, hop - link.wraps]) + colors
        )
        steps.append(Step(size, transitions, factors, monomials, operator))
        size = alive
    return steps[::-1]
