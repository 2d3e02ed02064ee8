"""CST's ASCII export of a plot. Each curve is a block of rows under a header and a row of dashes."""

import re
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby, pairwise

import numpy as np

from ...tabular.column_names import column_frequencies, known_unit, split_unit
from ...tabular.dialect import Excerpt, fail, is_comment, is_empty, typed
from ...tabular.grid import Grid, read_grid
from ..columns.headers import parse_heading
from ..options import DataOptions
from ..traces import Curve, Export, Variable, parameter_list
from .reader import DataInput, Reader

_REFERENCE = re.compile(r"ref\W*imp\w*\W*(re|im)", re.I)
_DASHES = re.compile(r'\n[ \t"]*#?[ \t]*[-−]{5,}[^\w\n]*(?=\n|\Z)')


@dataclass(frozen=True)
class _Block:
    start: int  # the offset of its first line
    lines: range  # the numbers of its lines above the data
    header_line: int
    names: list[str]
    variables: dict[str, Variable]


def _recognizes(given: DataInput) -> bool:
    whole = given.whole
    dashes = _DASHES.search(whole.text, 0, 200_000)
    if not dashes:
        return False
    block = _block(whole.text, dashes.start(), 1, {})
    return len(block.names) > 1 and "/" in block.names[0] and any(map(parse_heading, block.names[1:]))


def _read(given: DataInput, options: DataOptions) -> Export:
    whole = given.whole
    blocks: list[_Block] = []
    line, offset = 2, 0
    lists: dict[str, dict[str, Variable]] = {}
    for dashes in _DASHES.finditer(whole.text):
        line, offset = line + whole.text.count("\n", offset, dashes.start()), dashes.start()
        blocks.append(_block(whole.text, offset, line, lists))
    export = Export(whole.path, "CST ASCII", phase_unit="deg")
    # Blocks with the same columns are read as one table, which keeps thousands of short blocks quick.
    runs = [list(run) for _, run in groupby(blocks, lambda block: (len(block.names), block.names[:1]))]
    for run, following in pairwise([*runs, []]):
        stop = following[0].start if following else None
        excerpt = Excerpt(whole.path, whole.text, run[0].start, stop, run[0].lines.start)
        _read_run(read_grid(excerpt, {line for block in run for line in block.lines}), run, export, options)
    last = whole.text[-2000:].rstrip().rpartition("\n")[2]
    if last.lstrip(' "').startswith("#"):
        fail(whole.path, whole.text.rstrip().count("\n") + 1, "the file is cut off in a header; export it again")

    # CST heads a curve [Magnitude] even when the plot shows dB.
    if any(curve.part == "mag" and curve.values.min() < 0 for curve in export.curves):
        export.curves = [replace(c, part="db") if c.part == "mag" and c.values.min() < 0 else c for c in export.curves]
        export.assume("negative magnitudes are in dB")
    return export


def _block(text: str, dashes: int, line: int, lists: dict[str, dict[str, Variable]]) -> _Block:
    """Reads a block's header, upward from its row of dashes. That row follows offset `dashes`, and is on `line`."""
    header, header_line, listed = "", line, ""
    start, first, is_first = dashes + 1, line, not lists  # only the first block can have a title above it
    while start > 0 and line - first < 12:
        previous = text.rfind("\n", 0, start - 1) + 1
        above = typed(text[previous : start - 1])
        if not header and not is_empty(above):
            header, header_line = above, first - 1
        elif "{" in above:
            listed = listed or above
        elif (
            not is_empty(above) and not (is_comment(above) or (is_first and not above.strip()[0].isdigit()))
        ) or "---" in above:
            break
        start, first = previous, first - 1
    names = re.split(r'\t|;(?!\s*(?:zm|\d))|\s{2,}|"[ ,]+"|",|,"', header.strip(), flags=re.I)
    if listed not in lists:
        lists[listed] = parameter_list(listed)
    names = [name.strip(' "#,') for name in names if name.strip(' "#,')]
    return _Block(start, range(first, line + 1), header_line, names, lists[listed])


def _read_run(grid: Grid, run: list[_Block], export: Export, options: DataOptions) -> None:
    names = run[0].names
    if len(names) > len(grid.columns) or not all(np.isnan(extra).all() for extra in grid.columns[len(names) :]):
        fail(
            grid.path,
            run[0].header_line,
            f"the header names {len(names)} columns, but the rows have {len(grid.columns)}; export the file again",
        )
    unit = split_unit(names[0])[1]
    unit = unit if known_unit(unit) else options.frequency_unit
    export.note_band_unit(unit)
    frequency = column_frequencies(grid, 0, unit, "frequency", "plot the S-parameters over frequency, and export that")
    column = cache(lambda i: grid.reals(i, decibels=True))
    impedance = cache(lambda real, imaginary: grid.columns[real] + 1j * grid.columns[imaginary])
    edges = [*np.searchsorted(grid.lines, [block.header_line for block in run]).tolist(), len(grid.lines)]
    for block, (start, stop) in zip(run, pairwise(edges), strict=True):
        if start == stop:
            fail(grid.path, block.header_line, "the curve has no points, so the file is cut off; export it again")
        # The columns "Ref.Imp. [Re]" and "Ref.Imp. [Im]" give the impedance of a reflection's port.
        references = [i for i, name in enumerate(block.names) if _REFERENCE.match(name) and i not in grid.faults]
        for i, name in enumerate(block.names[1:], 1):
            if not (heading := parse_heading(name)) or not heading.part:
                if not name.lower().startswith("ref"):
                    export.leave_out(f"{name[:60]}, which is not a plain part of an S-parameter")
                    export.uninterpreted.append(name[:100])
                continue
            if heading.shift is not None:
                export.deembedded.add(heading.shift)
            fields = frequency[start:stop], column(i)[start:stop], block.variables | heading.variables
            curve = Curve(heading.out, heading.into, heading.part, *fields, name, block.header_line)
            if heading.out == heading.into and len(references) == 2:
                curve = replace(curve, impedance=impedance(*references)[start:stop])
            export.curves.append(curve)


READER = Reader(_recognizes, _read, is_table=True)
