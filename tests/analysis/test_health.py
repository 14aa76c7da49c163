"""The traces of a run, on series of known autocorrelation."""

from dataclasses import replace

import numpy as np
import pytest

from hpcdual.analysis import check_health, read_health
from hpcdual.analysis.health import Trace
from tests.analysis.models import pair_gas
from tests.statistics.synthetic import mode, rms


@pytest.mark.parametrize("tau", [2, 30])
def test_autocorrelation_in_sweeps(tau):
    rng = np.random.default_rng(1)
    trace = Trace("x", [5 + mode(rng, 100_000, tau) for _ in range(2)], [3, 3])
    lags, rho, errors = trace.autocorrelation()
    exact = ((2 * tau - 1) / (2 * tau + 1)) ** (lags / 3)
    assert trace.tau_int == pytest.approx(3 * tau, rel=0.25)
    assert rho[0] == pytest.approx(1) and errors.max() < 0.03 and lags[-1] > 3 * 4 * tau
    assert 0.3 < rms((rho - exact)[1:] / errors[1:]) < 2


def test_a_slow_start_shows_and_can_be_skipped():
    run = pair_gas(np.random.default_rng(2), 0.5, 20_000)
    monomers = run.series["monomers"] + 2 * np.rint(20 * np.exp(-np.arange(20_000) / 300)).astype(int)
    run = replace(run, series=run.series | {"monomers": monomers})
    health = check_health(run)
    left_out, means, errors = health.traces[0].thermalization()
    assert any("not thermalized" in warning for warning in health.summary.warnings)
    assert left_out[-1] == 10_000 and abs(means[-1] - 50) < 4 * errors[-1] < means[0] - 50
    skipped = check_health(run, skip=2000)
    assert not skipped.summary.warnings and (skipped.traces[0].chains[0] == monomers[2000:]).all()


def test_the_traces_of_both_methods(mu_scan, orders):
    dual, hmc = next(read_health(mu_scan)), next(read_health(orders / "hmc"))
    assert [trace.name for trace in dual.traces] == [
        "monomers",
        "baryon number",
        "temporal excitations",
        "sign of the weight",
    ]
    assert set(np.concatenate(dual.traces[1].chains)) <= {-2, -1, 0, 1, 2} and len(dual.chains) == 2
    assert {"plaquette", "condensate"} <= {trace.name for trace in hmc.traces}
