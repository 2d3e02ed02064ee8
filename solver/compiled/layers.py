"""The kernel for any stack of slabs and sheets. It mirrors `stack.scatter_stack`.

It starts from the far half-space and adds one layer after another, eight points at a time. As in the dipolar kernel,
the points form a table, and a layer is prepared again only when a new row changes its inputs.
"""

import math
from typing import Any

import numpy as np

from ..linear_systems import POLE
from .cascade import STATE_SLOTS, R, T, add_dipolar_sheet, add_electric_sheet, add_layer, load_matrix
from .functions import Matrix, largest_output, squared_size, turn
from .lanes import WIDTH, Lanes, compiled, every, inlined, join, lane, load, prefetch, real, where, write_matrices
from .operands import ANGLE, BLOCKS, K0, MEDIA, PHI, SLOT, TILE, Array, fill_offsets, read
from .sheets import COUPLING, SHEET_SLOTS, add_to_entry, load_sheet, prepare_sheet
from .slabs import (
    END_SLOTS,
    GEOMETRY,
    POWER,
    SLAB_SLOTS,
    add_lit_end,
    add_slab,
    prepare_ends,
    prepare_slab,
    start_at_far_end,
)

SIGNATURE = "(i8[::1], i8[::1], i8[:, ::1], i8, i8[:, ::1], i8[::1], f8, b1, b1, i8, i8)"

# The kinds of step, and their operands:
ENDS = 0  # the half-spaces, which are the first step: the angle, φ and the four of MEDIA
SLAB, UNIAXIAL = 1, 2  # ε, μ, ε_z if it is uniaxial, and the thickness
ELECTRIC, DIPOLAR = 3, 4  # φ in the sheet's frame, χ, and its varying entries. ELECTRIC has only a tangential χ_ee.
MATRIX = 5  # the sheet's matrix
_SLOTS = (END_SLOTS, SLAB_SLOTS, SLAB_SLOTS, SHEET_SLOTS, SHEET_SLOTS, 0)

# The columns of a row of `steps`. Its operands run from START to before STOP. The last four are the strides in bytes
# of a matrix's axes [side out, polarization out, side in, polarization in], where the sides are (lit, far).
KIND, START, STOP, SIDE_OUT, POL_OUT, SIDE_IN, POL_IN = range(7)

# The columns of the plan for preparing a step: the last axis of the rows along which it changes, whether it changes
# along the columns, its place in scratch memory, and the distance in bytes from one block's place to the next.
_DEPTH, _VARIES, _PLACE, _SPACING = range(4)

UNTRUSTED = -1  # in place of the number of poles


@compiled
def _plan(plan: Array, steps: Array, strides: Array, split: int) -> int:
    """Fill the plan of each step, and return the bytes of scratch memory that they need."""
    size = SLOT * STATE_SLOTS
    for step in range(len(steps)):
        kind, is_slab = steps[step, KIND], SLAB <= steps[step, KIND] <= UNIAXIAL
        plan[step, _DEPTH] = -1
        for axis in range(strides.shape[1]):
            moves = is_slab and (strides[ANGLE, axis] | strides[MEDIA, axis] | strides[MEDIA + 1, axis]) != 0
            for i in range(steps[step, START], steps[step, STOP] - is_slab):
                moves |= strides[i, axis] != 0 and i != PHI  # the half-spaces don't depend on φ
            if moves and axis < split:
                plan[step, _DEPTH] = axis
            elif moves:
                plan[step, _VARIES] = 1
        # Values that are used only once go into one place, which stays in the L1 cache.
        is_kept = plan[step, _VARIES] and plan[step, _DEPTH] < split - 1
        plan[step, _PLACE], plan[step, _SPACING] = size, SLOT * _SLOTS[kind] * is_kept
        size += SLOT * _SLOTS[kind] * (BLOCKS if is_kept else 1)
    return size


@inlined
def _read_block(address: int, row: int, column: int, varies: bool, table: int, operand: int, block: int) -> Matrix:
    """Return a 2×2 block of a sheet's matrix, whose entries lie `row` and `column` bytes apart."""
    return (
        read(address, varies, table, operand, block),
        read(address + column, varies, table, operand, block),
        read(address + row, varies, table, operand, block),
        read(address + row + column, varies, table, operand, block),
    )


@inlined
def _nan_unless(finite: Lanes, m: Matrix) -> Matrix:
    nan = join(math.nan, math.nan)
    return where(finite, m[0], nan), where(finite, m[1], nan), where(finite, m[2], nan), where(finite, m[3], nan)


