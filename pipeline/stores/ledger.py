"""The record of finished tasks: one small file each, written after the task's own files are durable."""

import json
from collections.abc import Iterator
from typing import Any

from .folder import RUN, Folder

Record = dict[str, Any]

_PER_FOLDER = 1000


def _key(stage: str, index: int) -> str:
    return f"{RUN}/done/{stage}/{index // _PER_FOLDER}/{index}"


def write_record(folder: Folder, stage: str, index: int, record: Record) -> None:
    folder.write(_key(stage, index), json.dumps(record).encode())


def forget(folder: Folder, stage: str, index: int) -> None:
    folder.remove(_key(stage, index))


def read_records(folder: Folder, stage: str, count: int) -> Iterator[Record | None]:
    """The record of each task in turn; None where it is missing or damaged."""
    present = folder.sizes(f"{RUN}/done/{stage}")
    contents = folder.read_each(key for index in range(count) if (key := _key(stage, index)) in present)
    for index in range(count):
        yield _parsed(next(contents)) if _key(stage, index) in present else None


def _parsed(content: bytes | None) -> Record | None:
    try:
        record = json.loads(content or b"")
    except ValueError:
        return None
    return record if isinstance(record, dict) and isinstance(record.get("files"), dict) else None


def tasks_left(folder: Folder, stage: str, count: int) -> list[int]:
    """The tasks that have no record, or have a file that is missing or not of the recorded size."""
    sizes = folder.sizes()
    return [
        index
        for index, record in enumerate(read_records(folder, stage, count))
        if record is None or any(sizes.get(key) != size for key, size in record["files"].items())
    ]


def count_records(folder: Folder, stage: str) -> int:
    return len(folder.sizes(f"{RUN}/done/{stage}"))
