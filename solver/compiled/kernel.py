"""The loop over points, for arrays that broadcast in any way.

The points are a table of rows and columns, the columns being the last few axes. A tile of columns is swept row by
row, and the sheet and the waves are prepared again only when the row changes what they depend on. On a grid of φ and
θ that is once for each φ and once for each θ.
"""

from typing import Any

import numpy as np

from .functions import turn
from .lanes import WIDTH, Lanes, broadcast, compiled, every, gather, inlined, lane, load, prefetch, real, save
from .sheets import SHEET_SLOTS, prepare_dipolar, prepare_polynomial
from .solve import solve_block
from .waves import WAVE_SLOTS, prepare_waves

# The operands, in the order of `strides`: `Incidence.arrays`, the sheet's values, then its varying entries.
K0, ANGLE, PHI, MEDIA, VALUES, VARYING = 0, 1, 2, 3, 7, 8

_BLOCKS = 24  # in a tile
_TILE = _BLOCKS * WIDTH
_SLOT = 16 * WIDTH  # bytes
_VALUE_SLOTS = 15 * 16  # a polynomial of order 4
SCRATCH_BYTES = _SLOT * (_VALUE_SLOTS + _BLOCKS * (SHEET_SLOTS + WAVE_SLOTS) + 1)

Array = Any


@compiled
def _fill_offsets(offsets: Array, first: int, count: int, shape: Array, strides: Array, counter: Array) -> None:
    """Where `count` columns lie within one operand. The rest of the tile repeats the last column."""
    offset = 0
    for axis in range(len(shape) - 1, -1, -1):
        first, counter[axis] = divmod(first, shape[axis])
        offset += counter[axis] * strides[axis]
    for column in range(_TILE):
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
def _read(address: int, varies: bool, offsets: int, operand: int, block: int) -> Lanes:
    return gather(address, offsets + 8 * (_TILE * operand + WIDTH * block)) if varies else broadcast(address)


@compiled
def _gather_sheets(values: int, count: int, address: int, offsets: Array, column: int) -> None:
    """Eight sheets side by side. The hardware doesn't foresee reads in this order, so the next ones are asked for."""
    ahead, eight = address + 16 * (offsets[column] + 2 * WIDTH * count), offsets.ctypes.data + 8 * column
    for slot in range(count):
        prefetch(ahead + _SLOT * slot)
        prefetch(ahead + _SLOT * slot + 64)
        save(values, slot, gather(address + 16 * slot, eight))


def sweep_points(
    addresses: Array,
    shape: Array,
    strides: Array,
    split: int,
    entries: Array,
    order: int,
    sign: float,
    is_kt: bool,
    matched: bool,
    weigh: bool,
    scratch: int,
    out_t: int,
    out_r: int,
    untrusted: Array,
) -> tuple[int, float, int]:
    """Fills T and R. Returns how many points it listed in `untrusted`, and the largest gain with its point.

    `addresses` and `strides` (in elements) locate complex128 operands over `shape`; the axes from `split` on are the
    columns. `entries` are the flat places in χ of the varying operands.
    """
    operands, rows, columns = len(addresses), 1, 1
    varies, current = np.zeros(operands, np.bool_), np.zeros(operands, np.int64)
    sheet_varies = waves_vary = False
    for axis in range(len(shape)):
        rows, columns = (rows * shape[axis], columns) if axis < split else (rows, columns * shape[axis])
        for i in range(operands):
            if axis >= split and strides[i, axis] != 0:
                varies[i] = True
                sheet_varies |= i == PHI or i >= VALUES
                waves_vary |= i == ANGLE or MEDIA <= i < VALUES
    table, counter = np.zeros((operands, _TILE), np.int64), np.zeros(len(shape), np.int64)
    offsets: Any = np.int64(table.ctypes.data)
    terms = (scratch + _SLOT - 1) // _SLOT * _SLOT
    sheets = terms + _SLOT * _VALUE_SLOTS
    waves = sheets + _SLOT * SHEET_SLOTS * _BLOCKS
    value_count = 8 * (order + 1) * (order + 2) if order else 36
    listed, gain, gain_at = 0, 0.0, 0

    for first in range(0, columns, _TILE):
        count = min(_TILE, columns - first)
        blocks = (count + WIDTH - 1) // WIDTH
        for i in range(operands):
            if varies[i]:
                _fill_offsets(table[i], first, count, shape[split:], strides[i, split:], counter[split:])
        for row in range(rows):
            new_sheet = row == 0 and (first == 0 or sheet_varies)
            new_waves = row == 0 and (first == 0 or waves_vary)
            for i in range(operands):
                address = addresses[i]
                for axis in range(split):
                    address += 16 * counter[axis] * strides[i, axis]
                if address != current[i]:
                    current[i] = address
                    new_sheet |= i == PHI or i >= VALUES
                    new_waves |= i == ANGLE or MEDIA <= i < VALUES
            for axis in range(split - 1, -1, -1):
                counter[axis] += 1
                if counter[axis] < shape[axis]:
                    break
                counter[axis] = 0

            for block in range(blocks):
                # What is never used twice goes through the first slots, which stay in the nearest cache.
                sheet = sheets + _SLOT * SHEET_SLOTS * (block if sheet_varies and rows > 1 else 0)
                wave = waves + _SLOT * WAVE_SLOTS * (block if waves_vary and rows > 1 else 0)
                if new_sheet and (sheet_varies or block == 0):
                    values = terms if order else sheet
                    if varies[VALUES]:
                        _gather_sheets(values, value_count, current[VALUES], table[VALUES], WIDTH * block)
                    else:
                        for slot in range(value_count):
                            save(values, slot, broadcast(current[VALUES] + 16 * slot))
                    for i in range(VARYING, operands):
                        slot = entries[i - VARYING]
                        save(values, slot, load(values, slot) + _read(current[i], varies[i], offsets, i, block))
                    azimuth = turn(real(_read(current[PHI], varies[PHI], offsets, PHI, block)))
                    if order:
                        prepare_polynomial(sheet, values, order, azimuth)
                    else:
                        prepare_dipolar(sheet, azimuth)
                if new_waves and (waves_vary or block == 0):
                    media = (
                        _read(current[MEDIA], varies[MEDIA], offsets, MEDIA, block),
                        _read(current[MEDIA + 1], varies[MEDIA + 1], offsets, MEDIA + 1, block),
                        _read(current[MEDIA + 2], varies[MEDIA + 2], offsets, MEDIA + 2, block),
                        _read(current[MEDIA + 3], varies[MEDIA + 3], offsets, MEDIA + 3, block),
                    )
                    angle = real(_read(current[ANGLE], varies[ANGLE], offsets, ANGLE, block))
                    prepare_waves(wave, angle, media, sign, is_kt, matched)

                point, lanes = row * columns + first + WIDTH * block, min(WIDTH, count - WIDTH * block)
                k0 = real(_read(current[K0], varies[K0], offsets, K0, block))
                trusted, output = solve_block(
                    sheet, wave, k0, order, weigh, out_t + 64 * point, out_r + 64 * point, lanes
                )
                if not every(trusted * (output < gain + 1e-9)):
                    for i in range(lanes):
                        if lane(trusted, i) == 0.0:
                            untrusted[listed] = point + i
                            listed += 1
                        elif lane(output, i) > gain:
                            gain, gain_at = lane(output, i), point + i
    table[0, 0] = 0  # keeps the table alive until here: the loop knows it only by its address
    return listed, gain, gain_at
