"""What a sweep computes: its axes and its layers, solved on one region of the grid at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Flags, Real
from ....solver.forward.stack import Layer, absorptances
from ....solver.models.stack_error import amplification
from ....solver.sheets.sheet import MatrixSheet, Sheet
from ....solver.waves.incidence import Incidence
from ....solver.waves.media import refractive_index
from ....solver.waves.polarization import BASES
from ...core.axes import Axis
from ...jobs.structure.laws import Law, Material, Point, Spacer, Surroundings, grid_point
from .sections import LAYER_ABSORPTANCE

Region = tuple[slice, ...]

_MOST_DIMENSIONS = 24  # some of NumPy's functions take only 32, and the solver adds a few of its own


class SheetSource(Protocol):
    """Gives a sheet over a region of the grid. `rotation` is in degrees, and every array broadcasts to the region."""

    @property
    def has_error(self) -> bool:
        """Whether `error` is a bound that the sweep should store."""

    @property
    def fitted_in(self) -> Surroundings | None:
        """The surroundings of the samples, if the sheet comes from a fit."""

    @property
    def why_missing(self) -> str:
        """Why `missing` is true somewhere, as a clause for a warning. It is empty if nothing is ever missing."""

    def sheet(self, point: Point, light: Incidence, rotation: Real) -> Sheet | MatrixSheet: ...

    def error(self, point: Point, light: Incidence, rotation: Real, side: int) -> Real:
        """A bound on the RMS error of the sheet's eight coefficients, for light from one side (0 is the front)."""

    def missing(self, point: Point) -> Flags:
        """True where the source has no value, and its sheet is NaN."""


@dataclass(frozen=True)
class SheetLayer:
    source: SheetSource
    rotation: Law


@dataclass(frozen=True)
class Output:
    """An array of a sweep's result. It has the axes of the grid, and then `extra_dims`."""

    name: str
    meaning: str
    extra_dims: tuple[str, ...] = ()  # each of length 2
    is_complex: bool = False
    applies: Callable[["Structure"], bool] = lambda _: True
    compute: Callable[["Structure", Point, Incidence, list[Layer]], NDArray[Any]] | None = None  # or `solve` does it

    @property
    def extra_shape(self) -> tuple[int, ...]:
        return (2,) * len(self.extra_dims)

    def dtype(self, complex_dtype: str = "complex128") -> np.dtype[Any]:
        """Its type, at the precision of a complex type."""
        return np.dtype(complex_dtype) if self.is_complex else np.finfo(complex_dtype).dtype


@dataclass
class Tally:
    """What solving found besides the values: points that are NaN, and the largest power out over power in."""

    poles: int = 0
    missing: int = 0  # points at which a sheet has no value
    gain: float = 0.0
    gain_at: list[int] = field(default_factory=list)  # the index along each axis

    def add(self, other: "Tally") -> None:
        self.poles += other.poles
        self.missing += other.missing
        if other.gain > self.gain:
            self.gain, self.gain_at = other.gain, other.gain_at


