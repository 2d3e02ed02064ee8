"""Feeds the tasks of a stage to dask, a few at a time."""

import operator
import pickle
import uuid
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from ..core.errors import RunError
from ..jobs.job import Stage
from ..stores.folder import Folder, open_folder, write_errors
from ..stores.ledger import Record, write_record
from .workers import CheckedWorkers, Needs

if TYPE_CHECKING:
    from distributed import Client

_PER_THREAD = 2  # tasks in flight: one that runs, and one ready to follow it
_LOOK_AGAIN = 1.0  # seconds between looks at who has joined or left


def run_task(work: Callable[[Folder, Any], Record], needs: Needs, stage: str, index: int, argument: bytes) -> None:
    """Runs on a worker. Nothing comes back: results and the record go to the store."""
    folder = open_folder(needs.store)
    folder.claim = needs.claim
    with write_errors(folder):
        write_record(folder, stage, index, work(folder, pickle.loads(argument)))


def run_tasks(
    client: "Client", checked: CheckedWorkers | None, needs: Needs, stage: Stage, indices: Iterable[int]
) -> Generator[int, None, None]:
    """Runs the tasks, and yields how many more have ended. Closing the generator cancels those in flight.

    With no `checked`, the cluster is our own and every worker will do.
    """
    from distributed import wait

    # A task, not scattered data, so that dask can make it again when the worker that held it dies. It stays pickled on
    # its way, so the scheduler needs no metasweep.
    payload = pickle.dumps(partial(run_task, stage.work, needs, stage.name))
    waiting = iter(indices)
    flying: dict[Any, tuple[int, list[str] | None]] = {}  # each task's index, and the workers that may run it
    work, allowed = None, None
    try:
        while True:
            threads = checked.threads() if checked else client.nthreads()
            if work is None or (checked and allowed != sorted(threads)):
                allowed, name = sorted(threads) if checked else None, f"{stage.name}-{uuid.uuid4().hex}"
                work = client.submit(pickle.loads, payload, key=f"load-{name}", workers=allowed)
                stranded = [future for future, (_, able) in flying.items() if able and threads.keys().isdisjoint(able)]
                if stranded:
                    client.cancel(stranded)
                    waiting = chain([flying.pop(future)[0] for future in stranded], waiting)
            room = _PER_THREAD * max(1, sum(threads.values())) - len(flying)
            for index in islice(waiting, max(0, room)):
                arguments = (work, index, pickle.dumps(stage.argument(index)))
                future = client.submit(operator.call, *arguments, key=f"{name}-{index}", workers=allowed)
                flying[future] = index, allowed
            if not flying:
                return
            with client.as_current(), suppress(TimeoutError):
                wait(list(flying), timeout=_LOOK_AGAIN, return_when="FIRST_COMPLETED")
            ended = [future for future in flying if future.status in ("finished", "error", "cancelled")]
            for future in ended:
                _raise_failure(future, needs.store)
                del flying[future]
            yield len(ended)
    finally:
        for future in flying:  # dask drops a task that no client wants, and this waits for no answer
            future.release()


def _raise_failure(future: Any, store: str) -> None:
    from distributed import KilledWorker

    if future.status not in ("error", "cancelled"):
        return
    try:
        future.result()
    except (KilledWorker, MemoryError) as error:
        raise RunError(
            f"{store}: workers keep dying on one task, most likely for lack of memory; "
            "give each worker more, or run fewer, and run the job again to resume"
        ) from error
