"""The CSV files of Keysight's network analysers: one table for each channel, between the lines BEGIN and END."""

import re

from ...tabular.dialect import Excerpt
from ...tabular.grid import read_grid
from ..options import DataOptions
from ..traces import Export
from .reader import DataInput, Reader
from .table import read_entries

_BEGIN = re.compile(r'^[ \t"]*BEGIN[ \t]+CH\w*[ \t",;]*$', re.I | re.M)
_END = re.compile(r'^[ \t"]*END[ \t",;]*$', re.I | re.M)


def _read(given: DataInput, options: DataOptions) -> Export:
    text, starts = given.whole.text, list(_BEGIN.finditer(given.whole.text))
    export = Export(given.path, "Keysight CSV")
    for start, stop in zip(starts, [*(each.start() for each in starts[1:]), len(text)], strict=True):
        line = text.count("\n", 0, start.start()) + 1
        end = _END.search(text, start.end(), stop)
        if not end:
            export.warn(f"the block that starts at line {line} has no END, so check that its band is whole.")
        block = Excerpt(given.path, text, start.end(), end.start() if end else stop, line)
        read_entries(read_grid(block), export, options)
    return export


READER = Reader(
    lambda given: bool(_BEGIN.search(given.whole.text, 0, 100_000)), _read, extra_keys=("columns", "direction")
)