@dataclass(frozen=True)
class Structure:
    """The layers, the half-spaces and the grid of a sweep.

    `axes` is in the store's order: direction, the parameters, frequency, phi, and theta or kt.
    """

    axes: tuple[Axis, ...]
    media: Surroundings
    layers: tuple[SheetLayer | Spacer, ...]  # front to back
    absorbers: tuple[str, ...] = ()  # the name of every layer, if their absorptances are to be stored

    @property
    def sheets(self) -> list[SheetLayer]:
        return [layer for layer in self.layers if isinstance(layer, SheetLayer)]

    @property
    def outputs(self) -> list[Output]:
        return [output for output in OUTPUTS if output.applies(self)] + [
            Output(f"{LAYER_ABSORPTANCE}{name}_{pol}", f"absorptance in {name}, {pol} in")
            for name in self.absorbers
            for pol in BASES["linear"]
        ]

    def is_as_fitted(self, at: int, side: int) -> bool:
        """Whether a fitted sheet has its samples' layers and half-space on one side (0 is the front)."""
        layer = self.layers[at]
        if not isinstance(layer, SheetLayer) or (fitted := layer.source.fitted_in) is None:
            return False
        if side == 0:
            return self.layers[:at] == fitted.before and self._is_same(self.media.front, fitted.front)
        if self.layers[at + 1 :] != fitted.after or self.media.grounded != fitted.grounded:
            return False
        return fitted.grounded or self._is_same(self.media.back, fitted.back)

    def _is_same(self, first: Material, second: Material) -> bool:
        """Whether two materials agree at both ends of every axis, however they were written."""
        if first == second:
            return True
        ends = self.point(tuple(slice(None, None, max(1, axis.length - 1)) for axis in self.axes))
        pairs = (first.eps, second.eps), (first.mu, second.mu)
        return all(np.allclose(a.at(ends), b.at(ends), rtol=1e-6) for a, b in pairs)

    def point(self, region: Region) -> Point:
        """The coordinates of a region. In a grid of very many axes, those with one value there take up no dimension."""
        values = {axis.name: axis.take(part) for axis, part in zip(self.axes, region, strict=True)}
        if len(values) <= _MOST_DIMENSIONS:
            return grid_point(values)
        varying = grid_point({name: each for name, each in values.items() if len(each) > 1})
        return {name: varying.get(name, each) for name, each in values.items()}

    def solve(self, region: Region, out: Sequence[NDArray[Any]]) -> Tally:
        """Solves a region that has one direction.

        `out` has a contiguous array in double precision for each of `outputs`, or for T and R alone.
        """
        from ....solver.compiled import scatter_layers  # it imports numba, which is slow

        point = self.point(region)
        light = self.media.light(point)
        shape = out[0].shape[:-2]
        if len(shape) > _MOST_DIMENSIONS:
            squeezed = tuple(length for length in shape if length > 1) or (1,)
            out = [values.reshape(squeezed + values.shape[len(shape) :]) for values in out]
        layers: list[Layer] = [
            layer.slab(point)
            if isinstance(layer, Spacer)
            else layer.source.sheet(point, light, layer.rotation.at(point).real)
            for layer in self.layers
        ]
        balance = scatter_layers(layers, light, self.media.grounded, (out[0], out[1]))[2]
        for output, values in zip(self.outputs, out, strict=False):
            if output.compute:
                values[...] = output.compute(self, point, light, layers)
        if self.absorbers and len(out) > 2:
            absorbed = (each[..., pol] for each in absorptances(layers, light, self.media.grounded) for pol in (0, 1))
            for values, each in zip(out[-2 * len(self.absorbers) :], absorbed, strict=True):
                values[...] = np.where(np.isnan(out[1][..., 0, 0]), np.nan, each)

        missing = 0
        if balance.poles:
            absent = np.zeros(out[0].shape[:-2], bool)
            for layer in self.sheets:
                absent |= layer.source.missing(point)
            missing = int((absent & np.isnan(out[1][..., 0, 0])).sum())
        inside = np.unravel_index(balance.gain_at, shape)
        gain_at = [part.start + int(i) for part, i in zip(region, inside, strict=True)]
        return Tally(balance.poles - missing, missing, balance.gain, gain_at)


def _prediction_error(structure: Structure, point: Point, light: Incidence, layers: list[Layer]) -> Real:
    """Adds the bounds of the sheets that have one, each multiplied by how much the stack amplifies an error."""
    lit, total = 0 if light.sign > 0 else 1, np.zeros(())
    for at, layer in enumerate(structure.layers):
        if isinstance(layer, SheetLayer) and layer.source.has_error:
            error = partial(layer.source.error, point, light, layer.rotation.at(point).real)
            factor = partial(amplification, layers, at, light=light, grounded=structure.media.grounded)
            if structure.is_as_fitted(at, 0) and structure.is_as_fitted(at, 1):
                total = error(lit)
                break
            # The bound for the lit side already covers the echoes of the layers that were behind the samples.
            sides = [lit] if structure.is_as_fitted(at, 1 - lit) else [0, 1]
            # A fit with an unknown side holds the echo of its own backing, so it is wrong even if nothing echoes now.
            parts = [np.where((own := error(side)) >= 1, 1, factor(side) * own) for side in sides]
            total = total + np.sqrt(sum(part**2 for part in parts))
    # Evanescent light is never fitted, and its T and R have no limit near a guided mode.
    is_evanescent = np.abs(light.kt) > (1 + 1e-9) * np.abs(refractive_index(light.lit).real)
    return np.asarray(np.clip(total, is_evanescent, 1))


_POLARIZATIONS = ("pol_out", "pol_in")

# The arrays that a sweep can hold, besides the layers' absorptances. The tasks, the store's layout and the sweep in
# memory all follow `Structure.outputs`.
OUTPUTS = (
    Output("T", "transmission", _POLARIZATIONS, is_complex=True),
    Output("R", "reflection", _POLARIZATIONS, is_complex=True),
    Output(
        "prediction_error",
        "bound on the RMS error of the eight coefficients of T and R",
        applies=lambda structure: any(layer.source.has_error for layer in structure.sheets),
        compute=_prediction_error,
    ),
)
