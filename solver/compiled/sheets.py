"""The part of a solve that depends on χ and φ alone: the sheet, turned into the (TM, TE) frame.

A dipolar sheet takes 36 slots, in the order of χ. A polynomial one takes 16 for each power of kt, in the order of X.
"""

from .functions import norm
from .lanes import Lanes, compiled, every, imag, inlined, load, real, save

COUPLING = 80  # a slot that is zero where TM and TE don't mix
SHEET_SLOTS = 81

# The fields that act on the sheet are L·f = (E_TM, E_TE, −kt·g_TM, −g_TE, g_TM, kt·E_TE). For each of the four fields
# in f: where it lands and its sign, first without the factor kt and then with it.
_PLAIN, _PLAIN_SIGN = (0, 1, 4, 3), (1.0, 1.0, 1.0, -1.0)
_SLOPED, _SLOPED_SIGN = (0, 5, 2, 0), (0.0, 1.0, -1.0, 0.0)


@inlined
def sheet_entry(sheet: int, i: int, j: int, kt: Lanes, order: int) -> Lanes:
    """An entry of X/k0. With `i` and `j` constant, the tables compile away.

    Terms that cancel are added before anything scales them: at grazing incidence a residue would decide the result.
    """
    if order:
        x = load(sheet, 32 + 4 * i + j)
        if order > 2:
            x = x + kt * (load(sheet, 48 + 4 * i + j) + kt * load(sheet, 64 + 4 * i + j))
        return load(sheet, 4 * i + j) + kt * (load(sheet, 16 + 4 * i + j) + kt * x)
    plain = _PLAIN_SIGN[i] * _PLAIN_SIGN[j] * load(sheet, 6 * _PLAIN[i] + _PLAIN[j])
    by_row = _SLOPED_SIGN[i] * _PLAIN_SIGN[j] * load(sheet, 6 * _SLOPED[i] + _PLAIN[j])
    by_column = _PLAIN_SIGN[i] * _SLOPED_SIGN[j] * load(sheet, 6 * _PLAIN[i] + _SLOPED[j])
    if _SLOPED_SIGN[i] and _SLOPED_SIGN[j]:
        by_both = _SLOPED_SIGN[i] * _SLOPED_SIGN[j] * load(sheet, 6 * _SLOPED[i] + _SLOPED[j])
        return plain + kt * (by_row + by_column + kt * by_both)
    if _SLOPED_SIGN[i] or _SLOPED_SIGN[j]:
        return plain + kt * (by_row if _SLOPED_SIGN[i] else by_column)
    return plain


@inlined
def _turn_pair(sheet: int, x: int, y: int, azimuth: Lanes) -> None:
    along_x, along_y = load(sheet, x), load(sheet, y)
    save(sheet, x, real(azimuth) * along_x + imag(azimuth) * along_y)
    save(sheet, y, real(azimuth) * along_y - imag(azimuth) * along_x)


@inlined
def _turn_square(sheet: int, xx: int, width: int, azimuth: Lanes) -> None:
    """A 2×2 block in x and y, within a matrix of this width."""
    a, b, c, d = load(sheet, xx), load(sheet, xx + 1), load(sheet, xx + width), load(sheet, xx + width + 1)
    cc, ss, cs = real(azimuth) * real(azimuth), imag(azimuth) * imag(azimuth), real(azimuth) * imag(azimuth)
    shared, split = cs * (b + c), cs * (d - a)
    save(sheet, xx, cc * a + ss * d + shared)
    save(sheet, xx + 1, cc * b - ss * c + split)
    save(sheet, xx + width, cc * c - ss * b + split)
    save(sheet, xx + width + 1, cc * d + ss * a - shared)


@compiled
def prepare_dipolar(sheet: int, azimuth: Lanes) -> None:
    """From χ in the same slots."""
    for xx in (0, 3, 18, 21):
        _turn_square(sheet, xx, 6, azimuth)
        _turn_pair(sheet, xx + 2, xx + 8, azimuth)
        _turn_pair(sheet, xx + 12, xx + 13, azimuth)
    save(sheet, COUPLING, 0.0)
    for tm in range(0, 6, 2):
        for te in range(1, 6, 2):
            if not every(norm(load(sheet, 6 * tm + te)) + norm(load(sheet, 6 * te + tm)) == 0.0):
                save(sheet, COUPLING, 1.0)
                return


@compiled
def prepare_polynomial(sheet: int, terms: int, order: int, azimuth: Lanes) -> None:
    """From the 16 slots of each monomial at `terms`."""
    term = 0
    for d in range(order + 1):
        for entry in range(16):
            save(sheet, 16 * d + entry, 0.0)
        for power_of_y in range(d + 1):
            weight = real(1.0)
            for factor in range(d):
                weight = weight * (imag(azimuth) if factor < power_of_y else real(azimuth))
            for entry in range(16):
                save(sheet, 16 * d + entry, load(sheet, 16 * d + entry) + weight * load(terms, 16 * term + entry))
            term += 1
        for corner in (0, 2, 8, 10):
            _turn_square(sheet, 16 * d + corner, 4, azimuth)
    save(sheet, COUPLING, 1.0)
