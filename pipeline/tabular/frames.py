"""Converts a pandas DataFrame to a `Grid`, so that it passes through the same checks as a file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .dialect import Dialect, Excerpt, fail, is_number, is_value, typed
from .grid import Grid, parse_number


def frame_grid(frame: Any, name: Path, row_name: Callable[[int], str] | None = None) -> Grid:
    """The columns of a DataFrame, and the levels of its index that have names. NaN and None are empty cells.

    Messages call the table `name`. They call a row by its index label, or by `row_name(position)`.
    """
    import pandas as pd

    if frame.empty:
        fail(name, 0, "it has no rows; give a table with data in it")
    index = frame.index
    named = [(level, index.get_level_values(i)) for i, level in enumerate(index.names) if level is not None]
    items = [*((level, values) for level, values in named if level not in frame.columns), *frame.items()]
    header = [typed(label).strip() if isinstance(label, str) else "" for label, _ in items]
    grid = Grid(name, Dialect(None, header, 0, [], [], Excerpt(name, "")), np.arange(1, len(frame) + 1))
    grid.row_name = row_name or (lambda row: f"row {index[row]}")
    for i, (_, values) in enumerate(items):
        if values.dtype.kind in "biufc":
            dtype = complex if values.dtype.kind == "c" else float
            grid.columns.append(values.to_numpy(dtype=dtype, na_value=np.nan, copy=True))
        else:
            codes, found = pd.factorize(np.asarray(values, object))
            _add_text_column(grid, i, codes, [typed(str(cell)).strip() for cell in found])
    return grid


def _add_text_column(grid: Grid, column: int, codes: Any, cells: list[str]) -> None:
    """Adds a column of words, or of numbers held as text. `codes` index `cells`, and are −1 for a missing value."""
    if (codes < 0).any():
        cells = [*cells, ""]
    faulty = np.array([bool(cell) and not is_number(cell) for cell in cells])[codes]
    if faulty.any():
        grid.faults[column] = int(faulty.argmax()) + 1, cells[codes[faulty.argmax()]]
    if faulty.any() and not any(map(is_value, cells)):
        words = grid.words[column] = {word: code for code, word in enumerate(dict.fromkeys(cells))}
        grid.columns.append(np.array([words[cell] for cell in cells])[codes])
        return
    # A DataFrame doesn't say whether a comma marks decimals or thousands, so a number with one is refused.
    if (commas := np.array(["," in cell for cell in cells])[codes]).any():
        grid.faults.setdefault(column, (int(commas.argmax()) + 1, cells[codes[commas.argmax()]]))
    grid.columns.append(np.array([parse_number(cell) if is_number(cell) else np.nan for cell in cells])[codes])
