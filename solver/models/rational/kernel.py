"""The compiled counterpart of `prediction.predict`, for eight points at a time. Importing it imports numba.

Matrices live in slots of scratch memory, in row order.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Complex, Real
from ...compiled.cache import Kernel, compile_cached
from ...compiled.functions import conj, norm
from ...compiled.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    compiled,
    every,
    fabs,
    gather,
    imag,
    inlined,
    join,
    load,
    real,
    save,
    sqrt,
    where,
    write_matrices,
)
from . import form, prediction
from .form import ENTRIES, FormGrid
from .prediction import OTHER_SIDE, RIDGE, SMALL_RESIDUAL, MatrixConstraints

# The first slot of: Q as it is packed, its odd part, and Q in full; M before and after the constraints, and its twin;
# the matrix H = Mᴴ·power·M − 1, its eigenvectors, and a spare matrix; the traces of A⁻¹ and V over each side, at k and
# at −k; the load, and the power that each port's outgoing wave carries away.
_EVEN, _ODD, _Q, _RAW, _M, _TWIN, _H, _V, _SPARE, _TRACES, _TWIN_TRACES, _LOAD, _POWER, _SLOTS = (
    0, 32, 64, 128, 144, 160, 176, 192, 208, 224, 228, 232, 234, 238
)  # fmt: skip
_SLOT = 16 * WIDTH  # bytes
_DIAGONAL_ENOUGH = 1e-26  # the sum of the squares off H's diagonal, below which Jacobi's method has converged
_MOST_SWEEPS = 12

# The columns of a row of `sums`, which describes a `LastSum`. The strides are in bytes from one row to the next.
_FACTOR, _FACTOR_STRIDE, _COEFFICIENTS, _TERMS = range(4)


@compiled
def _last_sum(target: int, factor: int, coefficients: int, terms: int) -> None:
    """Sums the series at eight columns, for four slots at a time."""
    for slot in range(0, ENTRIES // 2, 4):
        a = b = c = d = join(0.0, 0.0)
        for term in range(terms):
            weight, at = real(load(factor, term)), coefficients + 8 * ENTRIES * term + 16 * slot
            a, b = a + weight * broadcast(at), b + weight * broadcast(at + 16)
            c, d = c + weight * broadcast(at + 32), d + weight * broadcast(at + 48)
        save(target, slot, a)
        save(target, slot + 1, b)
        save(target, slot + 2, c)
        save(target, slot + 3, d)


@compiled
def _least_squares(s: int, sign: float, lit: int, matrix: int, traces: int) -> None:
    """Fills M and the traces for Q = even + sign·odd, by the sweep operator on the four pivots of A."""
    slot, trace = 0, real(0.0)
    for i in range(8):
        for j in range(i):
            value = load(s, _EVEN + slot) + sign * load(s, _ODD + slot)
            save(s, _Q + 8 * i + j, value)
            slot += 1
    for i in range(4):
        value = load(s, _EVEN + 28 + i) + sign * load(s, _ODD + 28 + i)
        save(s, _Q + 18 * i, real(value))
        save(s, _Q + 18 * i + 9, imag(value))
        trace = trace + real(value) + imag(value)
    for i in range(8):
        save(s, _Q + 9 * i, load(s, _Q + 9 * i) + RIDGE * trace)
    if lit >= 0:
        _substitute_load(s, 2 - 2 * lit)

    _sweep(s, 0)
    _sweep(s, 1)
    _sweep(s, 2)
    _sweep(s, 3)
    for i in range(4):
        for j in range(4):
            save(
                s, matrix + 4 * i + j, conj(load(s, _Q + 8 * (4 + j) + i)) * (1.0 if lit < 0 or j // 2 == lit else 0.0)
            )
        own = fabs(real(load(s, _Q + 18 * i))) + fabs(real(load(s, _Q + 18 * i + 9)))
        save(s, traces + i, join(own, own + SMALL_RESIDUAL * trace))  # the second serves as a weight


@inlined
def _entry(s: int, i: int, j: int, first: int = _Q, size: int = 8) -> Lanes:
    """An entry of a Hermitian matrix, of which only the lower triangle is kept."""
    return load(s, first + size * i + j) if i >= j else conj(load(s, first + size * j + i))


@inlined
def _set_entry(s: int, i: int, j: int, value: Lanes, first: int = _Q, size: int = 8) -> None:
    if i >= j:
        save(s, first + size * i + j, value)
    else:
        save(s, first + size * j + i, conj(value))


@inlined
def _sweep(s: int, p: int) -> None:
    """One step of Goodnight's sweep. After four steps Q holds [[−A⁻¹, A⁻¹·B], [Bᴴ·A⁻¹, V]]."""
    scale = 1.0 / real(load(s, _Q + 9 * p))
    for i in range(8):
        save(s, _SPARE + i, _entry(s, i, p))
    _sweep_row(s, 0, p, scale)
    _sweep_row(s, 1, p, scale)
    _sweep_row(s, 2, p, scale)
    _sweep_row(s, 3, p, scale)
    _sweep_row(s, 4, p, scale)
    _sweep_row(s, 5, p, scale)
    _sweep_row(s, 6, p, scale)
    _sweep_row(s, 7, p, scale)
    save(s, _Q + 9 * p, 0.0 - scale)


