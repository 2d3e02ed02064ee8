"""NetCDF and MATLAB files. Both keep every axis, at length 1 where it is fixed."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import format_bytes
from .output import require_room
from .quantities import Quantity
from .selection import Selection
from .store import Store

_POINTS_AT_ONCE = 1 << 18
_MATLAB_BYTES = 2**31 - 2**20  # a version 5 file's limit for one variable; the whole is held in memory too
_KEPT = ("kind", "metasweep_version", "job", "conventions", "media", "unknowns", "summary", "warnings", "complete")


def _attributes(store: Store) -> dict[str, str]:
    kept = {key: store.attributes[key] for key in _KEPT if key in store.attributes}
    return {key: v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for key, v in kept.items()}


def _meaning(store: Store, name: str) -> dict[str, str]:
    """What the store says of one of its arrays, such as the words behind its codes."""
    said = dict(store.arrays[name].attrs) if name in store.variables else {}
    return {key: v if isinstance(v, str) else " ".join(v) for key, v in said.items() if key in ("long_name", "codes")}


def _size(selection: Selection, quantities: Sequence[Quantity]) -> int:
    return sum(math.prod(selection.shape(q)) * np.dtype(q.dtype).itemsize for q in quantities)


def write_netcdf(path: Path, selection: Selection, quantities: Sequence[Quantity], final: Path) -> None:
    """NetCDF has no complex type that every tool reads, so a complex array is a pair named _re and _im."""
    import h5netcdf
    import h5py

    require_room(final, _size(selection, quantities))
    with h5netcdf.File(path, "w") as file:
        file.attrs.update(_attributes(selection.store))
        file.dimensions = {axis: selection.length(axis) for axis in selection.picks}

        def create(name: str, dims: Sequence[str], dtype: np.dtype[Any], unit: str, **attributes: str) -> Any:
            kind = {"U": h5py.string_dtype(), "b": np.int8}.get(dtype.kind, dtype)
            variable = file.create_variable(name, tuple(dims), kind)
            variable.attrs.update({key: text for key, text in {"units": unit, **attributes}.items() if text})
            return variable

        paired = []
        for axis in selection.picks:
            for name, values in selection.real_parts(axis).items():
                variable = create(name, [axis], values.dtype, selection.store.unit(axis))
                variable[:] = values.astype(object) if values.dtype.kind == "U" else values
                paired += [name] * (name != axis)

        targets: list[list[tuple[Any, Any]]] = []
        for q in quantities:
            parts: dict[str, Any] = {"_re": np.real, "_im": np.imag} if q.is_complex else {"": np.real}
            about = {"long_name": q.label, "coordinates": " ".join(paired), **_meaning(selection.store, q.name)}
            dims, dtype = selection.dims(q), np.empty(0, q.dtype).real.dtype
            targets.append([(create(q.name + end, dims, dtype, q.unit, **about), part) for end, part in parts.items()])
        for region in selection.regions(_POINTS_AT_ONCE):
            for target, values in zip(targets, selection.part(region).read(*quantities), strict=True):
                for variable, part in target:
                    variable[tuple(region.values())] = part(values).astype(variable.dtype)


def _identifier(name: str) -> str:
    word = re.sub(r"\W", "_", name, flags=re.ASCII)
    return (word if word[:1].isalpha() else f"x{word}")[:63]


def write_matlab(path: Path, selection: Selection, quantities: Sequence[Quantity], final: Path) -> None:
    """Arrays and coordinates are variables. The struct `metasweep` holds their axes, their units and the job."""
    from scipy.io import savemat

    if (size := _size(selection, quantities)) > _MATLAB_BYTES:
        raise InputError(
            f"{final}: {format_bytes(size)} is more than a .mat file holds; export a part with --at, or write .nc, "
            "which MATLAB reads with ncread"
        )
    require_room(final, size)
    arrays = {axis: selection.values(axis) for axis in selection.picks}
    arrays |= {q.name: values for q, values in zip(quantities, selection.read(*quantities), strict=True)}
    units = {axis: selection.store.unit(axis) for axis in selection.picks} | {q.name: q.unit for q in quantities}
    about = {
        "dims": {_identifier(q.name): np.array(list(map(_identifier, selection.dims(q))), object) for q in quantities},
        "units": {_identifier(name): unit for name, unit in units.items()},
        "meanings": {
            _identifier(q.name): {"long_name": q.label} | _meaning(selection.store, q.name) for q in quantities
        },
        **_attributes(selection.store),
    }
    content = {_identifier(name): v.astype(object) if v.dtype.kind == "U" else v for name, v in arrays.items()}
    savemat(str(path), content | {"metasweep": about}, appendmat=False, long_field_names=True, oned_as="column")
