"""Loads the job that a store keeps in its attributes, and recognizes a job as the one that made a store."""

import os
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.units import parse_complex
from ..stores.attributes import read_root
from ..stores.folder import from_store, open_folder
from .document import Place, parse_document
from .file import JobFile, parse_job
from .job import Job


def stored_job(store: str, attributes: dict[str, Any], moved_to: str | os.PathLike[str] | None = None) -> Job:
    """The job as it was when the store was made, even if its file has changed or is gone.

    `moved_to` is the job's file or folder, if it and the files that it reads are now somewhere else.
    """
    if not attributes.keys() >= {"job", "job_path", "fingerprint"}:
        raise InputError("these results don't hold their whole job; run the job into a store")
    path = Path(moved_to or from_store(attributes["job_path"], store))
    file = _stored_file(attributes, path / "job.toml" if moved_to and path.is_dir() else path, store)
    sources = {written: from_store(named, store) for written, named in attributes.get("sources", {}).items()}
    if moved_to:
        sources |= {written: at for written, at in file.sources.items() if read_root(open_folder(at))}
    try:
        job = _with_fingerprint(replace(file, sources=sources).load(), attributes)
    except InputError as error:
        raise InputError(f"{error}. If the job's files have moved, name the job file with --job") from None
    if not job:
        raise InputError(
            "the data or the fit that its job reads have changed since, so new chunks wouldn't match the rest; "
            "put them back, or run the job with --overwrite"
        )
    return job


def as_stored(job: Job, attributes: dict[str, Any]) -> Job | None:
    """The job in the form in which it made the store with these attributes, or None if another job made that.

    The order of keys sets the order of a store's axes. So a job whose keys were reordered is loaded again in the
    stored order, and resumes with the store's own axes. A store of an earlier release keeps that release's formulas.
    """
    if same := _with_fingerprint(job, attributes):
        return same
    file = job.file
    with suppress(InputError):
        then = _stored_file(attributes, file.root.path, file.store)
        if then.text != file.text and _comparable(then) == _comparable(file):
            # The same fits, under the names that the stored text gives them.
            pairs = zip(then.sections.sheets(), file.sections.sheets(), strict=True)
            names = {old.source: new.source for (_, old), (_, new) in pairs if old.source and new.source}
            sources = {old: file.sources[new] for old, new in names.items() if new in file.sources}
            held = {old: file.held[new] for old, new in names.items() if new in file.held}
            return _with_fingerprint(replace(then, root=file.root, sources=sources, held=held).load(), attributes)
    return None


def outdated_warnings(job: Job) -> list[str]:
    """A warning if the job is set to match a store whose results are known to be wrong."""
    faults = list(filter(None, job.corrections))
    if not (job.file.uncorrected and faults):
        return []
    return [
        f"The results in {job.file.store} are wrong. An earlier release made them, and {', and '.join(faults)}"
        ". Run the job with --overwrite to correct them."
    ]


def _with_fingerprint(job: Job, attributes: dict[str, Any]) -> Job | None:
    """The job if it has the store's fingerprint, or else the job without its corrections if that has it."""
    if job.corrections and job.fingerprint != attributes["fingerprint"] and not job.file.uncorrected:
        corrections, job = job.corrections, replace(job.file, uncorrected=True).load()
        job.corrections = corrections
    return job if job.fingerprint == attributes["fingerprint"] else None


def _stored_file(attributes: dict[str, Any], path: Path, store: str) -> JobFile:
    root = Place(path, attributes["job"])
    return parse_job(parse_document(root), root, store=store)


def _comparable(file: JobFile) -> Any:
    """The tables without the store, the names of fits and the spelling of complex numbers, which don't change a job.

    The fingerprint covers the fits themselves, and two dicts are equal whatever the order of their keys.
    """

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list):
            return [plain(item) for item in value]
        if isinstance(value, str) and value.rstrip(" )").lower().endswith(("j", "i")):
            with suppress(ValueError):
                return parse_complex(value)
        return value

    tables = plain({"output": {}} | file.tables)
    tables["output"].pop("store", None)
    for keys, sheet in file.sections.sheets():
        if sheet.source is not None:
            reduce(getitem, keys, tables)["from"] = ""
    return tables
