"""The compiled counterpart of `prediction.predict`, for eight points at a time. Importing it imports numba.

Matrices live in slots of scratch memory, in row order.
"""

from pathlib import Path

import numpy as np

from ...arrays import Complex, Real
from ...compiled.cache import Kernel, compile_cached
from ...compiled.functions import conj, norm
from ...compiled.lanes import WIDTH, Lanes, compiled, every, fabs, gather, imag, inlined, join, load, prefetch, real, save, sqrt, where, write_matrices
from . import prediction
from .form import ENTRIES, FormValues
from .prediction import OTHER_SIDE, RIDGE, Constraints

# The first slot of: Q as it is packed, its odd part, and Q in full; M before and after the constraints, and its twin;
# the two factors of the clipping; the traces of A⁻¹ and V over each side, at k and at −k; the load, and the power that
# each port's outgoing wave carries away.
_EVEN, _ODD, _Q, _RAW, _M, _TWIN, _U, _V, _TRACES, _TWIN_TRACES, _LOAD, _POWER, _SLOTS = (
    0, 32, 64, 128, 144, 160, 176, 192, 208, 212, 216, 218, 222
)  # fmt: skip
_SLOT = 16 * WIDTH  # bytes
_ORTHOGONAL = 1e-26  # the squared product of two columns, below which Jacobi's method has converged
_MOST_SWEEPS = 12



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
            save(s, matrix + 4 * i + j, conj(load(s, _Q + 8 * (4 + j) + i)) * (1.0 if lit < 0 or j // 2 == lit else 0.0))
        save(s, traces + i, fabs(real(load(s, _Q + 18 * i))) + fabs(real(load(s, _Q + 18 * i + 9))))


@inlined
def _entry(s: int, i: int, j: int) -> Lanes:
    """An entry of Q, of which only the lower triangle is kept."""
    return load(s, _Q + 8 * i + j) if i >= j else conj(load(s, _Q + 8 * j + i))


@inlined
def _set_entry(s: int, i: int, j: int, value: Lanes) -> None:
    if i >= j:
        save(s, _Q + 8 * i + j, value)
    else:
        save(s, _Q + 8 * j + i, conj(value))


@inlined
def _sweep(s: int, p: int) -> None:
    """One step of Goodnight's sweep. After four steps Q holds [[−A⁻¹, A⁻¹·B], [Bᴴ·A⁻¹, V]]."""
    scale = 1.0 / real(load(s, _Q + 9 * p))
    column = (
        _entry(s, 0, p), _entry(s, 1, p), _entry(s, 2, p), _entry(s, 3, p),
        _entry(s, 4, p), _entry(s, 5, p), _entry(s, 6, p), _entry(s, 7, p),
    )  # fmt: skip
    for i in range(8):
        factor = column[i] * scale
        if i != p:
            for j in range(8):
                if j <= i and j != p:
                    save(s, _Q + 8 * i + j, load(s, _Q + 8 * i + j) - factor * conj(column[j]))
            _set_entry(s, i, p, factor)
    save(s, _Q + 9 * p, 0.0 - scale)


@compiled
def _substitute_load(s: int, far: int) -> None:
    """Changes Q's variables so that a = load·b on the two far ports."""
    for p in range(far, far + 2):
        reflection = load(s, _LOAD + p - far)
        diagonal = _entry(s, p, p) - 2.0 * real(_entry(s, p, 4 + p) * reflection) + norm(reflection) * _entry(s, 4 + p, 4 + p)
        for i in range(8):
            _set_entry(s, i, p, _entry(s, i, p) - _entry(s, i, 4 + p) * reflection)
        save(s, _Q + 9 * p, diagonal)


@inlined
def _product(s: int, matrix: int, p: int, q: int) -> Lanes:
    """The product of two columns, weighted by the power that each port carries."""
    total = join(0.0, 0.0)
    for i in range(4):
        total = total + conj(load(s, matrix + 4 * i + p)) * (real(load(s, _POWER + i)) * load(s, matrix + 4 * i + q))
    return total


@inlined
def _rotation(s: int, p: int, q: int) -> tuple[Lanes, Lanes, Lanes]:
    """Jacobi's rotation for two columns of U: its cosine, its complex sine, and the columns' squared product."""
    cross = _product(s, _U, p, q)
    gap, size = 0.5 * (real(_product(s, _U, q, q)) - real(_product(s, _U, p, p))), norm(cross)
    longer = fabs(gap) + sqrt(gap * gap + size) + 1e-150
    scale = 1.0 / sqrt(longer * longer + size)
    return longer * scale, cross * where(gap < 0.0, 0.0 - scale, scale), size


@inlined
def _rotate(s: int, p: int, q: int, cos: Lanes, sin: Lanes) -> None:
    for row in range(8):  # the rows of V follow those of U
        first, second = load(s, _U + 4 * row + p), load(s, _U + 4 * row + q)
        save(s, _U + 4 * row + p, cos * first - conj(sin) * second)
        save(s, _U + 4 * row + q, cos * second + sin * first)


@inlined
def _rotate_pairs(s: int, p: int, q: int, other_p: int, other_q: int) -> Lanes:
    """Two independent rotations, so that one needn't wait for the other's square roots."""
    first, second = _rotation(s, p, q), _rotation(s, other_p, other_q)
    _rotate(s, p, q, first[0], first[1])
    _rotate(s, other_p, other_q, second[0], second[1])
    return first[2] + second[2]


@compiled
def _is_passive(s: int, matrix: int) -> bool:
    """Whether 1 − Mᴴ·power·M has a Cholesky factor at all eight points."""
    for i in range(4):
        for j in range(i + 1):
            save(s, _V + 4 * i + j, (1.0 if i == j else 0.0) - _product(s, matrix, i, j))
    for p in range(4):
        pivot = real(load(s, _V + 5 * p))
        if not every(0.0 < pivot):  # noqa: SIM300
            return False
        for i in range(p + 1, 4):
            factor = load(s, _V + 4 * i + p) * (1.0 / pivot)
            for j in range(p + 1, i + 1):
                save(s, _V + 4 * i + j, load(s, _V + 4 * i + j) - factor * conj(load(s, _V + 4 * j + p)))
    return True


@compiled
def _decompose(s: int, matrix: int, lit: int) -> None:
    """Finds M = U·Vᴴ with orthogonal columns of U and a unitary V, by Hestenes's one-sided Jacobi method."""
    for entry in range(16):
        save(s, _U + entry, load(s, matrix + entry))
        save(s, _V + entry, 1.0 if entry % 5 == 0 else 0.0)
    for _ in range(_MOST_SWEEPS):
        left = _rotate_pairs(s, 0, 1, 2, 3)
        if lit >= 0:  # there are only two columns, and one rotation is exact
            return
        left = left + _rotate_pairs(s, 0, 2, 1, 3) + _rotate_pairs(s, 0, 3, 1, 2)
        if every((_ORTHOGONAL < left) == 0.0):  # noqa: SIM300
            return


@inlined
def _gain(s: int, column: int) -> Lanes:
    power = real(_product(s, _U, column, column))
    return where(power < 1.0, 1.0, power)


@compiled
def _clip(s: int, matrix: int, lit: int) -> None:
    if _is_passive(s, matrix):
        return
    _decompose(s, matrix, lit)
    for column in range(4):
        scale = 1.0 / sqrt(_gain(s, column))
        for i in range(4):
            save(s, _U + 4 * i + column, scale * load(s, _U + 4 * i + column))
    for i in range(4):
        for j in range(4):
            total = join(0.0, 0.0)
            for column in range(4):
                total = total + load(s, _U + 4 * i + column) * conj(load(s, _V + 4 * j + column))
            save(s, matrix + 4 * i + j, total)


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
    if passive:
        _clip(s, _M, lit)
    if passive and reciprocal:
        _clip(s, _TWIN, lit)
        _average_reflections(s, 2 * lit)
        largest = real(1.0)
        for matrix in (_M, _TWIN):
            _decompose(s, matrix, lit)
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
            own = real(load(s, _TRACES + out)) * real(load(s, _TRACES + 2 + into))
            share = own / (own + real(load(s, _TWIN_TRACES + into)) * real(load(s, _TWIN_TRACES + 2 + out)))
            for i in range(2 * out, 2 * out + 2):
                for j in range(2 * into, 2 * into + 2):
                    raw = load(s, _RAW + 4 * i + j)
                    save(s, _M + 4 * i + j, raw + share * (load(s, _TWIN + 4 * j + i) - raw))
    if passive:
        _clip(s, _M, -1)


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


def predict_points(
    points: int, even: int, odd: int, loads: int, lit: int, reciprocal: bool, passive: bool, rows: int, errors: int
) -> None:
    """Fills M as (4, points, 4), and the errors as (blocks, 2 sides, 2 measures, 8). Arrays go by their addresses."""
    scratch, places = np.zeros(_SLOT * (_SLOTS + 1), np.uint8), np.zeros((2, WIDTH), np.int64)
    s = (np.int64(scratch.ctypes.data) + _SLOT - 1) // _SLOT * _SLOT
    in_form, in_loads = np.int64(places.ctypes.data), np.int64(places.ctypes.data) + 8 * WIDTH
    for port in range(4):
        save(s, _POWER + port, 1.0)
    for first in range(0, points, WIDTH):
        count = min(WIDTH, points - first)
        for i in range(WIDTH):
            point = first + min(i, count - 1)
            places[0, i], places[1, i] = point * (ENTRIES // 2), point * 2
        for slot in range(ENTRIES // 2):
            for line in range(2):  # the CPU does not predict the order in which eight forms are read
                prefetch(even + 8 * ENTRIES * (first + WIDTH) + 64 * (2 * slot + line))
            save(s, _EVEN + slot, gather(even + 16 * slot, in_form))
            if odd:
                for line in range(2):
                    prefetch(odd + 8 * ENTRIES * (first + WIDTH) + 64 * (2 * slot + line))
                save(s, _ODD + slot, gather(odd + 16 * slot, in_form))
        for i in range(2 if lit >= 0 else 0):
            reflection = gather(loads + 16 * i, in_loads)
            save(s, _LOAD + i, reflection)
            save(s, _POWER + 2 - 2 * lit + i, 1.0 - norm(reflection))

        _least_squares(s, 1.0, lit, _RAW, _TRACES)
        for entry in range(16):
            save(s, _M + entry, load(s, _RAW + entry))
            save(s, _TWIN + entry, load(s, _RAW + entry))
        for entry in range(4):
            save(s, _TWIN_TRACES + entry, load(s, _TRACES + entry))
        if odd and reciprocal:
            _least_squares(s, -1.0, lit, _TWIN, _TWIN_TRACES)
        if lit >= 0:
            _constrain_one_side(s, lit, reciprocal, passive)
        else:
            _constrain_both_sides(s, reciprocal, passive)

        for i in range(4):
            row = load(s, _M + 4 * i), load(s, _M + 4 * i + 1), load(s, _M + 4 * i + 2), load(s, _M + 4 * i + 3)
            write_matrices(rows + 64 * (i * points + first), count, row[0], row[1], row[2], row[3])
        for side in range(2):
            save(errors, 2 * (first // WIDTH) + side, _errors(s, side, lit))
    scratch[0], places[0, 0] = 0, 0  # keeps both alive until here, because the loop uses only their addresses


def prediction_kernel() -> Kernel:
    return compile_cached(predict_points, "(i8, i8, i8, i8, i8, b1, b1, i8, i8)", Path(prediction.__file__))


def predict_compiled(form: FormValues, loads: Complex, constraints: Constraints) -> tuple[Complex, Real, Real]:
    """As `prediction.predict`, over a list of points. `loads` is (points, 2) over (TM, TE), or empty if not needed."""
    points, lit = len(form.even), -1 if constraints.only_side is None else constraints.only_side
    parts = [np.ascontiguousarray(part, float) for part in (form.even, form.odd) if part is not None]
    loads = np.ascontiguousarray(loads, complex)
    if any(part.shape != (points, ENTRIES) for part in parts) or (lit >= 0 and loads.shape != (points, 2)):
        raise ValueError(f"the form must have the shape (points, {ENTRIES}), and the loads (points, 2)")
    rows, errors = np.empty((4, points, 4), complex), np.empty((-(-points // WIDTH), 2, 2, WIDTH))
    even, odd, *_ = (*(part.ctypes.data for part in parts), 0)
    flags = constraints.reciprocal, constraints.passive
    prediction_kernel()(points, even, odd, loads.ctypes.data, lit, *flags, rows.ctypes.data, errors.ctypes.data)
    spread, moved = errors.transpose(2, 1, 0, 3).reshape(2, 2, -1)[..., :points]
    return rows.swapaxes(0, 1), spread.T, moved.T