@inlined
def _sweep_row(s: int, i: int, p: int, scale: Lanes) -> None:
    """With `i` and `p` constant, the loop and its tests compile away. Only the diagonal of V is needed."""
    if i != p:
        factor = load(s, _SPARE + i) * scale
        for j in range(i + 1):
            if j != p and (j < 4 or j == i):
                save(s, _Q + 8 * i + j, load(s, _Q + 8 * i + j) - factor * conj(load(s, _SPARE + j)))
        _set_entry(s, i, p, factor)


@compiled
def _substitute_load(s: int, far: int) -> None:
    """Changes Q's variables so that a = load·b on the two far ports."""
    for p in range(far, far + 2):
        reflection = load(s, _LOAD + p - far)
        diagonal = (
            _entry(s, p, p) - 2.0 * real(_entry(s, p, 4 + p) * reflection) + norm(reflection) * _entry(s, 4 + p, 4 + p)
        )
        for i in range(8):
            _set_entry(s, i, p, _entry(s, i, p) - _entry(s, i, 4 + p) * reflection)
        save(s, _Q + 9 * p, diagonal)


@compiled
def _has_gain(s: int, matrix: int) -> bool:
    """Fills H, and says whether −H lacks a Cholesky factor at any of the eight points."""
    for i in range(4):
        for j in range(4):
            save(s, _SPARE + 4 * i + j, real(load(s, _POWER + i)) * load(s, matrix + 4 * i + j))
    for p in range(4):
        for q in range(p + 1):
            total = join(-1.0 if p == q else 0.0, 0.0)
            for i in range(4):
                total = total + conj(load(s, matrix + 4 * i + p)) * load(s, _SPARE + 4 * i + q)
            save(s, _H + 4 * p + q, total)
            save(s, _V + 4 * p + q, total)
    for p in range(4):
        pivot = real(load(s, _V + 5 * p))
        if not every(pivot < 0.0):
            return True
        for i in range(p + 1, 4):
            factor = load(s, _V + 4 * i + p) * (1.0 / pivot)
            for j in range(p + 1, i + 1):
                save(s, _V + 4 * i + j, load(s, _V + 4 * i + j) - factor * conj(load(s, _V + 4 * j + p)))
    return False


@inlined
def _rotation(s: int, p: int, q: int) -> tuple[Lanes, Lanes]:
    """Makes H[p, q] zero by Jacobi's rotation, in that 2×2 block alone. Returns its cosine and its complex sine."""
    cross, first, second = _entry(s, p, q, _H, 4), real(load(s, _H + 5 * p)), real(load(s, _H + 5 * q))
    gap, size = 0.5 * (second - first), norm(cross)
    radius = sqrt(gap * gap + size)
    longer, shift = fabs(gap) + radius + 1e-150, where(gap < 0.0, 0.0 - radius, radius)
    scale = 1.0 / sqrt(longer * longer + size)
    save(s, _H + 5 * p, first + gap - shift)
    save(s, _H + 5 * q, first + gap + shift)
    save(s, _H + 4 * q + p, 0.0)
    return longer * scale, cross * where(gap < 0.0, 0.0 - scale, scale)


@inlined
def _rotate(s: int, p: int, q: int, i: int, j: int, rotation: tuple[Lanes, Lanes]) -> None:
    """Applies a rotation of the columns p and q to V, and to the other rows i and j of H."""
    cos, sin = rotation
    for row in range(4):
        first, second = load(s, _V + 4 * row + p), load(s, _V + 4 * row + q)
        save(s, _V + 4 * row + p, cos * first - conj(sin) * second)
        save(s, _V + 4 * row + q, cos * second + sin * first)
    for other in range(2):
        row = j if other else i
        first, second = _entry(s, row, p, _H, 4), _entry(s, row, q, _H, 4)
        _set_entry(s, row, p, cos * first - conj(sin) * second, _H, 4)
        _set_entry(s, row, q, cos * second + sin * first, _H, 4)


