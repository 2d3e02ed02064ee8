"""Splits a column's header into a name and a unit, and converts the column's values from that unit."""

import re

import numpy as np

from ...solver.arrays import Real
from ...solver.waves.media import C0
from ..core.units import STORED_UNITS, UNITS, plain
from .distinct import distinct
from .grid import Grid

_BAND = re.compile(r"(?:\w+_)?(?:freq|frequency|wavelength)|f|wl|lam|lambda|lambda0|lda0|λ")


def variable_name(written: str) -> str:
    """A name for an axis or a job key, made of lower-case letters, digits and underscores."""
    written = written.strip().lower().replace("θ", "theta").replace("φ", "phi").replace("ϕ", "phi")
    name = re.sub(r"\W+", "_", written).strip("_")[:80]
    return f"p_{name}" if name[:1].isdigit() else name


def known_unit(unit: str) -> tuple[float, str] | None:
    """The size of a unit and its base unit, such as (1e9, "Hz") for GHz. None if the unit is unknown."""
    for kind in ("frequency", "length", "angle"):  # with the others, the h of a column cell_h would be henries
        for name, size in UNITS[kind].items():
            if plain(name) == plain(unit):
                return size, STORED_UNITS[kind]
    return None


def scaled(values: Real, size: float) -> Real:
    """Multiplies by the size of a unit, and rounds so that 8.2 GHz is the same float as 8.2e9."""
    if size == 1:
        return values
    different, codes = distinct(values)
    return np.array([float(f"{value * size:.15g}") for value in different.tolist()])[codes]


def split_unit(header: str) -> tuple[str, str]:
    """A column's name and its unit, from "w [mm]", "w (mm)", "w / mm", "w in mm" or "w_mm"."""
    header = header.strip()
    if match := re.fullmatch(r"(.*)(?:\[([^\[\]]*)\]|\(([^()]*)\)|/([^/]*))", header):
        return match[1].strip(" _"), (match[2] or match[3] or match[4] or "").strip()
    if (match := re.fullmatch(r"(.*)[_ ,]([^_ ,]+)", header)) and known_unit(match[2]) and plain(match[2]) != "in":
        return match[1].removesuffix(" in").strip(" ,"), match[2]
    return header, ""


def is_band(header: str) -> bool:
    """Whether a header names the frequency or the wavelength."""
    return bool(_BAND.fullmatch(variable_name(split_unit(header)[0])))


def column_frequencies(grid: Grid, column: int, unit: str, name: str, fix: str = "") -> Real:
    """A column of frequencies or vacuum wavelengths, as frequencies in Hz. `fix` is the advice for a missing unit."""
    size, stored = known_unit(unit) or (1, "")
    if stored not in ("Hz", "m"):
        example = "wavelength_nm" if name == "wavelength" else "frequency_hz"
        grid.fail(f"{grid.name(column)} has no unit of frequency or length; {fix or f'head it like {example}'}")
    values = scaled(grid.reals(column), size)
    if (wrong := ~np.isfinite(values) | (values < 0 if stored == "Hz" else values < 1e-30)).any():
        grid.fail(f"the {name} must be positive and finite; correct or remove the row", int(wrong.argmax()))
    return values if stored == "Hz" else C0 / values
