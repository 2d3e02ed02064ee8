"""Reads eight points at a time from arrays that broadcast in any way.

A kernel gets the address of each operand (a complex128 array) and its strides in elements over the grid of points.
For each tile of consecutive points, it fills a table with one row of offsets for each operand.
"""

from typing import Any

from .lanes import WIDTH, Lanes, broadcast, compiled, gather, inlined

# Every kernel's first operands are those of `Incidence.arrays`. MEDIA is the first of four, and LAYERS follows them.
K0, ANGLE, PHI, MEDIA, LAYERS = 0, 1, 2, 3, 7

BLOCKS = 24  # blocks of eight points in a tile
TILE = BLOCKS * WIDTH
SLOT = 16 * WIDTH  # the bytes of eight complex numbers in scratch memory

Array = Any


@compiled
def fill_offsets(offsets: Array, first: int, count: int, shape: Array, strides: Array, counter: Array) -> None:
    """Write one operand's offsets for `count` points, from point `first` on. The rest of the tile repeats the last."""
    offset = 0
    for axis in range(len(shape) - 1, -1, -1):
        first, counter[axis] = divmod(first, shape[axis])
        offset += counter[axis] * strides[axis]
    for column in range(TILE):
        offsets[column] = offset
        if column + 1 < count:
            axis = len(shape) - 1
            while counter[axis] + 1 == shape[axis]:
                offset -= counter[axis] * strides[axis]
                counter[axis] = 0
                axis -= 1
            counter[axis] += 1
            offset += strides[axis]


@inlined
def read(address: int, varies: bool, table: int, operand: int, block: int) -> Lanes:
    """Return an operand's values at one block of the tile. `table` is the address of the table of offsets."""
    return gather(address, table + 8 * (TILE * operand + WIDTH * block)) if varies else broadcast(address)
