"""The place where a store lives. Keys are paths within it, with forward slashes."""

import errno
import os
import shutil
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..core.errors import InputError, RunError
from .credentials import check_url

RUN = "_run"  # the subgroup that holds the lock and the record of finished tasks
LOCK = f"{RUN}/lock"
CLAIMS = f"{RUN}/claims"

_CLAIM_CHECK = 1.0  # seconds between a long task's looks at its claim


class BusyError(RunError):
    """Another run holds the lock."""

    @classmethod
    def at(cls, location: str) -> "BusyError":
        return cls(f"{location}: another run is writing this store; wait for it, or stop it")


class Folder(ABC):
    location: str
    # A task's folder takes writes only while this key exists. dask can't interrupt a task, and one that outlived its
    # run could otherwise write into the next job's store.
    claim: str | None = None

    @abstractmethod
    def read(self, key: str) -> bytes | None:
        """None if there is no such file."""

    def read_each(self, keys: Iterable[str]) -> Iterator[bytes | None]:
        return map(self.read, keys)

    @abstractmethod
    def read_part(self, key: str, start: int, length: int | None = None) -> bytes:
        """Reads `length` bytes, or all up to the end. With no length, a negative `start` counts from the end."""

    @abstractmethod
    def open_new(self, key: str) -> "NewFile":
        """A file that appears whole and durable, or not at all."""

    def write(self, key: str, content: bytes) -> int:
        with self.open_new(key) as file:
            file.append(content)
        return file.size

    def check_claim(self) -> None:
        if self.claim and self.size(self.claim) is None:
            raise RunError(f"{self.location}: the store was removed, or taken by another run; run the job again")

    @abstractmethod
    def size(self, key: str) -> int | None: ...

    @abstractmethod
    def sizes(self, key: str = "") -> dict[str, int]:
        """Every file at any depth below a key."""

    @abstractmethod
    def children(self, key: str = "") -> list[str]:
        """The names directly below a key; none if it doesn't exist."""

    @abstractmethod
    def remove(self, key: str) -> None:
        """Removes a file, or a folder with all in it, if it is there."""

    @abstractmethod
    def move_to(self, location: str) -> None:
        """Moves an unlocked store to a free place on the same storage. It is whole wherever its zarr.json is."""

    @abstractmethod
    def free_bytes(self) -> float: ...

    @abstractmethod
    def lock(self) -> None:
        """Takes the store for this run, or raises BusyError. A lock dies with its process."""

    @abstractmethod
    def unlock(self) -> None: ...

    def for_zarr(self) -> Any:
        """A checked zarr store. New code uses `StoreReader`."""
        raise NotImplementedError


class NewFile(ABC):
    """A context manager. The file takes its name when the block ends without an error."""

    def __init__(self, folder: Folder) -> None:
        self.size = 0
        self._folder, self._checked = folder, time.monotonic()

    def append(self, piece: Any) -> None:
        if time.monotonic() - self._checked > _CLAIM_CHECK:
            self._folder.check_claim()
            self._checked = time.monotonic()
        self.size += self._write(piece)

    def __enter__(self) -> "NewFile":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                self._commit()
        finally:
            self._discard()

    @abstractmethod
    def _write(self, piece: Any) -> int: ...

    @abstractmethod
    def _commit(self) -> None:
        """Checks the folder's claim as late as it can, and gives the file its name."""

    @abstractmethod
    def _discard(self) -> None: ...


class _NewLocalFile(NewFile):
    def __init__(self, folder: "LocalFolder", key: str) -> None:
        super().__init__(folder)
        folder.check_claim()  # before any folder is made where the store no longer is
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

    def size(self, key: str) -> int | None:
        with suppress(FileNotFoundError, NotADirectoryError):
            return (self.path / key).stat().st_size
        return None

    def sizes(self, key: str = "") -> dict[str, int]:
        found: dict[str, int] = {}
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(self.path / key) as entries:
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
        from filelock import FileLock, Timeout

        (self.path / RUN).mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.path / LOCK, thread_local=False)
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            raise BusyError.at(self.location) from None
        shutil.rmtree(self.path / RUN / "partial", ignore_errors=True)  # what a killed run was writing

    def unlock(self) -> None:
        if hasattr(self, "_lock"):
            self._lock.release()

    def for_zarr(self) -> Any:
        return self.path


def open_folder(location: str | os.PathLike[str]) -> Folder:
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


def relative_to_store(location: str, store: str) -> str:
    """How a store names a file outside it. A relative path survives a move of both, and gives away no user's name."""
    if "://" in location or "://" in store:
        return location
    with suppress(ValueError):  # on another Windows drive
        return Path(os.path.relpath(location, store)).as_posix()
    return location


def from_store(named: str, store: str) -> str:
    """The inverse of `relative_to_store`."""
    return named if "://" in named or "://" in store else os.path.normpath(Path(store).resolve() / named)
