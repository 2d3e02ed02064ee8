"""Tables with one entry in each column: HFSS reports, and any other table with known headers or a column map."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ....solver.arrays import Flags, Real
from ...tabular.column_names import column_frequencies, is_band, known_unit, split_unit, variable_name
from ...tabular.dialect import fail
from ...tabular.distinct import row_codes
from ...tabular.grid import Grid
from ..columns.column_map import ColumnLayout, entry_key, mapped_layout
from ..columns.headers import Heading, parse_heading
from ..columns.swept import swept_variables
from ..options import DataOptions
from ..traces import Curve, Export, Trace, Variable, parameter_list
from .reader import DataInput, Reader


def _read(given: DataInput, options: DataOptions) -> Export:
    export = Export(given.path, _format(given.grid))
    read_entries(given.grid, export, options)
    return export


def read_entries(grid: Grid, export: Export, options: DataOptions) -> None:
    """Adds the entries in a table's columns to the export."""
    layout = mapped_layout(grid, options) if options.columns is not None else ColumnLayout()
    if not layout.entries:
        layout.entries = [(i, h) for i, name in enumerate(grid.header) if (h := parse_heading(name, options.direction))]
    if not layout.entries:  # the file's name may give the entry
        named = [
            (i, parse_heading(f"{grid.path.stem} {name}", options.direction)) for i, name in enumerate(grid.header)
        ]
        layout.entries = [(i, heading) for i, heading in named if heading and heading.part and grid.header[i]]
    if not any(heading.part is not None for _, heading in layout.entries):
        grid.fail(f"its headers don't say which columns hold T and R; {_map_example(grid)}")
    export.lit_angles = all(heading.into.startswith(("front ", "back ")) for _, heading in layout.entries)
    if options.direction and not export.lit_angles:
        (options.place / "direction").fail("is for columns named like T_TE_TE; for S-parameters, use ports")
    if export.lit_angles and not options.direction and all(h.into.startswith("front") for _, h in layout.entries):
        export.assume("light is forward")

    taken = {i for i, _ in layout.entries} | layout.taken
    bands = [i for i, name in enumerate(grid.header) if i not in taken and is_band(name)]
    frequency = _frequencies(grid, layout, bands, export, options)
    spare = [i for i in range(len(grid.header)) if i not in taken and i not in bands]
    # A column that holds an entry is never a variable, even if the column map leaves it out.
    spare = [i for i in spare if not parse_heading(grid.header[i])]
    for i in spare if options.columns is None else ():
        if grid.is_complex(i):
            export.leave_out(f"{grid.name(i)}, whose header names no entry; map it with [data.columns]")
    keys = [frequency] if frequency is not None else [np.zeros(len(grid.lines))]
    variables, kept = swept_variables(grid, spare, layout.variables, keys, export, options)

    known = variables.keys() | options.ignore
    unread = [i for i, heading in layout.entries if heading.part is None]
    unread += [i for i in spare if i not in grid.words and variable_name(split_unit(grid.header[i])[0]) not in known]
    unread = [i for i in unread if grid.header[i] and not grid.header[i].lower().startswith("unnamed")]
    export.uninterpreted += [f"column {i + 1} ({grid.header[i][:100]})" for i in unread]

    for line in grid.dialect.preamble:
        variables = parameter_list(line) | variables

    for i, heading in layout.entries:
        if heading.part is None:
            export.leave_out(f"{grid.name(i)}, which is an expression and not a plain part of an entry")
            continue
        if not heading.part and not grid.is_complex(i) and i not in grid.faults:
            grid.fail(
                f"{grid.name(i)} holds real numbers, and a complex χ can't be found from magnitudes with no phase; "
                "if the phase or imaginary part is there, say where with [data.columns]"
            )
        values: Any = grid.reals(i, True, heading.part.startswith("db")) if heading.part else grid.numbers(i, gaps=True)
        if heading.part == "power" and "%" in grid.header[i]:
            values = values / 100
        own = dict(heading.variables)
        points = _frequency_in_header(grid, own) if frequency is None else frequency
        # HFSS leaves cells empty where a variation has other frequencies than the rest.
        rows: Flags = kept & ~np.isnan(values)
        trace = Trace(heading.out, heading.into, points, values, variables | own, layout.std.get(i))[rows]
        if not len(trace.value):
            export.leave_out(f"{grid.name(i)}, which is empty")
        elif heading.part:
            fields = heading.part, trace.frequency, trace.value.real, trace.variables, grid.name(i)
            curve = Curve(trace.out, trace.into, *fields, grid.dialect.header_line, heading.run, trace.std)
            export.curves.append(
                replace(curve, map_example=_pair_example(grid, layout, i, unread)) if unread else curve
            )
        else:
            export.traces.append(trace)
    _require_whole_pairs(grid, layout.entries, kept)

    if frequency is not None:
        codes = row_codes(frequency, *(variable.values for variable in variables.values() if variable.values.ndim))
        if len(np.unique(codes[kept])) < kept.sum():
            if dividers := [line for line in grid.comment_lines if line < grid.lines[-1]]:
                fix = "put what differs between them in a column, or each block in a file of its own"
                fail(grid.path, min(dividers), f"another block of the same frequencies starts here; {fix}")
            export.warnings.append(
                "rows repeat a frequency with no column to tell them apart, and count as repeated measurements. "
                "If an angle or the geometry was swept, export it as a column."
            )


