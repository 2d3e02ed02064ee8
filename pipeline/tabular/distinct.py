"""Finds the distinct values and rows of long columns. It is fastest where values repeat in runs, as in a sweep."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Indices


def run_starts(*columns: NDArray[Any]) -> tuple[Indices, Indices]:
    """The first row and the length of each run of equal rows."""
    changes = np.arange(len(columns[0])) == 0
    for column in columns:
        changes[1:] |= column[1:] != column[:-1]
    starts = np.flatnonzero(changes)
    return starts, np.diff(starts, append=len(changes))


def distinct(column: NDArray[Any]) -> tuple[NDArray[Any], Indices]:
    """The sorted values, and each row's index into them."""
    found = np.unique(column)
    return found, np.searchsorted(found, column)


def row_codes(*columns: NDArray[Any]) -> Indices:
    """An integer code for each row, counted from 0. Equal rows get the same code."""
    starts, lengths = run_starts(*columns)
    codes = np.zeros(len(starts), np.int64)
    for column in columns:
        found, inverse = distinct(column[starts])
        codes = distinct(codes * len(found) + inverse)[1] if codes.any() else inverse
    return np.repeat(codes, lengths)
