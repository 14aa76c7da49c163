"""`hpcdual bench` reports consistent figures. No test here judges a time."""

import json
import time
from types import SimpleNamespace

import numpy as np
import pytest

from hpcdual.benchmark.traffic import count_traffic, model_scaling
from hpcdual.lattice.decomposition import Block
from tests.launch import call_hpcdual, run_hpcdual, run_python
from tests.sampling.oracle import make_chain, make_couplings, make_theory

POINT = ["bench", "--group", "SU3", "--lattice", "4x8x4", "--beta", 2, "--mass", 0.1, "--seconds", 0.3]


@pytest.mark.validate
def test_the_report_on_two_ranks_adds_up_and_leaves_no_file(tmp_path):
    done = run_hpcdual(*POINT, "--scaling", "--model-ranks", 1024, "--json", ranks=2, cwd=tmp_path)
    report = json.loads(done.stdout)
    assert "N_t = 4" in done.stderr
    assert "A model, not a measurement" in done.stderr
    assert not list(tmp_path.iterdir())
    core_seconds = 2 * report["sampling_seconds"]
    assert report["ns_per_site_sweep"] == pytest.approx(1e9 * core_seconds / report["sweeps"] / 128)
    assert report["parts"].keys() == {
        "halo",
        "lines",
        "measurements",
        "mesons",
        "plaquettes",
        "shifts",
        "twists",
    }
    assert min(report["parts"].values()) > 0
    assert sum(report["parts"].values()) == pytest.approx(report["ns_per_site_sweep"])
    assert 0 < report["moves"]["general plaquette"]["accepted"] < 1
    condensate = report["observables"]["condensate"]
    assert condensate["error2_core_seconds"] == pytest.approx(condensate["error"] ** 2 * core_seconds)
    cases = [(case["kind"], case["ranks"], case["lattice"]) for case in report["scaling"]]
    assert cases == [
        ("strong", 1, [4, 8, 4]),
        ("strong", 2, [4, 8, 4]),
        ("weak", 2, [4, 16, 4]),
        ("replicas", 2, [4, 8, 4]),
    ]
    assert report["model"]["cases"][-1]["lattice"] == [4, 256, 128]


def test_the_stopwatch_books_all_of_the_time_and_changes_no_move():
    theory, couplings = make_theory("SU3", (2, 2)), make_couplings(0.3, 0.5)
    timed, plain = (make_chain(theory, couplings, thermalization=0) for _ in range(2))
    stopwatch, before = timed.program.stopwatch, time.monotonic()
    stopwatch.start()
    rows = timed.advance(2000)
    seconds = stopwatch.stop()
    assert (seconds > 0).all() and seconds.sum() <= time.monotonic() - before
    np.testing.assert_equal(rows, plain.advance(2000))
    assert not plain.program.stopwatch.nanoseconds.any()


@pytest.mark.validate
def test_counted_messages_and_bytes_are_those_that_are_sent():
    spy = """
        from hpcdual.benchmark.traffic import count_traffic
        from hpcdual.lattice.decomposition import Block
        from hpcdual.parallel import world
        from hpcdual.sampling import ChainSettings, DualChain
        from tests.sampling.oracle import make_couplings, make_theory

        sent = []

        class Spy(type(world())):
            def Sendrecv(self, message, *arguments, **more):
                sent.append(message.nbytes)
                super().Sendrecv(message, *arguments, **more)

        theory = make_theory("U2", (4, 6, 4, 8), order=0)
        block = Block(theory.lattice, (1, 1, 1, 2), world().rank)
        chain = DualChain(theory, make_couplings(0.0, 0.1), ChainSettings(), None, block, Spy(world()))
        chain.advance(1)
        assert (len(sent), sum(sent)) == count_traffic(chain, block, 0.0) == (14, 14 * 96 * 4), sent
    """
    run_python(spy, ranks=2)


def test_the_model_is_its_stated_formula():
    theory = make_theory("U2", (4, 8, 8, 8), order=0)
    chain = make_chain(theory, make_couplings(0.0, 0.1))
    case = SimpleNamespace(**model_scaling(chain, 1e-7, 2)[1])
    assert (
        (case.messages, case.bytes)
        == count_traffic(chain, Block(theory.lattice, (1, 2, 1, 1)), 0)
        == (2, 2048)
    )
    assert case.seconds_per_sweep == pytest.approx(1024e-7 + 2 * 5e-6 + 2048e-9)
    assert case.speedup == pytest.approx(2048e-7 / case.seconds_per_sweep)


@pytest.mark.parametrize(
    ("more", "cause"),
    [(["--scratch", "missing"], "scratch"), (["--worm", "on", "--model-ranks", 4], "replicas")],
)
def test_bad_input_is_refused(more, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cause in call_hpcdual(*POINT, *more, status=2).stderr


def test_a_multicanonical_chain_is_timed_once_its_weights_are_frozen(tmp_path):
    point = "--group SU3 --lattice 2x4 --order 0 --beta 0 --mass 0.2 --multicanonical --thermalization 10"
    done = call_hpcdual("bench", *point.split(), "--seconds", 0.3, "--scratch", tmp_path, "--json")
    report = json.loads(done.stdout)
    assert report["parameters"]["thermalization"] > 10 and "mu_c" in report["observables"]
    assert report["walk"]["end_trips"] >= report["walk"]["round_trips"] > 0
    assert "through the slowest sector" in done.stderr
