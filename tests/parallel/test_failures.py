import pytest

from tests.launch import finish, python_command, run_python, start

# Rank 1 fails while rank 0 waits for it.
ONE_RANK_FAILS = """
import sys
from hpcdual.errors import InputError
from hpcdual.parallel import failures, world

def work():
    if world().rank == 1:
        exec(sys.argv[1])
    world().Barrier()
    return 0

failures.PATIENCE_SECONDS = 0.2
sys.exit(failures.run_guarded(world(), work, lambda error: print(f"report: {error}", file=sys.stderr)))
"""


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        ("1 / 0", 1, "ZeroDivisionError"),
        ("sys.exit(0)", 1, "rank 1 failed"),
        ("raise InputError('bad on one')", 2, "report: bad on one"),
    ],
)
def test_a_failure_on_one_rank_ends_the_job(failure, status, message):
    result = finish(start(python_command("-c", ONE_RANK_FAILS, failure, ranks=2)), status, timeout=60)
    assert result.stderr.count(message) == 1


def test_an_error_of_some_ranks_reaches_all():
    code = """
        import pytest
        from hpcdual.errors import InputError
        from hpcdual.parallel import on_all, on_root, shared_input_errors, world

        comm = world()

        def fail_on(rank, kind):
            if comm.rank >= rank:
                raise kind(f"on {comm.rank}")

        assert on_root(comm, lambda: comm.rank + 7) == 7
        assert on_all(comm, lambda: comm.rank) == [0, 1, 2]
        with pytest.raises(OSError, match="on 0"):
            on_root(comm, lambda: fail_on(0, OSError))
        with pytest.raises(InputError, match="on 2"):
            on_all(comm, lambda: fail_on(2, InputError))
        with pytest.raises(InputError, match="on 1"), shared_input_errors(comm):
            fail_on(1, InputError)
        print("agreed")
    """
    assert run_python(code, ranks=3, timeout=60).stdout.count("agreed") == 3
