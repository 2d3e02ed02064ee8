"""What an export format declares, and what its writer is given."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kinds.quantity import Quantity
from ..selection import At, Selection, select
from ..store import Store

_KEPT = ("kind", "metasweep_version", "job", "conventions", "media", "unknowns", "summary", "warnings", "complete")
_MOST_AXES = 32  # of an array in HDF5, and in SciPy's reader of MATLAB files


@dataclass(frozen=True)
class ExportRequest:
    """What the user asked to export. `quantities` is empty if none was named."""

    store: Store
    quantities: Sequence[Quantity]
    at: At | None
    path: Path

    def select(self, default: Sequence[str]) -> tuple[Selection, list[Quantity]]:
        """The selected points, and the named quantities or else the stored arrays in `default`."""
        quantities = list(self.quantities) or [self.store.stored(name) for name in default]
        selection = select(self.store, self.at, quantities)
        selection.warn(quantities)
        return selection, quantities


@dataclass(frozen=True)
class ExportFormat:
    """A format by its name and its file endings. `write` returns the paths that it wrote."""

    name: str
    suffixes: tuple[str, ...]
    write: Callable[[ExportRequest], list[Path]]


def text_attributes(store: Store) -> dict[str, str]:
    """The store's attributes that are of use to a reader, as text or JSON."""
    kept = {key: store.attributes[key] for key in _KEPT if key in store.attributes}
    return {key: v if isinstance(v, str) else json.dumps(v, ensure_ascii=False, default=str) for key, v in kept.items()}


def description(store: Store, quantity: Quantity) -> dict[str, str]:
    """A quantity's long name and, for an array of codes, the words that the codes stand for."""
    said = store.reader.array_attributes(quantity.name) if quantity.name in store.variables else {}
    kept = {key: v if isinstance(v, str) else " ".join(v) for key, v in said.items() if key in ("long_name", "codes")}
    return {"long_name": quantity.label} | kept


def scalar_axes(selection: Selection) -> list[str]:
    """The axes that the arrays in a file go without: none, or all that have one value if there are too many."""
    return [axis for axis in selection.picks if selection.length(axis) == 1 and len(selection.picks) > _MOST_AXES]


def without_axes(values: NDArray[Any], dims: Sequence[str], scalars: Sequence[str]) -> NDArray[Any]:
    return values.squeeze(tuple(i for i, axis in enumerate(dims) if axis in scalars))


def size_in_bytes(selection: Selection, quantities: Sequence[Quantity]) -> int:
    return sum(math.prod(selection.shape(q)) * np.dtype(q.dtype).itemsize for q in quantities)


def without_repeated_parts(quantities: Sequence[Quantity]) -> list[Quantity]:
    """Leaves out NAME_re and NAME_im where NAME is there too, since NAME is written as those two."""
    written = {(q.name, part) for q in quantities if q.is_complex for part in ("re", "im")}
    return [q for q in quantities if q.form_of not in written]


def part_names(quantity: Quantity) -> list[str]:
    return [f"{quantity.name}_re", f"{quantity.name}_im"] if quantity.is_complex else [quantity.name]
