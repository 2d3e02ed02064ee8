"""Adds one layer to a stack by the Redheffer star product, for eight points.

The state is T and R of all that lies beyond the layer, seen from a port of unit impedance. It is held in the first
slots of scratch memory. All matrices are 2×2 over (TM, TE), as tuples in row order.
"""

from ..linear_systems import SMALLEST_PIVOT
from .functions import Matrix, norm, squared_size
from .lanes import Lanes, compiled, every, imag, inlined, join, load, real, save, where
from .sheets import sheet_entry

T, R, STATE_SLOTS = 0, 4, 8

Interface = tuple[Lanes, Lanes]  # transmission and reflection of one polarization

_CANCELLATION = 1e10  # in squared magnitudes: a trusted point has lost at most five digits


@inlined
def load_matrix(state: int, first: int) -> Matrix:
    return load(state, first), load(state, first + 1), load(state, first + 2), load(state, first + 3)


@inlined
def save_matrix(state: int, first: int, m: Matrix) -> None:
    save(state, first, m[0])
    save(state, first + 1, m[1])
    save(state, first + 2, m[2])
    save(state, first + 3, m[3])


@inlined
def diagonal(tm: Lanes, te: Lanes) -> Matrix:
    zero = join(0.0, 0.0)
    return tm, zero, zero, te


@inlined
def _times(a: Matrix, b: Matrix) -> Matrix:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@inlined
def _plus(a: Matrix, b: Matrix) -> Matrix:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@inlined
def _minus(a: Matrix, b: Matrix) -> Matrix:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]


@inlined
def _shifted(m: Matrix, number: float) -> Matrix:
    """Return m plus a multiple of the identity."""
    return m[0] + number, m[1], m[2], m[3] + number


@inlined
def _reciprocal(pivot: Lanes) -> Lanes:
    return 1.0 / where(norm(pivot) == 0.0, SMALLEST_PIVOT, pivot)


@inlined
def _exchange_rows(condition: Lanes, m: Matrix) -> Matrix:
    a, b, c, d = m
    return where(condition, c, a), where(condition, d, b), where(condition, a, c), where(condition, b, d)


@inlined
def _solve(system: Matrix, source: Matrix) -> Matrix:
    """Return system⁻¹·source, by Gaussian elimination with partial pivoting. The system may be singular."""
    exchange = norm(system[0]) < norm(system[2])
    m, s = _exchange_rows(exchange, system), _exchange_rows(exchange, source)
    first = _reciprocal(m[0])
    factor = m[2] * first
    second = _reciprocal(m[3] - factor * m[1])
    c, d = (s[2] - factor * s[0]) * second, (s[3] - factor * s[1]) * second
    return (s[0] - m[1] * c) * first, (s[1] - m[1] * d) * first, c, d


@inlined
def _inverse(m: Matrix) -> Matrix:
    """Cramer's rule. A singular matrix gives a very large result, even the zero matrix, whose adjugate is zero."""
    determinant = m[0] * m[3] - m[1] * m[2]
    scale, singular = _reciprocal(determinant), where(norm(determinant) == 0.0, 1.0, 0.0)
    return (m[3] + singular) * scale, 0.0 - m[1] * scale, 0.0 - m[2] * scale, (m[0] + singular) * scale


@inlined
def _bounces(state: int, r_return: Matrix) -> Matrix:
    a, b, c, d = _times(r_return, load_matrix(state, R))
    return 1.0 - a, 0.0 - b, 0.0 - c, 1.0 - d


@inlined
def _enter(state: int, entering: Matrix, r: Matrix, t_return: Matrix) -> None:
    save_matrix(state, T, _times(load_matrix(state, T), entering))
    save_matrix(state, R, _plus(r, _times(t_return, _times(load_matrix(state, R), entering))))


@inlined
def add_layer(state: int, t: Matrix, r: Matrix, t_return: Matrix, r_return: Matrix) -> None:
    """T becomes T·W and R becomes r + t_return·R·W, with W = (1 − r_return·R)⁻¹·t."""
    _enter(state, _solve(_bounces(state, r_return), t), r, t_return)


@inlined
def _add_scalar(state: int, entry: int, t: Lanes, r: Lanes, r_return: Lanes) -> None:
    beyond = load(state, R + entry)
    entering = t * _reciprocal(1.0 - r_return * beyond)
    save(state, T + entry, load(state, T + entry) * entering)
    save(state, R + entry, r + t * beyond * entering)


