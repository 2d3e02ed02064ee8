"""Merges frequencies that differ between files only in how they were printed."""

from dataclasses import replace

import numpy as np

from ...solver.arrays import Real
from ...solver.media import C0
from .traces import Export

_SINGLE_PRECISION = 1e-7  # CST writes 8.2 as 8.1999998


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
