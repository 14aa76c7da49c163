"""The dry run's model against the arrays of a real chain, and the files of a real run."""

import json
import tracemalloc

import pytest

from hpcdual import ChainSettings, Couplings, DualChain, Group, Lattice, Theory
from hpcdual.lattice.decomposition import Block
from hpcdual.sampling.cost import estimate_cost
from hpcdual.storage import writer
from tests.launch import call_hpcdual
from tests.marks import quick

CASES = {
    "basic": {},
    "worm": {"worm": "on"},
    "multicanonical": {"multicanonical": True, "thermalization": 1000},
    "polyakov": {"polyakov": True},
    "contracted": {"doi": "contracted"},
    "partial sums": {"partial_sums": True},
    "sign expansion": {"sign_expansion": "on"},
}


def memory(shape, mu_q, keys):
    """The bytes that a chain needs while it takes a checkpoint and is restored, and those of the model."""
    theory, couplings = Theory(Group.parse("SU3"), Lattice(shape)), Couplings(1, 1, 0.2, mu_q)
    settings = ChainSettings(**({"sign_expansion": "off"} | keys))
    tracemalloc.start()
    try:
        chain = DualChain(theory, couplings, settings)
        chain.restore(chain.snapshot())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return peak, estimate_cost(settings.setup(theory, couplings), Block.whole(theory.lattice)).memory_bytes


@pytest.mark.parametrize(
    "shapes", quick([[(4, 8, 8, 16), (8, 8, 16, 16)], [(64, 64), (128, 128)]], 0), ids=["4d", "2d"]
)
@pytest.mark.parametrize(
    ("mu_q", "keys"),
    [*((0, keys) for keys in CASES.values()), (0.3, CASES["worm"])],
    ids=[*CASES, "loop worm"],
)
def test_the_memory_of_a_site_is_that_of_a_real_chain(shapes, mu_q, keys):
    memory((4,) * len(shapes[0]), mu_q, keys)  # Modules and tensors are loaded once.
    real, model = (
        large - small for small, large in zip(*(memory(s, mu_q, keys) for s in shapes), strict=True)
    )
    assert 0.9 < model / real < 1.3, (model / 12288, real / 12288)


@pytest.mark.parametrize(("beta", "mu_q", "start"), [(3, 0, "empty"), (2, 1.0, "saturated")])
def test_the_recording_of_clusters_adds_at_most_40_bytes_a_site(beta, mu_q, start):
    """At its peak within a sweep, with as many clusters as the vacuum or dense matter have."""

    def peak(shape, choice):
        theory = Theory(Group.parse("SU3"), Lattice(shape), order=3)
        settings = ChainSettings(sign_expansion=choice, thermalization=30, start=start)
        tracemalloc.start()
        try:
            chain = DualChain(theory, Couplings(beta, beta, 0.1, mu_q), settings)
            chain.advance(settings.thermalization)
            tracemalloc.reset_peak()
            chain.advance(2)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak((4, 4, 4, 4), "on")  # Modules and tensors are loaded once.
    small, large = (peak(shape, "on") - peak(shape, "off") for shape in ((4, 8, 8, 8), (4, 16, 16, 16)))
    assert 10 < (large - small) / (4 * 16**3 - 4 * 8**3) <= 40


def disk(output, lattice, sweeps, keys):
    """The bytes of the files of a run that has been continued once, and those that its dry run foretells."""
    words = ["run", "--group", "SU3", "--lattice", lattice, "--mass", 0.2, "-o", output]
    keys = {"beta": 1, "thermalization": 20, "sign_expansion": "off"} | keys
    words += [f"--{name}={value}" for name, value in keys.items()]
    plan = json.loads(call_hpcdual(*words, "--sweeps", sweeps, "--dry-run", "--json").stdout)
    for target in (sweeps - 1, sweeps):
        call_hpcdual(*words, "--sweeps", target)
    return sum(path.stat().st_size for path in output.glob("*.h5")), plan["estimates"]["disk_bytes"]


@pytest.mark.parametrize("name", CASES)
def test_the_bytes_of_a_row_are_those_of_real_files(tmp_path, monkeypatch, name):
    monkeypatch.setattr(writer, "COMPRESSED_BYTES_PER_SECOND", 1e-9)
    # Without negative clusters, their series would be mostly zeros.
    keys = CASES[name] | ({"beta": 5, "order": 3} if name == "sign expansion" else {})
    short, long = (disk(tmp_path / str(sweeps), "4x4x4x4", sweeps, keys) for sweeps in (20, 320))
    real, model = (after - before for before, after in zip(short, long, strict=True))
    assert 0.9 < model / real < 1.5, (model / 900, real / 900)


def test_the_bytes_of_a_checkpoint_are_those_of_real_files(tmp_path):
    keys = {"sign_expansion": "off"}
    small, large = (disk(tmp_path / shape, shape, 2, keys) for shape in ("4x4x4x4", "8x8x8x8"))
    assert large[1] - small[1] == pytest.approx(large[0] - small[0], rel=0.02)
