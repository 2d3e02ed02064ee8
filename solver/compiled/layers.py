"""The kernel for any stack of slabs and of sheets that are given by their matrices. It mirrors `stack.scatter_stack`.

It starts from the far half-space and adds one layer after another by the Redheffer star product, eight points at a
time. All matrices are 2×2 over (TM, TE), and are held as tuples in row order.
"""

import math
from typing import Any

import numpy as np

from ..linear_systems import POLE, SMALLEST_PIVOT
from ..waves.media import GRAZING_KZ, ROUNDING
from .functions import Matrix, exponential, largest_output, norm, principal_root, squared_size, turn
from .lanes import WIDTH, Lanes, compiled, every, imag, inlined, join, lane, prefetch, real, sqrt, where, write_matrices
from .operands import ANGLE, K0, MEDIA, TILE, Array, fill_offsets, read
from .waves import Constants, Geometry, constants, geometry, has_incident_power, normal_wavenumber, power_out

SIGNATURE = "(i8[::1], i8[::1], i8[:, ::1], i8[:, ::1], b1, b1, i8, i8)"

# The columns of a row of `layers`. A slab has three operands: ε, μ and thickness, and then ε_z if it is uniaxial. A
# sheet has one, with the strides in bytes of its axes [side out, polarization out, side in, polarization in], where the
# sides are (lit, far).
OPERAND, IS_SLAB, SIDE_OUT, POL_OUT, SIDE_IN, POL_IN, IS_UNIAXIAL = range(7)

Interface = tuple[Lanes, Lanes]  # transmission and reflection of one polarization


@inlined
def _diagonal(tm: Lanes, te: Lanes) -> Matrix:
    zero = join(0.0, 0.0)
    return tm, zero, zero, te


@inlined
def _times(a: Matrix, b: Matrix) -> Matrix:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@inlined
def _reciprocal(pivot: Lanes) -> Lanes:
    return 1.0 / where(norm(pivot) == 0.0, SMALLEST_PIVOT, pivot)


@inlined
def _exchange_rows(condition: Lanes, m: Matrix) -> Matrix:
    a, b, c, d = m
    return where(condition, c, a), where(condition, d, b), where(condition, a, c), where(condition, b, d)


@inlined
def _solve(system: Matrix, source: Matrix) -> Matrix:
    """Return system⁻¹·source, by Gaussian elimination with partial pivoting."""
    exchange = norm(system[0]) < norm(system[2])
    m, s = _exchange_rows(exchange, system), _exchange_rows(exchange, source)
    first = _reciprocal(m[0])
    factor = m[2] * first
    second = _reciprocal(m[3] - factor * m[1])
    c, d = (s[2] - factor * s[0]) * second, (s[3] - factor * s[1]) * second
    return (s[0] - m[1] * c) * first, (s[1] - m[1] * d) * first, c, d


@inlined
def _add_layer(T: Matrix, R: Matrix, t: Matrix, r: Matrix, t_return: Matrix, r_return: Matrix) -> tuple[Matrix, Matrix]:
    """Return T·W and r + t_return·R·W, with W = (1 − r_return·R)⁻¹·t."""
    a, b, c, d = _times(r_return, R)
    entering = _solve((1.0 - a, 0.0 - b, 0.0 - c, 1.0 - d), t)
    echo = _times(t_return, _times(R, entering))
    return _times(T, entering), (r[0] + echo[0], r[1] + echo[1], r[2] + echo[2], r[3] + echo[3])


@compiled
def _half_space(impedance: Lanes) -> Interface:
    """Return 2√Z/(Z + 1) and (Z − 1)/(Z + 1), for a wave that comes from a port of unit impedance."""
    scale = 1.0 / (impedance + 1.0)
    return 2.0 * principal_root(impedance, ROUNDING) * scale, (impedance - 1.0) * scale


