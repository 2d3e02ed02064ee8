"""A changed job is computed into a second store, which replaces the earlier result when it is complete.

Every step can be interrupted and repeated. The stores share a folder, so the relative paths in them stay valid.
"""

import itertools
from dataclasses import replace
from pathlib import Path

from ...pipeline.core.errors import InputError
from ...pipeline.execution.run import half_made
from ...pipeline.jobs.job import Job
from ...pipeline.jobs.stored_job import as_stored, outdated_warnings
from ...pipeline.stores.attributes import read_root
from ...pipeline.stores.folder import LOCK, Folder, open_folder


def fingerprint_at(location: str) -> str | None:
    root = read_root(open_folder(location))
    return root["attributes"]["fingerprint"] if root else None


def aim(job: Job) -> Job:
    """The job, with the store to compute in: its own, unless another job's result is there."""
    store, following = job.file.store, _beside(job.file.store, "next")
    roots = filter(None, map(read_root, (open_folder(store), following)))
    matches = (as_stored(job, root["attributes"]) for root in roots)
    # Results that an earlier release got wrong are computed again, like those of a changed job.
    job = next((same for same in matches if same and not outdated_warnings(same)), job)
    now, begun = fingerprint_at(store), fingerprint_at(following.location)
    if now == job.fingerprint or begun != job.fingerprint:
        _discard(following)  # it belongs to an earlier version of the job
    if now != job.fingerprint and (now or begun == job.fingerprint):
        job.file = replace(job.file, store=following.location)
    return job


def publish(computed: str, store: str) -> str | None:
    """Moves the computed store to its final location. Returns where the earlier result is kept, if there was one."""
    if computed == store:
        return None
    folder, kept = open_folder(store), None
    if read_root(folder):
        _require_idle(folder)
        kept = next(at for n in itertools.count(1) if not read_root(at := _beside(store, f"earlier-{n}")))
        _discard(kept)
        folder.move_to(kept.location)
    _discard(folder)
    open_folder(computed).move_to(store)
    return kept.location if kept else None


def _beside(store: str, label: str) -> Folder:
    stem = store.removesuffix(".zarr")
    location = f"{stem}.{label}{store.removeprefix(stem)}"
    if "://" not in location and Path(location).is_symlink():
        raise InputError(f"{location} is a link, and a served job writes only below the results root; remove it")
    return open_folder(location)


def _require_idle(folder: Folder) -> None:
    folder.lock()
    folder.unlock()  # Windows can't move or remove a folder that holds an open file


def _discard(folder: Folder) -> None:
    """Removes a store that was never published, or the remains of an interrupted move."""
    if not folder.children():
        return
    if not read_root(folder) and not half_made(folder):
        raise InputError(f"{folder.location} is not a metasweep store, and is never touched; move it away")
    _require_idle(folder)
    # The lock file marks the folder as a store, so it is removed last.
    folder.remove("zarr.json")
    for name in folder.children():
        if not LOCK.startswith(f"{name}/"):
            folder.remove(name)
    folder.remove("")
