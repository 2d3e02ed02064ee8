"""Loads the named arrays of a MATLAB, NumPy, NetCDF or HDF5 file. Nothing is unpickled, and no link is followed."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.units import format_bytes
from .dialect import fail
from .files import SIZE_LIMIT

_HDF5 = b"\x89HDF\r\n\x1a\n"
_DEEPEST = 8  # structs or groups within each other


@dataclass(frozen=True)
class NamedArray:
    """An array of numbers or of text. `dims` and `unit` are empty unless the file states them."""

    values: NDArray[Any]
    dims: tuple[str, ...] = ()
    unit: str = ""


Arrays = dict[str, NamedArray]  # a field of a struct or a group is named like result.T


def array_format(path: Path, head: bytes) -> str:
    """The name of the format, from the first kilobyte of a file. It is empty if the file doesn't hold arrays."""
    if head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI"):
        return "MATLAB 7.3" if head[512:].startswith(_HDF5) else "MATLAB"
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return "NetCDF 3"
    if head.startswith(_HDF5):
        return "NetCDF or HDF5"
    is_npz = head.startswith(b"PK\x03\x04") and head[30 : 30 + int.from_bytes(head[26:28], "little")].endswith(b".npy")
    return "NumPy archive" if is_npz else ""


def load_arrays(path: Path, kind: str) -> Arrays:
    """Every array of numbers or text in a file of the kind that `array_format` named."""
    total = 0

    def reserve(size: int) -> None:
        nonlocal total
        if (total := total + size) > SIZE_LIMIT:
            fail(path, 0, f"its arrays take over the limit of {format_bytes(SIZE_LIMIT)}; save only those needed")

    load = {"MATLAB": _matlab, "NetCDF 3": _netcdf3, "NumPy archive": _npz}.get(kind, _hdf5)
    try:
        with warnings.catch_warnings(action="ignore"):
            found = dict(load(path, reserve))
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a file that is cut off
        fail(path, 0, f"it starts as a {kind} file, but can't be read as one ({str(error)[:100]}); save it again")
    return {name: array for name, array in found.items() if array.values.dtype.kind in "iufcU" and array.values.size}


Loaded = Iterator[tuple[str, NamedArray]]


def _npz(path: Path, reserve: Callable[[int], None]) -> Loaded:
    with zipfile.ZipFile(path) as archive:
        reserve(sum(member.file_size for member in archive.infolist()))
    with np.load(path, allow_pickle=False) as arrays:
        for name in arrays:
            try:
                yield name, NamedArray(np.asarray(arrays[name]))
            except ValueError as error:  # an array of Python objects is passed over
                if "allow_pickle" not in str(error):
                    raise


def _matlab(path: Path, reserve: Callable[[int], None]) -> Loaded:
    from scipy.io import loadmat, whosmat

    def fields(name: str, value: Any) -> Loaded:
        if isinstance(value, dict) and name.count(".") < _DEEPEST:
            for key, item in value.items():
                yield from fields(f"{name}.{key}".lstrip("."), item)
        elif isinstance(value, np.ndarray | np.generic | str | float | int | complex):
            yield name, NamedArray(_with_text(np.asarray(value)))

    reserve(sum(8 * math.prod(shape) for _, shape, _ in whosmat(str(path), appendmat=False)))
    content = loadmat(str(path), appendmat=False, simplify_cells=True)
    yield from fields("", {name: value for name, value in content.items() if not name.startswith("__")})


def _with_text(values: NDArray[Any]) -> NDArray[Any]:
    """An array of strings as text, whether it holds them as objects or as bytes."""
    if values.dtype.kind in "OS" and all(isinstance(item, str | bytes) for item in values.flat):
        texts = [item.decode(errors="replace") if isinstance(item, bytes) else item for item in values.flat]
        return np.array(texts, str).reshape(values.shape)
    return values


def _netcdf3(path: Path, reserve: Callable[[int], None]) -> Loaded:
    reserve(path.stat().st_size)
    yield from _netcdf(path, "scipy")


def _netcdf(path: Path, engine: str) -> Loaded:
    import xarray as xr

    with xr.open_dataset(path, engine=engine, decode_times=False, decode_timedelta=False) as dataset:
        for name, array in dataset.variables.items():
            values = _with_text(_with_complex(array.values))
            yield str(name), NamedArray(values, tuple(map(str, array.dims)), str(array.attrs.get("units", "")))


def _with_complex(values: NDArray[Any]) -> NDArray[Any]:
    """HDF5 holds a complex number as a record of two parts."""
    names = values.dtype.names or ()
    return values[names[0]] + 1j * values[names[1]] if names in (("real", "imag"), ("r", "i"), ("re", "im")) else values


def _hdf5(path: Path, reserve: Callable[[int], None]) -> Loaded:
    import h5py

    def datasets(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                fail(path, 0, f"{name[:40]} is a link, which is not followed; save the arrays themselves")
            if isinstance(item := group[name], h5py.Dataset):
                if item.is_virtual or item.external:
                    fail(path, 0, f"{name[:40]} lies in another file, which is not read; save the arrays themselves")
                reserve(item.nbytes)
                yield prefix + name, item
            elif isinstance(item, h5py.Group) and not name.startswith("#") and prefix.count(".") < _DEEPEST:
                yield from datasets(item, f"{prefix}{name}.")

    with h5py.File(path, "r") as file:
        found = list(datasets(file, ""))
        if not (is_netcdf := any("DIMENSION_LIST" in item.attrs for _, item in found)):
            for name, item in found:
                values, kind = _with_text(_with_complex(np.asarray(item[()]))), item.attrs.get("MATLAB_class")
                if kind not in (b"char", "char") and not item.attrs.get("MATLAB_empty"):
                    yield name, NamedArray(values.T if kind else values)  # MATLAB's order of axes is the reverse
    if is_netcdf:
        yield from _netcdf(path, "h5netcdf")