def _frequencies(
    grid: Grid, layout: ColumnLayout, bands: list[int], export: Export, options: DataOptions
) -> Real | None:
    """The frequency of each row, in Hz. None if each header gives its own, as in a report over the angle."""
    if layout.band is None:
        if not bands:
            if all(any(is_band(name) for name in heading.variables) for _, heading in layout.entries):
                return None
            grid.fail("no column is headed as the frequency; add [data.columns] with frequency = 1, its number or name")
        # A column called f or lambda may be a length of the cell, so a name with freq in it comes first.
        column = min(bands, key=lambda i: ("freq" not in grid.header[i].lower(), not split_unit(grid.header[i])[1]))
        bands[:] = [i for i in bands if i == column or len(variable_name(split_unit(grid.header[i])[0])) > 1]
        layout.band = column, ""
    column, unit = layout.band
    written = split_unit(grid.header[column])[1]
    unit = unit or (written if known_unit(written) else options.frequency_unit)
    if options.frequency_unit and known_unit(options.frequency_unit) != known_unit(unit):
        (options.place / "frequency_unit").fail(f"{grid.path.name} gives its unit as {unit}; remove this key")
    export.note_band_unit(unit)
    return column_frequencies(grid, column, unit, "frequency", 'add frequency_unit = "GHz", or "nm", to [[data]]')


def _frequency_in_header(grid: Grid, variables: dict[str, Variable]) -> Real:
    variable = variables.pop(min(filter(is_band, variables), key=lambda name: "freq" not in name))
    if variable.unit != "Hz" or not variable.values > 0:
        grid.fail(
            f"the frequency {variable.described()} in a header is not a valid frequency; export frequency as a column"
        )
    return np.full(len(grid.lines), variable.values)


def _require_whole_pairs(grid: Grid, entries: list[tuple[int, Heading]], kept: Flags) -> None:
    """Refuses a row in which one part of an entry is empty and the other is not."""
    firsts: dict[object, int] = {}
    for i, heading in entries:
        if heading.part:
            key = heading.out, heading.into, *((n, v.text or float(v.values)) for n, v in heading.variables.items())
            other = firsts.setdefault(key, i)
            if (odd := kept & (np.isnan(grid.columns[i]) != np.isnan(grid.columns[other]))).any():
                empty = i if np.isnan(grid.columns[i][odd.argmax()]) else other
                grid.fail(
                    f"{grid.name(empty)} is empty, so the row may be cut off; complete or remove it", int(odd.argmax())
                )


def _format(grid: Grid) -> str:
    if any(re.search(r"St?\(.*\) *\[", name[:300], re.I) for name in grid.header):
        return "HFSS report"
    return "COMSOL table" if any(line.startswith("%") for line in grid.dialect.preamble) else "table"


def _pair_example(grid: Grid, layout: ColumnLayout, column: int, unread: list[int]) -> str:
    """Keys of [data.columns] that join this column with the uninterpreted one most likely to be its other part."""
    heading = parse_heading(grid.header[column]) or next(heading for i, heading in layout.entries if i == column)

    def matches(i: int) -> bool:
        other = parse_heading(grid.header[i])
        return other is not None and (other.out, other.into, other.variables) == (
            heading.out,
            heading.into,
            heading.variables,
        )

    other = next(filter(matches, unread[:50]), unread[0])
    is_degrees = (
        "deg" in grid.header[other].partition(" - ")[0].lower()
        or np.nanmax(np.abs(grid.columns[other]), initial=0) > 20
    )
    own = {"deg": "phase_deg", "rad": "phase_rad", "db10": "db"}.get(heading.part or "", heading.part)
    partner = {"re": "im", "im": "re"}.get(
        own or "", "mag" if "phase" in (own or "") else f"phase_{'deg' if is_degrees else 'rad'}"
    )
    band = f"frequency = {layout.band[0] + 1} and " if layout.band else ""
    each = ", with one [[data]] for each set of values in the headers" if heading.variables else ""
    return f"{band}{entry_key(heading)} = {{ {own} = {column + 1}, {partner} = {other + 1} }}{each}"


def _map_example(grid: Grid) -> str:
    names = ", ".join(f"{i + 1} {name[:40]}".strip() for i, name in enumerate(grid.header[:12]))
    return (
        "add [data.columns] after [[data]], with keys such as frequency = 1 and T_TE_TE = { re = 2, im = 3 } "
        f"(its columns: {names}{', …' if len(grid.header) > 12 else ''})"
    )


# This reader comes last, and takes whatever no other reader recognizes.
READER = Reader(lambda given: True, _read, is_table=True, extra_keys=("columns", "direction"))
