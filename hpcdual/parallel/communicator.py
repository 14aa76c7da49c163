"""The communicator of all ranks, and a stand-in for it where there is no MPI library."""

import warnings
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

from hpcdual.parallel.launcher import check_launcher, check_library, forget_inherited_step

if TYPE_CHECKING:
    from mpi4py.MPI import Comm
else:
    Comm = Any


class SerialComm:
    """The collective methods of an mpi4py communicator, for one process. Buffers are plain arrays."""

    rank = 0
    size = 1

    def Get_rank(self) -> int:
        return self.rank

    def Get_size(self) -> int:
        return self.size

    def Barrier(self) -> None:
        pass

    def bcast(self, obj: Any, root: int = 0) -> Any:
        return obj

    def Bcast(self, buf: Any, root: int = 0) -> None:
        pass

    def scatter(self, sendobj: Any, root: int = 0) -> Any:
        return sendobj[0]

    def gather(self, sendobj: Any, root: int = 0) -> list[Any]:
        return [sendobj]

    def alltoall(self, sendobj: Any) -> list[Any]:
        return list(sendobj)

    def reduce(self, sendobj: Any, op: Any = None, root: int = 0) -> Any:
        return sendobj

    def Allreduce(self, sendbuf: Any, recvbuf: Any, op: Any = None) -> None:
        recvbuf[...] = sendbuf

    def Split(self, color: int = 0, key: int = 0) -> "SerialComm":
        return self

    def Free(self) -> None:
        pass

    barrier = Barrier
    allgather = gather
    allreduce = reduce
    Allgather = Allreduce
    Dup = Split


def serial() -> Comm:
    """A communicator of this process alone, which needs no MPI."""
    return cast("Comm", SerialComm())


@cache
def _mpi() -> ModuleType | None:
    """The initialised `mpi4py.MPI`, or None if no library loads."""
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    if not MPI.Is_initialized():
        check_library(MPI.get_vendor()[0])
        forget_inherited_step()
        with warnings.catch_warnings():
            # check_launcher says this once, where mpi4py would on every rank.
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            # Only the main thread calls MPI. Asking for more turns off or breaks some builds of UCX.
            MPI.Init_thread(MPI.THREAD_FUNNELED)
    return MPI


def mpi_library() -> str | None:
    """Name and version of the MPI library, or None if there is none. This initialises it."""
    mpi = _mpi()
    if mpi is None:
        return None
    name, version = mpi.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


@cache
def world() -> Comm:
    """`MPI.COMM_WORLD`, or with no MPI library a communicator of one process.

    Raises
    ------
    InputError
        If the launcher does not match the MPI library.
    """
    mpi = _mpi()
    comm = serial() if mpi is None else mpi.COMM_WORLD
    check_launcher(comm.size, mpi_library())
    return comm
