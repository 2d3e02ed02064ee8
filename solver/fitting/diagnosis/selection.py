"""Picks the few samples that a diagnosis looks at, so that its cost doesn't grow with the data."""

from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Indices, Real
from ...samples import Samples

_BAND = 40  # frequencies on which to follow the values along the band
_PER_FREQUENCY = 700  # samples; more than these are thinned out by angle
_DRAWN = 20_000  # rows drawn at random to learn which cells and frequencies there are


class SampleSubset(NamedTuple):
    """Samples in numbered rows, each of which is one frequency of one cell."""

    samples: Indices  # into the whole table
    row: Indices  # of each of those samples
    band: Indices  # the rows of one cell, by rising frequency
    pairs: Indices  # (at most 3, 2): rows of neighbouring frequencies, across the band and the library


def select(samples: Samples) -> SampleSubset:
    """The band of a library's middle cell, and a pair of frequencies from each of its first, middle and last cell."""
    chosen, rows, pairs, count = [], [], [], 0
    band = np.zeros(0, int)
    cells = _cells(samples)
    for i, cell in enumerate(cells):
        frequency = samples.frequency[cell]
        known = np.unique(frequency[_drawn(len(frequency))])
        shares = (0.1, 0.5, 0.9) if len(cells) == 1 else (0.1 + 0.8 * i / (len(cells) - 1),)
        firsts = np.unique(np.round(np.multiply(shares, len(known) - 1)).astype(int))
        neighbours = known[np.stack([firsts, np.where(firsts + 1 < len(known), firsts + 1, firsts - 1)], axis=1)]
        along = known[_evenly(len(known), _BAND if i == len(cells) // 2 else 0)]
        wanted = np.union1d(neighbours, along)
        place = np.searchsorted(wanted, frequency).clip(max=len(wanted) - 1)
        kept = np.flatnonzero(wanted[place] == frequency)
        chosen.append(cell[kept])
        rows.append(count + place[kept])
        pairs.append(count + np.searchsorted(wanted, neighbours))
        band = count + np.searchsorted(wanted, along) if along.size else band
        count += len(wanted)
    index, row = np.concatenate(chosen), np.concatenate(rows)
    if len(index) > _PER_FREQUENCY * count:
        few = _few_angles(samples.theta[index], samples.phi[index], 2 * row + samples.direction[index])
        index, row = index[few], row[few]
    return SampleSubset(index, row, band, np.concatenate(pairs))


def _evenly(length: int, count: int) -> Indices:
    return np.unique(np.linspace(0, length - 1, count).round().astype(int))


def _drawn(length: int) -> Indices:
    return np.arange(length) if length <= _DRAWN else np.random.default_rng(0).integers(length, size=_DRAWN)


def _cells(samples: Samples) -> list[Indices]:
    """The samples of the first, the middle and the last cell."""
    columns = [samples.parameters[name] for name in sorted(samples.parameters)]
    if not columns:
        return [np.arange(len(samples))]
    drawn = _drawn(len(samples))
    cells = np.unique(np.stack([column[drawn] for column in columns], axis=1), axis=0)
    return [
        np.flatnonzero(np.all([column == value for column, value in zip(columns, cell, strict=True)], axis=0))
        for cell in cells[_evenly(len(cells), 3)]
    ]


def ranks(values: Real, group: Indices) -> Indices:
    """The place of each value among the distinct values of its group."""
    distinct, code = np.unique(values, return_inverse=True)
    keys, inverse = np.unique(group * len(distinct) + code, return_inverse=True)
    groups = keys // len(distinct)
    return np.asarray((np.arange(len(keys)) - np.searchsorted(groups, groups))[inverse])


def _few_angles(theta: Real, phi: Real, group: Indices) -> Flags:
    """Five planes of incidence, and in them five values of θ. Every group of samples keeps some."""
    kept = np.arange(len(theta))
    # Even steps in φ would hit only the mirror planes.
    for angle, shares in ((np.round(phi % 180, 6), (0, 0.15, 0.3, 0.55, 0.8)), (np.abs(theta), (0, 0.3, 0.5, 0.75, 1))):
        rank = ranks(angle[kept], group[kept])
        kept = kept[np.isin(rank, np.round(np.multiply(shares, rank.max())))] if rank.max() >= 5 else kept
    return np.isin(np.arange(len(theta)), kept)
