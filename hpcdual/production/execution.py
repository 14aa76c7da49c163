"""Carrying out a planned job."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path

from hpcdual.chain import Chain
from hpcdual.declarations.registry import optional_series
from hpcdual.parallel import Comm, on_root
from hpcdual.production.continuation import key_defaults
from hpcdual.production.driver import Outcome, run_chain
from hpcdual.production.job import Job
from hpcdual.production.layout import arrange, locate
from hpcdual.production.method import Method
from hpcdual.production.scan import Task
from hpcdual.production.schedule import run_tasks
from hpcdual.production.walltime import Limits
from hpcdual.storage import OutputBusy, StorageError
from hpcdual.storage.plan import note_begun


def run_job(job: Job, method: Method, comm: Comm, limits: Limits) -> bool:
    """Run the chains that are left; False if `limits` stopped them before the end. Collective."""
    output = job.request.output
    if not job.left:
        with suppress(OSError):  # A finished output may be read-only.
            on_root(comm, lambda: arrange(output, job.planned))
        return True
    make_chain = method.prepare(job.left, comm)
    on_root(comm, lambda: arrange(output, job.planned))

    def run_task(task: Task, group: Comm, patient: bool) -> Outcome:
        block, folder = job.block(task, group.rank), on_root(group, lambda: _readable(locate(output, task)))

        def make_in_place() -> Chain:
            # The folder is locked by now, so the chain cannot move any more.
            if on_root(group, lambda: locate(output, task)) != folder:
                raise OutputBusy(f"another job has just moved {folder}: repeat the command")
            return make_chain(task, block, group)

        return run_chain(
            make_in_place,
            task.parameters,
            block,
            group,
            folder,
            task.sweeps,
            limits,
            checkpoint_every=job.request.checkpoint_every,
            start_from=task.start_from,
            defaults=key_defaults(method),
            optional_series=optional_series(),
            job_keys=task.job_keys,
            on_begun=partial(note_begun, output, [folder]),
            label="/".join(folder.relative_to(output).parts),
            bar=job.groups == 1,
            patient=patient,
        )

    return run_tasks(job.left, run_task, job.group_size, comm, limits)


def _readable(folder: Path) -> Path:
    """A folder that cannot be listed would pass for an empty one."""
    try:
        os.listdir(folder)
    except FileNotFoundError:
        pass
    except OSError as error:
        raise StorageError(f"cannot read {folder}: {error.strerror}") from error
    return folder