def sweep_layers(
    addresses: Array,
    shape: Array,
    strides: Array,
    split: int,
    steps: Array,
    entries: Array,
    sign: float,
    is_kt: bool,
    grounded: bool,
    out_t: int,
    out_r: int,
) -> tuple[int, float, int]:
    """Fill T and R. Return the number of poles, the largest power out over power in, and the index of its point.

    `addresses` and `strides` (in elements) locate the operands over `shape`; the axes from `split` on are the columns.
    `steps` run from the far side to the lit. For an operand that is an entry of χ, `entries` has its flat index.
    It returns UNTRUSTED at once if a dipolar sheet has lost too many digits, as near a pole.
    """
    operands, rows, columns = len(addresses), 1, 1
    varies, at = np.zeros(operands, np.bool_), np.zeros(operands, np.int64)
    for axis in range(len(shape)):
        rows, columns = (rows * shape[axis], columns) if axis < split else (rows, columns * shape[axis])
        for i in range(operands):
            varies[i] |= axis >= split and strides[i, axis] != 0
    plan = np.zeros((len(steps), 4), np.int64)
    scratch = np.empty(_plan(plan, steps, strides, split) + SLOT, np.uint8)
    state: Any = (np.int64(scratch.ctypes.data) + SLOT - 1) // SLOT * SLOT
    offsets, counter = np.zeros((operands, TILE), np.int64), np.zeros(len(shape), np.int64)
    table: Any = np.int64(offsets.ctypes.data)
    poles, gain, gain_at = 0, 0.0, 0

    for first in range(0, columns, TILE):
        count = min(TILE, columns - first)
        for i in range(operands):
            if varies[i]:
                fill_offsets(offsets[i], first, count, shape[split:], strides[i, split:], counter[split:])
        changed = -1  # the first axis whose index differs from that of the row before
        for row in range(rows):
            for i in range(operands):
                at[i] = addresses[i]
                for axis in range(split):
                    at[i] += 16 * counter[axis] * strides[i, axis]

            for block in range((count + WIDTH - 1) // WIDTH):
                point, lanes = row * columns + first + WIDTH * block, min(WIDTH, count - WIDTH * block)
                for line in range(WIDTH):  # a write to memory that is not in the cache would stall the loop
                    prefetch(out_t + 64 * (point + WIDTH + line))
                    prefetch(out_r + 64 * (point + WIDTH + line))
                k0, is_mixed = real(read(at[K0], varies[K0], table, K0, block)), False
                ends = state + plan[0, _PLACE] + block * plan[0, _SPACING]

                for step in range(len(steps)):
                    kind, i, stop = steps[step, KIND], steps[step, START], steps[step, STOP]
                    place = state + plan[step, _PLACE] + block * plan[step, _SPACING]
                    is_new = plan[step, _DEPTH] >= changed and (plan[step, _VARIES] or block == 0)
                    if kind == ENDS:
                        if is_new:
                            media = (
                                read(at[MEDIA], varies[MEDIA], table, MEDIA, block),
                                read(at[MEDIA + 1], varies[MEDIA + 1], table, MEDIA + 1, block),
                                read(at[MEDIA + 2], varies[MEDIA + 2], table, MEDIA + 2, block),
                                read(at[MEDIA + 3], varies[MEDIA + 3], table, MEDIA + 3, block),
                            )
                            angle = real(read(at[ANGLE], varies[ANGLE], table, ANGLE, block))
                            prepare_ends(ends, angle, media, is_kt, grounded)
                        start_at_far_end(state, ends)
                    elif kind <= UNIAXIAL:
                        if is_new:
                            eps = read(at[i], varies[i], table, i, block)
                            mu = read(at[i + 1], varies[i + 1], table, i + 1, block)
                            eps_z = read(at[i + 2], varies[i + 2], table, i + 2, block) if kind == UNIAXIAL else eps
                            prepare_slab(place, ends, eps, mu, eps_z, kind == UNIAXIAL)
                        thickness = real(read(at[stop - 1], varies[stop - 1], table, stop - 1, block))
                        add_slab(state, place, k0 * thickness, kind == UNIAXIAL, is_mixed)
                    elif kind <= DIPOLAR:
                        if is_new:
                            eight = table + 8 * (TILE * (i + 1) + WIDTH * block)
                            load_sheet(place, at[i + 1], varies[i + 1], eight, kind == ELECTRIC)
                            for j in range(i + 2, stop):
                                add_to_entry(place, entries[j], read(at[j], varies[j], table, j, block))
                            prepare_sheet(place, turn(real(read(at[i], varies[i], table, i, block))), kind == ELECTRIC)
                        is_mixed |= not every(real(load(place, COUPLING)) == 0.0)
                        if kind == ELECTRIC:
                            add_electric_sheet(state, place, k0)
                        elif not add_dipolar_sheet(state, place, k0, real(load(ends, GEOMETRY)), sign):
                            return UNTRUSTED, gain, gain_at
                    else:
                        down, across, is_mixed = steps[step, POL_OUT], steps[step, POL_IN], True
                        out_far, in_far = steps[step, SIDE_OUT], steps[step, SIDE_IN]
                        if varies[i]:  # the CPU does not predict the order in which eight matrices are read
                            ahead = at[i] + 16 * offsets[i, WIDTH * block] + 2 * WIDTH * 256
                            for line in range(4 * WIDTH):
                                prefetch(ahead + 64 * line)
                        add_layer(
                            state,
                            _read_block(at[i] + out_far, down, across, varies[i], table, i, block),
                            _read_block(at[i], down, across, varies[i], table, i, block),
                            _read_block(at[i] + in_far, down, across, varies[i], table, i, block),
                            _read_block(at[i] + out_far + in_far, down, across, varies[i], table, i, block),
                        )
                add_lit_end(state, ends, is_mixed)

                t, r = load_matrix(state, T), load_matrix(state, R)
                finite = squared_size(t, r) < POLE * POLE
                output = largest_output(t, r, real(load(ends, POWER)), real(load(ends, POWER + 1)))
                output = output * real(load(ends, POWER + 2))
                if not every(finite * (output < gain + 1e-9)):
                    t, r = _nan_unless(finite, t), _nan_unless(finite, r)
                    for i in range(lanes):
                        if lane(finite, i) == 0.0:
                            poles += 1
                        elif lane(output, i) > gain:
                            gain, gain_at = lane(output, i), point + i
                write_matrices(out_t + 64 * point, lanes, t[0], t[1], t[2], t[3])
                write_matrices(out_r + 64 * point, lanes, r[0], r[1], r[2], r[3])

            for changed in range(split - 1, -1, -1):
                counter[changed] += 1
                if counter[changed] < shape[changed]:
                    break
                counter[changed] = 0
    offsets[0, 0] = scratch[0] = 0  # keeps them alive until here, because the loop uses only their addresses
    return poles, gain, gain_at