@inlined
def _rotate_pairs(s: int, p: int, q: int, i: int, j: int) -> bool:
    """Two independent rotations, so that neither waits for the other's square roots. Says if H is then diagonal."""
    first, second = _rotation(s, p, q), _rotation(s, i, j)
    _rotate(s, p, q, i, j, first)
    _rotate(s, i, j, p, q, second)
    left = norm(_entry(s, p, i, _H, 4)) + norm(_entry(s, p, j, _H, 4))
    left = left + norm(_entry(s, q, i, _H, 4)) + norm(_entry(s, q, j, _H, 4))
    return bool(every((_DIAGONAL_ENOUGH < left) == 0.0))  # noqa: SIM300


@compiled
def _diagonalize(s: int) -> None:
    """Finds H's eigenvalues and its eigenvectors V by Jacobi's method."""
    for entry in range(16):
        save(s, _V + entry, 1.0 if entry % 5 == 0 else 0.0)
    for _ in range(_MOST_SWEEPS):
        if _rotate_pairs(s, 0, 1, 2, 3) or _rotate_pairs(s, 0, 2, 1, 3) or _rotate_pairs(s, 0, 3, 1, 2):
            return


@inlined
def _gain(s: int, column: int) -> Lanes:
    excess = real(load(s, _H + 5 * column))
    return where(excess < 0.0, 1.0, 1.0 + excess)


@compiled
def _clip(s: int, matrix: int) -> bool:
    """Sets each singular value above 1 to 1. Says whether there was any."""
    if not _has_gain(s, matrix):
        return False
    _diagonalize(s)
    for column in range(4):
        scale = 1.0 / sqrt(_gain(s, column))
        for i in range(4):
            total = join(0.0, 0.0)
            for j in range(4):
                total = total + load(s, matrix + 4 * i + j) * load(s, _V + 4 * j + column)
            save(s, _SPARE + 4 * i + column, scale * total)
    for i in range(4):
        for j in range(4):
            total = join(0.0, 0.0)
            for column in range(4):
                total = total + load(s, _SPARE + 4 * i + column) * conj(load(s, _V + 4 * j + column))
            save(s, matrix + 4 * i + j, total)
    return True


@compiled
def _average_reflections(s: int, near: int) -> None:
    for i in range(near, near + 2):
        for j in range(near, near + 2):
            mean = 0.5 * (load(s, _M + 4 * i + j) + load(s, _TWIN + 4 * j + i))
            save(s, _M + 4 * i + j, mean)
            save(s, _TWIN + 4 * j + i, mean)


@compiled
def _constrain_one_side(s: int, lit: int, reciprocal: bool, passive: bool) -> None:
    if reciprocal:
        _average_reflections(s, 2 * lit)
    clipped = passive and _clip(s, _M)
    if passive and reciprocal and (_clip(s, _TWIN) or clipped):
        _average_reflections(s, 2 * lit)
        largest = real(1.0)
        for matrix in (_M, _TWIN):
            if _has_gain(s, matrix):
                _diagonalize(s)
                for column in range(2 * lit, 2 * lit + 2):
                    gain = _gain(s, column)
                    largest = where(largest < gain, gain, largest)
        scale = 1.0 / sqrt(largest)
        for entry in range(16):
            save(s, _M + entry, scale * load(s, _M + entry))


@compiled
def _constrain_both_sides(s: int, reciprocal: bool, passive: bool) -> None:
    for out in range(2 if reciprocal else 0):
        for into in range(2):
            own = real(load(s, _TRACES + out)) * imag(load(s, _TRACES + 2 + into))
            share = own / (own + real(load(s, _TWIN_TRACES + into)) * imag(load(s, _TWIN_TRACES + 2 + out)))
            for i in range(2 * out, 2 * out + 2):
                for j in range(2 * into, 2 * into + 2):
                    raw = load(s, _RAW + 4 * i + j)
                    save(s, _M + 4 * i + j, raw + share * (load(s, _TWIN + 4 * j + i) - raw))
    if passive:
        _clip(s, _M)


@inlined
def _errors(s: int, side: int, lit: int) -> Lanes:
    """The spread and the distance moved, as a real and an imaginary part."""
    residual = real(load(s, _TRACES + 2 + side))
    if lit < 0:
        residual = (1 - OTHER_SIDE) * residual + OTHER_SIDE * real(load(s, _TRACES + 3 - side))
    moved = real(0.0)
    for i in range(4):
        for j in range(2 * side, 2 * side + 2):
            moved = moved + norm(load(s, _M + 4 * i + j) - load(s, _RAW + 4 * i + j))
    return join(sqrt(2.0 * real(load(s, _TRACES) + load(s, _TRACES + 1)) * residual), sqrt(0.125 * moved))


@compiled
def _predict_block(s: int, has_odd: bool, lit: int, reciprocal: bool, passive: bool) -> None:
    _least_squares(s, 1.0, lit, _RAW, _TRACES)
    for entry in range(16):
        save(s, _M + entry, load(s, _RAW + entry))
        save(s, _TWIN + entry, load(s, _RAW + entry))
    for entry in range(4):
        save(s, _TWIN_TRACES + entry, load(s, _TRACES + entry))
    if has_odd and reciprocal:
        _least_squares(s, -1.0, lit, _TWIN, _TWIN_TRACES)
    if lit >= 0:
        _constrain_one_side(s, lit, reciprocal, passive)
    else:
        _constrain_both_sides(s, reciprocal, passive)


