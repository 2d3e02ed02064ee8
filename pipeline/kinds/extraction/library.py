"""Groups the samples into cells, one for each combination of geometry parameters."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ....solver.arrays import Flags, Real
from ....solver.samples import COEFFICIENTS, Band, Samples
from ....solver.waves.incidence import DIRECTIONS
from ....solver.waves.polarization import POLARIZATIONS
from ...core.axes import Axis
from ...core.units import counted, format_value

_WIDE = 0.05  # repeats further apart than this disagree, unless their `std` allows it


@dataclass(frozen=True)
class Cell:
    index: tuple[int, ...]  # along the library's axes
    label: str
    band: Band


def split_cells(samples: Samples, used: Flags, units: dict[str, str]) -> tuple[list[Axis], list[Cell]]:
    """The library's axes, and the cells that have samples. `samples` is sorted."""
    axes, places = [], np.zeros((len(samples), len(samples.parameters)), int)
    for i, name in enumerate(sorted(samples.parameters)):
        values, places[:, i] = np.unique(samples.parameters[name], return_inverse=True)
        axes.append(Axis(name, units.get(name, ""), tuple(values.tolist()), len(values)))
    edges = [0, *np.flatnonzero(np.diff(places, axis=0).any(axis=1)) + 1, len(samples)]
    whole, cells = Band(replace(samples, parameters={}), used), []
    for start, stop in pairwise(edges):
        index = tuple(places[start].tolist())
        label = ", ".join(f"{a.name} = {format_value(a.values[i], a.unit)}" for a, i in zip(axes, index, strict=True))
        cells.append(Cell(index, label, whole[start:stop]))
    return axes, cells


def sample_name(samples: Samples, row: int) -> str:
    theta, phi, direction, coefficient, out, into = (column[row] for column in samples.identity)
    way = "" if direction == 0 else f", {DIRECTIONS[direction]}"
    return f"{COEFFICIENTS[coefficient]}_{POLARIZATIONS[out]}_{POLARIZATIONS[into]} at θ {theta:g}°, φ {phi:g}°{way}"


def disagreements(samples: Samples) -> list[str]:
    """A warning if repeats of one sample lie far apart. `samples` is sorted."""
    keys: list[Real] = [samples.frequency, *samples.identity, *samples.parameters.values()]
    repeats = np.all([key[1:] == key[:-1] for key in keys], axis=0)
    if not repeats.any():
        return []
    group = np.concatenate([[0], np.cumsum(~repeats)])
    mean = (np.bincount(group, samples.value.real) + 1j * np.bincount(group, samples.value.imag)) / np.bincount(group)
    distance = 2 * np.abs(samples.value - mean[group])
    wide = distance > np.where(samples.std > 0, 12 * samples.std, _WIDE)
    if not wide.any():
        return []
    worst = int(np.argmax(distance * wide))
    return [
        f"Repeated samples disagree widely in {counted(len(np.unique(group[wide])), 'case')}, most of all "
        f"{sample_name(samples, worst)} at {format_value(samples.frequency[worst], 'Hz')}, by about "
        f"{distance[worst]:.2g}. They count as repeated measurements: check that the files are of the same cell, "
        "angles and planes."
    ]
