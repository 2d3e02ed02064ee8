"""The zarr store through which every array is read. It raises RunError for a chunk that is lost or damaged.

zarr itself reads a missing chunk as the fill value, which would pass for a pole, a flag or a model's order.
"""

import asyncio
import atexit
import math
from collections.abc import AsyncIterator, Iterable
from concurrent.futures import wait
from functools import cache, cached_property

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from ..core.errors import RunError
from .chunks import is_whole
from .folder import Folder, read_errors
from .integrity import Metadata, arrays_of, content_fault, damage_error, file_fault, file_shape, is_coordinate, tally
from .ledger import read_records


class CheckedStore(Store):
    """A read-only view of a folder. `root` is the content of the folder's zarr.json."""

    supports_writes = False
    supports_deletes = False
    supports_listing = True

    def __init__(self, folder: Folder, root: Metadata) -> None:
        super().__init__(read_only=True)
        self._folder, self._root, self._arrays = folder, root, arrays_of(root)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CheckedStore) and self._folder is other._folder

    def __str__(self) -> str:
        return self._folder.location

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        try:
            with read_errors(self._folder):
                content = await asyncio.to_thread(self._read_checked, key, byte_range)
        except RunError:
            _cancel_reads_at_exit(asyncio.get_running_loop())
            raise
        return None if content is None else prototype.buffer.from_bytes(content)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._folder.size, key) is not None

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in await asyncio.to_thread(self._folder.sizes, prefix.rstrip("/")):
            yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(self._folder.children, prefix.rstrip("/")):
            yield name

    def _read_checked(self, key: str, part: ByteRequest | None) -> bytes | None:
        name, _, rest = key.partition("/")
        if name not in self._arrays or rest.partition("/")[0] != "c":
            return self._read(key, part)
        array, fault = self._arrays[name], None
        try:
            content = self._read(key, part)
        except OSError as error:
            raise damage_error(self._folder, f"{key} can't be read ({error.strerror})") from None
        if content is None:
            fault = "is missing" if is_coordinate(name, array) or self._was_written(key) else None
        elif part is None:
            fault = content_fault(content, array)
        elif not is_whole(content):
            # One chunk of a shard ends in its checksum, and so does the index. Any other part needs the whole file.
            fault = file_fault(self._folder, key, array)
        if fault:
            raise damage_error(self._folder, f"{key} {fault}")
        return content

    def _read(self, key: str, part: ByteRequest | None) -> bytes | None:
        if part is None:
            return self._folder.read(key)
        try:
            if isinstance(part, RangeByteRequest):
                return self._folder.read_part(key, part.start, part.end - part.start)
            return self._folder.read_part(key, part.offset if isinstance(part, OffsetByteRequest) else -part.suffix)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def _was_written(self, key: str) -> bool:
        """Whether a chunk that is missing should be there. In an unfinished store, any chunk may be yet to come."""
        if not self._root["attributes"]["complete"]:
            return False
        return self._written is None or key in self._written

    @cached_property
    def _written(self) -> frozenset[str] | None:
        """The files that the run wrote, as far as a missing one could be among them. None stands for all.

        A fit writes only the `solutions` that it found, and nothing for a cell that a library lacks.
        """
        attributes = self._root["attributes"]
        count = attributes.get("files", {}).get("count")
        if count == sum(map(_file_count, self._arrays.values())):
            return None
        records = [r for stage, tasks in attributes["tasks"].items() for r in read_records(self._folder, stage, tasks)]
        if all(records):
            return frozenset(key for record in records if record for key in record["files"])
        # The store was copied without its records. If it has all its files, those that are missing never existed.
        return frozenset() if tally(self._folder, self._root) == attributes.get("files") else None


@cache
def _cancel_reads_at_exit(loop: asyncio.AbstractEventLoop) -> None:
    """When one chunk fails, zarr leaves the reads of the others running. At exit, asyncio would list each of them."""

    async def cancel() -> None:
        while others := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)

    @atexit.register  # it runs before zarr's own handler, which closes the loop
    def finish() -> None:
        if loop.is_running():
            wait([asyncio.run_coroutine_threadsafe(cancel(), loop)], timeout=2)


def _file_count(array: Metadata) -> int:
    return math.prod(-(-length // step) for length, step in zip(array["shape"], file_shape(array), strict=True))