@inlined
def add_plain_layer(state: int, tm: Interface, te: Interface, parity: float, is_mixed: bool) -> None:
    """`add_layer` for a layer that keeps TM and TE apart. Its r is `parity` times its r_return, which is given.

    Unless `is_mixed`, T and R are diagonal.
    """
    if not is_mixed:
        _add_scalar(state, 0, tm[0], parity * tm[1], tm[1])
        _add_scalar(state, 3, te[0], parity * te[1], te[1])
        return
    beyond = load_matrix(state, R)
    w = _inverse((1.0 - tm[1] * beyond[0], 0.0 - tm[1] * beyond[1], 0.0 - te[1] * beyond[2], 1.0 - te[1] * beyond[3]))
    entering = w[0] * tm[0], w[1] * te[0], w[2] * tm[0], w[3] * te[0]
    save_matrix(state, T, _times(load_matrix(state, T), entering))
    a, b, c, d = _times(beyond, entering)
    save_matrix(state, R, (parity * tm[1] + tm[0] * a, tm[0] * b, te[0] * c, parity * te[1] + te[0] * d))


@inlined
def _block(sheet: int, row: int, column: int, kt: Lanes, scale: Lanes) -> Matrix:
    return (
        _times_j(scale * sheet_entry(sheet, row, column, kt)),
        _times_j(scale * sheet_entry(sheet, row, column + 1, kt)),
        _times_j(scale * sheet_entry(sheet, row + 1, column, kt)),
        _times_j(scale * sheet_entry(sheet, row + 1, column + 1, kt)),
    )


@inlined
def _times_j(z: Lanes) -> Lanes:
    return join(0.0 - imag(z), real(z))


@compiled
def add_electric_sheet(state: int, sheet: int, k0: Lanes) -> None:
    """Add a sheet with only a tangential electric χ, which is a shunt admittance.

    With A = j·k0·χ/2 and W = (1 + A·(1 + R))⁻¹, T becomes T·W and R becomes (1 + R)·W − 1.
    """
    half = 0.5 * k0
    a = (
        _times_j(half * load(sheet, 0)),
        _times_j(half * load(sheet, 1)),
        _times_j(half * load(sheet, 6)),
        _times_j(half * load(sheet, 7)),
    )
    field = _shifted(load_matrix(state, R), 1.0)
    entering = _inverse(_shifted(_times(a, field), 1.0))
    save_matrix(state, T, _times(load_matrix(state, T), entering))
    save_matrix(state, R, _shifted(_times(field, entering), -1.0))


@compiled
def add_dipolar_sheet(state: int, sheet: int, k0: Lanes, kt: Lanes, sign: float) -> bool:
    """Add any dipolar sheet, and return whether the result can be trusted. `sign` negates g for light from the back.

    The waves a and ρ from the two sides give the mean fields (E, g) = (1 + jX/2)⁻¹·(a + ρ, a − ρ). The waves that
    leave are E + g − a and E − g − ρ. The inverse is taken in blocks, by the Schur complement of its block for E.
    Both blocks have inverses of norm 1 or less, unless the sheet has gain.
    """
    half = 0.5 * k0
    first = _inverse(_shifted(_block(sheet, 0, 0, kt, half), 1.0))
    upper, lower = _block(sheet, 0, 2, kt, sign * half), _block(sheet, 2, 0, kt, sign * half)
    magnetic = _shifted(_block(sheet, 2, 2, kt, half), 1.0)
    if every(squared_size(upper, lower) == 0.0):  # no bianisotropy
        e_by_a = e_by_rho = first
        second = g_by_a = g_by_rho = _inverse(magnetic)
    else:
        upper = _times(first, upper)
        second = _inverse(_minus(magnetic, _times(lower, upper)))
        coupled = _times(second, _times(lower, first))
        g_by_a, g_by_rho = _minus(second, coupled), _plus(second, coupled)  # g_by_rho is negated
        e_by_a, e_by_rho = _minus(first, _times(upper, g_by_a)), _plus(first, _times(upper, g_by_rho))
    size = squared_size(first, second)
    echoes = _inverse(_bounces(state, _minus(e_by_rho, g_by_rho)))
    t, t_return = _shifted(_plus(e_by_a, g_by_a), -1.0), _shifted(_plus(e_by_rho, g_by_rho), -1.0)
    _enter(state, _times(echoes, t), _minus(e_by_a, g_by_a), t_return)
    size = size + norm(echoes[0]) + norm(echoes[1]) + norm(echoes[2]) + norm(echoes[3])
    return bool(every((_CANCELLATION < size) == 0.0))  # noqa: SIM300 (NaN needs no second try)
