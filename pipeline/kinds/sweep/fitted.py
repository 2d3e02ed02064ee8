"""A sheet taken from an extraction store, at its own frequencies or between them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ....solver.arrays import Complex, Real
from ....solver.fitting.branch import bounded, interpolation_weights, unbounded
from ....solver.media import wavenumber
from ....solver.sheet import Sheet, monomials
from ...core.axes import Axis
from ...core.errors import InputError, RunError
from ...jobs.document import Place
from ...jobs.laws import Point, Surroundings
from ...jobs.values import Values
from ...stores.attributes import read_attributes
from ...stores.folder import open_folder
from ...stores.reading import open_store

_SAME = 1e-12  # frequencies this close are one, whether they came from a wavelength or not
_FLAGS = {"identifiable": False, "ambiguous": True, "passive": False}  # and the value that is a warning


@dataclass(frozen=True)
class FittedSheet:
    """Holds no values: each worker reads the cells that its chunks need."""

    location: str
    fingerprint: str
    order: int
    library: tuple[tuple[str, Axis], ...]  # the sweep's name for each of the store's axes
    frequency: Axis
    media: Surroundings
    kt_max: float

    def blend(self, point: Point) -> Iterator[tuple[Any, Sheet, Real]]:
        """The sheet over the library's axes and frequency, in the form that `stack.StackedSheet` takes."""
        targets = point["frequency"].ravel()
        places = np.broadcast_arrays(*(np.searchsorted(axis.values, point[name]) for name, axis in self.library))
        cells = list(zip(*(place.ravel().tolist() for place in places), strict=True)) or [()]
        shape = np.broadcast_shapes(*(place.shape for place in places), point["frequency"].shape)
        tables = [_cell(self.location, self.fingerprint, self.order, cell) for cell in cells]
        stencils = [_stencil(nodes, targets) for nodes, _, _ in tables]

        def over_grid(parts: list[Any]) -> Any:
            return np.reshape(parts, (*shape, *parts[0].shape[1:]))

        pairs = list(zip(tables, stencils, strict=True))
        if not self.order:
            chis = [_between(values, images, targets, *stencil) for (_, values, images), stencil in pairs]
            yield 1.0, Sheet(over_grid(chis)), wavenumber(point["frequency"])
            return
        # A polynomial's coefficients have poles of several orders, so it is its scattering that is interpolated.
        for k in range(max(weights.shape[1] for _, weights in stencils)):
            rows = [(nodes[i[:, k % i.shape[1]]], values[i[:, k % i.shape[1]]]) for (nodes, values, _), (i, _) in pairs]
            weights = [w[:, k] if k < w.shape[1] else 0 * w[:, 0] for _, w in stencils]
            nodes, values = zip(*rows, strict=True)
            yield over_grid(weights), Sheet(over_grid(list(values)), self.order), wavenumber(over_grid(list(nodes)))


def _stencil(nodes: Real, targets: Real) -> tuple[Any, Real]:
    """Nodes and weights for each target: just one if every target is a node. NaN outside the nodes."""
    indices, weights = interpolation_weights(nodes, targets)
    nearest = np.take_along_axis(indices, np.abs(nodes[indices] - targets[:, None]).argmin(axis=1)[:, None], axis=1)
    if (np.abs(nodes[nearest[:, 0]] / targets - 1) < _SAME).all():
        return nearest, np.ones(nearest.shape)
    weights[(targets < nodes[0] * (1 - 1e-9)) | (targets > nodes[-1] * (1 + 1e-9))] = np.nan
    return indices, weights


def _between(chi: Complex, images: Complex, targets: Real, indices: Any, weights: Real) -> Complex:
    if weights.shape[1] == 1:
        return np.asarray(chi[indices[:, 0]] * weights[..., None])
    image = sum(weights[:, k, None, None] * images[indices[:, k]] for k in range(weights.shape[1]))
    # Inverting fills in the components that the fit held at zero; they stay zero.
    return np.asarray(unbounded(np.asarray(image)) * chi.any(axis=0) / wavenumber(targets)[:, None, None])


@lru_cache(maxsize=64)
def _cell(location: str, fingerprint: str, order: int, index: tuple[int, ...]) -> tuple[Real, Complex, Complex]:
    """The frequencies at which a cell's fit converged, its values there, and their bounded images."""
    import zarr

    folder = open_folder(location)
    if read_attributes(folder)["fingerprint"] != fingerprint:
        raise RunError(f"{location}: the fit changed while it was being swept; run the sweep again with --overwrite")
    group: Any = zarr.open_group(folder.for_zarr(), mode="r", zarr_format=3)
    good, nodes = group["converged"][index], group["frequency"][:]
    values = group["polynomial" if order else "chi_completed"][index]
    values = values[:, : len(monomials(order))] if order else values.reshape(-1, 6, 6)
    if not good.any():
        return nodes[:1], np.full_like(values[:1], np.nan), np.full_like(values[:1], np.nan)
    nodes, values = nodes[good], values[good]
    return nodes, values, values if order else bounded(wavenumber(nodes)[:, None, None] * values)


def open_fit(location: str, place: Place, values: Values, prefix: str = "") -> FittedSheet:
    """Checks a fit, and adds its library's axes, its band and its warnings to `values`."""
    try:
        attributes = read_attributes(open_folder(location))
    except InputError as error:
        place.fail(f"{error}. If it is a fit that is yet to be made, run its job first")
    if attributes["kind"] != "extraction":
        place.fail(f"{location} holds a sweep; name the store of an [extract] job")
    if not attributes["complete"]:
        place.fail(f"{location} is unfinished; run its job to the end first")
    fit = open_store(location, chunks=None)
    converged = fit["converged"].values
    if not converged.any():
        place.fail(f"{location} has no frequency at which the fit converged; see `metasweep info` on it")

    def axis(name: str, coordinates: Any) -> Axis:
        return Axis(name, coordinates.attrs.get("units", ""), tuple(coordinates.values.tolist()), coordinates.size)

    library = tuple((prefix + str(dim), axis(prefix + str(dim), fit[dim])) for dim in fit["converged"].dims[:-1])
    for _, each in library:
        values.add_axis(each, place)
    inside = np.flatnonzero(converged.reshape(-1, converged.shape[-1]).any(axis=0))
    frequency = axis("frequency", fit["frequency"][inside[0] : inside[-1] + 1])
    values.bands.append((*frequency.bounds(), place))

    total = math.prod(converged.shape)
    counts = {"not converged": int((~converged).sum())}
    counts |= {
        ("" if bad else "not ") + flag: int(((fit[flag].values == bad) & converged).sum())
        for flag, bad in _FLAGS.items()
    }
    doubts = [f"{flag} at {count:,} of {total:,} frequencies" for flag, count in counts.items() if count]
    if doubts or attributes["warnings"]:
        text = f"is flagged: {'; '.join(doubts)}" if doubts else "came with warnings"
        text += ". Where it didn't converge, it is interpolated from its neighbours, or NaN" * bool(
            counts["not converged"]
        )
        text += ". What its data can't see has arbitrary values" * bool(counts["not identifiable"])
        values.warnings.append(f"The fit in {location} {text}. `metasweep info` on it says more.")

    order = int(fit["spatial_order"].values.max()) if "spatial_order" in fit else 0
    media = Surroundings.model_validate(attributes["media"])
    return FittedSheet(location, attributes["fingerprint"], order, library, frequency, media, attributes["kt_max"])