@inlined
def _airy(impedance: Lanes, admittance: Lanes, delay: Lanes, lost: Lanes) -> Interface:
    scale = 1.0 / (2.0 * (2.0 - lost) + (impedance + admittance) * lost)
    return 4.0 * delay * scale, (impedance - admittance) * lost * scale


@compiled
def _uniaxial_kz(eps: Lanes, along_z: Constants, light: Geometry) -> Lanes:
    """Return the decaying kz of TM in a uniaxial slab."""
    kz = principal_root(eps / along_z[0], 0.0) * normal_wavenumber(along_z, light)
    return where(imag(kz) < 0.0, kz, 0.0 - kz)


@compiled
def _slab(medium: Constants, kz: Lanes, k0_thickness: Lanes) -> tuple[Interface, Interface]:
    """Return Airy's formulas for TM and TE, as `stack._slab` does."""
    size, size_less_one = exponential(k0_thickness * imag(kz))
    phase = turn(k0_thickness * real(kz) * (-180 / math.pi))
    # This is 1 − delay², written so that it keeps its digits in a thin slab and at the slab's critical angle.
    twice = 2.0 * size * size * imag(phase)
    lost = join(twice * imag(phase) - size_less_one * (2.0 + size_less_one), 0.0 - twice * real(phase))
    delay, per_kz = size * phase, 1.0 / kz
    tm = _airy(kz / medium[0], medium[0] * per_kz, delay, lost)
    return tm, _airy(medium[1] * per_kz, kz / medium[1], delay, lost)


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
def _keep_from_grazing(lit_kz: Lanes, far_kz: Lanes, grounded: bool) -> tuple[Lanes, Lanes]:
    """The counterpart of `Incidence.outer_kz`."""
    grazing = norm(lit_kz) < GRAZING_KZ * GRAZING_KZ
    if not grounded:
        grazing = grazing * (norm(far_kz) < GRAZING_KZ * GRAZING_KZ)
    if every(grazing == 0.0):
        return lit_kz, far_kz
    lit_scale, far_scale = GRAZING_KZ / sqrt(norm(lit_kz)), GRAZING_KZ / sqrt(norm(far_kz))
    return where(grazing, lit_scale, 1.0) * lit_kz, where(grazing, far_scale, 1.0) * far_kz


@inlined
def _nan_unless(finite: Lanes, m: Matrix) -> Matrix:
    nan = join(math.nan, math.nan)
    return where(finite, m[0], nan), where(finite, m[1], nan), where(finite, m[2], nan), where(finite, m[3], nan)


