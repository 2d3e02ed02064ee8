"""Reads the tables over frequency that a job names: the values of a component, or a material's n and k."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Real
from ....solver.waves.media import C0
from ...core.units import parse_complex, parse_real, unit_size
from ...tabular.column_names import column_frequencies, is_band, known_unit, split_unit, variable_name
from ...tabular.dialect import Excerpt, fail, is_number, typed
from ...tabular.files import read_whole
from ...tabular.grid import Grid, parse_number, read_grid
from ..document import Place
from .laws import Law

TABLE_SIZE_LIMIT = 20_000_000

_BLOCK = re.compile(r'^[ \t"]*wl[ \t"]*[,;\t ][ \t"]*[nk][ \t",;]*$', re.I | re.M)
_YAML_DATA = re.compile(r"^DATA:.*\n((?:[ \t#-].*\n?|\n)*)", re.I | re.M)
_YAML_TYPE = re.compile(r"^[ \t-]*type:(.*)", re.I | re.M)
_YAML_ROWS = re.compile(
    r"^[ \t]*data:[ \t]*\|.*\n((?:[ \t]+[^\s:](?:[^:\n]|:(?=\d))*(?:\n|\Z)|[ \t]*\n)*)", re.I | re.M
)


def component_table(written: Any, place: Place, kind: str) -> tuple[list[float], list[complex]]:
    """Frequencies and values from rows [frequency, value] in the job, or from a file of frequency, re and im."""
    if isinstance(written, str):
        return _component_file(read_grid(_read(written, place)), kind)
    if not isinstance(written, list) or len(written) < 2:
        place.fail('should be the path of a file, or two or more rows such as ["8 GHz", "1-0.1j"]')
    frequencies, values = [], []
    for i, row in enumerate(written):
        if not isinstance(row, list) or len(row) != 2:
            (place / i).fail('should be a row such as ["8 GHz", "1-0.1j"]')
        with (place / i).blamed():
            frequencies.append(parse_real(row[0], "frequency"))
            values.append(parse_complex(row[1], kind))
    return frequencies, values


def index_table(written: str, place: Place) -> tuple[Law, Law]:
    """The laws of n and of k in a file. k is 0 if the file lists none."""
    whole = _read(written, place)
    found = {"n": formula} if (formula := _formula(whole)) else {}
    for grid, band, unit, columns in _index_blocks(whole):
        frequency = column_frequencies(grid, band, unit, "wavelength")
        for name, column in columns.items():
            if name in found:
                grid.fail(f"{name} is listed a second time; keep one table of it", 0)
            values = grid.reals(column, gaps=len(columns) > 1)
            if (values < 0).any():
                reason = "loss is a positive k, whatever the time convention" if name == "k" else "μ is taken as 1"
                grid.fail(f"{name} is negative, but {reason}; correct the row", int((values < 0).argmax()))
            rising, listed = _in_order(grid, frequency, values)
            found[name] = Law(kind="table", frequencies=tuple(rising.tolist()), values=tuple(map(complex, listed)))
    if "n" not in found:
        fail(whole.path, 0, "it lists no n; download or write a table of n, with k if there is loss")
    n = found["n"]
    return n, found.get("k", Law() if formula else n.model_copy(update={"values": (0j,) * len(n.values)}))


def _yaml_entries(whole: Excerpt) -> Iterator[tuple[str, int, int, int]]:
    """The type, the line, and the start and stop in the text, of each entry under DATA."""
    if data := _YAML_DATA.search(whole.text):
        entries = list(_YAML_TYPE.finditer(whole.text, *data.span(1)))[:10]
        for entry, stop in zip(entries, [*(each.start() for each in entries[1:]), data.end()], strict=False):
            kind = " ".join(typed(entry[1]).strip(" \t'\"").lower().split())
            yield kind, whole.text.count("\n", 0, entry.start()) + 1, entry.end(), stop


def _formula(whole: Excerpt) -> Law | None:
    """The formula for n in a YAML file of refractiveindex.info, if it has one."""
    for kind, line, start, stop in _yaml_entries(whole):
        if not (number := re.fullmatch("formula ([1-9])", kind)):
            continue
        lists = []
        for key in ("(?:wavelength_)?range", "coefficients"):
            written = re.compile(rf"^[ \t]*{key}:([^:]*)$", re.I | re.M).search(whole.text, start, stop)
            cells = re.sub(r"#.*|['\"]", "", typed(written[1])).split() if written else []
            lists.append([parse_number(cell).real if is_number(cell) else np.nan for cell in cells])
        ends, terms = lists
        if len(ends) != 2 or not 0 < ends[0] < ends[1] < np.inf or not terms or not np.isfinite(terms).all():
            fail(whole.path, line, "the formula needs numbers as coefficients, and two as wavelength_range; correct it")
        band = 1e6 * C0 / ends[1], 1e6 * C0 / ends[0]
        law = Law(kind="catalogue", value=int(number[1]), values=tuple(map(complex, terms)), frequencies=band)
        if not (law.at({"frequency": np.linspace(*band, 101)[1:-1]}).real > 0).all():
            fail(whole.path, line, "the formula gives no real, positive n in a part of its range; correct or narrow it")
        return law
    return None


def _read(written: str, place: Place) -> Excerpt:
    if not (path := place.resolve(written)).exists():
        place.fail(f"there is no file {path}; check the path, which is taken from the job's folder")
    return read_whole(path, limit=TABLE_SIZE_LIMIT)


def _band_column(grid: Grid, header: str) -> tuple[int, str]:
    band = next((i for i, name in enumerate(grid.header) if is_band(name)), None)
    if band is None:
        grid.fail(f"no column is headed as a frequency or wavelength with its unit; head the table like {header}")
    return band, split_unit(grid.header[band])[1]


def _component_file(grid: Grid, kind: str) -> tuple[list[float], list[complex]]:
    example = "frequency_ghz,re,im"
    band, unit = _band_column(grid, example)
    parts = []
    for part, words in (("re", {"re", "real"}), ("im", {"im", "imag", "imaginary"})):
        columns = [i for i, name in enumerate(grid.header) if words & set(variable_name(name).split("_"))]
        if len(columns) != 1:
            grid.fail(f"it needs one column headed {part}, and has {len(columns)}; head the table like {example}")
        own = split_unit(grid.header[columns[0]])[1]
        is_argument = re.fullmatch(r"(re|im)\w*\(.*\)", grid.header[columns[0]], re.I) and not known_unit(own)
        try:
            size = 1 if is_argument or own in ("", "1") else unit_size(own, kind)
        except ValueError as error:
            grid.fail(f"{grid.name(columns[0])}: {error}")
        parts.append(grid.reals(columns[0]) * size)
    frequency, values = _in_order(grid, column_frequencies(grid, band, unit, "frequency"), parts[0] + 1j * parts[1])
    return frequency.tolist(), values.tolist()


def _index_blocks(whole: Excerpt) -> list[tuple[Grid, int, str, dict[str, int]]]:
    """Each table in the file, with its column of wavelengths, that column's unit, and its columns of n and k."""

    def part(start: int, stop: int) -> Grid:
        return read_grid(Excerpt(whole.path, whole.text, start, stop, whole.text.count("\n", 0, start) + 1))

    blocks = []
    if _YAML_DATA.search(whole.text):
        for kind, line, start, stop in _yaml_entries(whole):
            if re.fullmatch("formula [1-9]", kind):
                continue
            rows = _YAML_ROWS.search(whole.text, start, stop)
            if kind not in ("tabulated nk", "tabulated n", "tabulated k") or not rows:
                fail(whole.path, line, f"'{kind[:40]}' is not a table of n and k; download the material as CSV instead")
            grid, names = part(*rows.span(1)), kind.split()[1]
            if len(grid.header) != 1 + len(names) or grid.dialect.preamble:
                fail(whole.path, line + 2, f"each row should be a wavelength and {' and '.join(names)}; correct it")
            blocks.append((grid, 0, "um", {name: i + 1 for i, name in enumerate(names)}))
    elif starts := [header.start() for header in _BLOCK.finditer(whole.text)][:10]:
        for start, stop in pairwise([*starts, len(whole.text)]):
            grid = part(start, stop)
            if (name := "".join(grid.header[1:]).lower()) not in ("n", "k"):
                grid.fail("each row should be a wavelength and one value; correct the table", 0)
            blocks.append((grid, 0, "um", {name: 1}))
    else:
        grid, example = read_grid(whole), "wavelength_nm,n,k"
        band, unit = _band_column(grid, example)
        names_of = {i: variable_name(split_unit(name)[0]) for i, name in enumerate(grid.header) if i != band}
        columns = {name: i for i, name in names_of.items() if name in ("n", "k")}
        # A column such as kappa or extinction would otherwise be ignored, and the loss with it.
        others = [i for i in names_of if i not in columns.values() and i not in grid.words and grid.header[i]]
        if "n" not in columns or ("k" not in columns and others):
            grid.fail(f"no column is headed {'k' if 'n' in columns else 'n'}; head the table like {example}")
        blocks.append((grid, band, unit, columns))
    return blocks


def _in_order(grid: Grid, frequency: Real, values: NDArray[Any]) -> tuple[Real, NDArray[Any]]:
    """Sorts the rows by frequency, and drops empty cells and repeated rows."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[np.argsort(frequency[rows], kind="stable")]
    repeats = np.diff(frequency[rows]) == 0
    if (clash := repeats & (np.diff(values[rows]) != 0)).any():
        first, second = rows[clash.argmax() :][:2]
        grid.fail(f"line {grid.lines[first]} gives another value at the same frequency; keep one row", int(second))
    rows = np.delete(rows, np.flatnonzero(repeats))
    if len(rows) < 2:
        grid.fail("a table needs two or more frequencies; add rows, or give a constant in the job", 0)
    return frequency[rows], values[rows]
