"""A hole in saturated matter at β > 0, against the quark determinant.

Up to a factor, det M = det(e^(μ N_t) + P), with the quarks' transfer matrix P. At saturation the links are
those of pure gauge theory, and one missing baryon weighs the mean of P's third symmetric polynomial.
"""

import math

import numpy as np
import pytest

from hpcdual.hmc import HmcChain, HmcSettings
from tests.sampling.holes import measure_hole_weight
from tests.sampling.oracle import SIGMAS, make_couplings, make_theory, sample

SHAPE, COUPLINGS = (4, 4, 4), make_couplings(1.5, 0.1)


def transfer_matrix(links, mass):
    """It takes χ of a time slice and the transported χ of the one before to those of the next."""
    space = links.shape[1:-3]
    sites, positions = np.arange(math.prod(space)), np.indices(space).reshape(len(space), -1)
    size = 3 * len(sites)
    present, earlier = np.eye(2 * size, dtype=complex).reshape(2, size, 2 * size)
    for time, in_slice in enumerate(links.reshape(len(links), len(sites), -1, 3, 3)):
        forward = np.zeros((len(sites), 3, len(sites), 3), complex)
        for axis in range(len(space)):
            ahead = np.roll(sites.reshape(space), -1, axis).ravel()
            phases = (-1) ** (time + positions[:axis].sum(axis=0))
            forward[sites, :, ahead] += phases[:, None, None] * in_slice[:, axis + 1]
        forward = forward.reshape(size, size)
        spatial = forward - forward.conj().T + 2 * mass * np.eye(size)
        transport = in_slice[:, 0].conj().swapaxes(1, 2)
        present, earlier = (
            (transport @ rows.reshape(len(sites), 3, -1)).reshape(size, -1)
            for rows in (earlier - spatial @ present, present)
        )
    return np.vstack([present, earlier])


def third_symmetric_polynomial(matrix):
    square = matrix @ matrix
    first, second, third = np.trace(matrix), np.trace(square), np.sum(square * matrix.T)
    return (first**3 - 3 * first * second + 2 * third).real / 6


@pytest.mark.validate
def test_a_hole_at_order_4_weighs_what_the_determinant_says():
    gauge, terms = HmcChain(make_theory("SU3", SHAPE, quarks=False), COUPLINGS, HmcSettings()), []
    gauge.advance(200)
    for _ in range(200_000):
        gauge.advance(1)
        terms.append(
            third_symmetric_polynomial(transfer_matrix(gauge.snapshot().fields["links"], COUPLINGS.mass))
        )
    bins = np.reshape(terms, (100, -1)).mean(axis=1)
    full, full_error = bins.mean(), bins.std(ddof=1) / 10

    last_window = {"windows": 16, "replica": 15, "thermalization": 5000, "start": "saturated"}
    run = sample(make_theory("SU3", SHAPE, order=4), COUPLINGS, 1_000_000, multicanonical=True, **last_window)
    dual, dual_error = measure_hole_weight(run)
    print(f"determinant {full:.0f} ± {full_error:.0f}, dual {dual:.0f} ± {dual_error:.0f}")
    error = math.hypot(full_error, dual_error)
    assert error < 0.025 * full and abs(dual - full) < SIGMAS * error
