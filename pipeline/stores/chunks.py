"""Writes chunks and shards in the format of zarr's `bytes`, `crc32c` and `sharding_indexed` codecs.

zarr would write the same files, but it copies each chunk several times and does not flush it to disk.
"""

import math
from collections.abc import Sequence
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from .storage import Folder, NewFile

ABSENT = 2**64 - 1  # in a shard's index, for a chunk that lies past the array's end


def chunk_key(array: str, index: Sequence[int]) -> str:
    return "/".join([array, "c", *map(str, index)])


def checksum(content: Any) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(4, "little")


def is_whole(content: bytes | memoryview) -> bool:
    """Whether the last four bytes are the CRC-32C of the others."""
    return len(content) > 4 and checksum(np.frombuffer(content, np.uint8)[:-4]) == content[-4:]


def append_checked(file: NewFile, values: NDArray[Any]) -> None:
    raw = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1).view(np.uint8)
    file.append(raw)
    file.append(checksum(raw))


def write_chunk(folder: Folder, key: str, values: NDArray[Any]) -> int:
    with folder.open_new(key) as file:
        append_checked(file, values)
    return file.size


def read_checked(folder: Folder, key: str) -> bytes | None:
    """What `write_chunk` wrote, or None if it is missing or damaged."""
    content = folder.read(key)
    return content[:-4] if content and is_whole(content) else None


class Shard:
    """Appends the chunks of one shard to a file, and then their index."""

    def __init__(self, file: NewFile, chunks: tuple[int, ...]) -> None:
        self._file = file
        self._index = np.full((math.prod(chunks), 2), ABSENT, np.uint64).reshape(*chunks, 2)

    def add(self, position: tuple[int, ...], values: NDArray[Any]) -> None:
        self._index[position] = self._file.size, values.nbytes + 4
        append_checked(self._file, values)

    def end(self) -> None:
        append_checked(self._file, self._index)
