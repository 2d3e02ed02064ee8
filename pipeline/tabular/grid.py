"""Reads the rows of a table into columns, a block at a time, and remembers the line of each."""

import re
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Real
from ..core.errors import InputError
from .decimals import DecimalMarks, require_whole_ending
from .dialect import Dialect, Excerpt, fail, find_dialect, is_comment, is_empty, is_number, is_value, split

_NO_DIGIT_FIRST = re.compile(r"\n[^0-9]")
_BRACKETED_REAL = re.compile(r"\([^ij()]*\)")


@dataclass
class Grid:
    """A table as columns. A cell that is not a number is reported only when its column is used as numbers."""

    path: Path
    dialect: Dialect
    lines: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    columns: list[NDArray[Any]] = field(default_factory=list)  # NaN in an empty cell; codes in a column of words
    words: dict[int, dict[str, int]] = field(default_factory=dict)
    faults: dict[int, tuple[int, str]] = field(default_factory=dict)  # each column's first bad line and cell
    comment_lines: list[int] = field(default_factory=list)  # below the first row
    row_name: Callable[[int], str] | None = None  # names a row by its position, in a table that is not a file

    @property
    def header(self) -> list[str]:
        return self.dialect.header

    def name(self, column: int) -> str:
        return f"column {self.header[column][:80] or column + 1}"

    def fail(self, message: str, row: int | None = None) -> NoReturn:
        """Raises InputError about a row, or about the header if no row is given."""
        self._fail_at(self.dialect.header_line if row is None else int(self.lines[row]), message)

    def _fail_at(self, line: int, message: str) -> NoReturn:
        if self.row_name and line:
            raise InputError(f"{self.path}, {self.row_name(line - 1)}: {message}") from None
        fail(self.path, line, message)

    def is_complex(self, column: int) -> bool:
        return self.columns[column].dtype.kind == "c"

    def numbers(self, column: int, gaps: bool = False, decibels: bool = False) -> NDArray[Any]:
        """A column of finite numbers. `gaps` allows empty cells, which are NaN. `decibels` allows −inf."""
        if column in self.faults:
            line, cell = self.faults[column]
            self._fail_at(line, f"'{cell[:40]}' in {self.name(column)} is not a finite number; correct the row")
        values = self.columns[column]
        wrong = ~(np.isfinite(values) | (gaps & np.isnan(values)) | (decibels & (values == -np.inf)))
        if wrong.any():
            row = int(wrong.argmax())
            if np.isnan(values[row]):
                self.fail(f"{self.name(column)} is empty; fill it with a number, or remove the row", row)
            self.fail(f"'{values[row]}' in {self.name(column)} is not a finite number; correct the row", row)
        return values

    def reals(self, column: int, gaps: bool = False, decibels: bool = False) -> Real:
        values = self.numbers(column, gaps, decibels)
        if self.is_complex(column) and (wrong := np.abs(values.imag) > 0).any():
            self.fail(f"{self.name(column)} must be real; remove its imaginary part", int(wrong.argmax()))
        return values.real

    def labels(self, column: int) -> tuple[list[str], NDArray[Any]]:
        """The different cells of a column of words, and each row's index into them."""
        if column in self.words:
            return [word.strip(' \t"') for word in self.words[column]], self.columns[column]
        found, codes = np.unique(self.columns[column], return_inverse=True)
        return ["" if np.isnan(value) else f"{value:g}" for value in found], codes


