"""The record of finished tasks: one small file each, written after the task's own files are durable."""

import json
from collections.abc import Iterator
from functools import cache
from typing import Any

from .folder import RUN, Folder

Record = dict[str, Any]

DONE = f"{RUN}/done"
_PER_FOLDER = 1000


def _key(stage: str, index: int) -> str:
    return f"{DONE}/{stage}/{index // _PER_FOLDER}/{index}"


def write_record(folder: Folder, stage: str, index: int, record: Record) -> None:
    folder.write(_key(stage, index), json.dumps(record).encode())


def forget(folder: Folder, stage: str, index: int) -> None:
    folder.remove(_key(stage, index))


def read_records(folder: Folder, stage: str, count: int) -> Iterator[Record | None]:
    """The record of each task in turn; None where it is missing or damaged."""
    present = folder.sizes(f"{DONE}/{stage}")
    contents = folder.read_each(key for index in range(count) if (key := _key(stage, index)) in present)
    for index in range(count):
        yield _parsed(next(contents)) if _key(stage, index) in present else None


def all_records(folder: Folder, prefix: str = "") -> Iterator[Record]:
    """The whole records of every stage, in any order. `prefix` is for a store's files that were set aside."""
    yield from filter(None, map(_parsed, folder.read_each(folder.sizes(prefix + DONE))))


def _parsed(content: bytes | None) -> Record | None:
    try:
        record = json.loads(content or b"")
    except ValueError:
        return None
    return record if isinstance(record, dict) and isinstance(record.get("files"), dict) else None


def tasks_left(folder: Folder, stage: str, count: int) -> list[int]:
    """The tasks that have no record, or have a file that is missing or not of the recorded size."""
    listed = cache(folder.sizes)  # the arrays are listed only for a stage that has written to them

    def size_of(key: str) -> int | None:
        return listed(RUN if key.startswith(f"{RUN}/") else "").get(key)

    return [
        index
        for index, record in enumerate(read_records(folder, stage, count))
        if record is None or any(size_of(key) != size for key, size in record["files"].items())
    ]


def count_records(folder: Folder, stage: str) -> int:
    return len(folder.sizes(f"{DONE}/{stage}"))
