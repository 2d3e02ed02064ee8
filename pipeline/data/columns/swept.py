"""Separates a table's swept variables from its other extra columns, such as remarks and derived values."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Flags, Real
from ...core.units import plain
from ...tabular.column_names import split_unit, variable_name
from ...tabular.distinct import distinct, row_codes
from ...tabular.grid import Grid
from ..conventions.angles import angle_called
from ..options import DataOptions
from ..traces import Export, Variable, column_variable, parse_variable


def swept_variables(
    grid: Grid,
    spare: list[int],
    known: dict[str, Variable],
    keys: list[NDArray[Any]],
    export: Export,
    options: DataOptions,
) -> tuple[dict[str, Variable], Flags]:
    """Returns the `known` variables plus those found in the `spare` columns, and a mask of the rows to keep.

    `keys` are the columns that identify a sample, with the frequency first. A spare column is a variable if each of its
    values holds for several frequencies, or if rows would repeat without it. The mask applies `select` to text columns.
    """
    variables, kept = dict(known), np.ones(len(grid.lines), bool)
    candidates: dict[str, tuple[int, Variable]] = {}
    remarks = []
    for i in spare:
        written, unit = split_unit(grid.header[i])
        name = variable_name(written) or f"column_{i + 1}"
        named = {name, variable_name(grid.header[i])}
        if named & options.ignore or name.startswith("unnamed"):  # pandas gives this header to its row numbers
            continue
        asked = name in options.select or name in options.angles.values() or angle_called(name)
        if i in grid.words and not (variable := _with_units(grid, i)):
            if name in options.select:
                kept &= _selected(grid, i, name, options)
            else:
                remarks.append((i, name))
            continue
        if i not in grid.words:
            if not asked and (grid.is_complex(i) or np.isnan(grid.columns[i]).all()):
                continue
            variable = column_variable(grid.reals(i) if asked else grid.columns[i], unit)
        assert variable
        if export.native and not variable_name(written):
            variable = replace(variable, is_renamed=True)
        if name in variables or name in candidates:
            if asked:
                grid.fail(f"two columns give {name}; remove one")
            name = f"{name}_{i + 1}"
        if asked or (variable.values == variable.values[0]).all():
            variables[name] = variable
        else:
            candidates[name] = i, variable

    if candidates or remarks:
        codes = row_codes(*keys, *(variable.values for variable in variables.values() if variable.values.ndim))
        lasting = [name for name, (_, variable) in candidates.items() if _lasts(variable.values, keys[0])]
        for name in sorted(candidates, key=lambda name: name not in lasting):
            i, variable = candidates[name]
            finer = row_codes(codes, variable.values)
            per_row = np.ptp(keys[0]) > 0 and 2 * len(np.unique(variable.values)) > len(codes)
            if name in lasting or (finer.max() > codes.max() and not per_row):
                if i not in grid.words:
                    grid.reals(i)
                variables[name], codes = variable, finer
            else:
                export.assumed.append(f"{grid.name(i)} is not a parameter of the cell")
        for i, name in remarks:
            labels, words = grid.labels(i)
            if row_codes(codes[kept], words[kept]).max() > row_codes(codes[kept]).max() and all(labels):
                grid.fail(
                    f"{grid.name(i)} tells rows apart that are otherwise the same; add to [[data]] "
                    f'select = {{ {name} = "{labels[0]}" }}, or ignore = ["{name}"] if they are repeated measurements'
                )
    return {name: variable.collapsed() for name, variable in variables.items()}, kept


def _lasts(values: Real, frequency: Real) -> bool:
    """Whether each value holds for more than one frequency, or for more than one row where there is one frequency."""
    groups = distinct(values)[1]
    if np.ptp(frequency) == 0:
        return bool(np.bincount(groups).min() > 1)
    some = np.zeros(groups.max() + 1)
    some[groups] = frequency
    return bool(np.bincount(groups, some[groups] != frequency).min() > 0)


def _with_units(grid: Grid, column: int) -> Variable | None:
    """The values of a text column whose cells have units, such as 0.1mm or 40°. None for any other text."""
    labels, codes = grid.labels(column)
    if parse_variable(labels[0]).text:
        return None
    parsed = [parse_variable(label) for label in labels]
    if any(variable.text or variable.unit != parsed[0].unit for variable in parsed) or not parsed[0].unit:
        return None
    return Variable(np.array([variable.values for variable in parsed])[codes], parsed[0].unit)


def _selected(grid: Grid, column: int, name: str, options: DataOptions) -> Flags:
    labels, codes = grid.labels(column)
    wanted = {plain(str(value)) for value in options.select[name]}
    options.used.add(name)
    rows: Flags = np.array([plain(label) in wanted for label in labels])[codes]
    if not rows.any():
        (options.place / "select" / name).fail(f"matches no row of {grid.path.name}, which has {', '.join(labels[:8])}")
    return rows
