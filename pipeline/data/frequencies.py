"""Frequencies from a column, and the merging of those that differ only in how they were printed."""

import re
from dataclasses import replace

import numpy as np

from ...solver.arrays import Real
from ...solver.media import C0
from .grid import Grid
from .traces import Export, known_unit, scaled, split_unit, variable_name

_BAND = re.compile(r"(?:\w+_)?(?:freq|frequency|wavelength)|f|wl|lam|lambda|lambda0|lda0|λ")
_SINGLE_PRECISION = 1e-7  # CST writes 8.2 as 8.1999998


def is_band(header: str) -> bool:
    return bool(_BAND.fullmatch(variable_name(split_unit(header)[0])))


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


def merge_frequencies(exports: list[Export]) -> None:
    """Gives frequencies that differ between files only by rounding the value that was printed with most digits."""
    exports = [export for export in exports if export.traces]
    lists = [np.unique(np.concatenate([np.unique(trace.frequency) for trace in e.traces])) for e in exports]
    if all(np.array_equal(frequencies, lists[0]) for frequencies in lists):
        return
    order = np.argsort(values := np.concatenate(lists), kind="stable")
    values = values[order]
    slack = np.concatenate([_rounding(frequencies) for frequencies in lists])[order]
    spacing = np.concatenate([_spacing(frequencies) for frequencies in lists])[order]
    # Equal values from several files act as one, which is as sharp as the sharpest of them.
    values, starts = np.unique(values, return_index=True)
    slack, spacing = np.minimum.reduceat(slack, starts), np.minimum.reduceat(spacing, starts)
    gaps = np.diff(values)
    joined = (gaps <= slack[:-1] + slack[1:]) & (gaps < 0.3 * np.minimum(spacing[:-1], spacing[1:]))
    if not joined.any():
        return
    groups = np.concatenate([[0], np.cumsum(~joined)])
    ranked = np.lexsort((slack, groups))
    merged = values[ranked[np.unique(groups[ranked], return_index=True)[1]]][groups]
    for export in exports:
        export.traces = [replace(t, frequency=merged[np.searchsorted(values, t.frequency)]) for t in export.traces]


def _spacing(frequencies: Real) -> Real:
    gaps = np.diff(frequencies, prepend=-np.inf, append=np.inf)
    return np.minimum(gaps[:-1], gaps[1:])


def _rounding(frequencies: Real) -> Real:
    """How far each of a file's frequencies may be from the true one, going by the digits that they all have."""
    positive = np.maximum(frequencies, 1e-30)
    relative = np.maximum(_half_digit(positive), _half_digit(C0 / positive))
    return np.asarray(frequencies * np.maximum(relative, _SINGLE_PRECISION))


def _half_digit(values: Real) -> Real:
    leading = 10.0 ** np.floor(np.log10(values))

    def is_multiple(step: Real) -> bool:
        return bool((np.abs(values / step - np.round(values / step)) < 1e-6).all())

    for digits in range(1, 9):
        if is_multiple(step := leading * 10.0 ** (1 - digits)):
            if digits < 4 or len(values) < 3:  # 8, 8.2, 8.4 are round numbers, and not rounded ones
                return np.asarray(0.5e-5 * leading / values)
            # A fixed number of decimals leaves the smaller numbers with fewer digits.
            fixed = np.full_like(step, step.max())
            return np.asarray(
                0.5 * (fixed if is_multiple(fixed) and step.max() <= 1e-3 * values.min() else step) / values
            )
    return np.zeros_like(values)
