"""Tells a fault of a job from a fault of its surroundings, and whether a job's last outcome still holds."""

import errno
from contextlib import suppress

from ...pipeline.core.errors import InputError, RunError
from ...pipeline.stores.attributes import read_root
from ...pipeline.stores.credentials import without_credentials
from ...pipeline.stores.folder import open_folder
from ...pipeline.stores.reading import unfinished_warning
from ..stopping import StoppedError
from . import pages, replacing
from .limits import Limits
from .record import JobOutcome

STORAGE_ERRORS = (InputError, RunError, OSError)

# These say that a job names the wrong path. Others, such as EIO or ESTALE, come from the disk or the network.
_ABOUT_A_PATH = {
    errno.ENOENT,
    errno.ENOTDIR,
    errno.EISDIR,
    errno.EACCES,
    errno.EPERM,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.EINVAL,
}


def reason(error: BaseException) -> str:
    expected = isinstance(error, (*STORAGE_ERRORS, StoppedError)) and str(error)
    return without_credentials(str(error) if expected else f"{type(error).__name__}: {error}".removesuffix(": "))


def is_job_fault(error: BaseException) -> bool:
    """Whether an error is bad input. A reader also reports as bad input a file that the system failed to give it."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, RunError | MemoryError):
            return False
        if isinstance(cause, OSError) and cause.errno and cause.errno not in _ABOUT_A_PATH:
            return False
        cause = cause.__cause__ or cause.__context__
    return isinstance(error, InputError)


def state_of(store: str) -> str:
    """The fingerprint of a complete store, a word or an error for any other store, and empty if there is no store."""
    try:
        folder = open_folder(store)
        if not (root := read_root(folder)):
            return ""
        return (
            "unfinished" if unfinished_warning(folder, root["attributes"]) else str(root["attributes"]["fingerprint"])
        )
    except STORAGE_ERRORS as error:
        return reason(error)


def place_of(store: str) -> str:
    """What is at the places that a job writes to. A failed job is tried again when this changes."""
    if not store:
        return ""
    try:
        folders = [open_folder(store), replacing.beside(store, "next"), replacing.next_earlier(store)]
        for folder in folders:
            folder.free_bytes()  # refuses a place that can't be written
        return ", ".join("link" if replacing.is_link(f) else "files" if f.children() else "free" for f in folders)
    except STORAGE_ERRORS as error:
        return reason(error)


def still_holds(outcome: JobOutcome, limits: Limits) -> bool:
    """Whether the outcome of an unchanged job still holds."""
    if outcome.state == "done":
        with suppress(*STORAGE_ERRORS):  # a report that could not be written is left until `retry`
            whole = state_of(outcome.store) == outcome.fingerprint
            return whole and (not outcome.report or pages.has_report(outcome.store))
        return False
    if outcome.state != "failed" or outcome.place != place_of(outcome.store) or outcome.caps not in ("", limits.caps):
        return False
    try:
        return not outcome.room or open_folder(outcome.store).free_bytes() < outcome.room
    except STORAGE_ERRORS:
        return True
