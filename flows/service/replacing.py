"""A changed job is computed into a second store, which replaces the earlier result when it is complete.

Every step can be interrupted and repeated. The stores share a folder, so the relative paths in them stay valid.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from ...pipeline.core.errors import InputError
from ...pipeline.execution.run import half_made
from ...pipeline.jobs.job import Job
from ...pipeline.jobs.stored_job import as_stored, outdated_warnings
from ...pipeline.stores.attributes import read_root
from ...pipeline.stores.folder import LOCK, Folder, open_folder
from .places import split


def fingerprint_at(location: str) -> str | None:
    root = read_root(open_folder(location))
    return root["attributes"]["fingerprint"] if root else None


def aim(job: Job) -> Job:
    """The job, with the store to compute in: its own, unless another job's result is there."""
    store, following = job.file.store, _writable(beside(job.file.store, "next"))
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
        kept = _writable(next_earlier(store))
        _discard(kept)
        folder.move_to(kept.location)
    _discard(folder)
    open_folder(computed).move_to(store)
    return kept.location if kept else None


def prune(store: str, keep: int, in_use: Collection[str]) -> list[str]:
    """Deletes all but the newest `keep` earlier results, but none that is `in_use`. Returns those deleted."""
    earlier = _earlier(store)
    whole = _whole(earlier)
    kept = whole[max(0, len(whole) - keep) :]
    deleted = []
    for number, folder in earlier.items():
        if number in kept or folder.location in in_use or is_link(folder):
            continue
        if number in whole or half_made(folder):
            _discard(folder)
            deleted.append(folder.location)
    return deleted


def next_earlier(store: str) -> Folder:
    """Where the current result goes when it is replaced. Its number is the highest, whichever were deleted."""
    return beside(store, f"earlier-{max(_whole(_earlier(store)), default=0) + 1}")


def _earlier(store: str) -> dict[int, Folder]:
    """The folders that are named like earlier results of a store, by their numbers, oldest first."""
    parent, name = split(store)
    stem = name.removesuffix(".zarr")
    pattern = re.compile(rf"{re.escape(stem)}\.earlier-([1-9]\d*){re.escape(name.removeprefix(stem))}")
    numbers = sorted(int(match[1]) for match in map(pattern.fullmatch, open_folder(parent).children()) if match)
    return {number: beside(store, f"earlier-{number}") for number in numbers}


def _whole(earlier: dict[int, Folder]) -> list[int]:
    return [number for number, folder in earlier.items() if read_root(folder)]


def beside(store: str, label: str) -> Folder:
    """The folder for the next result of a store, or for an earlier one."""
    stem = store.removesuffix(".zarr")
    return open_folder(f"{stem}.{label}{store.removeprefix(stem)}")


def is_link(folder: Folder) -> bool:
    return "://" not in folder.location and Path(folder.location).is_symlink()


def _writable(folder: Folder) -> Folder:
    if is_link(folder):
        raise InputError(f"{folder.location} is a link, and a served job writes only below the results root; remove it")
    return folder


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
