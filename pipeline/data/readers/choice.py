"""Chooses the reader of each input by its content, and reads large files in parallel."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from ...core.processes import children_deaf_to_ctrl_c, main_not_imported_again
from ..options import DataOptions
from ..traces import Export
from . import FORMATS
from .reader import DataInput, Reader

_BYTES_WORTH_A_PROCESS = 25_000_000
_MOST_PROCESSES = 4  # each one holds a few times the size of its file in memory


def read_exports(paths: list[Path], options: DataOptions) -> list[Export]:
    """Reads files. Large ones go to several processes, because parsing holds the GIL."""
    sizes = [path.stat().st_size for path in paths if path.is_file()]
    beside_the_largest = sum(sizes) - max(sizes, default=0)
    count = min(1 + beside_the_largest // _BYTES_WORTH_A_PROCESS, len(paths), os.cpu_count() or 1, _MOST_PROCESSES)
    if count < 2 or options.objects or multiprocessing.current_process().daemon:
        return [read_export(path, options) for path in paths]
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))
    try:
        with main_not_imported_again(), children_deaf_to_ctrl_c():
            exports = pool.map(partial(read_export, options=options), paths)
        return list(exports)
    finally:
        pool.shutdown(cancel_futures=True)


def read_export(path: Path, options: DataOptions, value: Any = None) -> Export:
    """Reads one file, or else the Python object `value`, which messages then call `path`."""
    given = DataInput(path, value, options.worksheet)
    readers: list[Reader] = [import_module(f".{name}", __package__).READER for name in FORMATS]
    if options.columns is not None:
        readers = [reader for reader in readers if "columns" in reader.extra_keys or not reader.is_table]
    reader = next(reader for reader in readers if reader.recognizes(given))
    export = reader.read(given, options)
    for key in ("columns", "direction"):
        if getattr(options, key) is not None and key not in reader.extra_keys:
            (options.place / key).fail(f"doesn't apply to {path.name} ({export.format}); remove it")
    return export
