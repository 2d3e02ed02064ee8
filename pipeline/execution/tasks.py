"""Feeds tasks to dask, a few at a time, so that neither the graph nor the results grow with the job."""

import operator
import pickle
import uuid
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, suppress
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from ..core.errors import RunError
from ..jobs.job import Stage
from ..stores import outages
from ..stores.folder import Folder, open_folder, write_errors
from ..stores.ledger import Record, write_record
from .workers import CheckedWorkers, LiveWorkers, Needs

if TYPE_CHECKING:
    from distributed import Client

_PER_THREAD = 2  # tasks in flight: one that runs, and one ready to follow it
_LOOK_AGAIN = 1.0  # seconds between checks of which workers have joined or left
_FETCH_TIME = 10.0  # seconds
_OUTAGES = "metasweep-outages"  # the topic of dask's events under which workers report


def run_task(work: Callable[[Folder, Any], Record], needs: Needs, stage: str, index: int, argument: bytes) -> None:
    """Runs one task of a stage on a worker. It returns nothing: its results and its record go to the store."""
    folder = open_folder(needs.store)
    folder.claim = needs.claim
    with write_errors(folder):
        write_record(folder, stage, index, work(folder, pickle.loads(argument)))


def run_tasks(
    client: "Client", checked: CheckedWorkers | None, needs: Needs, stage: Stage, indices: Iterable[int]
) -> Generator[int, None, None]:
    """Runs these tasks of a stage, and yields how many more have ended. See `feed`."""
    work = partial(run_task, stage.work, needs, stage.name)
    tasks = ((index, pickle.dumps(stage.argument(index))) for index in indices)
    with closing(feed(client, checked, stage.name, work, tasks, needs.store)) as batches:
        for ended in batches:
            yield len(ended)


def feed(
    client: "Client",
    checked: CheckedWorkers | None,
    name: str,
    work: Callable[[int, Any], Any],
    tasks: Iterable[tuple[int, Any]],
    store: str,
    gather: bool = False,
) -> Generator[list[tuple[int, Any]], None, None]:
    """Runs `work(index, argument)` for each task. Closing the generator cancels the tasks in flight.

    Args:
        client: The cluster's client.
        checked: The workers that may be used. With None, the cluster is our own and all may be used.
        name: The prefix of the tasks' keys on dask's dashboard.
        work: It is pickled, and sent to each worker once. It may run more than once for a task.
        tasks: Each task's index and argument. They are taken only as there is room for them.
        store: The store that a message about a failure names.
        gather: Whether to fetch the results. Otherwise each is given as None.

    Yields:
        The index and result of each task that has ended since the last time, in any order. The list may be empty.
    """
    from distributed import wait

    # `work` is loaded by a task, not scattered, so that dask can load it again when the worker that held it dies. It
    # stays pickled on its way, so the scheduler needs no metasweep.
    payload, waiting = pickle.dumps(partial(_with_outages_told, work)), iter(tasks)
    workers = checked or LiveWorkers(client)
    flying: dict[Any, tuple[tuple[int, Any], list[str] | None]] = {}  # each task, and the workers that may run it
    moved: set[int] = set()  # each task is moved only once, in case it is the task itself that silences its worker
    loaded, allowed, frozen = None, None, set[str]()
    client.subscribe_topic(_OUTAGES, lambda event: outages.tell(event[1]))
    try:
        while True:
            threads = workers.threads()
            usable = sorted(threads) if checked or workers.frozen else None
            if loaded is None or allowed != usable or frozen != workers.frozen:
                allowed, prefix = usable, f"{name}-{uuid.uuid4().hex}"
                loaded = client.submit(pickle.loads, payload, key=f"load-{prefix}", workers=allowed)
                stranded = [future for future, (_, able) in flying.items() if able and threads.keys().isdisjoint(able)]
                if workers.frozen - frozen:  # any task may be waiting for that worker, if only for its copy of `work`
                    stranded = [f for f, (task, _) in flying.items() if f in stranded or task[0] not in moved]
                    moved |= {flying[future][0][0] for future in stranded}
                frozen = workers.frozen
                if stranded:
                    client.cancel(stranded)
                    waiting = chain([flying.pop(future)[0] for future in stranded], waiting)
            room = _PER_THREAD * max(1, sum(threads.values())) - len(flying)
            for task in islice(waiting, max(0, room)):
                future = client.submit(operator.call, loaded, *task, key=f"{prefix}-{task[0]}", workers=allowed)
                flying[future] = task, allowed
            if not flying:
                return
            with client.as_current(), suppress(TimeoutError):
                wait(list(flying), timeout=_LOOK_AGAIN, return_when="FIRST_COMPLETED")
            ended = []
            for future in [future for future in flying if future.status in ("finished", "error", "cancelled")]:
                try:
                    result = _result(future, store) if gather or future.status != "finished" else None
                except TimeoutError:
                    if future.status == "error":
                        raise
                    continue  # its worker has just died, so dask runs it again
                ended.append((flying.pop(future)[0][0], result))
            yield ended
    finally:
        for future in flying:  # dask drops a task that no client wants, and this waits for no answer
            future.release()


def _with_outages_told(work: Callable[[int, Any], Any], index: int, argument: Any) -> Any:
    """Runs a task on a worker, whose own warnings the user wouldn't see."""
    from distributed import get_worker

    with outages.told_to(partial(get_worker().log_event, _OUTAGES)):
        return work(index, argument)


def _result(future: Any, store: str) -> Any:
    from distributed import KilledWorker

    try:
        return future.result(timeout=_FETCH_TIME)
    except (KilledWorker, MemoryError) as error:
        raise RunError(
            f"{store}: workers keep dying on one task, most likely for lack of memory; give each worker more, or run "
            "fewer, and try again. A job resumes where it stopped."
        ) from error
