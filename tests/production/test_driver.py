"""A run is the same however it is cut into jobs, and is continued only as what it is."""

import math
import shutil
import time

import h5py
import numpy as np
import pytest

from hpcdual.chain import Snapshot
from hpcdual.errors import InputError
from hpcdual.production import driver
from hpcdual.production.driver import Outcome
from hpcdual.storage import check_continuation, read_run, series
from hpcdual.storage.recovery import newest_first
from tests.launch import NO_MPI, run_python
from tests.storage.toy import (
    PARAMETERS,
    ToyChain,
    assert_same_arrays,
    assert_same_run,
    assert_unbroken,
    contents,
    last_snapshot,
    run_toy,
    whole_block,
)


def never_made(*_):
    raise AssertionError("the chain is not needed")


@pytest.mark.parametrize("segment_bytes", [series.SEGMENT_BYTES, 100])
def test_a_run_in_pieces_equals_the_chain_in_one(tmp_path, monkeypatch, segment_bytes):
    monkeypatch.setattr(series, "SEGMENT_BYTES", segment_bytes)
    for sweeps in (0, 1, 2, 7, 8, 60):
        assert run_toy(tmp_path, sweeps) == Outcome(True, sweeps)
        assert_unbroken(tmp_path, sweeps)
    assert len(newest_first(tmp_path)) == 2
    assert (len(list(tmp_path.glob("series-*"))) > 1) == (segment_bytes == 100)


def test_a_run_goes_on_with_any_grid_and_either_hdf5_mode(tmp_path):
    run_toy(tmp_path, 3)
    code = """
        import os, sys, h5py
        from pathlib import Path
        from hpcdual.parallel import world
        from hpcdual.storage import fields
        from tests.storage.toy import assert_unbroken, run_toy

        drivers, opened = set(), h5py.File.__init__
        def spy(self, *arguments, **options):
            drivers.add(options.get("driver"))
            opened(self, *arguments, **options)
        h5py.File.__init__ = spy
        fields.PIECE_BYTES = 100

        folder, sweeps = Path(sys.argv[1]), 3
        for mode in ("serial", ""):
            os.environ["HPCDUAL_HDF5"] = mode
            for ranks, grid in [(4, (2, 2, 1)), (2, (1, 1, 2)), (4, (1, 2, 2)), (2, (2, 1, 1))]:
                comm, sweeps = world().Split(world().rank // ranks), sweeps + 3
                if world().rank < ranks:
                    run_toy(folder, sweeps, comm=comm, grid=grid)
                if world().rank == 0:
                    assert_unbroken(folder, sweeps)
                world().Barrier()
            assert ("mpio" in drivers) == (h5py.get_config().mpi and not mode)
    """
    log = run_python(code, tmp_path, ranks=4).stderr
    assert log.count("parallel HDF5 (collective mpio)") == (4 if h5py.get_config().mpi else 0)
    assert log.count("serial HDF5 through rank 0") == (4 if h5py.get_config().mpi else 8)
    run_toy(tmp_path, 30)
    assert_unbroken(tmp_path, 30)


@pytest.mark.parametrize("mode", ["serial", ""])
def test_no_rank_holds_the_whole_lattice(tmp_path, mode):
    code = """
        import sys, tracemalloc
        from pathlib import Path
        import numpy as np
        from hpcdual.chain import Snapshot
        from hpcdual.lattice.decomposition import Block
        from hpcdual.lattice.geometry import Lattice
        from hpcdual.parallel import world
        from hpcdual.storage.checkpoint import Checkpoint, write_checkpoint

        block = Block(Lattice((32, 32, 32, 16)), (1, 2, 1, 1), world().rank)
        field = np.ones((*block.shape, 8), np.uint64)
        checkpoint = Checkpoint({"sweep": 0}, Snapshot(0, {"field": field}), b"rows")
        tracemalloc.start()
        write_checkpoint(Path(sys.argv[1], "checkpoint.h5"), checkpoint, block, world(), lambda: None)
        assert tracemalloc.get_traced_memory()[1] < 0.5 * field.nbytes, tracemalloc.get_traced_memory()
    """
    run_python(code, tmp_path, ranks=2, env={"HPCDUAL_HDF5": mode})


def test_without_mpi_a_run_is_written_and_read(tmp_path):
    code = """
        import sys
        from pathlib import Path
        from hpcdual.storage import read_run, run_status
        from tests.storage.toy import run_toy
        run_toy(Path(sys.argv[1]), 6)
        assert read_run(sys.argv[1]).sweeps == run_status(sys.argv[1]).sweeps == 6
        assert not {"mpi4py.MPI", "numba"} & set(sys.modules)
    """
    assert "one process" in run_python(code, tmp_path, env=NO_MPI).stderr
    assert_unbroken(tmp_path, 6)


