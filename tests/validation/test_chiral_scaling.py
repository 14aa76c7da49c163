"""U(N) in two dimensions at β = 0 and m = 0, where the susceptibility grows as L^(2 − η)."""

import numpy as np
import pytest

from tests.sampling.oracle import SIGMAS, make_couplings, make_theory, measure

SWEEPS = {16: 30_000, 32: 15_000, 64: 8_000, 128: 5_000}


@pytest.mark.validate
@pytest.mark.parametrize("colors", [1, 3])
def test_eta_is_that_of_adams_and_chandrasekharan(colors):
    """η = 0.420(3)/N + 0.078(4)/N², as quoted from hep-lat/0303003."""
    couplings = make_couplings(0.0, 0.0)
    found = [
        measure(make_theory(f"U{colors}", (L, L), order=0), couplings, sweeps, thermalization=300)
        for L, sweeps in SWEEPS.items()
    ]
    assert not any(summary.warnings for summary in found)
    chi = [summary.observables["chiral_susceptibility"] for summary in found]
    weights = [each.value / each.error for each in chi]
    fit, covariance = np.polyfit(
        np.log(list(SWEEPS)), np.log([c.value for c in chi]), 1, w=weights, cov="unscaled"
    )
    eta, error = 2 - fit[0], np.sqrt(covariance[0, 0])
    print(
        f"N = {colors}: eta = {eta:.4f} ± {error:.4f} from", [f"{c.value:.1f} ± {c.error:.1f}" for c in chi]
    )
    published_error = np.hypot(0.003 / colors, 0.004 / colors**2)
    assert error < 0.01
    assert abs(eta - 0.420 / colors - 0.078 / colors**2) < SIGMAS * np.hypot(error, published_error)
