"""Chooses the reader of each input by its content, and reads large files in parallel."""

import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.processes import children_deaf_to_ctrl_c, main_not_imported_again
from ...tabular.column_names import is_band
from ...tabular.dialect import fail, find_dialect, is_comment
from ...tabular.kinds import text_kind
from ..columns.headers import parse_heading
from ..options import DataOptions
from ..traces import Export
from . import FORMATS
from .reader import EXTRA_KEYS, DataInput, Reader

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
    reader = None
    try:
        reader = next(reader for reader in readers if reader.recognizes(given))
        export = reader.read(given, options)
    except InputError as error:
        if "whole" in vars(given) and (reader is None or reader.is_table):
            _refuse_other_kinds(given, options, error)
        raise
    for key in EXTRA_KEYS:
        if key in options.keys and key not in reader.extra_keys:
            (options.place / key).fail(f"doesn't apply to {path.name} ({export.format}); remove it")
    return export


def _refuse_other_kinds(given: DataInput, options: DataOptions, error: InputError) -> None:
    """A text that could not be read as a table may be whole, and of another kind. Then this says so instead."""
    if kind := text_kind(given.whole.text):
        fail(given.path, 0, f"it is {kind}")
    if "grid" in vars(given) or options.columns is not None or "limit" in str(error):
        return
    with suppress(InputError):
        if any(parse_heading(name) or is_band(name) for name in find_dialect(given.whole).header[:100]):
            return
    lines = (line for _, _, line in islice(given.whole.lines(), 100) if not is_comment(line))
    if not any(
        is_band(cell)
        for line in lines
        for cell in re.split(r"[,;\t]", line)[:100]
        if line[:1].isalpha() and re.search(r"[,;\t]", line)
    ):
        fail(
            given.path,
            0,
            "it is of an unknown kind: no format that docs/data.md lists, and no table with a frequency in its header. "
            "Export Touchstone, or a table with one header and the same number of values in every row",
        )
