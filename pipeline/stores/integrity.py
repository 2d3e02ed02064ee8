"""Finds the missing and damaged files of a store. It needs neither the job nor its data."""

import itertools
import json
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.errors import RunError
from .chunks import ABSENT, chunk_key, is_whole
from .folder import Folder
from .ledger import Record, read_records

Metadata = dict[str, Any]

_READ_AT_ONCE = 16 << 20  # bytes of a shard
_THREADS = 8


@dataclass(frozen=True)
class Fault:
    """What is wrong with a file. `task` is the stage and index of the task that wrote it, if a task did."""

    text: str
    task: tuple[str, int] | None = None


def arrays_of(root: Metadata) -> dict[str, Metadata]:
    nodes = (root.get("consolidated_metadata") or {}).get("metadata", {})
    return {name: node for name, node in nodes.items() if node.get("node_type") == "array"}


def is_coordinate(name: str, array: Metadata) -> bool:
    return array.get("dimension_names") == [name]


def file_shape(array: Metadata) -> tuple[int, ...]:
    """The part of an array that one file holds: a shard, or else a chunk."""
    return tuple(array["chunk_grid"]["configuration"]["chunk_shape"])


def tally(folder: Folder, root: Metadata) -> dict[str, int]:
    """The number and total size of the arrays' chunk files. It lists the files, but does not read them."""
    arrays = arrays_of(root)
    sizes = [size for name in arrays for size in folder.sizes(f"{name}/c").values()]
    return {"count": len(sizes), "bytes": sum(sizes)}


def layout_faults(folder: Folder, root: Metadata) -> Iterator[Fault]:
    """Checks each array's metadata against the root's copy of it, and the coordinates against their checksums."""
    arrays = arrays_of(root)
    if not arrays:
        yield Fault("zarr.json lists no arrays")
    for name, content in zip(arrays, folder.read_each(f"{name}/zarr.json" for name in arrays), strict=True):
        array = arrays[name]
        if wrong := metadata_fault(content, array):
            yield Fault(f"{name}/zarr.json {wrong}")
        elif is_coordinate(name, array):
            for index in range(math.ceil(array["shape"][0] / file_shape(array)[0])):
                if wrong := _checksum_fault(folder.read(key := chunk_key(name, [index]))):
                    yield Fault(f"{key} {wrong}")


def check_tasks(folder: Folder, root: Metadata, stage: str) -> Iterator[tuple[int, list[Fault]]]:
    """Reads every file of a stage. Yields, for each task, how many files it wrote and what is wrong with them."""
    arrays, attributes = arrays_of(root), root["attributes"]

    def check(numbered: tuple[int, Record | None]) -> tuple[int, list[Fault]]:
        index, record = numbered
        if record is None:
            lost = Fault(f"the record of {stage} task {index} is missing or damaged", (stage, index))
            return 0, [lost] if attributes["complete"] else []
        wrong = {
            key: file_fault(folder, key, arrays.get(key.partition("/")[0]), size)
            for key, size in record["files"].items()
        }
        return len(wrong), [Fault(f"{key} {text}", (stage, index)) for key, text in wrong.items() if text]

    records = enumerate(read_records(folder, stage, attributes["tasks"][stage]))
    with ThreadPoolExecutor(_THREADS) as pool:
        while batch := list(itertools.islice(records, 4 * _THREADS)):
            yield from pool.map(check, batch)


def file_fault(folder: Folder, key: str, array: Metadata | None, written: int | None = None) -> str | None:
    """What is wrong with a file, if anything. `written` is the size that the file should have, if that is known."""
    size = folder.size(key)
    if size is None:
        return "is missing"
    if written is not None and size != written:
        return f"has {size:,} bytes, and {written:,} were written"
    try:
        if chunks := _chunks_in_shard(array):
            return _shard_fault(partial(folder.read_part, key), size, chunks)
        return _checksum_fault(folder.read(key))
    except OSError as error:  # a bad sector
        return f"can't be read ({error.strerror})"


def content_fault(content: bytes, array: Metadata) -> str | None:
    """What is wrong with the content of one of an array's files, if anything."""
    if chunks := _chunks_in_shard(array):
        view = memoryview(content)
        return _shard_fault(lambda start, length: view[start : start + length], len(content), chunks)
    return _checksum_fault(content)


def metadata_fault(content: bytes | None, copy: Metadata) -> str | None:
    """Compares the content of an array's zarr.json with the copy that the root holds."""
    if content is None:
        return "is missing"
    with suppress(ValueError):
        if json.loads(content) == copy:
            return None
    return "differs from its copy at the root"


def damage_message(folder: Folder, fault: str) -> str:
    return f"{folder.location} is damaged: {fault}. Run `metasweep verify --repair` on it to recompute what is lost."


def damage_error(folder: Folder, fault: str) -> RunError:
    return RunError(damage_message(folder, fault))


def _chunks_in_shard(array: Metadata | None) -> int:
    """The number of chunks in each of an array's shards. It is 0 if the array is not sharded."""
    if not array or array["codecs"][0]["name"] != "sharding_indexed":
        return 0
    return math.prod(file_shape(array)) // int(math.prod(array["codecs"][0]["configuration"]["chunk_shape"]))


def _checksum_fault(content: bytes | memoryview | None) -> str | None:
    if content is None:
        return "is missing"
    return None if is_whole(content) else "fails its checksum"


def _shard_fault(read: Callable[[int, int], bytes | memoryview], size: int, chunks: int) -> str | None:
    """Checks a shard's index, and then each chunk in it. `read` takes a start and a length."""
    length = 16 * chunks + 4
    if size < length or _checksum_fault(index := read(size - length, length)):
        return "fails the checksum of its index"
    held_from, held = 0, memoryview(b"")
    for start, length in sorted(np.frombuffer(index[:-4], "<u8").reshape(-1, 2).tolist()):
        if start == ABSENT:
            break
        if start + length > held_from + len(held):
            held_from, held = start, memoryview(read(start, min(max(length, _READ_AT_ONCE), size - start)))
        if _checksum_fault(held[start - held_from : start - held_from + length]):
            return "fails its checksum"
    return None
