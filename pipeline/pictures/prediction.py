"""A fit's model between its samples, for pictures. NumPy solves the layers, since their kernel is slow to compile."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...solver.arrays import Complex, Real
from ...solver.forward.observables import projection
from ...solver.forward.stack import scatter_stack
from ...solver.models.interface import SheetModel
from ...solver.waves.incidence import DIRECTIONS
from ..core.errors import InputError, RunError
from ..jobs.structure.laws import Surroundings, grid_point
from ..kinds.sweep.fitted import StoredFit, read_fit
from ..results.selection import Selection
from ..results.store import Store
from ..stores.folder import open_folder
from ..stores.reader import StoreReader


class Predicted(NamedTuple):
    """T and R over (frequency, φ, θ, pol_out, pol_in), and the model's bound on their RMS error if it has one."""

    direction: int
    T: Complex
    R: Complex
    bound: Real | None

    def coefficient(self, name: str) -> Complex:
        """One coefficient, such as T_TM_TM or R_LCP_RCP, over (frequency, φ, θ)."""
        side, pol_out, pol_in = name.split("_")
        sign = 1 - 2 * self.direction
        weights = projection(pol_out, pol_in, -sign if side == "R" else sign, sign)
        return np.asarray(np.sum(weights * getattr(self, side), axis=(-2, -1)))


class CellModel(NamedTuple):
    """The model of one cell, in the media and the known layers of its samples."""

    model: SheetModel
    media: Surroundings

    def predict(self, direction: int, frequency: Real, phi: Real, theta: Real) -> Predicted:
        """It is NaN outside the cell's band, and in a gap of that band."""
        way, media = DIRECTIONS[direction], self.media
        point = grid_point({"direction": np.array([way]), "frequency": frequency, "phi": phi, "theta": theta})
        light, shape = media.light(point), (len(frequency), len(phi), len(theta))
        where = point["frequency"], light.kt, light.phi
        known = np.ones(len(frequency))
        for low, high in self.model.nodes.gaps_holding(frequency):
            known[(low < frequency) & (frequency < high)] = np.nan
        with np.errstate(all="ignore"):
            before, after = ([spacer.slab(point) for spacer in side] for side in (media.before, media.after))
            matrices = scatter_stack([*before, self.model.sheet(*where), *after], light, media.grounded)
            bound = self.model.error_bound(*where, way)
        T, R = (np.broadcast_to(each, (1, *shape, 2, 2))[0] * known.reshape(-1, 1, 1, 1, 1) for each in matrices)
        if bound is not None:
            bound = np.broadcast_to(np.minimum(bound, 1), (1, *shape))[0] * known.reshape(-1, 1, 1)
        return Predicted(direction, T, R, bound)


def stored_fit(store: Store) -> StoredFit | None:
    """The fit behind some results. None if it is unfinished or damaged, or if they are a Dataset with no store."""
    with suppress(InputError, RunError):
        if isinstance(store.reader, StoreReader):
            return read_fit(store.reader.folder)
        if store.path and (fit := read_fit(open_folder(store.path))).fingerprint == store.attributes.get("fingerprint"):
            return fit
    return None


def cell_models(fit: StoredFit | None, selection: Selection) -> list[CellModel | None]:
    """The model of each selected cell, in row-major order. It is None where there is none."""
    shape = [selection.length(axis) for axis in selection.store.axes[:-1]]
    if fit is None or {axis.name for axis in fit.library} != set(selection.store.axes[:-1]):
        return [None] * int(np.prod(shape))
    places = {axis.name: np.searchsorted(axis.values, selection.values(axis.name)) for axis in fit.library}
    cells = (dict(zip(selection.store.axes, index, strict=False)) for index in np.ndindex(*shape))
    models = (fit.cell(tuple(int(places[name][cell[name]]) for name in places)) for cell in cells)
    return [None if model is None else CellModel(model, fit.media) for model in models]


def refined(values: Real, count: int) -> Real:
    """Sorted values, with evenly spaced ones between each two so that there are about `count` in all."""
    values = np.unique(values)
    if len(values) < 2:
        return values
    parts = np.maximum(np.round(np.diff(values) * (count - 1) / np.ptp(values)), 1).astype(int)
    return np.asarray(np.interp(np.arange(parts.sum() + 1), np.concatenate([[0], parts.cumsum()]), values))


def measured_error(selection: Selection) -> Real:
    """The larger of the residual and the held-out error. It stands in for the bound of a model that has none."""
    return np.asarray(np.fmax(*selection.arrays("residual", "held_out_error")))
