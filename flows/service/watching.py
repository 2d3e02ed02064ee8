"""Notices that a job or what it reads has changed, without reading its data."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...pipeline.core.errors import InputError
from ...pipeline.core.text import read_text
from ...pipeline.jobs.document import JOB_SIZE_LIMIT, read_document
from ...pipeline.jobs.file import JobFile, read_job


def signature(path: Path) -> str:
    """A digest of the names, sizes and times of a job file and of the files that it names."""
    marks: list[object] = [_mark(path)]
    try:
        file = read_job(path)
        marks += map(_mark, _tables(file, file.tables))
        marks += map(_mark, file.kind.data_files(file))
    except Exception as error:  # loading the job will raise it again, and fail only that job
        marks.append(str(error))
    return hashlib.sha256(repr(marks).encode(errors="replace")).hexdigest()


def identity(path: Path) -> str:
    """A digest of a job's values, and of the sizes and modification times of the files that it names.

    Unlike the signature, it stays the same when a comment or an owner changes, and wherever the folder is mounted.
    """
    marks: list[object] = []
    with suppress(Exception):  # as far as it can be read
        marks.append(read_text(path, JOB_SIZE_LIMIT))
        marks[0] = json.dumps(read_document(path)[0], sort_keys=True, default=str)
        file = read_job(path)
        for named in (*_tables(file, file.tables), *file.kind.data_files(file)):
            status = named.stat()
            marks.append((named.name, status.st_size, int(status.st_mtime)))
    return hashlib.sha256(repr(marks).encode(errors="replace")).hexdigest()


def _tables(file: JobFile, value: Any) -> Iterator[Path]:
    """The tables of values and materials, which may be named at any depth, and need not exist yet."""
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in items:
        if key == "table" and isinstance(item, str):
            with suppress(InputError):
                yield file.root.resolve(item)
        yield from _tables(file, item)


def _mark(path: Path) -> object:
    try:
        status = path.stat()
    except OSError as error:
        return path, error.errno
    if os.name == "nt":  # Windows gives a copy its full size at once, and locks it until the copy ends
        try:
            path.open("rb").close()
        except PermissionError:
            return os.urandom(8)
    return path, status.st_size, status.st_mtime_ns, status.st_ctime_ns
