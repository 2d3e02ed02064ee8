"""Loads the job that a store keeps in its attributes."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..stores.attributes import read_root
from ..stores.folder import from_store, open_folder
from .document import read_document
from .file import parse_job
from .job import Job


def stored_job(store: str, attributes: dict[str, Any], moved_to: str | os.PathLike[str] | None = None) -> Job:
    """The job as it was when the store was made, whatever has become of its file."""
    path = Path(moved_to or from_store(attributes["job_path"], store))
    with tempfile.TemporaryDirectory() as scratch:
        (copy := Path(scratch, "job.toml")).write_text(attributes["job"], encoding="utf-8")
        tables, root = read_document(copy)
    file = parse_job(tables, replace(root, path=path / "job.toml" if path.is_dir() else path))
    sources = {written: from_store(named, store) for written, named in attributes.get("sources", {}).items()}
    if moved_to:
        sources |= {written: at for written, at in file.sources.items() if read_root(open_folder(at))}
    try:
        job: Job = replace(file, store=store, sources=sources).load()
    except InputError as error:
        raise InputError(f"{error}. If the job's files have moved, name the job file with --job") from None
    if job.fingerprint != attributes["fingerprint"]:
        raise InputError(
            "the data or the fit that its job reads have changed since, so new chunks wouldn't match the rest; "
            "put them back, or run the job with --overwrite"
        )
    return job
