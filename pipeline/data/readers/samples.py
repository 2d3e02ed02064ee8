"""Our own sample table, which has one complex coefficient in each row."""

import re
from dataclasses import replace

import numpy as np

from ....solver.arrays import Complex, Flags, Indices
from ....solver.samples import COEFFICIENTS
from ....solver.waves.incidence import DIRECTIONS
from ....solver.waves.polarization import POLARIZATIONS
from ...core.errors import suggestion
from ...tabular.column_names import column_frequencies, known_unit, split_unit, variable_name
from ...tabular.grid import Grid
from ..columns.swept import swept_variables
from ..options import DataOptions
from ..traces import Export, Trace, Variable, column_variable
from .reader import DataInput, Reader

COLUMNS = ("frequency_hz", "theta_deg", "phi_deg", "direction", "coefficient", "pol_out", "pol_in", "re", "im")
_WORDS = {"direction": DIRECTIONS, "coefficient": COEFFICIENTS, "pol_out": POLARIZATIONS, "pol_in": POLARIZATIONS}
_OWN_NAMES = {*_WORDS, "frequency", "wavelength", "theta", "kt", "phi", "re", "im"}
_UNIT_SUFFIXES = {"m": "_m", "deg": "_deg", "Hz": "_hz"}


def parameter_header(name: str, unit: str) -> str:
    """The header of a parameter's column, from which this reader gets the same name and unit back."""
    if variable_name(name) in _OWN_NAMES:
        name = f"cell_{name}"
    if unit:
        return name + _UNIT_SUFFIXES.get(unit, f" [{unit}]")
    # Empty brackets keep the end of a name such as gap_mm from being read as a unit.
    return f"{name} []" if split_unit(name)[1] else name


def _recognizes(given: DataInput) -> bool:
    names = {variable_name(name) for name in given.grid.header}
    return len(names & set(_WORDS)) >= 2 or len(names & {*COLUMNS, "wavelength_nm"}) >= 5


def read_table(grid: Grid, options: DataOptions) -> Export:
    """The samples of a table with the columns `COLUMNS`. A column kt may stand in place of theta_deg."""
    columns: dict[str, int] = {}
    units: dict[str, str] = {}
    for i, written in enumerate(grid.header):
        name, unit = (written, "") if variable_name(written) in _WORDS else split_unit(written)
        name = re.sub("^(stdev|std_dev|stddev)$", "std", variable_name(name)) or f"column_{i + 1}"
        if name in columns and name not in options.ignore:
            both = f"the columns {grid.header[columns[name]][:40]} and {written[:40]} both give the name {name}"
            grid.fail(f"{both}, since letter case, punctuation and units are ignored; rename one of them")
        if written:
            columns[name], units[name] = i, unit
    if "frequency" in columns and "wavelength" in columns:
        columns.pop("wavelength")
    band = "wavelength" if "wavelength" in columns else "frequency"
    angle = "kt" if "kt" in columns and "theta" not in columns else "theta"
    for needed in COLUMNS:
        if {"frequency_hz": band, "theta_deg": angle}.get(needed, needed.removesuffix("_deg")) not in columns:
            needed += {"frequency_hz": " (or wavelength_nm)", "theta_deg": " (or kt)"}.get(needed, "")
            grid.fail(f"the column {needed} is missing; a sample table's header is {','.join(COLUMNS)}")

    frequency = column_frequencies(grid, columns.pop(band), units[band] or options.frequency_unit, band)
    value, has_phase = _values(grid, columns, options)
    std = grid.reals(columns.pop("std"), gaps=True) if "std" in columns else None
    if std is not None and (std <= 0).any():
        grid.fail("std must be positive; leave it empty where it isn't known", int((std <= 0).argmax()))
    if (frequency == 0).any():
        grid.fail("the frequency must be positive; correct or remove the row", int(frequency.argmin()))
    entry = np.ravel_multi_index([_codes(grid, columns.pop(name), name) for name in _WORDS], (2, 2, 4, 4))

    angles = {}
    if angle == "kt":
        if units["kt"] not in ("", "1", "k0"):
            grid.fail(f"{grid.name(columns['kt'])} has a unit; divide it by k0, and head it kt")
        angles["kt"] = Variable(grid.reals(columns["kt"]))
    for name in ("phi",) if angle == "kt" else ("theta", "phi"):
        if (known_unit(units[name] or "deg") or (1, ""))[1] != "deg":
            grid.fail(f"{grid.name(columns[name])} is not in degrees or radians; head it {name}_deg")
        angles[name] = column_variable(grid.reals(columns[name]), units[name] or "deg")
    if angle == "theta" and (steep := np.abs(angles["theta"].values) > 90).any():
        grid.fail("θ must lie between −90 and 90 degrees; correct the row", int(steep.argmax()))

    export = Export(grid.path, "sample table", lit_angles=True, native=True, gives_kt=angle == "kt")
    export.note_band_unit(units[band] or options.frequency_unit)
    spare = [i for name, i in columns.items() if name not in angles]
    variables, kept = swept_variables(grid, spare, angles, [frequency, entry], export, options)
    whole = Trace("", "", frequency, value, variables, std)
    entry = 2 * entry + has_phase
    for code in np.unique(entry[kept]):
        backward, reflected, out, into, is_complex = np.unravel_index(code, (2, 2, 4, 4, 2))
        lit, far = ("back", "front") if backward else ("front", "back")
        rows = whole[kept & (entry == code)]
        ports = f"{lit if reflected else far} {POLARIZATIONS[out]}", f"{lit} {POLARIZATIONS[into]}"
        export.traces.append(replace(rows, out=ports[0], into=ports[1], has_phase=bool(is_complex)))
    return export


def _values(grid: Grid, columns: dict[str, int], options: DataOptions) -> tuple[Complex, Flags]:
    """The values, and which of them have a phase. A row with none has empty re and im, and its magnitude in abs."""
    parts = columns.pop("re"), columns.pop("im")
    is_size = np.isnan(grid.columns[parts[0]]) & np.isnan(grid.columns[parts[1]])
    if "abs" not in columns or not is_size.any():
        return grid.reals(parts[0]) + 1j * grid.reals(parts[1]), np.ones(len(is_size), bool)
    if options.needs_phase:
        grid.fail(
            "the row is a magnitude with no phase, which can't be fitted; remove such rows", int(is_size.argmax())
        )
    real, imaginary, size = (grid.reals(i, gaps=True) for i in (*parts, columns.pop("abs")))
    values = np.where(is_size, size, real + 1j * imaginary)
    if np.isnan(values).any():
        grid.fail("the row needs re and im, or else abs; complete or remove it", int(np.isnan(values).argmax()))
    return values, ~is_size


def _codes(grid: Grid, column: int, name: str) -> Indices:
    known = [word.lower() for word in _WORDS[name]]
    labels, codes = grid.labels(column)
    for i, label in enumerate(labels):
        if label.lower() not in known:
            noun = "polarization" if name.startswith("pol") else name
            fix = "use one of " + ", ".join(_WORDS[name]) if len(label) < 4 else suggestion(label, _WORDS[name])
            grid.fail(f"unknown {noun} '{label[:40]}' in column {name}; {fix}", int((codes == i).argmax()))
    return np.take([known.index(label.lower()) for label in labels], codes)


READER = Reader(_recognizes, lambda given, options: read_table(given.grid, options), is_table=True)
