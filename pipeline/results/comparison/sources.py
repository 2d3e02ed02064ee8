"""A data file, a sweep or a fit, each of which can give T and R at the points of another."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from ....solver.arrays import Complex, Flags, Indices, Real
from ....solver.samples import Codes, Samples
from ....solver.waves.incidence import DIRECTIONS
from ....solver.waves.media import refractive_index
from ....solver.waves.polarization import jones_vectors
from ...core.errors import InputError
from ...core.units import format_value
from ...data.sources import Data
from ...tabular.distinct import row_codes
from ..export.solving import StoredSweep
from ..selection import Selection, select
from ..store import Store, tell

LIGHT = ("direction", "frequency", "phi", "theta", "kt")  # the axes of a store that aren't parameters of its structure
_SAME_ANGLE, _SAME = 0.01, 1e-6  # in degrees, and relative
_MOST_POINTS = 1_000_000
_STEP = 5  # degrees between the angles at which two fits are compared


class Source(ABC):
    """One of the results to compare.

    Attributes:
        name: What the output calls it.
        units: The unit of each parameter that takes several values.
        frequencies: Its own frequencies, sorted.
        applied: The keys of `at` that its points already obey.
        is_interpolated: Whether `at` has had to interpolate between those.
    """

    rank: int  # the result with the lowest rank gives the points
    name: str
    units: dict[str, str]
    frequencies: Real
    applied: Collection[str] = ()
    is_interpolated = False

    @abstractmethod
    def points(self) -> Samples:
        """Its own points. Their values are of no account."""

    @abstractmethod
    def at(self, points: Samples) -> tuple[Complex, Flags]:
        """Its values there, NaN where it has none, and whether each has a phase."""

    @abstractmethod
    def extent(self) -> str:
        """Its band and its angles, in words."""

    def grid(self, axis: str) -> Real | None:
        """The values of "frequency" or "theta" that it holds, or None if it can be solved at any."""
        return None

    def _in_band(self, frequency: Real) -> Flags:
        low, high = self.frequencies[[0, -1]]
        return np.asarray((frequency >= low * (1 - _SAME)) & (frequency <= high * (1 + _SAME)))

    def _along_band(self, known: Real, values: Complex, wanted: Real) -> Complex:
        """Interpolates along the first axis with a cubic spline. Outside the sorted `known`, the values are NaN."""
        place = _matching(known, wanted, _SAME * wanted)
        found = np.full((len(wanted), *values.shape[1:]), np.nan, complex)
        found[place >= 0] = values[place[place >= 0]]
        if (between := (place < 0) & (wanted > known[0]) & (wanted < known[-1])).any():
            degree = min(3, len(known) - 1) if np.isfinite(values).all() else 1  # a line keeps a NaN local
            found[between] = make_interp_spline(known, values, degree, check_finite=False)(wanted[between])
            self.is_interpolated = True
        return found


def _matching(known: NDArray[Any], wanted: NDArray[Any], tolerance: float | Real) -> Indices:
    """The index of each wanted value among the known ones, or −1."""
    order = np.argsort(known)
    after = np.searchsorted(known[order], wanted)
    sides = order[np.clip([after - 1, after], 0, len(known) - 1)]
    nearest = np.where(np.abs(known[sides[0]] - wanted) < np.abs(known[sides[1]] - wanted), *sides)
    return np.where(np.abs(known[nearest] - wanted) <= tolerance, nearest, -1)


def _azimuth(phi: Real) -> Real:
    return np.asarray((phi + 1) % 360 - 1)  # so that 359.999° is next to 0°


def groups(*columns: NDArray[Any]) -> Iterator[Indices]:
    """The indices of each set of equal rows."""
    if len(columns[0]):
        codes = row_codes(*columns)
        order = np.argsort(codes, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def _span(name: str, values: Real, unit: str) -> str:
    low, high = (format_value(end, unit) for end in (values.min(), values.max()))
    return f"{name}{low}" if low == high else f"{name}{low} to {high} ({len(np.unique(values)):,} values)"


def _one_value_needed(name: str, axis: str, value: complex, unit: str) -> InputError:
    example = format_value(value, unit).replace(" ", "")
    return InputError(f"{name} has several values of {axis}; choose one, as in --at {axis}={example}")


class DataSource(Source):
    rank = 0

    def __init__(self, name: str, data: Data, kept: Flags) -> None:
        self.name, self._samples, self.wavelength_unit = name, data.samples[kept], data.wavelength_unit
        self._has_phase = np.repeat([o.has_phase for o in data.origins], [o.rows for o in data.origins])[kept]
        varying = [name for name, column in self._samples.parameters.items() if np.ptp(column)]
        self._samples = replace(self._samples, parameters={name: self._samples.parameters[name] for name in varying})
        self.units = {name: data.parameter_units[name] for name in varying}
        self.frequencies = np.unique(self._samples.frequency)

    def points(self) -> Samples:
        return self._samples

    def own_values(self, rows: Flags) -> tuple[Complex, Flags]:
        """As `at` for some of its own points, but repeated measurements are not averaged."""
        return self._samples.value[rows], self._has_phase[rows]

    def extent(self) -> str:
        own = self._samples
        return ", ".join([_span("", own.frequency, "Hz"), _span("θ ", own.theta, "deg"), _span("φ ", own.phi, "deg")])

    def at(self, points: Samples) -> tuple[Complex, Flags]:
        own = self._samples
        for name in self.units.keys() - points.parameters.keys():
            raise _one_value_needed(self.name, name, own.parameters[name][0], self.units[name])

        def keys(of: Samples) -> list[NDArray[Any]]:
            matched = [
                _matching(np.unique(own.theta), of.theta, _SAME_ANGLE),
                _matching(np.unique(_azimuth(own.phi)), _azimuth(of.phi), _SAME_ANGLE),
                *(_matching(np.unique(own.parameters[n]), c := of.parameters[n], _SAME * abs(c)) for n in self.units),
            ]
            return [*matched, *of.identity[2:]]

        found, has_phase = np.full(len(points), np.nan, complex), np.ones(len(points), bool)
        for rows in groups(*map(np.concatenate, zip(keys(own), keys(points), strict=True))):
            have, want = rows[rows < len(own)], rows[rows >= len(own)] - len(own)
            if have.size and want.size:
                has_phase[want] = self._has_phase[have].all()
                values = own.value[have] if has_phase[want[0]] else np.abs(own.value[have]) + 0j
                known, place = np.unique(own.frequency[have], return_inverse=True)
                mean = (np.bincount(place, values.real) + 1j * np.bincount(place, values.imag)) / np.bincount(place)
                found[want] = self._along_band(known, mean.astype(complex), points.frequency[want])
        return found, has_phase


class _StoreSource(Source):
    """A sweep or a fit. `at` narrows its parameters alone, so that all of its band can be interpolated."""

    def __init__(self, name: str, store: Store, at: Mapping[str, Any]) -> None:
        self.name, self.store = name, store
        self._selection = select(store, at, [store.stored("T")] if store.catalog.has_s_matrix else [])
        self._parameters = [axis for axis in store.axes if axis not in LIGHT]
        self.units = {axis: store.unit(axis) for axis in self._parameters if self._selection.length(axis) > 1}
        self.frequencies = np.unique(self._selection.values("frequency"))

    @abstractmethod
    def _matrices(self, cell: Selection, points: Samples) -> Complex:
        """The Jones matrix of each point's coefficient, (points, 2, 2), for one structure and direction."""

    def at(self, points: Samples) -> tuple[Complex, Flags]:
        selection, columns = self._selection, points.parameters
        for axis in self.units.keys() - columns.keys():
            raise _one_value_needed(self.name, axis, selection.values(axis)[0].item(), self.units[axis])
        shared = [axis for axis in self._parameters if axis in columns]
        places = [_matching(selection.values(axis), columns[axis], _SAME * abs(columns[axis])) for axis in shared]
        held = np.flatnonzero(np.all([self._in_band(points.frequency), *(place >= 0 for place in places)], axis=0))
        found, jones = np.full(len(points), np.nan, complex), np.stack([jones_vectors(1).T, jones_vectors(-1).T])
        for group in groups(points.direction[held], *(place[held] for place in places)):
            rows = held[group]
            cell = selection.taken({axis: [place[rows[0]]] for axis, place in zip(shared, places, strict=True)})
            part = points[rows]
            detector = jones[part.direction ^ part.coefficient, part.pol_out].conj()
            matrices = self._matrices(cell, part)
            terms = detector[:, :, None] * jones[part.direction, part.pol_in][:, None, :]
            found[rows] = np.where(terms != 0, terms * matrices, 0).sum(axis=(1, 2))
        return found, np.ones(len(points), bool)

    def _combinations(self, axes: Mapping[str, NDArray[Any]]) -> Samples:
        """Every linear coefficient at every combination of these values, and of the parameters."""
        for axis in self.units:
            if (values := self._selection.values(axis)).dtype.kind == "c":
                raise _one_value_needed(self.name, axis, values[0].item(), self.units[axis])
        axes = {**{axis: self._selection.values(axis) for axis in self.units}, **axes}
        if (count := math.prod(map(len, axes.values()))) > _MOST_POINTS:
            raise InputError(
                f"{self.name} has {count:,} points, and at most {_MOST_POINTS:,} are compared; narrow it with --at"
            )
        axes |= dict.fromkeys(("coefficient", "pol_out", "pol_in"), np.arange(2, dtype=np.int8))
        columns = {name: c.ravel() for name, c in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)}
        parameters, nothing = {axis: columns.pop(axis) for axis in self.units}, np.broadcast_to(np.nan, 8 * count)
        if "kt" in columns:
            with np.errstate(invalid="ignore"):
                sine = columns.pop("kt") / self._lit_index(columns["frequency"], columns["direction"])
                columns["theta"] = np.degrees(np.arcsin(sine))
        grid = Samples(**columns, value=nothing, std=nothing, parameters=parameters)
        return grid[np.isfinite(grid.theta)] if "kt" in axes else grid

    def _lit_index(self, frequency: Real, direction: Codes) -> Real:
        media = self.store.media
        point = {axis: self._selection.values(axis)[0] for axis in self._parameters} | {"frequency": frequency}
        front, back = (refractive_index(side.at(point)).real for side in (media.front, media.back))
        return np.where(direction == 0, front, back)


