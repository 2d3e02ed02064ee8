"""Loads the job that a store keeps in its attributes, and recognizes a job as the one that made a store."""

import os
from contextlib import suppress
from dataclasses import replace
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
    path = Path(moved_to or from_store(attributes["job_path"], store))
    file = _stored_file(attributes, path / "job.toml" if moved_to and path.is_dir() else path, store)
    sources = {written: from_store(named, store) for written, named in attributes.get("sources", {}).items()}
    if moved_to:
        sources |= {written: at for written, at in file.sources.items() if read_root(open_folder(at))}
    try:
        job: Job = replace(file, sources=sources).load()
    except InputError as error:
        raise InputError(f"{error}. If the job's files have moved, name the job file with --job") from None
    if job.fingerprint != attributes["fingerprint"]:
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
    file = job.file
    if job.fingerprint == attributes["fingerprint"] and file.uncorrected == _is_uncorrected(attributes):
        return job
    with suppress(InputError):
        then = _stored_file(attributes, file.root.path, file.store)
        if _comparable(then.tables) == _comparable(file.tables):
            # The same fits, under the names that the stored text gives them.
            pairs = zip(then.sections.sheets(), file.sections.sheets(), strict=True)
            names = {old.source: new.source for (_, old), (_, new) in pairs if old.source and new.source}
            sources = {old: file.sources[new] for old, new in names.items() if new in file.sources}
            held = {old: file.held[new] for old, new in names.items() if new in file.held}
            same: Job = replace(then, root=file.root, sources=sources, held=held).load()
            if same.fingerprint == attributes["fingerprint"]:
                return same
    return None


def _stored_file(attributes: dict[str, Any], path: Path, store: str) -> JobFile:
    root = Place(path, attributes["job"])
    return replace(parse_job(parse_document(root), root, store=store), uncorrected=_is_uncorrected(attributes))


def _is_uncorrected(attributes: dict[str, Any]) -> bool:
    return "loss_tangent" not in attributes.get("corrections", ()) and "loss_tangent" in attributes["job"].lower()


def _comparable(tables: dict[str, Any]) -> Any:
    """The tables without what differs between two ways of writing one job: the store, a fit's name, and the spelling
    of complex numbers. The fingerprint covers the fit itself, and dicts are equal whatever the order of their keys.
    """

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: "" if key == "from" else plain(item) for key, item in value.items()}
        if isinstance(value, list):
            return [plain(item) for item in value]
        if isinstance(value, str) and value.rstrip(" )").lower().endswith(("j", "i")):
            with suppress(ValueError):
                return parse_complex(value)
        return value

    return plain(tables | {"output": {key: item for key, item in tables.get("output", {}).items() if key != "store"}})
