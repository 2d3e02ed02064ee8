"""Cuts a band with many resonances into overlapping windows, and blends the windows again."""

import numpy as np

from ...arrays import Real
from ...samples import Band

_LONGEST_PATH = 8.0  # of the response to one incident wave, in one window. A resonance adds up to 2π.
_FEWEST_FREQUENCIES = 24  # in a window
_OVERLAP = 0.4  # the share of a window that it has in common with the next


def band_windows(band: Band) -> list[range]:
    """Returns the windows, as ranges over `band.frequency`. Each holds an equal part of `_path_length`."""
    path, count = _path_length(band), len(band.frequency)
    # The index counts a little too, so that a quiet part of the band doesn't make one window very wide.
    progress = path + np.linspace(0, 0.3 * path[-1] + 1e-9, count)
    widths = min(path[-1] / _LONGEST_PATH, count / _FEWEST_FREQUENCIES)
    windows = max(1, round((widths - _OVERLAP) / (1 - _OVERLAP)))
    width = progress[-1] / (windows * (1 - _OVERLAP) + _OVERLAP)
    starts = np.arange(windows) * (1 - _OVERLAP) * width
    found: list[range] = []
    for start, stop in zip(*np.searchsorted(progress, [starts, starts + width]).tolist(), strict=True):
        start = max(0, min(start, count - _FEWEST_FREQUENCIES, found[-1].stop - 4 if found else 0))
        stop = min(count, max(stop + 1, start + _FEWEST_FREQUENCIES))
        if found and start <= found[-1].start:
            found.pop()
        if not found or stop > found[-1].stop:
            found.append(range(start, stop))
    return [*found[:-1], range(found[-1].start, count)]


def _path_length(band: Band) -> Real:
    """The length of the path that the response to a typical incident wave has travelled, up to each frequency.

    White noise would lengthen the path, so its share of each step is estimated from second differences and removed.
    """
    samples = band.samples[band.used]
    if not len(samples):
        return np.zeros(len(band.frequency))
    series = np.unique(np.stack([np.round(column, 3) for column in samples.identity]), axis=1, return_inverse=True)[1]
    order = np.argsort(series, kind="stable")
    series, values = series[order], np.clip(samples.value[order].view(float), -1, 1).view(complex)
    steps, same = np.diff(values), series[1:] == series[:-1]
    bends = np.abs(np.diff(steps))[same[1:] & same[:-1]] ** 2
    noise = np.median(bends) / 2 if bends.size else 0.0
    rows = np.searchsorted(band.frequency, samples.frequency[order][1:][same])
    squares, counts = (np.bincount(rows, w, len(band.frequency)) for w in (np.abs(steps[same]) ** 2 - noise, None))
    share = counts / max(len(np.unique(series[1:][same])), 1)  # a series may skip frequencies
    return np.cumsum(share * np.sqrt(4 * np.maximum(squares, 0) / np.maximum(counts, 1)))


def window_weights(bands: Real, frequency: Real) -> Real:
    """Returns each window's weight, (..., windows). It falls smoothly to 0 across the overlap with a neighbour."""
    weights = np.ones((*frequency.shape, len(bands)))
    for i in range(len(bands) - 1):
        start, stop = bands[i + 1, 0], bands[i, 1]
        rising = np.sin(np.pi / 2 * np.clip((frequency - start) / (stop - start), 0, 1)) ** 2
        weights[..., i] *= (1 - rising) ** 2
        weights[..., i + 1] *= rising**2
    return weights
