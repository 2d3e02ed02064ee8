"""The interface to the place where a store's files are kept. A key is a path within it, with forward slashes."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any

from ..core.errors import RunError

RUN = "_run"  # the subgroup that holds the lock and the record of finished tasks
LOCK = f"{RUN}/lock"
MARK = f"{RUN}/mark"  # shows that a folder on a disk is ours. The lock can't: on Windows it is deleted when released.
CLAIMS = f"{RUN}/claims"

# Where the operating system has no lock to give, the lock is a lease. Its holder renews it every RENEWAL seconds, and
# it expires LEASE seconds after the last renewal.
RENEWAL, LEASE = 2.0, 20.0

_CLAIM_CHECK = 1.0  # seconds between a long task's checks of its claim


class BusyError(RunError):
    """Another run holds the lock."""

    @classmethod
    def at(cls, location: str) -> "BusyError":
        return cls(f"{location}: another run is writing this store; wait for it, or stop it")


class Folder(ABC):
    """The files of one store: on a disk, in S3 or in memory."""

    location: str
    # If this is set, writes succeed only while a file with this key exists. dask can't interrupt a task, and one that
    # outlived its run could otherwise write into the next job's store.
    claim: str | None = None

    @abstractmethod
    def read(self, key: str) -> bytes | None:
        """The content of a file, or None if there is no such file."""

    def read_each(self, keys: Iterable[str]) -> Iterator[bytes | None]:
        return map(self.read, keys)

    @abstractmethod
    def read_part(self, key: str, start: int, length: int | None = None) -> bytes:
        """Reads `length` bytes, or all up to the end. With no length, a negative `start` counts from the end."""

    @abstractmethod
    def open_new(self, key: str) -> "NewFile":
        """Starts to write a file. It appears complete and flushed to storage, or not at all."""

    def write(self, key: str, content: bytes) -> int:
        with self.open_new(key) as file:
            file.append(content)
        return file.size

    def write_copy(self, key: str, content: bytes, source: "Folder", original: str) -> None:
        """Writes the `content` that was just read from the file `original` of `source`. A disk can share that file."""
        self.write(key, content)

    def move(self, key: str, to: str) -> None:
        """Gives a file, or a folder with all in it, another key, if it is there. Files at that key are replaced."""
        for name in self.sizes(key) or [key]:
            if (content := self.read(name)) is not None:
                self.write(to + name.removeprefix(key), content)
        self.remove(key)

    def check_claim(self) -> None:
        if self.claim and self.size(self.claim) is None:
            raise RunError(f"{self.location}: the store was removed, or taken by another run; run the job again")

    @abstractmethod
    def size(self, key: str) -> int | None: ...

    @abstractmethod
    def sizes(self, key: str = "") -> dict[str, int]:
        """The size of every file at any depth below a key."""

    @abstractmethod
    def children(self, key: str = "") -> list[str]:
        """The names directly below a key; none if it doesn't exist."""

    @abstractmethod
    def remove(self, key: str) -> None:
        """Removes a file, or a folder with all in it, if it is there."""

    @abstractmethod
    def move_to(self, location: str) -> None:
        """Moves an unlocked store within its storage. If this is interrupted, any copy with a zarr.json is whole."""

    @abstractmethod
    def free_bytes(self) -> float: ...

    @abstractmethod
    def lock(self) -> None:
        """Locks the store for this run, or raises BusyError. The lock ends if its process dies."""

    @abstractmethod
    def unlock(self) -> None: ...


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
