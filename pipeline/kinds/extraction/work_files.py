"""The files that an extraction's earlier stages write for its last one. Each is an npz with no pickle in it.

A repair reads the files of stores that earlier releases made, so their names and contents must stay readable.
"""

import io
from dataclasses import fields
from itertools import pairwise
from typing import Any

import numpy as np

from ....solver.fitting.model_fitter import Arrays, FrequencyFit, Refinement
from ....solver.fitting.problem import Solution
from ....solver.samples import COLUMNS, Band, Samples
from ...stores.chunks import read_checked, write_chunk
from ...stores.folder import RUN, Folder
from ...stores.integrity import damage_error

_SOLUTION = [column.name for column in fields(Solution)]
_DIPOLAR = 0  # the `kind` of a dipolar solution; a model numbers its refinements from 1


def block_key(task: int) -> str:
    return f"{RUN}/work/{task}"


def window_key(task: int) -> str:
    return f"{RUN}/work/window-{task}"


def write_arrays(folder: Folder, key: str, arrays: dict[str, Any] | Arrays) -> dict[str, int]:
    """Writes one file with a checksum, and returns its name and size."""
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **arrays)
    return {key: write_chunk(folder, key, np.frombuffer(file.getbuffer(), np.uint8))}


def read_arrays(folder: Folder, key: str) -> dict[str, Any]:
    content = read_checked(folder, key)
    if content is None:
        raise damage_error(folder, f"{key} is missing or fails its checksum")
    return dict(np.load(io.BytesIO(content), allow_pickle=False))


def write_fits(folder: Folder, task: int, band: Band, fits: list[FrequencyFit]) -> dict[str, int]:
    """Writes a block's samples, and a row for each solution. A field's arrays are stored end to end."""
    rows: list[dict[str, Any]] = []
    for i, fit in enumerate(fits):
        plain = [(_DIPOLAR, Refinement(s, np.zeros(0, complex), np.zeros(0, bool))) for s in fit.solutions]
        for kind, each in [*plain, *fit.refinements.items()]:
            more = {"at": i, "kind": kind, "terms": each.coefficients.ravel(), "dropped": each.dropped}
            rows.append(vars(each.solution) | more)
    arrays: dict[str, Any] = {f"sample_{name}": getattr(band.samples, name) for name in COLUMNS}
    arrays |= {"used": band.used, "errors": [fit.errors for fit in fits]}
    for name, first in (rows[0] if rows else {}).items():
        column = [row[name] for row in rows]
        arrays[name] = np.concatenate(column) if np.ndim(first) else column
        if np.ndim(first):
            arrays[f"{name}_edges"] = np.cumsum([0, *map(len, column)])
    return write_arrays(folder, block_key(task), arrays)


def read_fits(folder: Folder, task: int) -> tuple[Band, list[FrequencyFit]]:
    """Reads what `write_fits` wrote. A refinement's coefficients come back flattened."""
    arrays = read_arrays(folder, block_key(task))
    band = Band(Samples(*(arrays.pop(f"sample_{name}") for name in COLUMNS)), arrays.pop("used"))
    fits = [FrequencyFit(*pair, errors=row) for pair, row in zip(band.frequencies(), arrays.pop("errors"), strict=True)]
    columns = {}
    for name in [name for name in arrays if not name.endswith("_edges")]:
        column, edges = arrays[name], arrays.get(f"{name}_edges")
        columns[name] = column.tolist() if edges is None else [column[a:b] for a, b in pairwise(edges.tolist())]
    for entries in zip(*columns.values(), strict=True):
        row = dict(zip(columns, entries, strict=True))
        solution, fit = Solution(*(row[name] for name in _SOLUTION)), fits[row["at"]]
        if row["kind"] == _DIPOLAR:
            fit.solutions.append(solution)
        else:
            fit.refinements[row["kind"]] = Refinement(solution, row["terms"], row["dropped"])
    return band, fits
