"""CST's export of one entry: a file named like SZmax(1),Zmin(1).txt, with no header."""

import numpy as np

from ...tabular.column_names import column_frequencies
from ..columns.headers import parse_heading
from ..options import DataOptions
from ..traces import Export, Trace
from .reader import DataInput, Reader


def _recognizes(given: DataInput) -> bool:
    return not any(given.grid.header) and "," in given.path.stem and parse_heading(given.path.stem) is not None


def _read(given: DataInput, options: DataOptions) -> Export:
    grid = given.grid
    heading = parse_heading(grid.path.stem)
    assert heading
    if len(grid.columns) not in (3, 5):  # the last two of five are the reference impedance
        grid.fail(
            f"it has {len(grid.columns)} columns and not frequency, re and im, and a complex χ can't be found from "
            "magnitudes with no phase; export the real and imaginary parts",
            0,
        )
    fix = 'add frequency_unit = "GHz", the unit of the project, to [[data]]'
    frequency = column_frequencies(grid, 0, options.frequency_unit, "frequency", fix)
    value = grid.reals(1) + 1j * grid.reals(2)
    if (large := np.abs(value) > 10).any():
        fix = "if they are a magnitude and a phase, say so with [data.columns]"
        grid.fail(f"these can't be the real and imaginary parts of an S-parameter; {fix}", int(large.argmax()))
    has_impedance = len(grid.columns) == 5 and heading.out == heading.into and not grid.faults
    impedance = grid.columns[3] + 1j * grid.columns[4] if has_impedance else None
    export = Export(
        grid.path, "CST ASCII", [Trace(heading.out, heading.into, frequency, value, heading.variables, None, impedance)]
    )
    export.note_band_unit(options.frequency_unit)
    export.assume("the columns are frequency, re and im")
    return export


READER = Reader(_recognizes, _read, is_table=True)
