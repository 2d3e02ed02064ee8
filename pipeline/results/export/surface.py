"""What the tables for antenna solvers share: one structure in free space, solved on a regular grid of angles."""

from collections.abc import Iterable

import numpy as np

from ....solver.arrays import Complex, Real
from ....solver.waves.media import constants
from ...core.errors import InputError
from ...core.units import counted, format_value
from ...jobs.structure.laws import Spacer
from ..selection import select
from ..store import tell
from .formats import ExportRequest
from .solving import StoredSweep

_LIGHT = ("direction", "frequency", "phi", "theta", "kt")


def even_step(values: Real) -> float | None:
    """The step between two or more rising values, if it is constant."""
    step = float(np.ptp(values)) / max(1, len(values) - 1)
    return step if step and np.allclose(np.diff(values), step, rtol=1e-5, atol=0) else None


class Surface:
    """The one structure of a sweep or a fit that an export asks for. `name` is that of the table, for messages."""

    def __init__(self, request: ExportRequest, name: str) -> None:
        self.store, self.path, self.name = request.store, request.path, name
        store = self.store
        if request.quantities:
            raise InputError(f"{self.path}: {name} holds T and R; name no quantity")
        self._sweep = StoredSweep(store, f"{name} needs its own grid of angles", "Run the job again, and export that")
        self._model = self._sweep.model
        self._selection = selection = select(
            store, request.at, [store.stored("T")] if store.catalog.has_s_matrix else []
        )
        if varied := [axis for axis in store.axes if axis not in _LIGHT and selection.length(axis) > 1]:
            example = format_value(selection.values(varied[0])[0].item(), store.unit(varied[0])).replace(" ", "")
            raise InputError(
                f"{self.path}: {name} holds one structure; choose a value of {' and of '.join(varied)}, as in "
                f"--at {varied[0]}={example}"
            )
        if store.catalog.has_s_matrix:
            if selection.length("pol_out") + selection.length("pol_in") < 4:
                raise InputError(
                    f"{self.path}: {name} holds both polarizations; select along neither pol_out nor pol_in"
                )
            self._sweep.require_unchanged(selection.taken({"direction": [0]}))
        self.band: Real = np.sort(selection.values("frequency"))
        self._point = {axis: selection.values(axis) for axis in store.axes if axis not in _LIGHT} | {
            "frequency": self.band
        }
        if not self.is_vacuum("front"):
            raise InputError(f"{self.path}: {name} is for a surface in free space; sweep it with vacuum in front")

    @property
    def is_grounded(self) -> bool:
        return self._model.media.grounded

    @property
    def thickness(self) -> float:
        spacers = [layer for layer in self._model.layers if isinstance(layer, Spacer)]
        return sum(spacer.thickness.at(self._point).real.item() for spacer in spacers)

    @property
    def widest_known(self) -> float:
        """The widest θ in degrees that the samples of every fit reach. It is 90 if no sheet is fitted."""
        fits = [fit for layer in self._model.sheets if (fit := getattr(layer.source, "fit", None))]
        return float(np.degrees(np.arcsin(min([1.0, *(fit.kt_max for fit in fits)]))))

    def is_vacuum(self, side: str) -> bool:
        medium = getattr(self._model.media, side).at(self._point)
        return all(np.allclose(value, 1, rtol=0, atol=1e-3) for value in constants(medium))

    def own(self, axis: str) -> Real:
        """The selected values of θ or φ, in rising order. There are none if the results lack that axis."""
        return np.sort(self._selection.values(axis)) if axis in self.store.axes else np.zeros(0)

    def solve(self, direction: str, band: Real, phi: Real, theta: Real) -> Complex:
        """T and then R, as (2, frequency, φ, θ, 2, 2) over [out, in] in (TM, TE)."""
        both = self._sweep.solve(self._sweep.axes(self._selection, direction, band, phi, "theta", theta))
        if (wrong := ~np.isfinite(both).all(axis=(0, 2, 4, 5))).any():
            at, angle = np.argwhere(wrong)[0]
            raise InputError(
                f"{self.store.location}: T and R have no value at {format_value(band[at], 'Hz')} and θ = "
                f"{theta[angle]:g}°, which {self.name} needs; leave that frequency out with --at"
            )
        return both

    def warn(self, directions: Iterable[str], band: Real, phi: Real, theta: Real) -> None:
        """Gives the fit's own flags, and says where the table goes beyond its samples."""
        grids = (self._sweep.axes(self._selection, each, band, phi, "theta", theta) for each in directions)
        for warning in dict.fromkeys(warning for axes in grids for warning in self._sweep.limits(axes)):
            tell(f"{self.path.name} has θ up to {theta[-1]:g}°. {warning}")
        if count := len(self.store.attributes.get("warnings", [])):
            tell(f"{self.store.name} has {counted(count, 'warning')} of its own; `metasweep info` lists them")
