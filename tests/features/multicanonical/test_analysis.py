"""The analysis of multicanonical chains, on rows drawn from known sectors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from hpcdual.errors import InputError
from hpcdual.features.multicanonical.sectors import Sectors, join_sectors
from hpcdual.statistics import Recipe, summarize
from tests.statistics.synthetic import dual_run, rms

SHAPE, TOP, SLOPE, VOLUME, MASS = (4, 2, 4), 8, 12, 32, 0.25
BARYONS = np.arange(-TOP, TOP + 1)
FILLING = np.abs(BARYONS) / TOP
# A first-order transition near μ_q = 0.5, with a poor sign in the mixed phase.
LOG_Q = -0.5 * SLOPE * np.abs(BARYONS) - 6 * FILLING * (1 - FILLING) * (1 + FILLING)
SIGNS = 0.9 - 2 * FILLING * (1 - FILLING)
PAIRS = 20 * (1.01 - FILLING)


def chain(rng, rows, window=(0, TOP), replica=0, roughness=0.3, signs=SIGNS):
    """Each row stays for three. The weights are imperfect, in another way for each chain."""
    inside = np.clip(BARYONS, window[0] or -TOP, window[1]) == BARYONS
    log_g = -np.where(BARYONS < 0, LOG_Q[TOP + 1], LOG_Q) + roughness * rng.normal(size=len(BARYONS))
    log_g = np.where(inside, log_g + 500 * replica, -np.inf)
    sectors = rng.choice(len(BARYONS), rows // 3, p=softmax(LOG_Q + log_g))
    series = {
        "quark_number": 3 * BARYONS[sectors],
        "sign": np.where(rng.random(len(sectors)) < (1 + signs[sectors]) / 2, 1, -1),
        "monomers": 2 * rng.poisson(PAIRS[sectors]),
    }
    series = {name: np.repeat(values, 3) for name, values in series.items()}
    run = dual_run(
        rng, rows, shape=SHAPE, order=0, series=series, multicanonical=True, replica=replica, mu_q=0.5
    )
    targets = (inside & (BARYONS >= 0)) / (window[1] - window[0] + 1)
    return replace(run, constants=run.constants | {"baryon_log_weights": log_g, "baryon_targets": targets})


def exact(mu_q):
    shares = softmax(LOG_Q + SLOPE * np.multiply.outer(mu_q, BARYONS), axis=-1)
    chances = shares * SIGNS / (shares @ SIGNS)[..., None]
    deviations = BARYONS - (chances @ BARYONS)[..., None]
    second, fourth = ((chances * deviations**power).sum(axis=-1) for power in (2, 4))
    return {
        "baryon_density": chances @ BARYONS / TOP,
        "baryon_susceptibility": second * SHAPE[0] ** 2 / VOLUME,
        "condensate": chances @ PAIRS * 2 / (MASS * VOLUME),
        "sign": shares @ SIGNS,
        "kurtosis": fourth / second**2,
    }


def test_the_error_across_windows_is_that_of_a_jackknife():
    rng = np.random.default_rng(9)
    runs = [chain(rng, 3000, window, number) for number, window in enumerate([(0, 3), (3, 6), (6, 8)])]
    densities = []
    for block in np.arange(3000).reshape(50, -1):
        kept = [{name: np.delete(rows, block, axis=0) for name, rows in run.series.items()} for run in runs]
        pool = join_sectors([replace(run, series=rows) for run, rows in zip(runs, kept, strict=True)], 60)
        sectors = Sectors(pool, Recipe(lambda rows: rows))
        chances = softmax(sectors.log_weights + 0.49 * SLOPE * sectors.baryons) * sectors.signs
        densities.append(chances @ sectors.baryons / chances.sum() / TOP)
    summary = summarize(runs, mu_q=0.49)
    for found in (summary.observables["baryon_density"], summary.canonical.density(0.49)):
        assert found.error == pytest.approx(np.std(densities) * np.sqrt(49), rel=0.3)
        assert abs(found.value - exact(0.49)["baryon_density"]) < 4 * found.error


@pytest.mark.validate
def test_errors_are_right_for_chains_with_different_weights_and_windows():
    mus = np.linspace(0.45, 0.55, 10_001)
    mu_c = mus[exact(mus)["baryon_susceptibility"].argmax()]
    peak = exact(mu_c)
    known = exact(0.49) | {"mu_c": mu_c, "peak_susceptibility": peak["baryon_susceptibility"]}
    known |= {"peak_kurtosis": peak["kurtosis"], "curve": exact(0.52)["baryon_density"]}
    known["log_z"] = LOG_Q[TOP + 5] + np.log(SIGNS[TOP + 5] / SIGNS[TOP])
    del known["kurtosis"]
    rng, pulls = np.random.default_rng(1), []
    for _ in range(40):
        windows = [(0, 3), (2, 6), (6, 8), (0, 3)]
        runs = [chain(rng, 6000 * (1 + number % 2), window, number) for number, window in enumerate(windows)]
        summary = summarize(runs, mu_q=0.49)
        found = summary.observables | {
            "log_z": summary.canonical.log_z(5),
            "curve": summary.canonical.density(0.52),
        }
        pulls.append([(found[name].value - value) / found[name].error for name, value in known.items()])
    # 40 pulls give their mean to 0.16 and their width to 0.11.
    assert np.abs(np.mean(pulls, axis=0)).max() < 0.6
    assert np.abs(rms(pulls) - 1).max() < 0.4
    assert found["mu_c"].tau_int == pytest.approx(1.5, rel=0.3)
    assert found["baryon_density"].tau_int == pytest.approx(1.5, rel=0.3)


@pytest.mark.parametrize("mu_q", [0.0, 2.0])
def test_small_values_far_from_the_transition_keep_their_digits(mu_q):
    summary = summarize(chain(np.random.default_rng(2), 60_000), mu_q=mu_q)
    assert summary.parameters["mu_q"] == mu_q
    found, known = summary.observables["baryon_susceptibility"], exact(mu_q)["baryon_susceptibility"]
    assert abs(found.value - known) < 4 * found.error < 0.25 * known


def test_values_at_different_mu_are_correlated():
    run = chain(np.random.default_rng(3), 6000)
    first, second = (summarize(run, mu_q=mu_q).observables["baryon_density"] for mu_q in (0.5, 0.5001))
    (difference := first.obs - second.obs).gamma_method()
    assert difference.dvalue < 0.05 * first.error


class ReadInChunks:
    """A series that refuses to be in memory as a whole."""

    def __init__(self, rows):
        self.rows, self.shape, self.dtype = rows, rows.shape, rows.dtype

    def __len__(self):
        return len(self.rows)

    def __getitem__(self, index):
        return ReadInChunks(self.rows[index]) if isinstance(index, slice) else self.rows[index]

    def __array__(self, dtype=None, copy=None):
        assert len(self) <= 70
        return self.rows


def test_a_summary_reads_a_chunk_at_a_time_and_does_not_depend_on_the_chunks(monkeypatch):
    rng = np.random.default_rng(10)
    runs = [chain(rng, 6000, window, number) for number, window in enumerate([(0, 5), (4, 8)])]
    runs[1].series["quark_number"][:200] = 0
    whole = summarize(runs)
    for module in ("rows", "reweighting.pool"):
        monkeypatch.setattr(f"hpcdual.statistics.{module}.CHUNK_ROWS", 70)
    lazy = [{name: ReadInChunks(rows) for name, rows in run.series.items()} for run in runs]
    read = summarize([replace(run, series=series) for run, series in zip(runs, lazy, strict=True)])
    assert (read.sweeps, read.canonical.round_trips) == (whole.sweeps, whole.canonical.round_trips)
    assert {"mu_c", "condensate", "sign"} <= set(read.observables) and read.warnings == whole.warnings
    for name, found in read.observables.items():
        assert found.to_json() == pytest.approx(whole.observables[name].to_json(), rel=1e-5), name


def test_rows_on_the_way_to_a_window_are_left_out():
    rng = np.random.default_rng(4)
    low, high = chain(rng, 6000, (0, 5)), chain(rng, 6000, (4, 8), replica=1)
    high.series["quark_number"][:30] = 0
    assert summarize([low, high]).sweeps == 12_000 - 30


@pytest.mark.parametrize(
    ("windows", "cause"), [([(0, 5)], "from 6 to 8 were never visited"), ([(0, 4), (5, 8)], "in common")]
)
def test_chains_that_leave_a_gap_give_no_values(windows, cause):
    rng = np.random.default_rng(5)
    summary = summarize([chain(rng, 600, window, number) for number, window in enumerate(windows)])
    assert not summary.observables
    assert cause in summary.omitted["mu_c"] and cause in summary.omitted["condensate"]


def test_few_round_trips_and_poor_weights_are_reported():
    rng = np.random.default_rng(6)
    run = chain(rng, 6000)
    order = np.argsort(run.series["quark_number"])
    there_and_back = np.concatenate([order[::2], order[::-2]])
    summary = summarize(
        replace(run, series={name: rows[there_and_back] for name, rows in run.series.items()})
    )
    assert summary.canonical.round_trips == 1
    assert any("only 1 round trips" in warning for warning in summary.warnings)
    assert any(
        "had not converged" in warning for warning in summarize(chain(rng, 6000, roughness=2)).warnings
    )


@pytest.mark.parametrize("chunk", [7, 1000])
def test_a_crossing_of_the_bridge_is_no_trip_through_the_sectors_between(monkeypatch, chunk):
    monkeypatch.setattr("hpcdual.statistics.rows.CHUNK_ROWS", chunk)
    run = chain(np.random.default_rng(6), 600)
    # 99 passages, of which 98 take the bridge. Each end has 50 outings, which stop short of B = 4.
    baryons = np.tile([0, -1, 1, 2, 3, 1, 0, 8, 7, 5, 6, 8], 50)
    baryons[5:7] = 4, 5
    run.series["quark_number"][:] = 3 * baryons
    summary = summarize(replace(run, constants=run.constants | {"learning_sweeps": np.array(0)}))
    assert summary.sections["multicanonical"].to_json() == {"round_trips": 0.5, "end_trips": 49.5}
    assert "only 0.5 round trips through B = 4 to 4" in summary.warnings[0]
    assert summarize(run).canonical.round_trips == 49.5


def test_an_unresolved_sign_gives_no_logarithm_and_no_transition():
    rng = np.random.default_rng(7)
    summary = summarize(chain(rng, 6000, signs=np.where(np.abs(BARYONS) == 4, 0, SIGNS)))
    assert summary.canonical.log_z(4) is None and summary.canonical.log_z(8) and "mu_c" in summary.observables
    assert "sign is not resolved" in summarize(chain(rng, 6000, signs=0 * SIGNS)).omitted["mu_c"]


def test_another_mu_needs_a_multicanonical_run_and_is_not_negative():
    rng = np.random.default_rng(8)
    with pytest.raises(InputError, match="only a multicanonical"):
        summarize(dual_run(rng, 100), mu_q=0.3)
    with pytest.raises(InputError, match="even in mu"):
        summarize(chain(rng, 300), mu_q=-0.3)


@pytest.mark.parametrize("stuck", [False, True])
def test_a_window_that_keeps_a_negative_sign_is_reported_and_gives_no_mu_c(stuck):
    rng, positive = np.random.default_rng(12), np.ones(len(BARYONS))
    windows = [((0, 3), positive), ((3, 6), -positive if stuck else positive), ((6, 8), positive)]
    runs = [chain(rng, 9000, window, number, signs=signs) for number, (window, signs) in enumerate(windows)]
    summary = summarize(runs)
    assert any("Z_B came out negative" in warning for warning in summary.warnings) == stuck
    assert ("negative Z_B" in summary.omitted.get("mu_c", "")) == stuck
    assert ("mu_c" in summary.observables) != stuck
    assert (summary.canonical.sign(1).value, summary.canonical.sign(1).error) == (1, 0)
