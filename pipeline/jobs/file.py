"""A job whose keys are checked, before any data or store that it names has been read."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from ..stores.credentials import check_url
from ..stores.folder import Folder, open_folder
from .document import Place, choice, read_document, validated
from .from_python import FitObject, tables_from, to_toml
from .kind import Kind, kind_of
from .schema import DTYPES, JobSections

JobSource = str | os.PathLike[str] | Mapping[str, Any]
Sections = TypeVar("Sections", bound=JobSections)


@dataclass(frozen=True)
class JobFile:
    """A job from a file or a dict. Each `from`, as it is written in the tables, is a key of `held` or `sources`."""

    root: Place
    tables: dict[str, Any]
    kind: Kind
    sections: JobSections
    store: str
    sources: dict[str, str]  # the location of each fit that has a store
    held: dict[str, Folder] = field(default_factory=dict)  # each fit that is read from memory
    uncorrected: bool = False  # compute it without `Job.corrections`, to match a store of an earlier release

    @property
    def text(self) -> str:
        """The job as TOML."""
        return self.root.text or to_toml(self.tables)

    def sections_as(self, sections: type[Sections]) -> Sections:
        """`sections`, with the type that its kind declares."""
        assert isinstance(self.sections, sections)
        return self.sections

    def source(self, written: str) -> Folder:
        """The fit that a `from` names."""
        return self.held[written] if written in self.held else open_folder(self.sources[written])

    def load(self) -> Any:
        """Reads what the job names, checks every value, and returns the `Job`."""
        return self.kind.load(self)

    def fingerprint(self, files: Iterable[Path], sources: Iterable[str] = (), corrections: Sequence[str] = ()) -> str:
        """A digest of the job's values, its files' contents and the fingerprints of the fits that it reads.

        It depends on the order of keys within a table, which sets the order of the store's axes.
        `stored_job.as_stored` recognizes a job whose keys were only reordered. It also changes if the job has
        `corrections`, so that what was computed from the earlier results counts as changed.
        """
        output = {key: value for key, value in self.tables.get("output", {}).items() if key != "store"}
        contents = []
        for path in files:
            with path.open("rb") as file:
                contents.append(hashlib.file_digest(file, "sha256").hexdigest())
        tables = sorted((self.tables | {"output": output}).items())
        marks = [*sources, "corrected"] if corrections and not self.uncorrected else list(sources)
        return hashlib.sha256(json.dumps([tables, contents, marks], default=str).encode()).hexdigest()


def read_job(job: JobSource, *, name: str = "job", store: str | None = None) -> JobFile:
    """Reads a job file or a dict, and checks its keys.

    Args:
        job: The path of a TOML file, or a dict with the same keys. Paths in a dict are relative to the current folder.
        name: What messages call a dict, in place of a file's name.
        store: The location of the results, in place of the job's own. Give "" for a job that stays in memory.
    """
    if isinstance(job, str | os.PathLike):
        return parse_job(*read_document(Path(job)), store=store)
    if not isinstance(job, Mapping) or hasattr(job, "data_vars"):  # an xarray.Dataset is a Mapping too
        raise TypeError(f"a job is a dict or the path of a job file, not {type(job).__name__}")
    root = Place(Path(name), "")
    tables, objects = tables_from(job, root)
    return parse_job(tables, root, objects, store)


def parse_job(
    tables: dict[str, Any], root: Place, objects: dict[str, FitObject] | None = None, store: str | None = None
) -> JobFile:
    """Checks the keys of a job's tables, and finds its store and its fits. Some may be given as `objects`."""
    kind, objects, in_memory = kind_of(tables, root), objects or {}, store == ""
    # Workers read a fit from its store if that is unchanged. Otherwise the object's own values are used.
    held = {name: fit.copy for name, fit in objects.items() if in_memory or not fit.is_still_stored()}
    sections = validated(kind.sections, tables, root)
    choice(sections.output.dtype, DTYPES, root / "output" / "dtype", "dtype")
    if store is None:
        written = _default_store(kind, tables, root) if sections.output.store is None else sections.output.store
        store = _location(written, root / "output" / "store")
    sources = {
        sheet.source: _location(sheet.source, root.at(keys) / "from")
        for keys, sheet in sections.sheets()
        if sheet.source is not None and sheet.source not in objects
    }
    sources |= {
        name: _location(fit.store, root)
        for name, fit in objects.items()
        if fit.store and (in_memory or name not in held)
    }
    if store in sources.values():
        (root / "output" / "store").fail("is the fit that this job reads; name another store")
    return JobFile(root, tables, kind, sections, store, sources, held)


def in_run_order(files: list[JobFile]) -> list[JobFile]:
    """Each job once, with the kinds whose stores others may read first."""
    by_store: dict[str, JobFile] = {}
    for file in files:
        first = by_store.setdefault(file.store, file)
        if first.root.path.resolve() != file.root.path.resolve():
            (file.root / "output" / "store").fail(f"{first.root.path} writes the same store; name another")
    return sorted(by_store.values(), key=lambda file: file.kind.run_order)


def _default_store(kind: Kind, tables: dict[str, Any], root: Place) -> str:
    """A file's name with .zarr. A dict has no name, so its store is named after its contents."""
    if root.text:
        return f"{root.path.stem}.zarr"
    return f"{kind.name}-{hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()[:8]}.zarr"


def _location(written: str, place: Place) -> str:
    """An absolute path, which workers started in other folders can follow, or a URL."""
    with place.blamed():
        return check_url(written) if "://" in written else str(place.resolve(written).resolve())
