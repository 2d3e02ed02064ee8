"""The kernel for one dipolar sheet between two half-spaces.

The points form a table whose columns are the last few axes. The kernel sweeps a tile of columns row by row. It prepares
the sheet and the waves again only when the new row changes their inputs. On a grid of φ and θ, it therefore prepares
the sheet once for each φ, and the waves once for each θ.
"""

from typing import Any

import numpy as np

from .functions import turn
from .lanes import WIDTH, every, lane, real
from .operands import ANGLE, BLOCKS, K0, LAYERS, MEDIA, PHI, SLOT, TILE, Array, fill_offsets, read
from .sheets import SHEET_SLOTS, add_to_entry, load_sheet, prepare_sheet
from .solve import solve_block
from .waves import WAVE_SLOTS, prepare_waves

SIGNATURE = "(i8[::1], i8[::1], i8[:, ::1], i8, i8[::1], f8, b1, b1, i8, i8, i8, i8[::1])"

# After the operands of the light come χ, and then the entries of χ that vary.
VALUES, VARYING = LAYERS, LAYERS + 1

SCRATCH_BYTES = SLOT * (BLOCKS * (SHEET_SLOTS + WAVE_SLOTS) + 1)


def sweep_points(
    addresses: Array,
    shape: Array,
    strides: Array,
    split: int,
    entries: Array,
    sign: float,
    is_kt: bool,
    weigh: bool,
    scratch: int,
    out_t: int,
    out_r: int,
    untrusted: Array,
) -> tuple[int, float, int]:
    """Fill T and R. Return the number of points listed in `untrusted`, the largest gain, and the index of its point.

    `addresses` and `strides` (in elements) locate complex128 operands over `shape`; the axes from `split` on are the
    columns. `entries` are the flat indices in χ of the varying operands.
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
    table, counter = np.zeros((operands, TILE), np.int64), np.zeros(len(shape), np.int64)
    offsets: Any = np.int64(table.ctypes.data)
    sheets = (scratch + SLOT - 1) // SLOT * SLOT
    waves = sheets + SLOT * SHEET_SLOTS * BLOCKS
    listed, gain, gain_at = 0, 0.0, 0

    for first in range(0, columns, TILE):
        count = min(TILE, columns - first)
        blocks = (count + WIDTH - 1) // WIDTH
        for i in range(operands):
            if varies[i]:
                fill_offsets(table[i], first, count, shape[split:], strides[i, split:], counter[split:])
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
                # Values that are used only once go into the first slots, which stay in the L1 cache.
                sheet = sheets + SLOT * SHEET_SLOTS * (block if sheet_varies and rows > 1 else 0)
                wave = waves + SLOT * WAVE_SLOTS * (block if waves_vary and rows > 1 else 0)
                if new_sheet and (sheet_varies or block == 0):
                    eight = offsets + 8 * (TILE * VALUES + WIDTH * block)
                    load_sheet(sheet, current[VALUES], varies[VALUES], eight, False)
                    for i in range(VARYING, operands):
                        add_to_entry(sheet, entries[i - VARYING], read(current[i], varies[i], offsets, i, block))
                    prepare_sheet(sheet, turn(real(read(current[PHI], varies[PHI], offsets, PHI, block))), False)
                if new_waves and (waves_vary or block == 0):
                    media = (
                        read(current[MEDIA], varies[MEDIA], offsets, MEDIA, block),
                        read(current[MEDIA + 1], varies[MEDIA + 1], offsets, MEDIA + 1, block),
                        read(current[MEDIA + 2], varies[MEDIA + 2], offsets, MEDIA + 2, block),
                        read(current[MEDIA + 3], varies[MEDIA + 3], offsets, MEDIA + 3, block),
                    )
                    angle = real(read(current[ANGLE], varies[ANGLE], offsets, ANGLE, block))
                    prepare_waves(wave, angle, media, sign, is_kt)

                point, lanes = row * columns + first + WIDTH * block, min(WIDTH, count - WIDTH * block)
                k0 = real(read(current[K0], varies[K0], offsets, K0, block))
                trusted, output = solve_block(sheet, wave, k0, weigh, out_t + 64 * point, out_r + 64 * point, lanes)
                if not every(trusted * (output < gain + 1e-9)):
                    for i in range(lanes):
                        if lane(trusted, i) == 0.0:
                            untrusted[listed] = point + i
                            listed += 1
                        elif lane(output, i) > gain:
                            gain, gain_at = lane(output, i), point + i
    table[0, 0] = 0  # keeps the table alive until here, because the loop uses only its address
    return listed, gain, gain_at
