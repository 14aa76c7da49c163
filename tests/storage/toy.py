"""A cheap chain for the tests of storage and driver.

Every site is a hash of its history, and every row a sum over the lattice, so any wrong byte shows.
"""

import math
from functools import partial

import numpy as np

from hpcdual.chain import Snapshot
from hpcdual.lattice.decomposition import Block, choose_grid
from hpcdual.lattice.geometry import Lattice
from hpcdual.parallel import serial
from hpcdual.production.driver import run_chain
from hpcdual.production.walltime import Limits
from hpcdual.storage import read_run
from hpcdual.storage.checkpoint import read_checkpoint
from hpcdual.storage.recovery import newest_first

PARAMETERS = {
    "method": "toy",
    "lattice": [4, 4, 4],
    "mass": 0.1,
    "seed": 1,
    "thermalization": 5,
    "measure_every": 2,
}


class ToyChain:
    """`on_sweep(sweep)` is called after each sweep."""

    def __init__(self, parameters, block, comm=None, on_sweep=None):
        self.parameters, self.comm, self.on_sweep = parameters, comm, on_sweep
        position = np.meshgrid(*(np.arange(part.start, part.stop) for part in block.slices), indexing="ij")
        self.site = np.ravel_multi_index(position, block.lattice.shape).astype(np.uint64)
        self.sweep = 0
        self.fields = {
            "word": self.site + np.uint64(parameters["seed"]),
            "legs": np.zeros((*block.shape, 3), np.int8),
            "links": np.zeros((*block.shape, 2, 2), complex),
            "nothing": np.zeros((*block.shape, 0), np.int16),
        }
        self.shared = {"weights": np.zeros(3), "visits": np.array(0)}

    def advance(self, sweeps):
        totals = []
        for _ in range(sweeps):
            self._sweep()
            since = self.sweep - self.parameters["thermalization"]
            if since > 0 and since % self.parameters["measure_every"] == 0:
                total = int((self.fields["word"] >> 24).sum())
                totals.append((self.sweep, sum(self.comm.allgather(total)) if self.comm else total))
            if self.on_sweep:
                self.on_sweep(self.sweep)
        sweep, total = np.array(totals, np.int64).reshape(-1, 2).T
        return {
            "sweep": sweep,
            "sign": 1 - 2 * (total % 2),
            "table": total[:, None, None] % np.array([[3, 300], [70000, 2**40]]),
            "action": total / 7,
        }

    def _sweep(self):
        self.sweep += 1
        word, legs, links = self.fields["word"], self.fields["legs"], self.fields["links"]
        memory = (
            legs.sum(-1) + links.imag.sum((-1, -2)) + self.shared["weights"].sum() + self.shared["visits"]
        )
        word[...] = (word ^ (word >> 29)) * np.uint64(6364136223846793005) + self.site
        word += np.abs(memory).astype(np.uint64) + np.uint64(self.sweep)
        legs[..., self.sweep % 3] = (word >> 56).astype(np.int8)
        links[..., self.sweep % 2, :] = 1j * (word >> 60)[..., None]
        self.shared["weights"][self.sweep % 3] += 1
        self.shared["visits"] += 1

    def warm_up(self):
        pass

    def close(self):
        pass

    def constants(self):
        return {"slopes": np.array([[0.5, self.parameters["mass"]]]), "scale": np.array(1024)}

    def snapshot(self):
        return Snapshot(self.sweep, self.fields, self.shared)

    def restore(self, snapshot):
        self.sweep, self.fields, self.shared = snapshot.sweep, snapshot.fields, snapshot.shared

    def start_from(self, fields):
        self.fields = fields


def whole_block(parameters=PARAMETERS):
    return Block.whole(Lattice(tuple(parameters["lattice"])))


def run_toy(
    output,
    sweeps,
    changed=None,
    *,
    comm=None,
    grid=None,
    max_time=None,
    kind=ToyChain,
    on_sweep=None,
    **options,
):
    """Drive a chain of the class `kind`, with some parameters `changed`. `options` go to `run_chain`."""
    parameters = PARAMETERS | (changed or {})
    lattice = Lattice(tuple(parameters["lattice"]))
    size, rank = (comm.size, comm.rank) if comm else (1, 0)
    block = Block(lattice, choose_grid(lattice, size, grid), rank)
    make_chain = partial(kind, parameters, block, comm, on_sweep)
    options.setdefault("checkpoint_every", math.inf)
    with Limits(max_time, comm) as limits:
        return run_chain(make_chain, parameters, block, comm, output, sweeps, limits, **options)


def last_snapshot(folder):
    return read_checkpoint(
        newest_first(folder)[0], whole_block(read_run(folder).parameters), serial()
    ).snapshot


def assert_same_arrays(found, expected):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values, err_msg=name, strict=True)


def assert_same_run(folder, other):
    found, expected = read_run(folder), read_run(other)
    assert (found.parameters, found.sweeps) == (expected.parameters, expected.sweeps)
    assert_same_arrays(found.series, expected.series)
    assert_same_arrays(found.constants, expected.constants)
    assert_same_snapshot(last_snapshot(folder), last_snapshot(other))


def assert_same_snapshot(found, expected):
    assert found.sweep == expected.sweep
    assert_same_arrays(found.fields, expected.fields)
    assert_same_arrays(found.shared, expected.shared)


def assert_unbroken(folder, sweeps=None):
    """The folder holds what the chain gives in one piece, in memory.

    With no `sweeps`, its series need only be a beginning of that. Returns the number of sweeps stored.
    """
    data = read_run(folder)
    chain = ToyChain(data.parameters, whole_block(data.parameters))
    expected = chain.advance(data.parameters["thermalization"] + data.sweeps)
    if data.series or len(expected["sweep"]):
        assert_same_arrays(data.series, expected)
    assert_same_arrays(data.constants, chain.constants())
    if sweeps is not None:
        assert data.sweeps == sweeps
        assert_same_snapshot(last_snapshot(folder), chain.snapshot())
    return data.sweeps


def contents(folder):
    """To tell that nothing in a folder was touched."""
    return {path.name: (path.stat().st_ino, path.read_bytes()) for path in folder.iterdir()}
