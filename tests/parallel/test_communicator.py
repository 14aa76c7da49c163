import numpy as np
import pytest

from hpcdual.parallel import serial, world


def _buffers(method):
    def call(comm):
        received = np.zeros((1, 3) if method == "Allgather" else 3, int)
        getattr(comm, method)(np.arange(3), received)
        return received.tolist()

    return call


CALLS = {
    "place": lambda comm: (comm.rank, comm.size, comm.Get_rank(), comm.Get_size()),
    "barrier": lambda comm: (comm.Barrier(), comm.barrier()),
    "broadcast": lambda comm: (comm.bcast({"a": 1}), comm.Bcast(np.ones(1))),
    "scatter": lambda comm: (comm.scatter(["a"]), comm.alltoall(["a"])),
    "gather": lambda comm: (comm.gather("a"), comm.allgather("a")),
    "reduce": lambda comm: (comm.reduce(3), comm.allreduce(3)),
    "Allreduce": _buffers("Allreduce"),
    "Allgather": _buffers("Allgather"),
    "split": lambda comm: (comm.Split(3, 0).size, comm.Dup().rank, comm.Dup().Free()),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_stand_in_answers_as_mpi_does_on_one_rank(name):
    assert type(world()).__module__ == "mpi4py.MPI"
    assert CALLS[name](serial()) == CALLS[name](world())
