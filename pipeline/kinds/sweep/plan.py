"""Splits a grid into chunks, and groups the chunks into tasks. Only the grid's shape is needed."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

Shape = tuple[int, ...]

# One chunk is 1 MiB of T and 1 MiB of R: little to read for one point, and it stays in cache from solve to write.
CHUNK_POINTS = 1 << 14
_FEW_TASKS, _MANY_TASKS = 32, 20_000
_USUAL_CHUNKS, _MOST_CHUNKS = 32, 1024  # in a task


def _ceil(a: int, b: int) -> int:
    return -(-a // b)


def _block(shape: Shape, budget: int) -> Shape:
    """The largest block of at most `budget` points. It fills the last axes first, and splits an axis evenly."""
    block = []
    for length in reversed(shape):
        size = _ceil(length, _ceil(length, max(1, budget)))
        block.append(size)
        budget = budget // size if size == length else 1
    return tuple(reversed(block))


@dataclass(frozen=True)
class Plan:
    """A task computes one shard of each output. A shard is a file of `per_task` chunks along each axis."""

    shape: Shape
    chunk: Shape
    per_task: Shape

    @classmethod
    def of(cls, shape: Shape, chunk_points: int | None = None) -> "Plan":
        """The plan for a grid whose first axis is the direction. A chunk never holds both directions."""
        chunk_points = chunk_points or CHUNK_POINTS
        if math.prod(shape) <= chunk_points and shape[0] == 1:
            return cls(shape, shape, (1,) * len(shape))
        chunk = (1, *_block(shape[1:], chunk_points))
        grid = tuple(map(_ceil, shape, chunk))
        chunks = math.prod(grid)
        budget = max(min(chunks // _FEW_TASKS, _USUAL_CHUNKS), min(chunks // _MANY_TASKS, _MOST_CHUNKS))
        return cls(shape, chunk, _block(grid, budget))

    @property
    def shard(self) -> Shape:
        return tuple(size * count for size, count in zip(self.chunk, self.per_task, strict=True))

    @property
    def chunks(self) -> int:
        return math.prod(map(_ceil, self.shape, self.chunk))

    @property
    def tasks(self) -> int:
        return math.prod(map(_ceil, self.shape, self.shard))

    def shard_index(self, task: int) -> Shape:
        index = []
        for count in reversed(list(map(_ceil, self.shape, self.shard))):
            task, place = divmod(task, count)
            index.append(place)
        return tuple(reversed(index))

    def all_regions(self) -> Iterator[tuple[slice, ...]]:
        """Each chunk's part of the grid, whatever its task."""
        along = (
            [slice(start, min(start + size, length)) for start in range(0, length, size)]
            for length, size in zip(self.shape, self.chunk, strict=True)
        )
        return itertools.product(*along)

    def regions(self, task: int) -> Iterator[tuple[Shape, tuple[slice, ...]]]:
        """Each chunk of a task: its position within the shard, and its part of the grid."""
        along = []
        for place, length, size, shard in zip(self.shard_index(task), self.shape, self.chunk, self.shard, strict=True):
            starts = range(place * shard, min((place + 1) * shard, length), size)
            along.append([(i, slice(start, min(start + size, length))) for i, start in enumerate(starts)])
        for parts in itertools.product(*along):
            position, region = zip(*parts, strict=True)
            yield position, region
