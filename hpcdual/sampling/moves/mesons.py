"""Vector moves of monomers and dimers on plain links. They never change the sign.

A site weighs (2m)^M / M!, and a plain link with k dimers (N − k)! / (N! k!), times γ^2k in time.
Both moves change a count by one: of monomer pairs on a link, or of pairs of parallel dimers on a plaquette.
The counts are paired at random, as (0 1)(2 3)… or (0)(1 2)…, and Metropolis tries the partner. This wastes
fewer proposals than a random step up or down.
"""

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.lanes import WIDTH, Lanes, load, store, to_integer, to_real, total, where, zeros
from hpcdual.sampling.simd.streams import CERTAIN, derive, passes, random_lanes
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.layout import (
    CELL_CROWD_DRIFT,
    CELL_MONOMERS_MET,
    CELL_PAIR_DRIFT,
    DRIFT_SHIFT,
    Layout,
)
from hpcdual.sampling.state.site_words import DRESSED_LINK, link_field, link_shift, monomers
from hpcdual.sampling.weights.factors import Weights


@inline
def _steps_down(first: Lanes, second: Lanes, bits: Lanes, odd_pairing: int) -> Lanes:
    """Whether the partner of the count min(first, second) lies below it."""
    count = where(first < second, first, second)
    return ((count & 1) != 0) ^ ((bits & 255) < odd_pairing)


@inline
def _threshold(numerator: Lanes, denominator: Lanes, dither: float) -> Lanes:
    """min(1, ratio) in units of 1/CERTAIN, rounded at random so that small ratios have no bias."""
    scaled = numerator * float(CERTAIN) / denominator + dither
    return to_integer(where(scaled < float(CERTAIN), scaled, float(CERTAIN)))


@inline
def _removal(dimers: Lanes, colors: int) -> Lanes:
    """w(k − 1) / w(k) of a spatial link."""
    return dimers * (colors + 1 - dimers)