class SweepSource(_StoreSource):
    rank = 1

    def __init__(self, name: str, store: Store, at: Mapping[str, Any], light: Mapping[str, Any]) -> None:
        """`light` narrows the frequencies and angles of its own points."""
        super().__init__(name, store, at)
        self._light, self._angle, self.applied = light, store.axes[-1], light.keys()

    def points(self) -> Samples:
        narrowed = select(self.store, self._light)
        axes = {axis: narrowed.values(axis) for axis in ("frequency", "phi", self._angle)}
        lit = np.array([DIRECTIONS.index(word) for word in narrowed.values("direction")], np.int8)
        return self._combinations(axes | {"direction": lit})

    def grid(self, axis: str) -> Real:
        return self._selection.values(axis) if axis in self.store.axes else np.zeros(0)

    def extent(self) -> str:
        return ", ".join(self._selection.describe(axis) for axis in self.store.axes if axis in LIGHT[1:])

    def _matrices(self, cell: Selection, points: Samples) -> Complex:
        found, directions = np.full((len(points), 2, 2), np.nan, complex), cell.values("direction").tolist()
        if (direction := DIRECTIONS[points.direction[0]]) not in directions:
            return found
        if self._angle == "kt":
            kt = self._lit_index(points.frequency, points.direction) * np.sin(np.radians(points.theta))
            angle = _matching(cell.values("kt"), kt, np.radians(_SAME_ANGLE))
        else:
            angle = _matching(cell.values("theta"), points.theta, _SAME_ANGLE)
        phi = _matching(_azimuth(cell.values("phi")), _azimuth(points.phi), _SAME_ANGLE)
        held, cell = np.flatnonzero((angle >= 0) & (phi >= 0)), cell.taken({"direction": [directions.index(direction)]})
        if not held.size:
            return found
        (phis, phi), (angles, angle) = (np.unique(place[held], return_inverse=True) for place in (phi, angle))
        known, first = np.unique(cell.values("frequency"), return_index=True)
        wanted, frequency = np.unique(points.frequency[held], return_inverse=True)
        near = np.unique((np.searchsorted(known, wanted)[:, None] + np.arange(-4, 4)).clip(0, len(known) - 1))
        cell = cell.taken({"frequency": first[near], "phi": phis, self._angle: angles})
        both = np.stack(cell.read(self.store.stored("T"), self.store.stored("R")), axis=-3)
        rising = np.argsort(cell.values("frequency"))
        values = self._along_band(known[near], both.reshape(both.shape[-6:])[rising], wanted)
        found[held] = values[frequency, phi, angle, points.coefficient[held]]
        return found


