"""Merges frequencies that differ between files only in how they were printed."""

from dataclasses import replace

import numpy as np

from ...solver.arrays import Real
from ...solver.waves.media import C0
from ..core.units import format_value, unit_size
from .traces import Export

_SINGLE_PRECISION = 1e-7  # relative; CST writes 8.2 as 8.1999998


def band_ends(low: float, high: float, wavelength_unit: str) -> list[str]:
    """The ends of a part of the band in the data's own unit, the smaller first. They are one if they are equal."""
    if not wavelength_unit:
        return [format_value(end, "Hz") for end in sorted({low, high})]
    size = unit_size(wavelength_unit, "length")
    return [f"{end / size:.7g} {wavelength_unit}" for end in sorted({C0 / low, C0 / high})]


def describe_band(frequencies: Real, wavelength_unit: str) -> str:
    """Sorted frequencies in the data's own unit, such as "570 nm to 900 nm, 34 values"."""
    ends = " to ".join(band_ends(frequencies[0], frequencies[-1], wavelength_unit))
    return ends if len(frequencies) == 1 else f"{ends}, {len(frequencies):,} values"


def merge_frequencies(exports: list[Export]) -> None:
    """Where frequencies differ between files only by rounding, replaces them all with the most precise one."""
    exports = [export for export in exports if export.traces]
    lists = [np.unique(np.concatenate([np.unique(trace.frequency) for trace in e.traces])) for e in exports]
    if all(np.array_equal(frequencies, lists[0]) for frequencies in lists):
        return
    order = np.argsort(values := np.concatenate(lists), kind="stable")
    values = values[order]
    slack = np.concatenate([_rounding(frequencies) for frequencies in lists])[order]
    spacing = np.concatenate([_spacing(frequencies) for frequencies in lists])[order]
    # A value that several files share takes the smallest of their rounding errors.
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
    """The distance from each of the sorted frequencies to its nearest neighbour."""
    gaps = np.diff(frequencies, prepend=-np.inf, append=np.inf)
    return np.minimum(gaps[:-1], gaps[1:])


def _rounding(frequencies: Real) -> Real:
    """The rounding error of each frequency in Hz, judged from the digits of the frequencies or their wavelengths."""
    positive = np.maximum(frequencies, 1e-30)
    relative = np.maximum(_half_digit(positive), _half_digit(C0 / positive))
    return np.asarray(frequencies * np.maximum(relative, _SINGLE_PRECISION))


def _half_digit(values: Real) -> Real:
    """Half a unit of the last printed digit, relative to each value. It is 0 for more than eight digits."""
    leading = 10.0 ** np.floor(np.log10(values))

    def is_multiple(step: Real) -> bool:
        return bool((np.abs(values / step - np.round(values / step)) < 1e-6).all())

    for digits in range(1, 9):
        if is_multiple(step := leading * 10.0 ** (1 - digits)):
            if digits < 4 or len(values) < 3:  # values such as 8, 8.2 and 8.4 are exact
                return np.asarray(0.5e-5 * leading / values)
            # A fixed number of decimals leaves the smaller numbers with fewer digits.
            fixed = np.full_like(step, step.max())
            return np.asarray(
                0.5 * (fixed if is_multiple(fixed) and step.max() <= 1e-3 * values.min() else step) / values
            )
    return np.zeros_like(values)
