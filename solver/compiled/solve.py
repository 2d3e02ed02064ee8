"""Solves (k0·X/2 + K)·s = b for eight points, by block Gaussian elimination with 2×2 blocks of TM and TE.

The TM block is eliminated first. It is the system of a sheet with no TE response, so it is regular for a passive sheet
and a propagating wave, and needs no pivoting. A point at which too many digits cancel is marked as untrusted, and the
NumPy back end solves it again. Matrices are tuples in row order.
"""

from ..linear_systems import POLE
from .functions import Matrix, largest_output, norm, squared_size
from .lanes import WIDTH, Lanes, every, imag, inlined, load, prefetch, real, write_matrices
from .sheets import COUPLING, sheet_entry
from .waves import B_E, B_G, CARRIED, K_EE, K_EG, K_GG, KT, R_0, R_E, R_G, T_0, T_E, T_G, TE

Vector = tuple[Lanes, Lanes]

_CANCELLATION = 1e10  # in squared magnitudes: a trusted point has lost at most five digits


@inlined
def _block(sheet: int, out: int, into: int, kt: Lanes, half: Lanes) -> Matrix:
    """Return the block of k0·X/2 from (E, g) of the polarization `into` to (E, g) of the polarization `out`."""
    return (
        half * sheet_entry(sheet, out, into, kt),
        half * sheet_entry(sheet, out, into + 2, kt),
        half * sheet_entry(sheet, out + 2, into, kt),
        half * sheet_entry(sheet, out + 2, into + 2, kt),
    )


@inlined
def _with_media(x: Matrix, waves: int, first: int) -> Matrix:
    mixed = load(waves, first + K_EG)
    return x[0] + load(waves, first + K_EE), x[1] + mixed, x[2] - mixed, x[3] + load(waves, first + K_GG)


@inlined
def _apply(m: Matrix, v: Vector) -> Vector:
    return m[0] * v[0] + m[1] * v[1], m[2] * v[0] + m[3] * v[1]


@inlined
def _solve(m: Matrix, scale: Lanes, v: Vector) -> Vector:
    """Return scale·adj(m)·v, which is Cramer's rule if scale is 1/det(m)."""
    return scale * (m[3] * v[0] - m[1] * v[1]), scale * (m[0] * v[1] - m[2] * v[0])


@inlined
def _determinant(m: Matrix) -> tuple[Lanes, Lanes]:
    """Return 1/det, and the squared factor by which cancellation magnifies its rounding error."""
    diagonal = m[0] * m[3]
    inverse = 1.0 / (diagonal - m[1] * m[2])
    return inverse, 1.0 + norm(diagonal) * norm(inverse)


@inlined
def _scattered(waves: int, first: int, s: Vector) -> Vector:
    """Return the contributions to T and to R from the fields of one polarization."""
    t = load(waves, first + T_E) * s[0] + load(waves, first + T_G) * s[1]
    return t, load(waves, first + R_E) * s[0] + load(waves, first + R_G) * s[1]


@inlined
def _eliminate(
    tm: Matrix, scale: Lanes, te: Matrix, upper: Matrix, lower: Matrix, alone: Vector, source: Vector
) -> tuple[Vector, Vector, Vector, Vector, Lanes]:
    """Solve [[tm, upper], [lower, te]]·s = b through the Schur complement te − lower·tm⁻¹·upper.

    `alone` is tm⁻¹·b_TM, and `source` is b_TE. The result is s for (TM from TM, TM from TE, TE from TM, TE from TE),
    followed by the squared factor of cancellation.
    """
    by_e, by_g = _solve(tm, 0.0 - scale, (upper[0], upper[2])), _solve(tm, 0.0 - scale, (upper[1], upper[3]))
    back = (by_e[0], by_g[0], by_e[1], by_g[1])
    left, right = _apply(lower, by_e), _apply(lower, by_g)
    schur = (te[0] + left[0], te[1] + right[0], te[2] + left[1], te[3] + right[1])
    inverse = 1.0 / (schur[0] * schur[3] - schur[1] * schur[2])
    terms = (norm(te[0]) + norm(left[0])) * (norm(te[3]) + norm(right[1]))
    terms = terms + (norm(te[1]) + norm(right[0])) * (norm(te[2]) + norm(left[1]))

    te_te = _solve(schur, inverse, source)
    te_tm = _solve(schur, 0.0 - inverse, _apply(lower, alone))
    change = _apply(back, te_tm)
    tm_tm = (alone[0] + change[0], alone[1] + change[1])
    returned = (norm(alone[0]) + norm(alone[1])) / (1.0 + norm(tm_tm[0]) + norm(tm_tm[1]))
    return tm_tm, _apply(back, te_te), te_tm, te_te, terms * norm(inverse) + returned


@inlined
def solve_block(sheet: int, waves: int, k0: Lanes, weigh: bool, out_t: int, out_r: int, count: int) -> Vector:
    """Write T and R. Return whether each point is trusted and, if `weigh`, its largest power out over power in."""
    for line in range(WIDTH):  # a write to memory that is not in the cache would stall the solve
        prefetch(out_t + 64 * (2 * WIDTH + line))
        prefetch(out_r + 64 * (2 * WIDTH + line))
    kt, half = real(load(waves, KT)), 0.5 * k0

    tm = _with_media(_block(sheet, 0, 0, kt, half), waves, 0)
    scale, loss = _determinant(tm)
    tm_tm = _solve(tm, scale, (load(waves, B_E), load(waves, B_G)))
    te = _with_media(_block(sheet, 1, 1, kt, half), waves, TE)
    source = (load(waves, TE + B_E), load(waves, TE + B_G))
    if every(real(load(sheet, COUPLING)) == 0.0):
        scale, te_loss = _determinant(te)
        te_te = _solve(te, scale, source)
        t01 = r01 = t10 = r10 = 0j * real(0.0)
    else:
        upper, lower = _block(sheet, 0, 1, kt, half), _block(sheet, 1, 0, kt, half)
        tm_tm, tm_te, te_tm, te_te, te_loss = _eliminate(tm, scale, te, upper, lower, tm_tm, source)
        t01, r01 = _scattered(waves, 0, tm_te)
        t10, r10 = _scattered(waves, TE, te_tm)
    t00, r00 = _scattered(waves, 0, tm_tm)
    t11, r11 = _scattered(waves, TE, te_te)
    t00, r00 = t00 + load(waves, T_0), r00 + load(waves, R_0)
    t11, r11 = t11 + load(waves, TE + T_0), r11 + load(waves, TE + R_0)
    write_matrices(out_t, count, t00, t01, t10, t11)
    write_matrices(out_r, count, r00, r01, r10, r11)
    T, R = (t00, t01, t10, t11), (r00, r01, r10, r11)
    trusted = (loss * te_loss < _CANCELLATION) * (squared_size(T, R) < 1e-6 * POLE * POLE)
    if not weigh:
        return trusted, real(0.0)
    largest = largest_output(T, R, real(load(waves, CARRIED)), real(load(waves, TE + CARRIED)))
    return trusted, largest * imag(load(waves, KT))
