"""A store held in memory."""

import math
import threading
from typing import Any

from ..core.errors import RunError
from .storage import BusyError, Folder, NewFile


class MemoryFolder(Folder):
    """A `Folder` whose files are the values of a dict. It can be pickled, and then takes its files with it.

    Args:
        location: The name by which messages refer to the store.
        files: The content of each file by its key. The dict is used, not copied.
    """

    _locking = threading.Lock()

    def __init__(self, location: str = "memory", files: dict[str, bytes] | None = None) -> None:
        self.location = location
        self.files = {} if files is None else files
        self._locked = False

    def read(self, key: str) -> bytes | None:
        return self.files.get(key)

    def read_part(self, key: str, start: int, length: int | None = None) -> bytes:
        if key not in self.files:
            raise FileNotFoundError(key)
        return self.files[key][start : None if length is None else start + length]

    def open_new(self, key: str) -> NewFile:
        return _NewMemoryFile(self, key)

    def size(self, key: str) -> int | None:
        return len(self.files[key]) if key in self.files else None

    def sizes(self, key: str = "") -> dict[str, int]:
        prefix = f"{key}/" if key else ""
        return {name: len(content) for name, content in list(self.files.items()) if name.startswith(prefix)}

    def children(self, key: str = "") -> list[str]:
        start = len(key) + 1 if key else 0
        return sorted({name[start:].partition("/")[0] for name in self.sizes(key)})

    def remove(self, key: str) -> None:
        for name in [key, *self.sizes(key)]:
            self.files.pop(name, None)

    def move_to(self, location: str) -> None:
        raise RunError(f"{self.location} is in memory, and can't be moved; save it to {location} instead")

    def free_bytes(self) -> float:
        return math.inf

    def lock(self) -> None:
        with self._locking:
            if self._locked:
                raise BusyError.at(self.location)
            self._locked = True

    def unlock(self) -> None:
        self._locked = False


class _NewMemoryFile(NewFile):
    def __init__(self, folder: MemoryFolder, key: str) -> None:
        super().__init__(folder)
        self._files, self._key = folder.files, key
        self._pieces: list[bytes] = []

    def _write(self, piece: Any) -> int:
        self._pieces.append(bytes(piece))
        return len(self._pieces[-1])

    def _commit(self) -> None:
        self._folder.check_claim()
        self._files[self._key] = b"".join(self._pieces)

    def _discard(self) -> None:
        self._pieces = []
