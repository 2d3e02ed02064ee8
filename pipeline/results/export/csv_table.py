"""CSV files: the sample table of a sweep, or a column for each quantity."""

from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np

from ...core.registry import reserved_names
from ...data.readers.samples import parameter_header
from ..column_names import distinct_names
from ..output import replacing, require_room
from ..selection import Selection
from ..store import tell
from ..tables import cells, text_cell, write_csv, write_rows
from .formats import ExportRequest, part_names, without_repeated_parts

_CELL_BYTES = 12  # a low estimate for one cell
_POINTS_AT_ONCE = 1 << 13


def write_table(request: ExportRequest) -> list[Path]:
    store = request.store
    as_samples = store.catalog.has_s_matrix and not request.quantities
    if not request.quantities and not as_samples:
        names = [*store.catalog.tabulated(store.reader), *store.scalar_variables]
        request = replace(request, quantities=[store.quantity(name) for name in names])
    selection, quantities = request.select(("T", "R"))
    quantities = without_repeated_parts(quantities)
    rows = np.prod([float(selection.length(axis)) for axis in selection.picks])
    require_room(request.path, rows * _CELL_BYTES * (len(selection.free) + 2 * len(quantities)))
    with replacing(request.path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        if as_samples:
            _write_samples(file, selection)
        else:
            write_csv(
                file, selection, quantities, list(selection.picks), [n for q in quantities for n in part_names(q)]
            )
    return [request.path]


def _write_samples(file: TextIO, selection: Selection) -> None:
    """The sample table, with a column for each parameter that varies, so that a fit can read it."""
    store = selection.store
    *_, angle = axes = store.axes
    parameters = [axis for axis in axes[1:-3] if selection.length(axis) > 1]
    parts = [(axis, part) for axis in parameters for part in selection.real_parts(axis)]
    names = distinct_names([part for _, part in parts], reserved_names(), ignore_case=True)
    left_out = 0
    for i, region in enumerate(selection.regions(_POINTS_AT_ONCE)):
        piece = selection.part(region)
        values = np.stack(piece.read(store.stored("T"), store.stored("R")), axis=len(axes))
        known = np.isfinite(values)
        left_out += int((~known).sum())
        index = dict(zip((*axes, "coefficient", "pol_out", "pol_in"), np.nonzero(known), strict=True))
        along = {
            "frequency_hz": ("frequency", piece.values("frequency")),
            "theta_deg" if angle == "theta" else angle: (angle, piece.values(angle)),
            "phi_deg": ("phi", piece.values("phi")),
            "direction": ("direction", piece.values("direction")),
            "coefficient": ("coefficient", np.array(["T", "R"])),
            **{axis: (axis, piece.values(axis)) for axis in ("pol_out", "pol_in")},
        }
        extra = {
            parameter_header(names[part], store.unit(axis)): (axis, piece.real_parts(axis)[part])
            for axis, part in parts
        }
        table = {name: np.array(cells(v), object)[index[axis]].tolist() for name, (axis, v) in (along | extra).items()}
        table |= {"re": cells(values[known].real), "im": cells(values[known].imag)}
        order = [*along, "re", "im", *extra]
        if not i:
            write_rows(file, [[text_cell(name)] for name in order])
        write_rows(file, [table[name] for name in order])
    if left_out:
        tell(f"left out {left_out:,} coefficients that are NaN: at a pole, outside a fit, or not yet computed")
