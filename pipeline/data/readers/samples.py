"""The project's own sample table: one complex coefficient a row."""

import re

import numpy as np

from ....solver.arrays import Indices
from ....solver.incidence import DIRECTIONS
from ....solver.polarization import POLARIZATIONS
from ....solver.samples import COEFFICIENTS
from ...core.errors import suggestion
from ...tabular.column_names import column_frequencies, known_unit, split_unit, variable_name
from ...tabular.grid import Grid
from ..options import DataOptions
from ..settings import swept_variables
from ..traces import Export, Trace, column_variable

COLUMNS = ("frequency_hz", "theta_deg", "phi_deg", "direction", "coefficient", "pol_out", "pol_in", "re", "im")
_WORDS = {"direction": DIRECTIONS, "coefficient": COEFFICIENTS, "pol_out": POLARIZATIONS, "pol_in": POLARIZATIONS}


def recognizes(grid: Grid) -> bool:
    names = {variable_name(name) for name in grid.header}
    return len(names & set(_WORDS)) >= 2 or len(names & {*COLUMNS, "wavelength_nm"}) >= 5


def read(grid: Grid, options: DataOptions) -> Export:
    columns: dict[str, int] = {}
    units: dict[str, str] = {}
    for i, written in enumerate(grid.header):
        name, unit = (written, "") if variable_name(written) in _WORDS else split_unit(written)
        name = re.sub("^(stdev|std_dev|stddev)$", "std", variable_name(name))
        if name in columns:
            grid.fail(f"two columns give {name}; remove one")
        if name:
            columns[name], units[name] = i, unit
    if "frequency" in columns and "wavelength" in columns:
        columns.pop("wavelength")
    band = "wavelength" if "wavelength" in columns else "frequency"
    for needed in COLUMNS:
        if (name := needed.removesuffix("_deg").replace("frequency_hz", band)) not in columns:
            needed = needed.replace("_hz", "_hz (or wavelength_nm)")
            grid.fail(f"the column {needed} is missing; a sample table's header is {','.join(COLUMNS)}")

    frequency = column_frequencies(grid, columns.pop(band), units[band] or options.frequency_unit, band)
    value = grid.reals(columns.pop("re")) + 1j * grid.reals(columns.pop("im"))
    std = grid.reals(columns.pop("std"), gaps=True) if "std" in columns else None
    if std is not None and (std <= 0).any():
        grid.fail("std must be positive; leave it empty where it isn't known", int((std <= 0).argmax()))
    if (frequency == 0).any():
        grid.fail("the frequency must be positive; correct or remove the row", int(frequency.argmin()))
    entry = np.ravel_multi_index([_codes(grid, columns.pop(name), name) for name in _WORDS], (2, 2, 4, 4))

    angles = {}
    for name in ("theta", "phi"):
        if (known_unit(units[name] or "deg") or (1, ""))[1] != "deg":
            grid.fail(f"{grid.name(columns[name])} is not in degrees or radians; head it {name}_deg")
        angles[name] = column_variable(grid.reals(columns[name]), units[name] or "deg")
    if (steep := np.abs(angles["theta"].values) > 90).any():
        grid.fail("θ must lie between −90 and 90 degrees; correct the row", int(steep.argmax()))

    export = Export(grid.path, "sample table", lit_angles=True, native=True)
    spare = [i for name, i in columns.items() if name not in angles]
    variables, kept = swept_variables(grid, spare, angles, [frequency, entry], export, options)
    whole = Trace("", "", frequency, value, variables, std)
    for code in np.unique(entry[kept]):
        backward, reflected, out, into = np.unravel_index(code, (2, 2, 4, 4))
        lit, far = ("back", "front") if backward else ("front", "back")
        rows = whole[kept & (entry == code)]
        ports = f"{lit if reflected else far} {POLARIZATIONS[out]}", f"{lit} {POLARIZATIONS[into]}"
        export.traces.append(Trace(*ports, rows.frequency, rows.value, rows.variables, rows.std))
    return export


def _codes(grid: Grid, column: int, name: str) -> Indices:
    known = [word.lower() for word in _WORDS[name]]
    labels, codes = grid.labels(column)
    for i, label in enumerate(labels):
        if label.lower() not in known:
            noun = "polarization" if name.startswith("pol") else name
            fix = "use one of " + ", ".join(_WORDS[name]) if len(label) < 4 else suggestion(label, _WORDS[name])
            grid.fail(f"unknown {noun} '{label[:40]}' in column {name}; {fix}", int((codes == i).argmax()))
    return np.take([known.index(label.lower()) for label in labels], codes)
