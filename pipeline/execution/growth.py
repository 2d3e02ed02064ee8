"""Runs a job whose data have grown: a task whose inputs are unchanged takes the files of the earlier run.

Each record holds a digest of its task's inputs. The earlier files are either in another store, which the new one will
replace, or were set aside below `_run/earlier` when the store was laid out anew. Every step can be interrupted and
repeated, and a task whose earlier files are missing or damaged is simply computed.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..jobs.file import JobFile
from ..jobs.job import Job, Stage
from ..stores.chunks import is_whole
from ..stores.folder import RUN, Folder, open_folder
from ..stores.integrity import Metadata, arrays_of
from ..stores.ledger import DONE, Record, all_records, tasks_left, write_record

EARLIER = f"{RUN}/earlier"
_THREADS = 8


class Growth(ABC):
    """Says which results of an earlier run a job can keep."""

    @abstractmethod
    def continues(self, attributes: dict[str, Any], records: Iterable[Record]) -> bool:
        """Whether this is the job of the store with these attributes and records, but with more or newer data."""

    @abstractmethod
    def digest(self, stage: str, index: int) -> str:
        """A hash of everything on which a task's record and the contents of its files depend."""

    @abstractmethod
    def renamed(self, stage: str, index: int, key: str) -> tuple[str, str]:
        """The earlier and the new name of a file, `key`, of an earlier task that has the same digest as this one.

        It may name a folder above the file instead, if only that task writes there. A folder is quicker to move.
        """


class GrowingJob(Job):
    """A job whose store is brought up to date when its data change. Its files must not be shards."""

    def __init__(self, file: JobFile) -> None:
        super().__init__(file)
        # The service points `file` at a second store, and leaves the earlier results here until that is whole.
        self.own_store = file.store

    @abstractmethod
    def growth(self) -> Growth: ...


def can_grow(job: Job, folder: Folder, root: Metadata) -> bool:
    return isinstance(job, GrowingJob) and job.growth().continues(root["attributes"], all_records(folder))


def with_digests(job: Job) -> list[Stage]:
    """The job's stages. If it can grow, their tasks add their digests to their records."""
    if not isinstance(job, GrowingJob):
        return job.stages()
    growth = job.growth()

    def argument(stage: Stage, index: int) -> tuple[str, Any]:
        return growth.digest(stage.name, index), stage.argument(index)

    return [Stage(s.name, s.count, partial(_with_digest, s.work), partial(argument, s)) for s in job.stages()]


def _with_digest(work: Callable[[Folder, Any], Record], folder: Folder, argument: tuple[str, Any]) -> Record:
    return work(folder, argument[1]) | {"digest": argument[0]}


def set_aside(folder: Folder, root: Metadata) -> None:
    """Moves the arrays, the work files and the records of a locked store out of the way of its new layout."""
    place = f"{EARLIER}/{root['attributes']['fingerprint'][:12]}"
    for key in (*arrays_of(root), f"{RUN}/work", DONE):
        folder.move(key, f"{place}/{key}")


@dataclass(frozen=True)
class _EarlierTask:
    folder: Folder
    prefix: str  # of the keys in its record
    record: Record


def reuse(job: Job, folder: Folder) -> Generator[tuple[int, int], None, None]:
    """Fills a locked store with the earlier results that still hold. Yields how many tasks it has done, of how many."""
    if not isinstance(job, GrowingJob):
        return
    places = [(folder, f"{EARLIER}/{name}/") for name in folder.children(EARLIER)]
    if job.own_store != job.file.store:
        places.append((open_folder(job.own_store), ""))
    earlier: dict[str, list[_EarlierTask]] = {}
    for source, prefix in places:
        for record in all_records(source, prefix):
            earlier.setdefault(record.get("digest", ""), []).append(_EarlierTask(source, prefix, record))
    if earlier:
        growth = job.growth()
        left = ((s.name, index) for s in job.stages() for index in tasks_left(folder, s.name, s.count))
        tasks = [(task, found) for task in left if (found := earlier.get(growth.digest(*task)))]

        taking = threading.Lock()

        def take(task: tuple[str, int], found: list[_EarlierTask]) -> bool:
            while True:
                with taking:  # two cells may have equal samples, and files can be moved only once
                    if not found:
                        return False
                    candidate = found.pop()
                if _take(folder, growth, *task, candidate):
                    return True

        with ThreadPoolExecutor(_THREADS) as pool:
            done = 0
            for taken in pool.map(lambda pair: take(*pair), tasks):
                done += taken
                yield done, len(tasks)
    folder.remove(EARLIER)


def _take(folder: Folder, growth: Growth, stage: str, index: int, earlier: _EarlierTask) -> bool:
    """Gives a task the files and the record of an earlier one, if those files are whole."""
    files, moves = {}, {}
    for key, size in earlier.record["files"].items():
        try:
            content = earlier.folder.read(earlier.prefix + key)
        except OSError:  # a bad sector
            return False
        if content is None or len(content) != size or not is_whole(content):
            return False
        old, new = growth.renamed(stage, index, key)
        files[name := new + key.removeprefix(old)] = size
        if earlier.folder is folder:
            moves[earlier.prefix + old] = new
        else:
            folder.write_copy(name, content, earlier.folder, key)
    for old, new in moves.items():
        folder.move(old, new)
    write_record(folder, stage, index, earlier.record | {"files": files})
    return True