@inline
def _update_link(
    layout: Layout, weights: Weights, lower: int, upper: int, direction: int, bits: Lanes, dither: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Turn a monomer pair into a dimer or back.

    Returns the monomers met, and the expected changes, in units of 1/CERTAIN, of the number of pairs, of
    Σ M(M − 1)/2 and of Σ k(k − 1)/2.
    """
    near, far = load(layout.cores, lower), load(layout.cores, upper)
    here, there, dimers = monomers(near), monomers(far), link_field(near, direction)
    binds = _steps_down(here, there, bits, weights.odd_pairing)
    # Both weights are taken from the state with the dimer and the state with the pair.
    unbinds = where(binds, 0, 1)
    most_dimers = dimers + 1 - unbinds
    pairs = to_real((here + unbinds) * (there + unbinds))
    loose = to_real(_removal(most_dimers, weights.colors)) * weights.pair_ratio[min(direction, 1)]
    threshold = _threshold(where(binds, pairs, loose), where(binds, loose, pairs), dither)
    threshold = where((dimers < DRESSED_LINK) & (pairs > 0.0), threshold, 0)

    change = where(passes(bits, threshold), where(binds, -1, 1), 0)
    store(layout.cores, lower, near + change - (change << link_shift(direction)))
    store(layout.cores, upper, far + change)
    drift = where(binds, 0 - threshold, threshold)
    return here + there, drift, drift * (here + there + 2 * unbinds - 2), drift * (1 - most_dimers)


@inline
def _turn_dimers(
    layout: Layout, weights: Weights, start: int, row: int, mu: int, nu: int, bits: Lanes, dither: float
) -> Lanes:
    """Turn two parallel dimers by a right angle. Returns the expected change of Σ k(k − 1)/2."""
    base, beside, above = (
        start + row * layout.pitch,
        start + (row ^ 1 << mu) * layout.pitch,
        start + (row ^ 1 << nu) * layout.pitch,
    )
    base_core, beside_core = load(layout.cores, base), load(layout.cores, beside)
    above_core = load(layout.cores, above)
    bottom, top = link_field(base_core, mu), link_field(above_core, mu)
    left, right = link_field(base_core, nu), link_field(beside_core, nu)
    to_nu = _steps_down(bottom, top, bits, weights.odd_pairing)
    to_mu = where(to_nu, 0, 1)
    along_mu = _removal(bottom + to_mu, weights.colors) * _removal(top + to_mu, weights.colors)
    along_nu = _removal(left + 1 - to_mu, weights.colors) * _removal(right + 1 - to_mu, weights.colors)
    weight_nu, weight_mu = to_real(along_mu), to_real(along_nu) * weights.turn_ratio[min(mu, 1)]
    threshold = _threshold(where(to_nu, weight_nu, weight_mu), where(to_nu, weight_mu, weight_nu), dither)
    threshold = where(
        ((bottom | top | left | right) < DRESSED_LINK) & (along_mu * along_nu > 0), threshold, 0
    )

    change = where(passes(bits, threshold), where(to_nu, -1, 1), 0)
    change_mu, change_nu = change << link_shift(mu), change << link_shift(nu)
    store(layout.cores, base, base_core + change_mu - change_nu)
    store(layout.cores, above, above_core + change_mu)
    store(layout.cores, beside, beside_core - change_nu)
    return where(to_nu, 0 - threshold, threshold) * (bottom + top - left - right + 4 * to_mu - 2)


@routine
def update_mesons(
    layout: Layout, weights: Weights, offset: int, phase: int, key: int, sums: np.ndarray
) -> None:
    """Visit every link, then every plaquette, inside the hypercubes at `offset`."""
    rows = 1 << layout.dimension
    moves = rows * layout.dimension * (layout.dimension + 3) // 8
    dither = (derive(key, moves) & 0xFFFFFF) * 2.0**-24
    spare_bits = derive(key, moves) >> 24
    for cell in range(0, layout.cells, WIDTH):
        # Random numbers come first, in a loop of their own: that keeps the moves' dependency chains short.
        positions = load(layout.positions, cell)
        for move in range(moves):
            store(layout.vectors, WIDTH * move, random_lanes(derive(key, move), positions))
        met, pair_drift, crowd_drift, stack_drift, turn_drift = zeros(), zeros(), zeros(), zeros(), zeros()
        at_start = zeros()
        for row in range(rows):
            at_start += monomers(load(layout.cores, row * layout.pitch + cell))
        move = 0
        for mu in range(layout.dimension):
            for index in range(rows >> 1):
                row = _insert_zero(index, mu) ^ offset
                lower, upper = row * layout.pitch + cell, (row ^ 1 << mu) * layout.pitch + cell
                seen = _update_link(
                    layout, weights, lower, upper, mu, load(layout.vectors, WIDTH * move), dither
                )
                met += seen[0]
                pair_drift += seen[1]
                crowd_drift += seen[2]
                stack_drift += seen[3]
                move += 1
        for mu in range(layout.dimension):
            for nu in range(mu + 1, layout.dimension):
                for index in range(rows >> 2):
                    row = _insert_zero(_insert_zero(index, mu), nu) ^ offset
                    turn_drift += _turn_dimers(
                        layout, weights, cell, row, mu, nu, load(layout.vectors, WIDTH * move), dither
                    )
                    move += 1
        sums[columns.MONOMERS_MET] += total(met)
        sums[columns.CROWD_DRIFT] += total(crowd_drift)
        sums[columns.STACK_DRIFT] += total(stack_drift)
        sums[columns.TURN_DRIFT] += total(turn_drift)
        sums[columns.PHASE_MONOMERS + phase] += total(at_start)
        sums[columns.PHASE_DRIFT + phase] += total(pair_drift)
        _add_to_cells(layout, CELL_MONOMERS_MET, cell, phase, met)
        _add_to_cells(layout, CELL_PAIR_DRIFT, cell, phase, _rounded(pair_drift, spare_bits))
        _add_to_cells(layout, CELL_CROWD_DRIFT, cell, phase, _rounded(crowd_drift, spare_bits))


@inline
def _rounded(drift: Lanes, bits: int) -> Lanes:
    """drift / 2^DRIFT_SHIFT, rounded at random so that its mean stays zero. Lanes shift as unsigned."""
    return ((drift + (2**31 + bits % 2**DRIFT_SHIFT)) >> DRIFT_SHIFT) - (2**31 >> DRIFT_SHIFT)


@inline
def _add_to_cells(layout: Layout, row: int, cell: int, phase: int, amounts: Lanes) -> None:
    index = row * layout.pitch + cell
    store(layout.meson_sums, index, amounts + (load(layout.meson_sums, index) if phase else zeros()))


@inline
def _insert_zero(index: int, bit: int) -> int:
    return (index >> bit << (bit + 1)) | index & ((1 << bit) - 1)
