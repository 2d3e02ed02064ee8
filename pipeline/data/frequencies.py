"""Frequencies from a column, and the merging of those that differ only in how they were printed."""

import numpy as np

from ...solver.arrays import Real
from ...solver.media import C0
from .grid import Grid
from .traces import known_unit, scaled


def column_frequencies(grid: Grid, column: int, unit: str, name: str, fix: str = "") -> Real:
    """In Hz, from frequencies or vacuum wavelengths: the unit says which."""
    size, stored = known_unit(unit) or (1, "")
    if stored not in ("Hz", "m"):
        example = "wavelength_nm" if name == "wavelength" else "frequency_hz"
        grid.fail(f"{grid.name(column)} has no unit of frequency or length; {fix or f'head it like {example}'}")
    values = scaled(grid.reals(column), size)
    if (wrong := ~np.isfinite(values) | (values < 0 if stored == "Hz" else values < 1e-30)).any():
        grid.fail(f"the {name} must be positive and finite; correct or remove the row", int(wrong.argmax()))
    return values if stored == "Hz" else C0 / values
