"""A job file whose keys are checked, before any data or store that it names has been read."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..stores.credentials import check_url
from .document import Place, read_document, validated
from .schema import JobSections, SheetSection

if TYPE_CHECKING:
    from .job import Job


@dataclass(frozen=True)
class JobFile:
    root: Place
    tables: dict[str, Any]
    sections: JobSections
    store: str
    sources: dict[str, str]  # the store behind each `from`, by the way it is written

    def load(self) -> "Job":
        """Reads what the job names, and checks every value."""
        if self.sections.extract:
            from ..kinds.extraction.job import ExtractionJob

            return ExtractionJob(self)
        from ..kinds.sweep.job import SweepJob

        return SweepJob(self)

    def fingerprint(self, files: Iterable[Path], sources: Iterable[str] = ()) -> str:
        """Changes with the job's values, its files' contents and its sources' fingerprints, and with nothing else."""
        output = {key: value for key, value in self.tables.get("output", {}).items() if key != "store"}
        contents = []
        for path in files:
            with path.open("rb") as file:
                contents.append(hashlib.file_digest(file, "sha256").hexdigest())
        # The order of keys stays in: it is the order of the store's axes.
        tables = sorted((self.tables | {"output": output}).items())
        return hashlib.sha256(json.dumps([tables, contents, list(sources)], default=str).encode()).hexdigest()


def read_job(path: str | os.PathLike[str]) -> JobFile:
    return parse_job(*read_document(Path(path)))


def parse_job(tables: dict[str, Any], root: Place) -> JobFile:
    sections = validated(JobSections, tables, root)
    if sections.extract and (sections.sweep or sections.sheet):
        (root / "extract").fail("a job either fits or sweeps; move [sweep] and [sheet] to a job of their own")
    if sections.data is not None and not sections.extract:
        (root / "data").fail("data are for fitting; add an [extract] table, which may be empty")
    if not (sections.extract or sections.sweep or sections.sheet or sections.layers):
        root.fail("holds no job; add [sweep] and [sheet], or [extract] and [[data]] (see `metasweep example`)")

    written = sections.output.store
    store = _location(root.path.stem + ".zarr" if written is None else written, root / "output" / "store")
    sheets: list[tuple[SheetSection | None, Place]] = [(sections.sheet, root / "sheet")]
    sheets += [(layer, root / "layers" / i) for i, layer in enumerate(sections.layers or [])]
    sources = {s.source: _location(s.source, place / "from") for s, place in sheets if s and s.source is not None}
    if store in sources.values():
        (root / "output" / "store").fail("is the fit that this job reads; name another store")
    return JobFile(root, tables, sections, store, sources)


def in_run_order(files: list[JobFile]) -> list[JobFile]:
    """Each job once, and the fits first, since a sweep may read one."""
    by_store: dict[str, JobFile] = {}
    for file in files:
        first = by_store.setdefault(file.store, file)
        if first.root.path.resolve() != file.root.path.resolve():
            (file.root / "output" / "store").fail(f"{first.root.path} writes the same store; name another")
    return sorted(by_store.values(), key=lambda file: not file.sections.extract)


def _location(written: str, place: Place) -> str:
    """An absolute path, which workers started in other folders can follow, or a URL."""
    with place.blamed():
        return check_url(written) if "://" in written else str(place.resolve(written).resolve())
