"""Groups of ranks work through the chains of a scan.

Group g begins with chain g. After that it takes the next chain that is neither done nor locked, so groups
balance themselves without messages, and several jobs can share one scan. A lock may also be that of a job
killed on another node, which takes a while to tell: such chains get a second, patient round.
"""

from collections.abc import Callable, Sequence

from hpcdual.errors import InputError
from hpcdual.parallel import Comm, on_root
from hpcdual.production.driver import Outcome
from hpcdual.production.progress import say
from hpcdual.production.scan import Task
from hpcdual.production.walltime import Limits
from hpcdual.storage import OutputBusy, StorageError

# Its last argument says whether to wait and see if the holder of a lock is alive.
RunTask = Callable[[Task, Comm, bool], Outcome]


def run_tasks(tasks: Sequence[Task], run_task: RunTask, group_size: int, comm: Comm, limits: Limits) -> bool:
    """Run `tasks` on groups of `group_size` ranks; False if `limits` stopped them before the end.

    A chain that fails does not hold up the others. Its error is raised on all ranks when they have ended,
    unless the job was stopped: repeating it then tries that chain again.
    """
    index, groups = comm.rank // group_size, comm.size // group_size
    group = comm.Split(index, comm.rank)
    errors: dict[Task, Exception] = {}

    def run_round(queue: list[Task], patient: bool) -> bool:
        stopped = False
        for task in queue[index : index + 1] + queue[groups:]:
            try:
                if not on_root(group, task.is_done):
                    stopped = bool(limits.reason(group)) or not run_task(task, group, patient).finished
            except (InputError, OSError) as error:
                errors[task] = error
                if len(tasks) > 1 and group.rank == 0 and not isinstance(error, OutputBusy):
                    say(f"{task.folder} failed, and the other chains go on: {error}")
            if stopped:
                break
        reports = comm.allgather((stopped, errors if group.rank == 0 else {}))
        found = [item for _, part in reports for item in part.items()]
        # A failure outweighs the lock that another group met while it was happening.
        errors.update(sorted(found, key=lambda item: not isinstance(item[1], OutputBusy)))
        for task in on_root(comm, lambda: list(filter(Task.is_done, errors))):
            del errors[task]
        return not any(stopped for stopped, _ in reports)

    # Long chains go first, so that short ones fill the gaps at the end.
    queue = sorted(tasks, key=lambda task: -task.theory.lattice.volume)
    finished = run_round(queue, patient=False) and run_round(
        [task for task in queue if isinstance(errors.get(task), OutputBusy)], patient=True
    )
    group.Free()
    if finished and errors:
        raise _gravest([errors[task] for task in queue if task in errors])
    return finished


def _gravest(errors: Sequence[Exception]) -> Exception:
    """Damage outweighs bad input, and that a lock. Each failure has been named when it happened."""
    error = min(errors, key=lambda error: (isinstance(error, InputError), isinstance(error, OutputBusy)))
    if (others := sum(not isinstance(each, OutputBusy) for each in errors) - 1) > 0:
        kind = InputError if isinstance(error, InputError) else StorageError
        return kind(f"{error} (and {others} more of the chains failed)")
    return error
