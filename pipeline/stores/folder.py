"""The place where a store lives. Keys are paths within it, with forward slashes."""

import os
import shutil
import uuid
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError, RunError

RUN = "_run"  # the subgroup that holds the lock and the record of finished tasks
LOCK = f"{RUN}/lock"


class Folder(ABC):
    location: str

    @abstractmethod
    def read(self, key: str) -> bytes | None:
        """None if there is no such file."""

    @abstractmethod
    def open_new(self, key: str) -> "NewFile":
        """A file that appears whole and durable, or not at all."""

    def write(self, key: str, content: bytes) -> int:
        with self.open_new(key) as file:
            file.append(content)
        return file.size

    @abstractmethod
    def size(self, key: str) -> int | None: ...

    @abstractmethod
    def children(self, key: str = "") -> list[str]:
        """The names directly below a key; none if it doesn't exist."""

    @abstractmethod
    def remove(self, key: str) -> None:
        """Removes a file, or a folder with all in it, if it is there."""

    @abstractmethod
    def free_bytes(self) -> float: ...

    @abstractmethod
    def lock(self) -> None:
        """Claims the store for this run, or raises RunError. A claim dies with its process."""

    @abstractmethod
    def unlock(self) -> None: ...

    @abstractmethod
    def for_zarr(self) -> Any:
        """What `zarr.open_group` and `xarray.open_zarr` take to read this store."""


class NewFile(ABC):
    """A context manager. The file takes its name when the block ends without an error."""

    size = 0

    @abstractmethod
    def append(self, piece: Any) -> None: ...

    def __enter__(self) -> "NewFile":
        return self

    @abstractmethod
    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None: ...


class _NewLocalFile(NewFile):
    def __init__(self, path: Path, unfinished: Path) -> None:
        for parent in (path.parent, unfinished):
            parent.mkdir(parents=True, exist_ok=True)
        self._path, self._partial = path, unfinished / uuid.uuid4().hex
        self._file = self._partial.open("wb")

    def append(self, piece: Any) -> None:
        self.size += self._file.write(piece)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            with self._file:
                if kind is None:
                    self._file.flush()
                    os.fsync(self._file.fileno())
            if kind is None:
                self._partial.replace(self._path)
        finally:
            self._partial.unlink(missing_ok=True)


class LocalFolder(Folder):
    def __init__(self, location: str) -> None:
        self.path = Path(location).expanduser().absolute()
        self.location = str(self.path)

    def read(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return (self.path / key).read_bytes()
        return None

    def open_new(self, key: str) -> NewFile:
        return _NewLocalFile(self.path / key, self.path / RUN / "partial")

    def size(self, key: str) -> int | None:
        with suppress(FileNotFoundError, NotADirectoryError):
            return (self.path / key).stat().st_size
        return None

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
            raise RunError(f"{self.location}: another run is writing this store; wait for it, or stop it") from None
        self.remove(f"{RUN}/partial")  # what a killed run was writing

    def unlock(self) -> None:
        if hasattr(self, "_lock"):
            self._lock.release()

    def for_zarr(self) -> Any:
        return self.path


def open_folder(location: str | os.PathLike[str]) -> Folder:
    if "://" in str(location):
        raise InputError(f"{location}: a store is a folder; give its path")
    return LocalFolder(str(location))
