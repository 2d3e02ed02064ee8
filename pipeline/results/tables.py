"""Writes answers as tables: CSV for programs, and aligned text for a terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ...solver.forward.observables import phase
from ...solver.waves.media import C0
from ..core.lookup import AxisLookup
from ..kinds.quantity import Quantity
from .column_names import distinct_names
from .picking import lookup_on
from .search import Ranking
from .selection import Selection
from .store import tell

Columns = list[NDArray[Any]]

_ROWS_AT_ONCE = 1 << 16
_TERMINAL_ROWS = 500


def text_cell(text: str) -> str:
    """Quotes text for a CSV file.

    A spreadsheet takes a cell that starts with one of =+-@ for a formula. A leading ' keeps it as text.
    """
    if text.lstrip()[:1] in tuple("=+-@＝＋－＠") or text[:1] in ("\t", "\r", "\n"):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\t\r\n') else text


def cells(values: NDArray[Any]) -> list[str]:
    """CSV cells that read back exactly. A complex number is in brackets, since -3-0.01j would be a formula too."""
    listed = values.ravel().tolist()
    if values.dtype.kind == "U":
        return list(map(text_cell, listed))
    if values.dtype.kind == "c":
        return [f"({value.real!r}{value.imag:+}j)" for value in listed]
    return list(map(repr, map(int, listed) if values.dtype.kind == "b" else listed))


def write_rows(file: TextIO, columns: Sequence[Sequence[str]]) -> None:
    file.write("".join([",".join(row) + "\n" for row in zip(*columns, strict=True)]))


def _parts(values: NDArray[Any]) -> Columns:
    return [values.real, values.imag] if values.dtype.kind == "c" else [values]


def _spread(values: NDArray[Any], own: Sequence[str], dims: Mapping[str, int]) -> NDArray[Any]:
    """Repeats values to one for each row. `own` are the axes that the values have, in the order of `dims`."""
    shape = [length if dim in own else 1 for dim, length in dims.items()]
    return np.broadcast_to(values.reshape(shape), tuple(dims.values())).ravel()


def _batches(selection: Selection, quantities: Sequence[Quantity]) -> Iterator[tuple[Selection, Columns]]:
    for region in selection.regions(_ROWS_AT_ONCE):
        part = selection.part(region)
        dims = {axis: part.length(axis) for axis in part.picks}
        read = zip(quantities, part.read(*quantities), strict=True)
        shown = [(q, np.take(q.codes, values) if q.codes else values) for q, values in read]
        yield part, [column for q, values in shown for column in _parts(_spread(values, part.dims(q), dims))]


def _axis_column(part: Selection, axis: str, values: NDArray[Any]) -> NDArray[Any]:
    return _spread(values, [axis], {dim: part.length(dim) for dim in part.picks})


def _heading(axes: Sequence[str], names: Sequence[str]) -> list[list[str]]:
    return [[text_cell(name)] for name in (*distinct_names(axes, names).values(), *names)]


def write_csv(
    file: TextIO, selection: Selection, quantities: Sequence[Quantity], axes: Sequence[str], names: Sequence[str]
) -> None:
    """Writes a row for each point: the axes, then the quantities. `names` heads the quantities' columns."""
    heading = _heading(axes, names)
    for part, columns in _batches(selection, quantities):
        write_rows(file, heading)  # after the first read, so that a damaged store prints no heading
        heading = []
        labels = [_axis_column(part, a, np.array(cells(part.values(a)), object)).tolist() for a in axes]
        write_rows(file, [*labels, *map(cells, columns)])


def print_query(file: TextIO, selection: Selection, quantity: Quantity) -> None:
    if not file.isatty():
        write_csv(file, selection, [quantity], selection.free, ["re", "im"] if quantity.is_complex else ["value"])
        return
    rows: list[tuple[Any, ...]] = []
    for part, columns in _batches(selection, [quantity]):
        axes = [_axis_column(part, axis, part.values(axis)) for axis in part.free]
        rows += zip(*(column[: _TERMINAL_ROWS - len(rows)] for column in (*axes, *columns)), strict=True)
        if len(rows) == _TERMINAL_ROWS:
            break
    _print_aligned(file, selection, quantity, [np.array(column) for column in zip(*rows, strict=True)])
    if (total := math.prod(selection.shape(quantity))) > len(rows):
        print(f"… and {total - len(rows):,} more rows: narrow them with --at, or send all to a file with >", file=file)


def print_ranking(file: TextIO, ranking: Ranking) -> None:
    selection = ranking.selection
    columns = [*map(ranking.coordinates, selection.free), ranking.values]
    if file.isatty():
        _print_aligned(file, selection, ranking.quantity, columns, ranking.over)
    else:
        write_rows(file, _heading(selection.free, ["value"]))
        write_rows(file, list(map(cells, columns)))


def _print_aligned(
    file: TextIO, selection: Selection, quantity: Quantity, columns: Columns, worst: Sequence[str] = ()
) -> None:
    table = []
    for axis, values in zip(selection.free, columns, strict=False):
        inverse = axis == "frequency" and selection.by_wavelength
        lookup = (
            AxisLookup(axis, values, tell) if axis in selection.extra else lookup_on(selection.store, axis, inverse)
        )
        texts = map(lookup.text, (C0 / values if inverse else values).tolist())
        table.append([f"worst at {lookup.name}" if axis in worst else lookup.name, *texts])
    results = dict(zip(["re", "im"] if quantity.is_complex else ["value"], columns[len(table) :], strict=True))
    if quantity.is_complex:
        number = results["re"] + 1j * results["im"]
        results |= {
            "abs": np.abs(number),
            "phase (deg)": phase(number, selection.store.rounding if not quantity.unit else 0),
        }
    for name, values in results.items():
        table.append([name, *(value if isinstance(value, str) else f"{value:.6g}" for value in values.tolist())])
    title = quantity.label + (f" ({quantity.unit})" if quantity.unit else "")
    print("; ".join(filter(None, [title, selection.fixed(but=selection.free)])), file=file)
    widths = [max(map(len, column)) for column in table]
    for row in zip(*table, strict=True):
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)), file=file)
