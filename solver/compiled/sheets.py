"""The part of a solve that depends only on χ and φ: χ, rotated into the (TM, TE) frame and held in 36 slots."""

from .functions import norm
from .lanes import (
    WIDTH,
    Lanes,
    broadcast,
    compiled,
    every,
    first_offset,
    gather,
    imag,
    inlined,
    load,
    prefetch,
    real,
    save,
)
from .operands import SLOT

COUPLING = 36  # this slot is zero if the sheet does not mix TM and TE
SHEET_SLOTS = 37
TANGENTIAL_ELECTRIC = (0, 1, 6, 7)  # ee_xx, ee_xy, ee_yx and ee_yy

# The fields that act on the sheet are L·f = (E_TM, E_TE, −kt·g_TM, −g_TE, g_TM, kt·E_TE). For each of the four fields
# in f, the tables give its index in L·f and its sign: PLAIN for the term without kt, and SLOPED for the term with it.
_PLAIN, _PLAIN_SIGN = (0, 1, 4, 3), (1.0, 1.0, 1.0, -1.0)
_SLOPED, _SLOPED_SIGN = (0, 5, 2, 0), (0.0, 1.0, -1.0, 0.0)


@inlined
def sheet_entry(sheet: int, i: int, j: int, kt: Lanes) -> Lanes:
    """Return one entry of X/k0 = Lᵀ·χ·L. If `i` and `j` are constants, the compiler removes the table look-ups.

    Terms that cancel are added before they are scaled. At grazing incidence, a residue would decide the result.
    """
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
def _turn_square(sheet: int, xx: int, azimuth: Lanes) -> None:
    """Rotate the 2×2 block of χ in x and y whose first entry is in slot `xx`."""
    a, b, c, d = load(sheet, xx), load(sheet, xx + 1), load(sheet, xx + 6), load(sheet, xx + 7)
    cc, ss, cs = real(azimuth) * real(azimuth), imag(azimuth) * imag(azimuth), real(azimuth) * imag(azimuth)
    shared, split = cs * (b + c), cs * (d - a)
    save(sheet, xx, cc * a + ss * d + shared)
    save(sheet, xx + 1, cc * b - ss * c + split)
    save(sheet, xx + 6, cc * c - ss * b + split)
    save(sheet, xx + 7, cc * d + ss * a - shared)


@compiled
def load_sheet(sheet: int, address: int, varies: bool, offsets: int, is_electric: bool) -> None:
    """Copy χ into slots: all of it, or if `is_electric` only `TANGENTIAL_ELECTRIC`. `offsets` is as for `gather`."""
    if is_electric:
        for slot in TANGENTIAL_ELECTRIC:
            save(sheet, slot, gather(address + 16 * slot, offsets) if varies else broadcast(address + 16 * slot))
    elif varies:
        ahead = address + 16 * (first_offset(offsets) + 2 * WIDTH * 36)  # the CPU does not predict this order of reads
        for slot in range(36):
            prefetch(ahead + SLOT * slot)
            prefetch(ahead + SLOT * slot + 64)
            save(sheet, slot, gather(address + 16 * slot, offsets))
    else:
        for slot in range(36):
            save(sheet, slot, broadcast(address + 16 * slot))


@inlined
def add_to_entry(sheet: int, entry: int, value: Lanes) -> None:
    save(sheet, entry, load(sheet, entry) + value)


@compiled
def prepare_sheet(sheet: int, azimuth: Lanes, is_electric: bool) -> None:
    """Rotate χ in place to Qᵀ·χ·Q, where Q is the rotation by φ about z. `azimuth` is cos φ + j·sin φ."""
    if is_electric:
        _turn_square(sheet, 0, azimuth)
        save(sheet, COUPLING, 0.0 if every(norm(load(sheet, 1)) + norm(load(sheet, 6)) == 0.0) else 1.0)
        return
    for xx in (0, 3, 18, 21):
        _turn_square(sheet, xx, azimuth)
        _turn_pair(sheet, xx + 2, xx + 8, azimuth)
        _turn_pair(sheet, xx + 12, xx + 13, azimuth)
    save(sheet, COUPLING, 0.0)
    for tm in range(0, 6, 2):
        for te in range(1, 6, 2):
            if not every(norm(load(sheet, 6 * tm + te)) + norm(load(sheet, 6 * te + tm)) == 0.0):
                save(sheet, COUPLING, 1.0)
                return