@pytest.mark.parametrize("sweeps", [10, 4])
def test_a_finished_run_is_left_alone(tmp_path, sweeps):
    run_toy(tmp_path, 10)
    before = contents(tmp_path)
    assert run_toy(tmp_path, sweeps, kind=never_made) == Outcome(True, 10)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("sweeps", [10, 20])
@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"mass": math.nextafter(0.1, 1)}, "mass is 0.1 there and 0.10000000000000002 here"),
        ({"lattice": [4, 4, 8]}, "lattice is 4x4x4 there and 4x4x8 here"),
        ({"seed": 2, "thermalization": 6}, "seed is 1 there and 2 here; thermalization is 5 there and 6"),
    ],
)
def test_a_changed_parameter_is_refused_by_name(tmp_path, sweeps, changed, message):
    run_toy(tmp_path, 10)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        run_toy(tmp_path, sweeps, changed, kind=never_made)
    with pytest.raises(InputError, match=message):
        check_continuation(tmp_path, PARAMETERS | changed)
    check_continuation(tmp_path, PARAMETERS)
    check_continuation(tmp_path / "new", PARAMETERS | changed)
    assert contents(tmp_path) == before


def test_a_parameter_of_a_later_release_is_compared_with_its_default(tmp_path):
    run_toy(tmp_path, 4)
    with pytest.raises(InputError, match="worm is False there and True here"):
        run_toy(tmp_path, 8, {"worm": True}, defaults={"worm": False})
    run_toy(tmp_path, 8, {"worm": False}, defaults={"worm": False})
    assert_unbroken(tmp_path, 8)
    with pytest.raises(InputError, match="worm is False there and not set here"):
        run_toy(tmp_path, 12)


def test_a_later_release_may_add_series_but_not_change_them(tmp_path):
    def release(edit_rows=dict, edit_constants=dict):
        class Later(ToyChain):
            def advance(self, sweeps):
                return edit_rows(super().advance(sweeps))

            def constants(self):
                return edit_constants(super().constants())

        return Later

    run_toy(tmp_path, 4)
    run_toy(tmp_path, 8, kind=release(lambda rows: rows | {"more": rows["sign"]}))
    before = contents(tmp_path)
    with pytest.raises(InputError, match="series table"):
        run_toy(tmp_path, 12, kind=release(lambda rows: rows | {"table": rows["table"][:, 0]}))
    with pytest.raises(InputError, match="constant scale"):
        run_toy(tmp_path, 12, kind=release(edit_constants=lambda old: old | {"scale": np.array(2048)}))
    assert contents(tmp_path) == before
    assert_unbroken(tmp_path, 8)


@pytest.mark.parametrize("segment_bytes", [series.SEGMENT_BYTES, 100])
def test_an_optional_series_holds_zeros_where_a_job_did_not_measure_it(tmp_path, monkeypatch, segment_bytes):
    def measuring(unit):
        class Measuring(ToyChain):
            def advance(self, sweeps):
                rows = super().advance(sweeps)
                return rows | {"more": np.outer(rows["sweep"], [1.0, 2.0])}

            def constants(self):
                return super().constants() | {"unit": np.array(unit)}

        return {"kind": Measuring, "optional_series": ["more"]}

    monkeypatch.setattr(series, "SEGMENT_BYTES", segment_bytes)
    run_toy(tmp_path, 10)
    run_toy(tmp_path, 20, **measuring(3))
    run_toy(tmp_path, 30)  # This job has not even heard of the series.
    assert read_run(tmp_path).constants["unit"] == 3
    with pytest.raises(InputError, match="constant unit"):
        run_toy(tmp_path, 40, **measuring(4))
    run_toy(tmp_path, 40, **measuring(3))
    segments = [file.segment.rows() for file in series.read_segments(tmp_path)]
    sweep, more = (
        np.concatenate([rows[name] for rows in segments if "more" in rows]) for name in ("sweep", "more")
    )
    measured = ((sweep > 15) & (sweep <= 25)) | (sweep > 35)
    assert measured.sum() == 10 and np.array_equal(more, np.outer(sweep * measured, [1, 2]))


def test_a_run_starts_from_the_configuration_of_another(tmp_path):
    source, nearby = tmp_path / "source", {"mass": 0.2, "seed": 5}
    run_toy(source, 10)
    before = contents(source)
    chain = ToyChain(PARAMETERS | nearby, whole_block())
    chain.start_from(last_snapshot(source).fields)

    run_toy(tmp_path / "a", 8, nearby, start_from=source)
    run_toy(tmp_path / "b", 3, nearby, start_from=newest_first(source)[0])
    assert contents(source) == before
    shutil.rmtree(source)
    run_toy(tmp_path / "b", 8, nearby, start_from=source)
    assert_same_arrays(read_run(tmp_path / "a").series, chain.advance(5 + 8))
    assert_same_run(tmp_path / "a", tmp_path / "b")


