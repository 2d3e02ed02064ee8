"""Reads an xarray Dataset as if it were a store, also after `.sel`, `.isel` or `.transpose`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..jobs.kind import kind_named

if TYPE_CHECKING:
    import xarray as xr

_CHUNK_POINTS = 1 << 14


class DatasetReader:
    """An `ArrayReader` over a Dataset from `sweep` or `open_store`. A lazy Dataset stays lazy.

    An axis that was reduced to one value gets length 1 again, and the axes are put in a store's order. A polarization
    or a component that was left out reads as NaN, and `kept` has the indices of the others.
    """

    def __init__(self, dataset: "xr.Dataset") -> None:
        self.source = str(dataset.encoding.get("source", ""))  # the store that it was opened from, if any
        self.structure = dataset.encoding.get("structure")  # what a sweep in memory solved
        self.location = f"the Dataset of {self.source}" if self.source else "the Dataset"
        self.attributes: dict[str, Any] = {"complete": True, "warnings": [], **dataset.attrs}
        if "kind" not in self.attributes or not isinstance(self.attributes.get("media"), dict):
            self._fail("lacks the attributes kind and media; pass one from sweep(), predict() or open_store()")
        kind = kind_named(self.attributes["kind"])
        catalog = kind.quantities.CATALOG
        if kind.main_array not in dataset.data_vars:
            self._fail(f"has no variable {kind.main_array}; pass it with all its variables")
        self.kept: dict[str, list[int]] = {}
        for axis, labels in catalog.inner_axes.items():
            dataset = self._with_labels(dataset, axis, list(labels), catalog.inner_arrays)
        self._dataset, self._along = dataset, catalog.along_one_axis(self.attributes)

        main = dataset[kind.main_array]
        fixed = [str(name) for name, values in dataset.coords.items() if not values.ndim]
        present = [*(str(dim) for dim in main.dims if dim not in catalog.inner_axes), *fixed]
        choices = [*((name,) for name in catalog.first_axes), *catalog.last_axes]
        named = [next((name for name in names if name in present), names[0]) for names in choices]
        parameters = [name for name in present if name not in named]
        for name in set(parameters) & set(fixed) & set(kind.reserved()):
            self._fail(f"has only a part of {name}; keep that axis whole, and pick by a quantity's name or `at`")
        first = len(catalog.first_axes)
        self._axes = (*named[:first], *parameters, *named[first:])
        self._inner = tuple(catalog.inner_axes)
        of_media = _axes_in(self.attributes["media"])
        for name in (name for name in of_media if name in self._along and name not in self):
            self._fail(f"has no variable {name}; pass it with all its variables")
        for name in (*self._axes, *(name for name in of_media if name not in self._along)):
            if name not in present or name not in dataset.coords:
                self._fail(f"has no axis {name} with coordinates; select along one axis at a time, without drop=True")
            if not dataset[name].size:
                self._fail(f"has no value of {name}; widen the selection")
        self._grid_dims = set(self._axes) - set(fixed)

    def _with_labels(self, dataset: "xr.Dataset", axis: str, labels: list[str], arrays: Sequence[str]) -> "xr.Dataset":
        """The Dataset with all the labels of an axis such as pol_in, in a store's order. `arrays` need that axis."""
        import xarray as xr

        held = np.ravel(dataset[axis].values).tolist() if axis in dataset.coords else []
        is_own_axis = bool(held) and dataset[axis].dims in ((), (axis,))
        if not is_own_axis or len(set(held)) < len(held) or not set(held) <= set(labels):
            self._fail(f"has no axis {axis} with its labels; select along one axis at a time, without drop=True")
        if held == labels:
            return dataset
        if len(held) == len(labels):
            return dataset.sel({axis: labels})
        self.kept[axis] = sorted(map(labels.index, held))
        over = {name: array for name, array in dataset.data_vars.items() if axis in array.dims or name in arrays}
        whole = {}
        for name, array in over.items():
            part = (array if axis in array.dims else array.expand_dims(axis)).variable
            absent = xr.full_like(part.isel({axis: [0]}), np.nan)
            pieces = [part.isel({axis: [held.index(label)]}) if label in held else absent for label in labels]
            whole[name] = xr.concat([xr.DataArray(piece) for piece in pieces], axis)
        return dataset.drop_vars([*over, axis]).assign(whole).assign_coords({axis: labels})

    def __contains__(self, name: str) -> bool:
        return name in self._dataset.variables

    @property
    def variables(self) -> list[str]:
        """The variables that are over all the axes, and those that the kind declares to be along one."""
        arrays = self._dataset.data_vars.items()
        return sorted(str(name) for name, array in arrays if self._grid_dims <= {*array.dims} or name in self._along)

    def dims(self, name: str) -> tuple[str, ...]:
        own = [str(dim) for dim in self._dataset.variables[name].dims]
        if name in self._dataset.coords:
            return tuple(own) or (name,)
        if name in self._along:
            return (self._along[name],)
        further = [dim for dim in own if dim not in self._axes and dim not in self._inner]
        return (*self._axes, *further, *(dim for dim in self._inner if dim in own))

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self._dataset.sizes.get(dim, 1) for dim in self.dims(name))

    def chunks(self, name: str) -> tuple[int, ...]:
        """Boxes that fill the last axes first, as a store's chunks do."""
        shape, room = list(self.shape(name)), _CHUNK_POINTS
        if name not in self._dataset.coords:
            for i in reversed(range(min(len(self._axes), len(shape)))):
                shape[i] = min(shape[i], room)
                room = max(1, room // self._dataset.sizes.get(self._axes[i], 1))
        return tuple(shape)

    def dtype(self, name: str) -> np.dtype[Any]:
        dtype: np.dtype[Any] = self._dataset.variables[name].dtype
        return np.dtype(str) if dtype.kind in "TOU" else dtype

    def array_attributes(self, name: str) -> dict[str, Any]:
        return dict(self._dataset.variables[name].attrs)

    def read(self, name: str, region: tuple[slice, ...] = ()) -> NDArray[Any]:
        variable, dims = self._dataset.variables[name], self.dims(name)
        part = variable.isel({dim: cut for dim, cut in zip(dims, region, strict=False) if dim in variable.dims})
        values = np.asarray(part.transpose(*dims, missing_dims="ignore").values)
        values = values.reshape([part.sizes.get(dim, 1) for dim in dims])
        return np.array(values.tolist(), str) if values.dtype.kind in "TO" else values

    def _fail(self, message: str) -> NoReturn:
        raise InputError(f"{self.location} {message}")


def _axes_in(media: Any) -> list[str]:
    """The swept parameters on which the stored media depend."""
    if isinstance(media, dict):
        return [media["axis"]] if media.get("axis") else _axes_in(list(media.values()))
    return [axis for part in media for axis in _axes_in(part)] if isinstance(media, list) else []