class FitSource(_StoreSource):
    rank = 2

    def __init__(self, name: str, store: Store, at: Mapping[str, Any]) -> None:
        super().__init__(name, store, at)
        self._sweep = StoredSweep(store, "a comparison needs the fit's model", "Run its job again")
        self._at = at
        self._told: set[str] = set()

    def points(self) -> Samples:
        """Its own frequencies, azimuths and directions, with θ in small steps, since fits agree best at the samples."""
        stored = [self.store.stored(f"sample_{name}") for name in ("value", "theta", "phi", "direction")]
        few = select(self.store, self._at, stored).thinned(dict.fromkeys(self.store.axes, 5))
        value, *columns = few.read(*stored)
        theta, phi, direction = (column[np.isfinite(value)] for column in columns)
        parts = []
        for lit in np.unique(direction):
            widest = np.abs(theta[direction == lit]).max()
            angles = {"phi": np.unique(phi), "theta": np.unique([*np.arange(0, widest - 1e-3, _STEP), widest])}
            parts.append(self._combinations({"direction": np.array([lit]), "frequency": self.frequencies, **angles}))
        return Samples.join(parts)

    def extent(self) -> str:
        return self._selection.describe("frequency")

    def _matrices(self, cell: Selection, points: Samples) -> Complex:
        found, direction = np.full((len(points), 2, 2), np.nan, complex), DIRECTIONS[points.direction[0]]
        if direction == "backward" and self.store.media.grounded:
            return found
        frequency, own = points.frequency.clip(*self.frequencies[[0, -1]]), (points.phi, points.theta)
        whole = self._sweep.axes(cell, direction, np.unique(frequency), np.unique(own[0]), "theta", np.unique(own[1]))
        for warning in self._sweep.limits(whole) if direction not in self._told else ():
            tell(warning)
        self._told.add(direction)
        for rows in groups(points.phi):
            (band, f), (angles, t) = (np.unique(c[rows], return_inverse=True) for c in (frequency, points.theta))
            both = self._sweep.solve(self._sweep.axes(cell, direction, band, points.phi[rows[:1]], "theta", angles))
            found[rows] = both[points.coefficient[rows], f, 0, t]
        return found
