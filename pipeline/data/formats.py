"""Chooses a file's reader by its content."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from ..core.processes import children_deaf_to_ctrl_c, main_not_imported_again
from ..tabular.files import read_whole
from ..tabular.grid import read_grid
from .options import DataOptions
from .readers import columns, cst, samples, tep, touchstone
from .traces import Export

_BYTES_WORTH_A_PROCESS = 25_000_000
_MOST_PROCESSES = 4  # each holds a few times its file's size


def read_exports(paths: list[Path], options: DataOptions) -> list[Export]:
    """Large files are read side by side: no fit can start until all are in, and parsing holds the GIL."""
    sizes = [path.stat().st_size for path in paths if path.is_file()]
    beside_the_largest = sum(sizes) - max(sizes, default=0)
    count = min(1 + beside_the_largest // _BYTES_WORTH_A_PROCESS, len(paths), os.cpu_count() or 1, _MOST_PROCESSES)
    if count < 2 or multiprocessing.current_process().daemon:
        return [read_export(path, options) for path in paths]
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))
    try:
        with main_not_imported_again(), children_deaf_to_ctrl_c():
            exports = pool.map(partial(read_export, options=options), paths)
        return list(exports)
    finally:
        pool.shutdown(cancel_futures=True)


def read_export(path: Path, options: DataOptions) -> Export:
    whole = read_whole(path, options.worksheet)
    if options.columns is not None and not touchstone.recognizes(whole):
        return columns.read(read_grid(whole), options)
    if tep.recognizes(whole):
        export = tep.read(whole)
    elif touchstone.recognizes(whole):
        export = touchstone.read(whole)
    elif cst.recognizes(whole):
        export = cst.read(whole, options)
    else:
        grid = read_grid(whole)
        if samples.recognizes(grid):
            export = samples.read(grid, options)
        elif cst.is_bare_entry(grid):
            export = cst.read_bare_entry(grid, options)
        else:
            return columns.read(grid, options)
    for key in ("columns", "direction"):
        if getattr(options, key) is not None:
            (options.place / key).fail(f"doesn't apply to {path.name} ({export.format}); remove it")
    return export
