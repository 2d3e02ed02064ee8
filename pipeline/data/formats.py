"""Chooses a file's reader by its content."""

from pathlib import Path

from .files import read_whole
from .grid import read_grid
from .options import Options
from .readers import columns, cst, samples, tep, touchstone
from .traces import Export


def read_export(path: Path, options: Options) -> Export:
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
