"""Feeds the tasks of a stage to dask, a few at a time."""

import pickle
import uuid
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any

from ..jobs.job import Stage
from ..stores.folder import Folder, open_folder
from ..stores.ledger import Record, write_record

if TYPE_CHECKING:
    from distributed import Client

_PER_THREAD = 2  # tasks in flight: one that runs, and one ready to follow it
_LOOK_AGAIN = 1.0  # seconds between looks at who has joined or left


def run_task(work: Callable[[Folder, Any], Record], store: str, stage: str, index: int, argument: Any) -> None:
    """Runs on a worker. Nothing comes back: results and the record go to the store."""
    folder = open_folder(store)
    write_record(folder, stage, index, work(folder, argument))


def run_tasks(client: "Client", store: str, stage: Stage, indices: Iterator[int]) -> Generator[int, None, None]:
    """Runs the tasks, and yields how many more have ended. Closing the generator cancels those in flight."""
    from distributed import wait

    name = f"{stage.name}-{uuid.uuid4().hex}"
    # A task, not scattered data, so that dask can make it again when the worker that held it dies.
    work = client.submit(pickle.loads, pickle.dumps(stage.work), key=f"load-{name}")
    flying: set[Any] = set()
    try:
        while True:
            room = _PER_THREAD * max(1, sum(client.nthreads().values())) - len(flying)
            for index in islice(indices, max(0, room)):
                arguments = (work, store, stage.name, index, stage.argument(index))
                flying.add(client.submit(run_task, *arguments, key=f"{name}-{index}"))
            if not flying:
                return
            with client.as_current(), suppress(TimeoutError):
                wait(flying, timeout=_LOOK_AGAIN, return_when="FIRST_COMPLETED")
            ended = {future for future in flying if future.done()}
            for future in ended:
                if future.status != "finished":
                    future.result()
            flying -= ended
            yield len(ended)
    finally:
        if flying and client.status == "running":
            with suppress(OSError):
                client.cancel(list(flying))
