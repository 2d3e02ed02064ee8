"""The record of finished tasks: one small file each, written after the task's own files are durable."""

import json
from typing import Any

from .folder import RUN, Folder

Record = dict[str, Any]

_PER_FOLDER = 1000


def _key(stage: str, index: int) -> str:
    return f"{RUN}/done/{stage}/{index // _PER_FOLDER}/{index}"


def write_record(folder: Folder, stage: str, index: int, record: Record) -> None:
    folder.write(_key(stage, index), json.dumps(record).encode())


def read_record(folder: Folder, stage: str, index: int) -> Record | None:
    try:
        record = json.loads(folder.read(_key(stage, index)) or b"")
    except ValueError:
        return None
    return record if isinstance(record, dict) and isinstance(record.get("files"), dict) else None


def is_done(folder: Folder, stage: str, index: int) -> bool:
    """Whether a task has its record, and each of its files at the recorded size."""
    record = read_record(folder, stage, index)
    return record is not None and all(folder.size(key) == size for key, size in record["files"].items())


def count_records(folder: Folder, stage: str) -> int:
    top = f"{RUN}/done/{stage}"
    return sum(len(folder.children(f"{top}/{part}")) for part in folder.children(top))
