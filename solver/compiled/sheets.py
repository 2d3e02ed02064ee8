"""The part of a solve that depends on χ and φ alone: X/k0 as a polynomial in kt, in the (TM, TE) frame.

The coefficient of kt^d for entry (i, j) goes to slot 16·d + 4·i + j. Light from the back is the mirror image of light
from the front, which `sign` applies by negating g.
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
def _rotate_pair(address: int, x: int, y: int, azimuth: Lanes) -> None:
    along_x, along_y = load(address, x), load(address, y)
    save(address, x, real(azimuth) * along_x + imag(azimuth) * along_y)
    save(address, y, real(azimuth) * along_y - imag(azimuth) * along_x)


@inlined
def _rotate(address: int, first: int, size: int, azimuth: Lanes) -> None:
    """Turns the x and y of both halves of a square matrix into the TM and TE directions, in place."""
    for half in (0, size // 2):
        for i in range(size):
            _rotate_pair(address, first + size * i + half, first + size * i + half + 1, azimuth)
        for j in range(size):
            _rotate_pair(address, first + size * half + j, first + size * (half + 1) + j, azimuth)


@inlined
def _note_coupling(sheet: int, degree: int) -> None:
    coupling = real(0.0)
    for d in range(degree + 1):
        for entry in (1, 3, 4, 6, 9, 11, 12, 14):
            coupling = coupling + norm(load(sheet, 16 * d + entry))
        if not every(coupling == 0.0):
            coupling = real(1.0)
            break
    save(sheet, COUPLING, coupling)


@compiled
def prepare_dipolar(sheet: int, chi: int, azimuth: Lanes, sign: float) -> None:
    """From the 36 slots at `chi`, which it overwrites."""
    _rotate(chi, 0, 6, azimuth)
    for i in range(4):
        for j in range(4):
            mirror = 1.0 if (i < 2) == (j < 2) else sign
            plain, sloped = mirror * _PLAIN_SIGN[i], mirror * _SLOPED_SIGN[i]
            row, sloped_row = 6 * _PLAIN[i], 6 * _SLOPED[i]
            save(sheet, 4 * i + j, plain * _PLAIN_SIGN[j] * load(chi, row + _PLAIN[j]))
            linear = plain * _SLOPED_SIGN[j] * load(chi, row + _SLOPED[j])
            save(sheet, 16 + 4 * i + j, linear + sloped * _PLAIN_SIGN[j] * load(chi, sloped_row + _PLAIN[j]))
            save(sheet, 32 + 4 * i + j, sloped * _SLOPED_SIGN[j] * load(chi, sloped_row + _SLOPED[j]))
    _note_coupling(sheet, 2)


@compiled
def prepare_polynomial(sheet: int, terms: int, order: int, azimuth: Lanes, sign: float) -> None:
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
                mirror = 1.0 if (entry < 8) == (entry % 4 < 2) else sign
                added = mirror * weight * load(terms, 16 * term + entry)
                save(sheet, 16 * d + entry, load(sheet, 16 * d + entry) + added)
            term += 1
        _rotate(sheet, 16 * d, 4, azimuth)
    _note_coupling(sheet, order)