def predict_grid(
    rows: int, columns: int, sums: Any, loads: int, lit: int, reciprocal: bool, passive: bool, out: int, errors: int
) -> None:
    """Fills M as (4, points, 4), and the errors as (rows, blocks, 2 sides, 2 measures, 8), given their addresses."""
    scratch, places = np.zeros(_SLOT * (_SLOTS + 1), np.uint8), np.zeros(WIDTH, np.int64)
    s: Any = (np.int64(scratch.ctypes.data) + _SLOT - 1) // _SLOT * _SLOT
    for port in range(4):
        save(s, _POWER + port, 1.0)
    blocks = (columns + WIDTH - 1) // WIDTH
    for row in range(rows):
        for block in range(blocks):
            first, count = row * columns + WIDTH * block, min(WIDTH, columns - WIDTH * block)
            for part in range(len(sums)):
                terms = sums[part, _TERMS]
                factor = sums[part, _FACTOR] + row * sums[part, _FACTOR_STRIDE] + _SLOT * terms * block
                coefficients = sums[part, _COEFFICIENTS] + 8 * ENTRIES * terms * row
                _last_sum(s + _SLOT * (_ODD if part else _EVEN), factor, coefficients, terms)
            if lit >= 0:
                for i in range(WIDTH):
                    places[i] = 2 * (first + min(i, count - 1))
                for i in range(2):
                    reflection = gather(loads + 16 * i, np.int64(places.ctypes.data))
                    save(s, _LOAD + i, reflection)
                    save(s, _POWER + 2 - 2 * lit + i, 1.0 - norm(reflection))
            _predict_block(s, len(sums) > 1, lit, reciprocal, passive)
            for i in range(4):
                m = load(s, _M + 4 * i), load(s, _M + 4 * i + 1), load(s, _M + 4 * i + 2), load(s, _M + 4 * i + 3)
                write_matrices(out + 64 * (i * rows * columns + first), count, m[0], m[1], m[2], m[3])
            for side in range(2):
                save(errors, 2 * (row * blocks + block) + side, _errors(s, side, lit))
    scratch[0], places[0] = 0, 0  # keeps both alive until here, because the loop uses only their addresses


def prediction_kernel() -> Kernel:
    signature = "(i8, i8, i8[:, ::1], i8, i8, b1, b1, i8, i8)"
    return compile_cached(predict_grid, signature, Path(prediction.__file__), Path(form.__file__))


def predict_compiled(grid: FormGrid, loads: Complex, constraints: MatrixConstraints) -> tuple[Complex, Real, Real]:
    """As `prediction.predict`, over a grid's points. `loads` is (points, 2) over (TM, TE), or empty if not needed."""
    rows, columns = len(grid.parts[0].coefficients), grid.parts[0].factor.shape[1]
    lit, loads = -1 if constraints.only_side is None else constraints.only_side, np.ascontiguousarray(loads, complex)
    if lit >= 0 and loads.shape != (rows * columns, 2):
        raise ValueError(f"the loads must have the shape {(rows * columns, 2)}, not {loads.shape}")
    blocks, held, sums = -(-columns // WIDTH), [], []
    last = np.minimum((blocks - 1) * WIDTH + np.arange(WIDTH), columns - 1)  # the last block repeats the last column
    for factor, coefficients in grid.parts:
        count, _, terms = factor.shape
        slots = np.empty((count, blocks, terms, 2, WIDTH))  # the imaginary half of each slot is not read
        slots[:, :-1, :, 0] = factor[:, : last[0]].reshape(count, blocks - 1, WIDTH, terms).swapaxes(2, 3)
        slots[:, -1, :, 0] = factor[:, last].mT
        held += [slots, coefficients := np.ascontiguousarray(coefficients, float)]
        sums.append([slots.ctypes.data, slots.strides[0] * (count > 1), coefficients.ctypes.data, terms])
    out, errors = np.empty((4, rows * columns, 4), complex), np.empty((rows, blocks, 2, 2, WIDTH))
    flags, results = (lit, constraints.reciprocal, constraints.passive), (out.ctypes.data, errors.ctypes.data)
    prediction_kernel()(rows, columns, np.array(sums, np.int64), loads.ctypes.data, *flags, *results)
    spread, moved = errors.transpose(3, 2, 0, 1, 4).reshape(2, 2, rows, -1)[..., :columns].reshape(2, 2, -1)
    return out.swapaxes(0, 1), spread.T, moved.T
