"""CITI files, from network analysers and circuit simulators.

A package declares its variables (VAR) and its arrays (DATA), lists the values of each variable, and then gives each
array between BEGIN and END. The last variable changes fastest.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....solver.arrays import Complex, Real
from ...tabular.column_names import is_band, variable_name
from ...tabular.dialect import fail, typed
from ..options import DataOptions
from ..traces import Export, Trace, Variable
from .keyword_lines import Line, count_in, numbers_in, significant_lines
from .reader import DataInput, Reader

_START = re.compile(r'^[ \t"]*CITIFILE\b', re.I | re.M)
_ENTRY = re.compile(r"S(?:\[(\d+),(\d+)\]|(\d)(\d))?", re.I)
_FORMATS = ("RI", "MAGANGLE", "DBANGLE")


@dataclass
class _Package:
    counts: dict[str, int] = field(default_factory=dict)  # of each variable
    values: list[Real] = field(default_factory=list)  # of those that have been listed so far
    waiting: list[tuple[int, str, str]] = field(default_factory=list)  # the line, name and format of each unread array


def _read(given: DataInput, options: DataOptions) -> Export:
    path, lines = given.path, significant_lines(given.whole)
    export, package = Export(path, "CITI"), _Package()
    for number, text in lines:
        keyword, *words = re.sub(r"(?<=\d)\s*[,;\s]\s*(?=\d+\])", ",", text).split() or [""]
        if (keyword := keyword.upper()) == "CITIFILE":
            _require_whole(path, package)
            package = _Package()
        elif keyword in ("VAR", "DATA") and len(words) != (3 if keyword == "VAR" else 2):
            fail(path, number, "the line should be like VAR FREQ MAG 201, or DATA S[2,1] RI; correct it")
        elif keyword == "VAR":
            package.counts[variable_name(words[0])] = count_in(path, (number, words[2]), len(given.whole.text))
        elif keyword == "DATA":
            package.waiting.append((number, words[0], words[1].upper()))
        elif keyword in ("VAR_LIST_BEGIN", "SEG_LIST_BEGIN"):
            package.values.append(
                _listed(path, _until(path, lines, number, keyword[:9] + "END"), len(given.whole.text))
            )
        elif keyword == "BEGIN":
            _add_array(export, package, number, _until(path, lines, number, "END"))
    _require_whole(path, package)
    return export


def _require_whole(path: Path, package: _Package) -> None:
    for line, name, _ in package.waiting:
        fail(path, line, f"the values of {name[:40]} are missing, so the file is cut off; export it again")


def _until(path: Path, lines: Iterator[Line], start: int, end: str) -> list[Line]:
    rows: list[Line] = []
    for line in lines:
        if line[1].upper() == end:
            return rows
        rows.append(line)
    fail(path, start, f"no {end} follows, so the file is cut off; export it again")


def _listed(path: Path, rows: list[Line], most: int) -> Real:
    """The values of a variable: one in each row, or rows of SEG, first, last and count."""
    values: list[float] = []
    for number, text in rows:
        if text.upper().startswith("SEG"):
            first, last, count = numbers_in(path, (number, text[3:].strip()), 3)
            values += np.linspace(first, last, count_in(path, (number, str(count)), most - len(values))).tolist()
        else:
            values += numbers_in(path, (number, text), 1)
    return np.array(values)


def _add_array(export: Export, package: _Package, line: int, rows: list[Line]) -> None:
    path = export.path
    if not package.waiting:
        fail(path, line, "no DATA line declares these values; export the file again")
    declared, name, form = package.waiting.pop(0)
    if not (entry := _ENTRY.fullmatch(name)):
        export.assume(f"{name[:40]} is not an S-parameter")
        return
    if form not in _FORMATS:
        fail(path, declared, f"the format {form[:20]} is not read; export {name} as one of {', '.join(_FORMATS)}")
    if not (band := next(filter(is_band, package.counts), None)) or not package.values:
        fail(path, declared, "the file lists no frequencies; export it with them, or as Touchstone")
    if list(map(len, package.values)) != list(package.counts.values()) or len(rows) != math.prod(
        package.counts.values()
    ):
        fail(path, line, "the numbers of values differ from those that VAR declares; export the file again")
    grids = dict(
        zip(package.counts, (grid.ravel() for grid in np.meshgrid(*package.values, indexing="ij")), strict=True)
    )
    if not rows or (frequency := grids.pop(band)).min() < 0:
        fail(path, declared, "its frequencies must be positive; export the file again")
    out, into = [str(int(port)) for port in entry.groups() if port] or ["1", "1"]
    values = _complex(np.array([numbers_in(path, row, 2) for row in rows]), form)
    export.traces.append(
        Trace(out, into, frequency, values, {key: Variable(v).collapsed() for key, v in grids.items()})
    )


def _complex(pairs: Real, form: str) -> Complex:
    first, second = pairs.T
    if form == "RI":
        return np.asarray(first + 1j * second)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray((first if form == "MAGANGLE" else 10 ** (first / 20)) * np.exp(1j * np.radians(second)))


READER = Reader(lambda given: bool(_START.search(typed(given.whole.text[:20_000]))), _read)
