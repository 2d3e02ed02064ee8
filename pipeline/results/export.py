"""`export`: a store, a part of it or some quantities of it, as a file for another tool."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from .cautions import caution
from .containers import write_matlab, write_netcdf
from .fit_quantities import stored
from .names import find_quantity
from .output import output_path, replacing, require_room
from .quantities import Quantity
from .selection import At, Selection, select
from .store import Location, Store, tell
from .tables import cells, text_cell, write_csv, write_rows
from .touchstone import write_touchstone

_SUFFIXES = (".csv", ".nc", ".mat", ".s4p", ".s2p")
_CELL_BYTES = 12  # a low estimate for one cell of a CSV


def export(
    store: Location, output: str | os.PathLike[str], quantities: str | Sequence[str] = (), at: At | None = None
) -> list[Path]:
    """Writes a file for another tool, and returns its path; for Touchstone, one path for each illumination.

    Args:
        store: The store's folder or URL.
        output: Its ending picks the format: .csv, .nc (NetCDF), .mat (MATLAB) or .s4p (Touchstone).
        quantities: Names, as for `query`. By default, what the store holds.
        at: Fixes or narrows axes, as for `query`.
    """
    opened = Store(store)
    path = output_path(opened, output, _SUFFIXES)
    suffix = path.suffix.lower()
    names = [quantities] if isinstance(quantities, str) else quantities
    chosen = list({found.name: found for found in (find_quantity(opened, name) for name in names)}.values())
    if suffix in (".s4p", ".s2p"):
        if chosen:
            raise InputError(f"{path}: a Touchstone file holds the whole S matrix; name no quantity")
        return write_touchstone(opened, at, path)

    written = chosen or _held(opened, as_table=suffix == ".csv")
    selection = select(opened, at, written)
    caution(selection, written)
    if suffix == ".csv":
        rows = np.prod([float(selection.length(axis)) for axis in selection.picks])
        require_room(path, rows * _CELL_BYTES * (len(selection.free) + 2 * len(written)))
    with replacing(path) as partial:
        if suffix != ".csv":
            (write_netcdf if suffix == ".nc" else write_matlab)(partial, selection, written, path)
        elif chosen or opened.is_fit:
            _write_columns(partial, selection, written)
        else:
            _write_samples(partial, selection, written)
    return [path]


def _held(store: Store, as_table: bool) -> list[Quantity]:
    if not store.is_fit:
        return [stored(store, "T"), stored(store, "R")]
    if not as_table:
        return [stored(store, name) for name in store.variables if store.dims(name)[: len(store.axes)] == store.axes]
    names = [name + ending for name in store.components() for ending in ("", "_std")]
    return [
        find_quantity(store, name) for name in (*names, *(v for v in store.variables if store.dims(v) == store.axes))
    ]


def _write_columns(path: Path, selection: Selection, quantities: Sequence[Quantity]) -> None:
    values = [q.name + part for q in quantities for part in (("_re", "_im") if q.is_complex else ("",))]
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, selection, quantities, list(selection.picks), [*selection.picks, *values])


def _write_samples(path: Path, selection: Selection, matrices: Sequence[Quantity]) -> None:
    """The sample table, with a column for each parameter that varies, so that a fit can read it."""
    *_, angle = axes = selection.store.axes
    parameters = [axis for axis in axes[1:-3] if selection.length(axis) > 1]
    left_out = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        for i, region in enumerate(selection.regions(1 << 13)):
            part = selection.part(region)
            values = np.stack(part.read(*matrices), axis=len(axes))
            known = np.isfinite(values)
            left_out += int((~known).sum())
            index = dict(zip((*axes, "coefficient", "pol_out", "pol_in"), np.nonzero(known), strict=True))
            along = {
                "frequency_hz": ("frequency", part.values("frequency")),
                "theta_deg" if angle == "theta" else angle: (angle, part.values(angle)),
                "phi_deg": ("phi", part.values("phi")),
                "direction": ("direction", part.values("direction")),
                "coefficient": ("coefficient", np.array(["T", "R"])),
                **{axis: (axis, part.values(axis)) for axis in ("pol_out", "pol_in")},
            }
            extra = {
                f"{name} [{unit}]" if (unit := part.store.unit(axis)) else name: (axis, real)
                for axis in parameters
                for name, real in part.real_parts(axis).items()
            }
            table = {
                name: np.array(cells(v), object)[index[axis]].tolist() for name, (axis, v) in (along | extra).items()
            }
            table |= {"re": cells(values[known].real), "im": cells(values[known].imag)}
            order = [*along, "re", "im", *extra]
            if not i:
                write_rows(file, [[text_cell(name)] for name in order])
            write_rows(file, [table[name] for name in order])
    if left_out:
        tell(f"left out {left_out:,} coefficients that are NaN, at a pole or not yet computed")