def read_grid(excerpt: Excerpt, skipped: Container[int] = ()) -> Grid:
    """Reads a table. `skipped` holds the numbers of lines to pass over, such as headers between blocks."""
    dialect = find_dialect(excerpt)
    grid, width = Grid(excerpt.path, dialect), len(dialect.header)
    kinds: list[type] = []
    for i in range(width):
        cells = [(probe[i], dialect.body.line) for probe in dialect.probes if i < len(probe) and probe[i]]
        if cells and not any(is_value(cell) for cell, _ in cells):
            grid.words[i], grid.faults[i] = {}, cells[0][::-1]
        kinds.append(object if i in grid.words else complex if any(_is_complex(c) for c, _ in cells) else float)

    marks = DecimalMarks(excerpt.path)
    pieces: list[list[NDArray[Any]]] = [[] for _ in range(width + 1)]
    for first, block in dialect.body.blocks():
        rows = block.removesuffix("\n").split("\n")
        numbers = np.arange(first, first + len(rows))
        if skipped or not block[:1].isdigit() or _NO_DIGIT_FIRST.search(block):
            kept = [i for i, row in enumerate(rows) if row[:1].isdigit() or not (is_empty(row) or is_comment(row))]
            grid.comment_lines += [i + first for i in set(range(len(rows))).difference(kept) if is_comment(rows[i])]
            kept = [i for i in kept if i + first not in skipped]
            if not kept:
                continue
            rows, numbers = [rows[i] for i in kept], numbers[kept]
        if dialect.separator != ",":
            rows = marks.with_points(rows, numbers)
        columns = _parse_with_numpy(rows, kinds, dialect.separator)
        if columns is None:
            numbers, columns = _parse_cell_by_cell(grid, rows, numbers, marks)
        elif dialect.separator == ",":
            marks.note("\n".join(rows), numbers, ".")
        for i, codes in grid.words.items():
            for word in dict.fromkeys(words := list(columns[i])):
                codes.setdefault(word, len(codes))
            columns[i] = np.fromiter(map(codes.__getitem__, words), np.int32, len(words))
        for piece, column in zip(pieces, [numbers, *columns], strict=True):
            piece.append(column)
    if not pieces[0]:
        fail(grid.path, dialect.body.line, "no rows of numbers follow; export the data again")
    grid.lines = np.concatenate(pieces.pop(0))
    while pieces:
        grid.columns.append(np.concatenate(pieces.pop()))
    grid.columns.reverse()
    marks.require_clear()
    require_whole_ending(dialect.body, dialect.separator)
    return grid


def parse_number(cell: str) -> complex:
    """The value of a cell for which `is_number` holds."""
    cell = cell.lower().replace(",", ".").replace("d", "e").replace(" ", "").strip("()")
    return complex(cell[:-1] + "j") if cell[-1] in "ij" else float(cell)


def _is_complex(cell: str) -> bool:
    return cell[-1] in "ijIJ)" and is_number(cell)


def _parse_with_numpy(rows: list[str], kinds: list[type], separator: str | None) -> list[NDArray[Any]] | None:
    """Parses the rows with NumPy. Returns None if any cell is empty or unusual, and so needs the slower parser."""
    plain = object not in kinds
    if complex in kinds and any(_BRACKETED_REAL.search(row) for row in rows if "(" in row):
        return None
    if plain and complex in kinds:
        rows = [row.replace("i", "j") for row in rows]
    dtype = (complex if complex in kinds else float) if plain else [(f"c{i}", kind) for i, kind in enumerate(kinds)]
    try:
        table = np.loadtxt(rows, dtype, comments=None, delimiter=separator, quotechar='"', ndmin=2 if plain else 1)
    except ValueError:
        return None
    columns = list(table.T) if plain else [table[f"c{i}"] for i in range(len(kinds))]
    if len(table) != len(rows) or len(columns) != len(kinds):
        return None
    if any(np.isnan(c).any() for c in ([table] if plain else columns) if c.dtype != object):
        return None
    if plain and complex in kinds:
        return [c if kind is complex or c.imag.any() else c.real for c, kind in zip(columns, kinds, strict=True)]
    return columns if plain else [column.copy() for column in columns]


def _parse_cell_by_cell(grid: Grid, rows: list[str], lines: Any, marks: DecimalMarks) -> tuple[Any, list[Any]]:
    width, table, kept = len(grid.header), [], []
    names = [name.replace(",", ".") for name in grid.header]
    for line, row in zip(lines.tolist(), rows, strict=True):
        cells = split(row, grid.dialect.separator)
        if [cell.replace(",", ".") for cell in cells] == names:  # the header again, in files that were joined
            continue
        if len(cells) < width and (len(cells) < width - 1 or grid.header[-1] or not grid.dialect.header_line):
            fail(grid.path, line, f"the row is cut off: it has {len(cells)} of {width} values; complete or remove it")
        if any(cells[width:]):
            cause = "a decimal comma needs semicolons or tabs between the columns"
            fix = cause if grid.dialect.separator == "," else "remove the extra ones"
            fail(grid.path, line, f"the row has {len(cells)} values for {width} columns; {fix}")
        table.append([*cells, ""][:width])
        kept.append(line)

    def number(cell: str, column: int, line: int) -> complex:
        if not cell:
            return np.nan
        if is_number(cell) and "nan" not in cell.lower():
            marks.note(cell, [line])
            return parse_number(cell)
        grid.faults.setdefault(column, (line, cell))
        return np.nan

    columns: list[Any] = [[row[i] for row in table] for i in range(width)]
    for i, column in enumerate(columns):
        if i not in grid.words:
            columns[i] = np.array([number(cell, i, line) for cell, line in zip(column, kept, strict=True)])
    return np.array(kept, np.int64), columns
