"""The lock of a store on a disk: the operating system's, or a lease where the file system has no locks."""

import errno
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from .storage import LEASE, LOCK, MARK, RENEWAL, RUN, BusyError

if TYPE_CHECKING:
    from filelock import BaseFileLock

_LEASE_FILE = f"{RUN}/lease"


def lock_on_disk(store: Path) -> "BaseFileLock":
    """Marks a folder as a store, and returns its lock, acquired. Raises BusyError if a live run has it."""
    from filelock import FileLock, Timeout

    (store / RUN).mkdir(parents=True, exist_ok=True)
    if not (store / MARK).exists():  # it may be another user's
        (store / MARK).touch()
    if not _has_locks(store / MARK):
        return _lease(store)
    lock = FileLock(store / LOCK, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise BusyError.at(str(store)) from None
    return lock


def _has_locks(file: Path) -> bool:
    """Whether flock works on a file. It doesn't on Lustre without the option `flock`, or on NFS without its daemon."""
    if sys.platform != "win32":
        import fcntl

        with file.open("rb") as opened:
            try:
                fcntl.flock(opened, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
    return True


def _lease(store: Path) -> "BaseFileLock":
    """Watches the lease until it is renewed or expires. A run that loses it also loses its claim, and can't write."""
    from filelock import SoftFileLease, Timeout

    path = store / _LEASE_FILE
    times: set[int] = set()

    def is_renewed() -> bool:
        with suppress(FileNotFoundError):
            times.add(path.stat().st_mtime_ns)
        return len(times) > 1

    lease = SoftFileLease(path, lease_duration=LEASE, heartbeat_interval=RENEWAL, thread_local=False)
    try:
        lease.acquire(timeout=2 * LEASE, poll_interval=RENEWAL / 8, cancel_check=is_renewed)
    except Timeout:
        if is_renewed():
            raise BusyError.at(str(store)) from None
        raise BusyError(
            f"{store}: {path} marks it as taken, and has not expired; if no run is writing the store, delete that file"
        ) from None
    return lease
