"""Which results of an earlier fit a library can keep when files are added to it or replaced."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from ....solver.samples import COLUMNS, Band
from ...core.errors import InputError
from ...execution.growth import Growth
from ...execution.workers import build
from ...jobs.document import Place, parse_document
from ...jobs.file import JobFile
from ...stores.chunks import chunk_key
from ...stores.folder import from_store
from ...stores.layout import Layout
from ...stores.ledger import Record
from .library import Cell
from .tasks import AssembleTask
from .work_files import block_key, window_key

_LONG_BAND = 16  # frequencies; a shorter band gets more random starts at each, and all longer ones get the same


@dataclass(frozen=True)
class LibraryGrowth(Growth):
    """`blocks`, `windows` and `cells` hold the samples of the tasks of the stages "fit", "model" and "assemble"."""

    file: JobFile
    layout: Layout
    assemble: AssembleTask
    blocks: Sequence[Band]
    windows: Sequence[tuple[int, Band]]
    cells: Sequence[Cell]

    def continues(self, attributes: dict[str, Any], records: Iterable[Record]) -> bool:
        """It must be a library, whose job is the same but for more files, and which still has every cell."""
        if not self.cells[0].index or attributes.get("media") != self.layout.attributes["media"]:
            return False
        try:
            then = parse_document(Place(self.file.root.path, attributes["job"]))
        except InputError:
            return False
        folder = Path(from_store(attributes["job_path"], self.file.store)).parent
        if folder != self.file.root.path.parent.resolve() or not _has_only_more_files(self.file.tables, then):
            return False
        # A parameter is in the labels only once it varies, so the earlier labels may be shorter.
        earlier = {frozenset(_words(record["cell"])) for record in records if "cell" in record}
        names = {word.partition(" = ")[0] for label in earlier for word in label}
        now = {frozenset(w for w in _words(cell.label) if w.partition(" = ")[0] in names) for cell in self.cells}
        return earlier <= now

    def digest(self, stage: str, index: int) -> str:
        if stage == "fit":
            return _hashed([stage, self._fitter], self.blocks[index])
        if stage == "model":
            return _hashed([stage, self._fitter, self.windows[index][0]], self.windows[index][1])
        return _hashed([stage, self._fitter, self._chunks, self.cells[index].label], self.cells[index].band)

    def renamed(self, stage: str, index: int, key: str) -> tuple[str, str]:
        if stage != "assemble":
            return key, block_key(index) if stage == "fit" else window_key(index)
        parts, cell = key.split("/"), self.cells[index].index
        return "/".join(parts[: 2 + len(cell)]), chunk_key(parts[0], cell)

    @cached_property
    def _fitter(self) -> str:
        """Stands for how samples are fitted. Another release, or another checkout, may give other numbers."""
        return _hashed([build(), self.assemble.options, min(len(self.assemble.frequencies), _LONG_BAND)])

    @cached_property
    def _chunks(self) -> str:
        """Stands for how a cell's results are laid out. If only this changes, they are joined again, not fitted."""
        return _hashed([self.assemble])


def _words(label: str) -> list[str]:
    return label.split(", ") if label else []


def _has_only_more_files(now: dict[str, Any], then: dict[str, Any]) -> bool:
    """Whether two jobs differ only by further [[data]] tables, or by further entries in a table's `path`."""

    def without(table: dict[str, Any], *keys: str) -> dict[str, Any]:
        return {key: value for key, value in table.items() if key not in keys}

    def paths(table: dict[str, Any]) -> set[str]:
        return set(np.ravel(table.get("path", [])).tolist())

    def is_kept(old: dict[str, Any]) -> bool:
        tables = now.get("data", [])
        return any(without(new, "path") == without(old, "path") and paths(new) >= paths(old) for new in tables)

    is_same = without(now, "data", "output") == without(then, "data", "output")
    return is_same and bool(then.get("data")) and all(map(is_kept, then["data"]))


def _hashed(values: list[Any], band: Band | None = None) -> str:
    hashed = hashlib.sha256(json.dumps(values, default=_plain).encode())
    for column in [*(getattr(band.samples, name) for name in COLUMNS), band.used] if band else ():
        hashed.update(np.ascontiguousarray(column).tobytes())
    return hashed.hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    raise TypeError(f"{type(value).__name__} can't be hashed")