def test_a_start_needs_the_same_basis(tmp_path):
    def numbering(basis):
        class Numbered(ToyChain):
            def snapshot(self):
                return Snapshot(self.sweep, self.fields, self.shared | {"basis": np.array([1, basis])})

        return Numbered

    run_toy(tmp_path / "source", 2, kind=numbering(2))
    with pytest.raises(InputError, match="another basis"):
        run_toy(tmp_path / "a", 2, kind=numbering(3), start_from=tmp_path / "source")
    assert run_toy(tmp_path / "a", 2, kind=numbering(2), start_from=tmp_path / "source").finished


def test_a_start_that_cannot_be_honoured_is_refused(tmp_path):
    run_toy(tmp_path / "source", 2)
    with pytest.raises(InputError, match=r"cannot start from .*lattice is 4x4x4 there and 2x4x4 here"):
        run_toy(tmp_path / "a", 2, {"lattice": [2, 4, 4]}, start_from=tmp_path / "source")
    with pytest.raises(InputError, match=r"cannot start from .*nowhere"):
        run_toy(tmp_path / "a", 2, start_from=tmp_path / "nowhere")
    run_toy(tmp_path / "a", 2)
    with pytest.raises(InputError, match="began without"):
        run_toy(tmp_path / "a", 4, start_from=tmp_path / "source")


class Clock:
    """Stands in for the driver's clock, and moves only when it is told."""

    now = 0.0

    def perf_counter(self):
        return self.now

    def tick(self, seconds):
        self.now += seconds


def test_sampling_seconds_count_sweeps_after_thermalization_and_nothing_else(tmp_path, monkeypatch):
    clock = Clock()
    monkeypatch.setattr(driver, "time", clock)

    class Slow(ToyChain):
        def warm_up(self):
            self.on_sweep = lambda sweep: clock.tick(1 / 64)

        def snapshot(self):
            clock.tick(100)
            return super().snapshot()

    for sweeps in (30, 50):
        compiling = {"on_sweep": lambda sweep: clock.tick(1000)}
        run_toy(tmp_path, sweeps, kind=Slow, checkpoint_every=0, **compiling)
        assert read_run(tmp_path).sampling_seconds == sweeps / 64


def test_blocks_settle_at_a_twentieth_of_a_second(tmp_path, monkeypatch):
    clock, blocks = Clock(), []
    monkeypatch.setattr(driver, "time", clock)

    class Counting(ToyChain):
        def advance(self, sweeps):
            blocks.append(sweeps)
            clock.tick(sweeps / 512)
            return super().advance(sweeps)

    run_toy(tmp_path, 100, kind=Counting)
    assert blocks == [1, 4, 16, 25, 25, 25, 9]


def test_a_checkpoint_costs_no_more_late_in_a_run_than_early(tmp_path, monkeypatch):
    """Measured in bytes: of the files that each checkpoint adds or replaces."""
    monkeypatch.setattr(series, "SEGMENT_BYTES", 1000)
    monkeypatch.setattr(driver, "BLOCK_SECONDS", 0)
    seen, costs = set(), []

    def watch(sweep):
        files = {(path.name, path.stat().st_mtime_ns, path.stat().st_size) for path in tmp_path.glob("*.h5")}
        if new := files - seen:
            costs.append(sum(size for *_, size in new))
        seen.update(files)

    run_toy(tmp_path, 900, on_sweep=watch)
    assert len(costs) > 15 and max(costs[-5:]) < 1.05 * max(costs[1:6])
    assert_unbroken(tmp_path, 900)


def test_checkpoints_come_at_their_interval(tmp_path, monkeypatch):
    clock = Clock()
    monkeypatch.setattr(driver, "BLOCK_SECONDS", 0)
    monkeypatch.setattr(time, "monotonic", clock.perf_counter)
    stored = []

    def look(sweep):
        clock.tick(1)
        stored.append(assert_unbroken(tmp_path))

    run_toy(tmp_path, 12, {"thermalization": 0}, on_sweep=look, checkpoint_every=5)
    assert stored == [0] * 5 + [5] * 5 + [10] * 2


def test_a_chain_is_closed_after_its_last_checkpoint(tmp_path):
    stored = []

    class Closing(ToyChain):
        def close(self):
            stored.append(read_run(tmp_path).sweeps)

    run_toy(tmp_path, 6, kind=Closing)
    assert stored == [6]
