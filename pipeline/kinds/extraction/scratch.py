"""What the first stage leaves for the second: each task's samples, and all that it found.

The file is an npz with no pickle in it. It has a row for each solution, with each field's arrays end to end.
"""

import io
from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import Any

import numpy as np

from ....solver.arrays import Real
from ....solver.fitting.problem import Solution
from ....solver.fitting.spatial import CHOICES, PolynomialFit
from ....solver.samples import COLUMNS, Samples
from ...core.errors import RunError
from ...stores.chunks import read_checked, write_chunk
from ...stores.folder import RUN, Folder
from .library import Band

_SOLUTION = [column.name for column in fields(Solution)]
_DIPOLAR = 0  # among `CHOICES`


@dataclass
class Found:
    """At one frequency. `polynomials` and `errors` are keyed and ordered by `CHOICES`."""

    frequency: float
    band: Band
    solutions: list[Solution] = field(default_factory=list)
    polynomials: dict[int, PolynomialFit] = field(default_factory=dict)
    errors: Real = field(default_factory=lambda: np.full(len(CHOICES), np.nan))  # mean squares, by cross-validation


def _key(task: int) -> str:
    return f"{RUN}/work/{task}"


def write_found(folder: Folder, task: int, band: Band, found: list[Found]) -> dict[str, int]:
    """Returns the file's name and size."""
    rows: list[dict[str, Any]] = []
    for i, each in enumerate(found):
        plain = [(_DIPOLAR, PolynomialFit(s, np.zeros(0, complex), np.zeros(0, bool))) for s in each.solutions]
        for kind, fit in [*plain, *each.polynomials.items()]:
            more = {"at": i, "kind": kind, "terms": fit.coefficients.ravel(), "dropped": fit.dropped}
            rows.append(vars(fit.solution) | more)
    arrays: dict[str, Any] = {f"sample_{name}": getattr(band.samples, name) for name in COLUMNS}
    arrays |= {"used": band.used, "errors": [each.errors for each in found]}
    for name, first in (rows[0] if rows else {}).items():
        column = [row[name] for row in rows]
        arrays[name] = np.concatenate(column) if np.ndim(first) else column
        if np.ndim(first):
            arrays[f"{name}_edges"] = np.cumsum([0, *map(len, column)])
    file = io.BytesIO()
    np.savez(file, **arrays)
    return {_key(task): write_chunk(folder, _key(task), np.frombuffer(file.getbuffer(), np.uint8))}


def read_found(folder: Folder, task: int) -> tuple[Band, list[Found]]:
    content = read_checked(folder, _key(task))
    if content is None:
        raise RunError(f"{folder.location}: {_key(task)} is damaged; mend it with `metasweep verify --repair`")
    arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
    band = Band(Samples(*(arrays.pop(f"sample_{name}") for name in COLUMNS)), arrays.pop("used"))
    found = [Found(*pair, errors=errors) for pair, errors in zip(band.frequencies(), arrays.pop("errors"), strict=True)]
    columns = {}
    for name in [name for name in arrays if not name.endswith("_edges")]:
        column, edges = arrays[name], arrays.get(f"{name}_edges")
        columns[name] = column.tolist() if edges is None else [column[a:b] for a, b in pairwise(edges.tolist())]
    for entries in zip(*columns.values(), strict=True):
        row = dict(zip(columns, entries, strict=True))
        solution, each = Solution(*(row[name] for name in _SOLUTION)), found[row["at"]]
        if row["kind"] == _DIPOLAR:
            each.solutions.append(solution)
        else:
            each.polynomials[row["kind"]] = PolynomialFit(solution, row["terms"].reshape(-1, 4, 4), row["dropped"])
    return band, found
