"""Finds the files of a store that aren't what was written. It needs the store alone."""

import itertools
import json
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .chunks import ABSENT, chunk_key, is_whole
from .folder import RUN, Folder
from .ledger import Record, read_records

Metadata = dict[str, Any]

_READ_AT_ONCE = 16 << 20  # bytes of a shard
_THREADS = 8


@dataclass(frozen=True)
class Fault:
    """`task` is the stage and index of the task that wrote the file; None for metadata and coordinates."""

    text: str
    task: tuple[str, int] | None = None


def arrays_of(root: Metadata) -> dict[str, Metadata]:
    nodes = (root.get("consolidated_metadata") or {}).get("metadata", {})
    return {name: node for name, node in nodes.items() if node.get("node_type") == "array"}


def file_shape(array: Metadata) -> tuple[int, ...]:
    """The part of an array that one file holds: a shard, or else a chunk."""
    return tuple(array["chunk_grid"]["configuration"]["chunk_shape"])


def tally(folder: Folder, root: Metadata) -> dict[str, int]:
    """The count and size of the arrays' chunk files. It takes a listing, and no reads."""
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
        try:
            agrees = json.loads(content or b"") == array
        except ValueError:
            agrees = False
        if not agrees:
            yield Fault(f"{name}/zarr.json {'is missing' if content is None else 'differs from its copy at the root'}")
        elif array.get("dimension_names") == [name]:
            for index in range(math.ceil(array["shape"][0] / file_shape(array)[0])):
                if wrong := _plain_fault(folder.read(key := chunk_key(name, [index]))):
                    yield Fault(f"{key} {wrong}")


def check_tasks(folder: Folder, root: Metadata, stage: str) -> Iterator[tuple[int, list[Fault]]]:
    """Reads every file of a stage. Yields, for each task, how many files it wrote and what is wrong with them."""
    arrays, attributes = arrays_of(root), root["attributes"]

    def check(numbered: tuple[int, Record | None]) -> tuple[int, list[Fault]]:
        index, record = numbered
        if record is None:
            lost = Fault(f"the record of {stage} task {index} is missing or damaged", (stage, index))
            return 0, [lost] if attributes["complete"] else []
        wrong = {key: _file_fault(folder, key, size, arrays) for key, size in record["files"].items()}
        return len(wrong), [Fault(f"{key} {text}", (stage, index)) for key, text in wrong.items() if text]

    records = enumerate(read_records(folder, stage, attributes["tasks"][stage]))
    with ThreadPoolExecutor(_THREADS) as pool:
        while batch := list(itertools.islice(records, 4 * _THREADS)):
            yield from pool.map(check, batch)


def _file_fault(folder: Folder, key: str, written: int, arrays: dict[str, Metadata]) -> str | None:
    size = folder.size(key)
    if size is None:
        return "is missing"
    if size != written:
        return f"has {size:,} bytes, and {written:,} were written"
    array = None if key.startswith(RUN) else arrays.get(key.partition("/")[0])
    try:
        if array and array["codecs"][0]["name"] == "sharding_indexed":
            inner = array["codecs"][0]["configuration"]["chunk_shape"]
            return _shard_fault(folder, key, size, math.prod(file_shape(array)) // math.prod(inner))
        return _plain_fault(folder.read(key))
    except OSError as error:  # a bad sector
        return f"can't be read ({error.strerror})"


def _plain_fault(content: bytes | None) -> str | None:
    if content is None:
        return "is missing"
    return None if is_whole(content) else "fails its checksum"


def _shard_fault(folder: Folder, key: str, size: int, chunks: int) -> str | None:
    length = 16 * chunks + 4
    if size < length or _plain_fault(index := folder.read_part(key, size - length, length)):
        return "fails the checksum of its index"
    held_from, held = 0, b""
    for start, length in sorted(np.frombuffer(index[:-4], "<u8").reshape(-1, 2).tolist()):
        if start == ABSENT:
            break
        if start + length > held_from + len(held):
            held_from, held = start, folder.read_part(key, start, min(max(length, _READ_AT_ONCE), size - start))
        if _plain_fault(held[start - held_from : start - held_from + length]):
            return "fails its checksum"
    return None
