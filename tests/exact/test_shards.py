"""Ranks, stops, kills and checkpoints leave the result as it is; what cannot fit is refused."""

import json
import re
import shutil

import h5py
import pytest

from hpcdual.errors import InputError
from hpcdual.exact import (
    Control,
    Stopped,
    enumerate_partition_function,
    enumeration,
    evaluate_partition_function,
    read_enumeration,
    shards,
    tasks,
)
from hpcdual.production.walltime import Limits
from hpcdual.theory import Couplings
from tests.exact.cases import FOLDER, polynomial, theory
from tests.launch import call_hpcdual, run_hpcdual, run_python
from tests.marks import quick
from tests.reference import load

CASE = theory("SU3", "2x4", 2, "character", "site")
FLAGS = ["--group=SU3", "--lattice=2x4", "--order=2", "--expansion=character", "--truncation=site"]
# The last rank signals itself before its eighth piece of work. Every round is one piece a rank.
SIGNALLED = """
    import itertools, os, signal, sys
    from hpcdual.cli.main import main
    from hpcdual.exact import shards

    shards.SHORTEST_ROUND = shards.LONGEST_ROUND = 0
    pieces, add = itertools.count(1), shards.Summation._add_shards

    def signalled(self, *arguments):
        if next(pieces) == 8 and self.comm.rank == self.comm.size - 1:
            os.kill(os.getpid(), getattr(signal, sys.argv[1]))
        add(self, *arguments)

    shards.Summation._add_shards = signalled
    status = main(sys.argv[2:])
    print(f"status {status}")
"""


def done_before(result):
    return int(re.search(r"\((\d+) done before\)", result.stderr)[1])


def in_steps(function, path, *arguments, **options):
    """The result of calls that each stop after one piece of work, and how many of them stopped."""
    for stops in range(1000):
        try:
            return function(*arguments, **options, control=Control(checkpoint=path, limits=Limits(0))), stops
        except Stopped:
            pass
    raise AssertionError("no progress")


@pytest.mark.parametrize("order", [3, pytest.param(5, marks=pytest.mark.validate)])
@pytest.mark.parametrize("ranks", quick([1, 2, 3], 1))
def test_any_number_of_ranks_prints_the_reference_polynomial(ranks, order):
    polynomial(CASE)  # Compile once, not on each rank.
    result = run_hpcdual(
        "enumerate", "--group=SU3", "--lattice=2x2", f"--order={order}", "--json", ranks=ranks
    )
    printed, reference = json.loads(result.stdout), load("z_SU3_2x2")
    reference |= {"order": order, "terms": [row for row in reference["terms"] if row[0] <= order]}
    for key in ("group", "lattice", "boundary", "order", "terms"):
        assert printed[key] == reference[key]
    assert "N_t = 2" in result.stderr


@pytest.mark.validate
def test_a_job_that_is_stopped_and_killed_resumes_on_other_ranks(tmp_path):
    expected, output = polynomial(CASE), tmp_path / "z.h5"
    command = ["enumerate", *FLAGS, "--output", output]
    stopped = run_python(SIGNALLED, "SIGHUP", *command, ranks=3)
    assert stopped.stdout.count("status 75") == 3
    assert "stopped by SIGHUP" in stopped.stdout
    killed = run_python(SIGNALLED, "SIGKILL", *command, "--checkpoint-every=0", status=-9)
    assert not output.exists()
    late = call_hpcdual(*command, "--max-time=0.001", status=75)
    finished = run_hpcdual(*command, ranks=2)
    assert 0 < done_before(killed) < done_before(late) < done_before(finished)
    assert read_enumeration(output) == expected
    assert list(tmp_path.iterdir()) == [output]


def test_floats_resume_too(tmp_path):
    case, couplings = theory("SU3", "2x2", 1), Couplings(1, 1, 0.1, 0.2)
    options = {"polyakov": True, "sign": True}
    values, stops = in_steps(evaluate_partition_function, tmp_path / "shards", case, couplings, **options)
    expected = evaluate_partition_function(case, couplings, **options).observables(couplings)
    assert stops > 3
    assert values.observables(couplings) == pytest.approx(expected, rel=1e-13)


def test_a_job_resumes_after_it_has_taken_on_more_primes(tmp_path, monkeypatch):
    case = theory("SU3", "2x12", 1)
    expected = enumerate_partition_function(case, isotropic=True)
    monkeypatch.setattr(enumeration, "_likely_primes", lambda _: 1)
    z, stops = in_steps(enumerate_partition_function, tmp_path / "shards", case, isotropic=True)
    assert stops >= 2
    assert z == expected


def test_a_checkpoint_of_format_1_is_continued(tmp_path):
    shutil.copy(FOLDER / "format-1" / "z.h5.shards", tmp_path)
    result = call_hpcdual("enumerate", *FLAGS, "--output", tmp_path / "z.h5")
    with h5py.File(FOLDER / "format-1" / "z.h5.shards") as file:
        assert done_before(result) == file["shards/done"][()].sum() > 0
    assert read_enumeration(tmp_path / "z.h5") == polynomial(CASE)


def test_a_damaged_checkpoint_is_not_trusted_and_a_foreign_one_is_refused(tmp_path):
    command, checkpoint = ["enumerate", *FLAGS, "--output", tmp_path / "z.h5"], tmp_path / "z.h5.shards"
    call_hpcdual(*command, "--max-time=0.001", status=75)
    saved = checkpoint.read_bytes()
    assert "polyakov = False, not True" in call_hpcdual(*command, "--polyakov", status=2).stderr
    assert checkpoint.read_bytes() == saved
    checkpoint.write_bytes(saved[:-40] + bytes(byte ^ 1 for byte in saved[-40:]))
    assert "starting afresh" in call_hpcdual(*command).stderr
    assert read_enumeration(tmp_path / "z.h5") == polynomial(CASE)


def test_a_long_search_for_shards_heeds_the_limits(monkeypatch):
    monkeypatch.setattr(tasks, "PATIENCE_SECONDS", -1)
    with pytest.raises(Stopped, match="max-time while listing"):
        enumerate_partition_function(CASE, control=Control(limits=Limits(0)))


@pytest.mark.parametrize(
    ("case", "memory", "cause"),
    [
        (theory("SU3", "64x64x64x64", 1), 2**32, "at least 262144 sites"),
        (theory("SU3", "6x6", 2), 2**32, r"about \S+ GiB on each rank, and max-memory is 4 GiB.*of one core"),
        (theory("SU3", "2x2x2x2", 6), 2**32, "backgrounds of excited plaquettes"),
        (theory("SU3", "4x4", 0), 2**24, "frontier has 7.3e.04 states"),
        (theory("SU3", "2x512", 0), 2**32, "try isotropic"),
        (theory("SU3", "8x8x8x8", 1, quarks=False), 2**32, "at most 1024"),
        (theory("SU7", "2x2", 0), 2**32, "too many colours"),
    ],
)
def test_what_cannot_fit_is_refused_with_its_cost(case, memory, cause):
    with pytest.raises(InputError, match=cause):
        enumerate_partition_function(case, control=Control(max_memory=memory))


def test_a_job_that_outgrows_its_estimate_saves_and_stops(tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "peak_memory", iter([0, 2**33]).__next__)
    monkeypatch.setattr(shards, "SHORTEST_ROUND", 0)
    with pytest.raises(InputError, match="outgrew its estimate"):
        enumerate_partition_function(CASE, control=Control(checkpoint=tmp_path / "shards"))
    assert (tmp_path / "shards").exists()
