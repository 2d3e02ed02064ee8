"""Opens a store's folder by its path or URL, and implements a folder on a local disk."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..core.errors import InputError, RunError
from .credentials import check_url
from .disk_lock import lock_on_disk
from .storage import CLAIMS, LOCK, MARK, RUN, BusyError, Folder, NewFile

__all__ = [
    "CLAIMS",
    "LOCK",
    "MARK",
    "RUN",
    "BusyError",
    "Folder",
    "LocalFolder",
    "from_store",
    "open_folder",
    "read_errors",
    "relative_to_store",
    "write_errors",
]


class _NewLocalFile(NewFile):
    def __init__(self, folder: "LocalFolder", key: str) -> None:
        super().__init__(folder)
        folder.check_claim()  # first, so that a store that was removed is not created again
        self._path, self._partial = folder.path / key, folder.path / RUN / "partial" / uuid.uuid4().hex
        for path in (self._path, self._partial):
            path.parent.mkdir(parents=True, exist_ok=True)
        self._file = self._partial.open("wb")

    def _write(self, piece: Any) -> int:
        return self._file.write(piece)

    def _commit(self) -> None:
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()
        self._folder.check_claim()
        for _ in range(20 if os.name == "nt" else 0):  # Windows won't replace a file while someone reads it
            with suppress(PermissionError):
                self._partial.replace(self._path)
                return
            time.sleep(0.1)
        self._partial.replace(self._path)

    def _discard(self) -> None:
        with suppress(OSError):  # on a full disk, closing fails too
            self._file.close()
        self._partial.unlink(missing_ok=True)


class LocalFolder(Folder):
    """A folder on a local or a mounted disk."""

    def __init__(self, location: str) -> None:
        self.path = Path(location).expanduser().absolute()
        self.location = str(self.path)

    def __reduce__(self) -> tuple[Any, ...]:
        return LocalFolder, (self.location,)  # a copy holds neither the lock nor the claim

    def read(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return (self.path / key).read_bytes()
        return None

    def read_part(self, key: str, start: int, length: int | None = None) -> bytes:
        with (self.path / key).open("rb") as file:
            file.seek(start if start >= 0 else max(0, file.seek(0, os.SEEK_END) + start))
            return file.read(length)

    def open_new(self, key: str) -> NewFile:
        return _NewLocalFile(self, key)

    def write_copy(self, key: str, content: bytes, source: Folder, original: str) -> None:
        if isinstance(source, LocalFolder):
            self.check_claim()
            with suppress(OSError):  # the file system has no hard links, or the file is there
                (self.path / key).parent.mkdir(parents=True, exist_ok=True)
                os.link(source.path / original, self.path / key)  # safe, since a file is never changed in place
                return
        self.write(key, content)

    def move(self, key: str, to: str) -> None:
        self.check_claim()
        (target := self.path / to).parent.mkdir(parents=True, exist_ok=True)
        try:
            (self.path / key).rename(target)
        except OSError:  # nothing is there, or an interrupted run has moved some files already
            super().move(key, to)

    def size(self, key: str) -> int | None:
        with suppress(FileNotFoundError, NotADirectoryError):
            return (self.path / key).stat().st_size
        return None

    def sizes(self, key: str = "") -> dict[str, int]:
        found: dict[str, int] = {}
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(f"{self.location}/{key}") as entries:
            for entry in entries:
                below = f"{key}/{entry.name}" if key else entry.name
                with suppress(FileNotFoundError):  # a run may be renaming it
                    found |= self.sizes(below) if entry.is_dir() else {below: entry.stat().st_size}
        return found

    def children(self, key: str = "") -> list[str]:
        with suppress(FileNotFoundError, NotADirectoryError):
            return sorted(child.name for child in (self.path / key).iterdir())
        return []

    def remove(self, key: str) -> None:
        path = self.path / key
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    def move_to(self, location: str) -> None:
        self.path.rename(location)

    def free_bytes(self) -> float:
        nearest = next(path for path in (self.path, *self.path.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{self.location}: {nearest} is a file, not a store's folder; name another [output] store")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"{self.location}: {nearest} is not writable; name another [output] store")
        return shutil.disk_usage(nearest).free

    def lock(self) -> None:
        self._lock = lock_on_disk(self.path)
        shutil.rmtree(self.path / RUN / "partial", ignore_errors=True)  # what a killed run was writing

    def unlock(self) -> None:
        if hasattr(self, "_lock"):
            self._lock.release()


def open_folder(location: str | os.PathLike[str]) -> Folder:
    """The folder at a path or an s3:// URL. It need not exist yet."""
    if "://" not in str(location):
        return LocalFolder(str(location))
    try:
        url = check_url(str(location))
    except ValueError as error:
        raise InputError(str(error)) from None
    from .s3 import S3Folder

    return S3Folder(url)


@contextmanager
def write_errors(folder: Folder) -> Iterator[None]:
    """Reports a failure of the storage as one message."""
    try:
        yield
    except OSError as error:
        fix = "check the storage"
        if isinstance(error, PermissionError):
            fix = "let the run and every worker write there"
        elif error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)):
            fix = "make room"
        raise RunError(
            f"{folder.location} can't be written ({error.strerror or error}); {fix}, and run the job again to resume"
        ) from error


@contextmanager
def read_errors(folder: Folder) -> Iterator[None]:
    """Reports a failure of the storage as one message."""
    try:
        yield
    except OSError as error:
        fix = "check its permissions" if isinstance(error, PermissionError) else "check the storage, and try again"
        raise RunError(f"{folder.location} can't be read ({error.strerror or error}); {fix}") from error


def relative_to_store(location: str, store: str) -> str:
    """The path by which a store names a file outside it: relative, so that both can be moved together."""
    if "://" in location or "://" in store:
        return location
    with suppress(ValueError):  # on another Windows drive
        return Path(os.path.relpath(location, store)).as_posix()
    return location


def from_store(named: str, store: str) -> str:
    """The inverse of `relative_to_store`."""
    return named if "://" in named or "://" in store else os.path.normpath(Path(store).resolve() / named)
