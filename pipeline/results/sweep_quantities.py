"""The quantities of a sweep, all derived from T and R."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.polarization import BASES, POLARIZATIONS
from .block import Block
from .quantities import Quantity, with_decibels, with_forms

OVERVIEW = """\
T_TM_TM, R_LCP_TM, …       a complex coefficient, out then in; each is TM, TE, RCP or LCP
  …_abs _db _phase _re _im its magnitude, dB, phase in degrees, or one part
  …_power                  the share of the incident power that it carries
T, R                       the whole matrix, over pol_out and pol_in
transmittance, reflectance, absorptance
                           of unpolarized light; add _TM, _TE, _RCP or _LCP, and _db
circular_dichroism_T       RCP minus LCP transmittance; _R for reflectance, _A for absorptance
axial_ratio_T_TM           of the T or R wave from this incident polarization; add _db
pcr_T_TM                   polarization conversion ratio, named likewise
psi_R, delta_R             ellipsometric angles, of the R or T wave
mueller_T, mueller_T_14    the Mueller matrix of T or R, and one entry of it"""

POWERS = {"T": "transmittance", "R": "reflectance", "A": "absorptance"}
_WAVES = {"T": "transmitted", "R": "reflected"}


def _matrix(side: str, block: Block) -> NDArray[Any]:
    return block[side]


def _of_wave(side: str, method: str, arguments: tuple[Any, ...], block: Block) -> NDArray[Any]:
    return np.asarray(getattr(block.wave(side), method)(*arguments))


def _power(side: str, pol_in: str | None, block: Block) -> NDArray[Any]:
    if side == "A":
        return np.asarray(1 - _power("T", pol_in, block) - _power("R", pol_in, block))
    return block.wave(side).power(None, pol_in)


def _dichroism(side: str, block: Block) -> NDArray[Any]:
    return np.asarray(_power(side, "RCP", block) - _power(side, "LCP", block))


def _ellipsometry(side: str, which: int, block: Block) -> NDArray[Any]:
    return block.wave(side).ellipsometry()[which]


def _mueller_entry(side: str, row: int, column: int, block: Block) -> NDArray[Any]:
    return block.wave(side).mueller()[..., row - 1, column - 1]


def sweep_quantities() -> Iterator[Quantity]:
    for side in "TR":
        yield from _coefficients(side)
        yield from _polarimetry(side)
    for side, word in POWERS.items():
        for pol in (None, *POLARIZATIONS):
            name, label = (f"{word}_{pol}", f"{word}, {pol} in") if pol else (word, f"{word}, unpolarized")
            power = Quantity(name, label, partial(_power, side, pol), usual=(0, 1), is_power=True)
            yield from with_decibels(power, 10, (-60, 0))
        name, label = f"circular_dichroism_{side}", f"RCP − LCP {word}"
        yield Quantity(name, label, partial(_dichroism, side), scale="diverging", usual=(-1, 1), is_power=True)


def _coefficients(side: str) -> Iterator[Quantity]:
    axes = dict.fromkeys(("pol_out", "pol_in"), np.array(BASES["linear"]))
    yield from with_forms(Quantity(side, side, partial(_matrix, side), "complex128", usual=(0, 1), axes=axes))
    for pair in product(POLARIZATIONS, repeat=2):
        name, label = "_".join((side, *pair)), f"{side}[{','.join(pair)}]"
        compute = partial(_of_wave, side, "coefficient", pair)
        yield from with_forms(Quantity(name, label, compute, "complex128", usual=(0, 1)))
        compute = partial(_of_wave, side, "power", pair)
        yield Quantity(f"{name}_power", f"power of {label}", compute, usual=(0, 1), is_power=True)


def _polarimetry(side: str) -> Iterator[Quantity]:
    wave = _WAVES[side]
    for pol in POLARIZATIONS:
        compute = partial(_of_wave, side, "axial_ratio", (pol,))
        ratio = Quantity(f"axial_ratio_{side}_{pol}", f"{wave} axial ratio, {pol} in", compute, usual=(1, 10))
        yield from with_decibels(ratio, 20, (0, 20))
        compute = partial(_of_wave, side, "conversion_ratio", (pol,))
        yield Quantity(f"pcr_{side}_{pol}", f"{wave} conversion ratio, {pol} in", compute, usual=(0, 1))
    yield Quantity(f"psi_{side}", f"{wave} Ψ", partial(_ellipsometry, side, 0), unit="deg", usual=(0, 90))
    delta = partial(_ellipsometry, side, 1)
    yield Quantity(f"delta_{side}", f"{wave} Δ", delta, unit="deg", scale="cyclic", usual=(-90, 270))

    mueller = partial(Quantity, scale="diverging", usual=(-1, 1), is_power=True)
    axes = dict.fromkeys(("row", "column"), np.arange(1, 5))
    yield mueller(f"mueller_{side}", f"{wave} Mueller matrix", partial(_of_wave, side, "mueller", ()), axes=axes)
    for i, j in product(range(1, 5), repeat=2):
        yield mueller(f"mueller_{side}_{i}{j}", f"{wave} M{i}{j}", partial(_mueller_entry, side, i, j))