def sweep_layers(
    addresses: Array, shape: Array, strides: Array, layers: Array, is_kt: bool, grounded: bool, out_t: int, out_r: int
) -> tuple[int, float, int]:
    """Fill T and R. Return the number of poles, the largest power out over power in, and the index of its point.

    `addresses` and `strides` locate the operands over `shape`. The rows of `layers` run from the far side to the lit.
    """
    operands, points = len(addresses), 1
    varies = np.zeros(operands, np.bool_)
    for axis in range(len(shape)):
        points *= shape[axis]
        for i in range(operands):
            varies[i] |= strides[i, axis] != 0
    offsets, counter = np.zeros((operands, TILE), np.int64), np.zeros(len(shape), np.int64)
    table: Any = np.int64(offsets.ctypes.data)
    poles, gain, gain_at = 0, 0.0, 0

    for first in range(0, points, TILE):
        count = min(TILE, points - first)
        for i in range(operands):
            if varies[i]:
                fill_offsets(offsets[i], first, count, shape, strides[i], counter)
        for block in range((count + WIDTH - 1) // WIDTH):
            point, lanes = first + WIDTH * block, min(WIDTH, count - WIDTH * block)
            for line in range(WIDTH):  # a write to memory that is not in the cache would stall the loop
                prefetch(out_t + 64 * (point + 2 * WIDTH + line))
                prefetch(out_r + 64 * (point + 2 * WIDTH + line))
            k0 = real(read(addresses[K0], varies[K0], table, K0, block))
            lit = constants(
                read(addresses[MEDIA], varies[MEDIA], table, MEDIA, block),
                read(addresses[MEDIA + 1], varies[MEDIA + 1], table, MEDIA + 1, block),
            )
            far = constants(
                read(addresses[MEDIA + 2], varies[MEDIA + 2], table, MEDIA + 2, block),
                read(addresses[MEDIA + 3], varies[MEDIA + 3], table, MEDIA + 3, block),
            )
            light = geometry(real(read(addresses[ANGLE], varies[ANGLE], table, ANGLE, block)), lit, is_kt)
            lit_kz, far_kz = _keep_from_grazing(normal_wavenumber(lit, light), normal_wavenumber(far, light), grounded)

            far_tm, far_te = far_kz / far[0], far[1] / far_kz
            if grounded:
                tm = te = (join(0.0, 0.0), join(-1.0, 0.0))
            else:
                tm, te = _half_space(far_tm), _half_space(far_te)
            T, R = _diagonal(tm[0], te[0]), _diagonal(tm[1], te[1])

            for step in range(len(layers) + 1):
                if step == len(layers):
                    tm, te = _half_space(lit_kz / lit[0]), _half_space(lit[1] / lit_kz)
                    t = t_return = _diagonal(tm[0], te[0])
                    r, r_return = _diagonal(0.0 - tm[1], 0.0 - te[1]), _diagonal(tm[1], te[1])
                elif layers[step, IS_SLAB]:
                    i = layers[step, OPERAND]
                    medium = constants(
                        read(addresses[i], varies[i], table, i, block),
                        read(addresses[i + 1], varies[i + 1], table, i + 1, block),
                    )
                    thickness = real(read(addresses[i + 2], varies[i + 2], table, i + 2, block))
                    tm, te = _slab(medium, normal_wavenumber(medium, light), k0 * thickness)
                    if layers[step, IS_UNIAXIAL]:
                        along_z = constants(read(addresses[i + 3], varies[i + 3], table, i + 3, block), medium[1])
                        tm = _slab(medium, _uniaxial_kz(medium[0], along_z, light), k0 * thickness)[0]
                    t = t_return = _diagonal(tm[0], te[0])
                    r = r_return = _diagonal(tm[1], te[1])
                else:
                    i, row, column = layers[step, OPERAND], layers[step, POL_OUT], layers[step, POL_IN]
                    start, out_far, in_far = addresses[i], layers[step, SIDE_OUT], layers[step, SIDE_IN]
                    if varies[i]:  # the CPU does not predict the order in which eight matrices are read
                        ahead = start + 16 * offsets[i, WIDTH * block] + 2 * WIDTH * 256
                        for line in range(4 * WIDTH):
                            prefetch(ahead + 64 * line)
                    r = _read_block(start, row, column, varies[i], table, i, block)
                    t_return = _read_block(start + in_far, row, column, varies[i], table, i, block)
                    t = _read_block(start + out_far, row, column, varies[i], table, i, block)
                    r_return = _read_block(start + out_far + in_far, row, column, varies[i], table, i, block)
                T, R = _add_layer(T, R, t, r, t_return, r_return)

            finite = squared_size(T, R) < POLE * POLE
            output = largest_output(T, R, power_out(far_tm), power_out(far_te)) * has_incident_power(lit, lit_kz)
            if not every(finite * (output < gain + 1e-9)):
                T, R = _nan_unless(finite, T), _nan_unless(finite, R)
                for i in range(lanes):
                    if lane(finite, i) == 0.0:
                        poles += 1
                    elif lane(output, i) > gain:
                        gain, gain_at = lane(output, i), point + i
            write_matrices(out_t + 64 * point, lanes, T[0], T[1], T[2], T[3])
            write_matrices(out_r + 64 * point, lanes, R[0], R[1], R[2], R[3])
    offsets[0, 0] = 0  # keeps the table alive until here, because the loop uses only its address
    return poles, gain, gain_at
