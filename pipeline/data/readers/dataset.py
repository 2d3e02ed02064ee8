"""An xarray Dataset that is laid out like the result of a sweep."""

import sys
from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import ValidationError

from ...core.units import format_value
from ...jobs.structure.laws import Surroundings
from ...tabular.dialect import fail
from ...tabular.frames import frame_grid
from ..options import DataOptions
from ..traces import Export
from .reader import DataInput, Reader
from .samples import parameter_header, read_table

_DEFAULT_UNITS = {"frequency": "Hz", "wavelength": "m", "theta": "deg", "phi": "deg", "kt": ""}
_LABELS = ("direction", "pol_out", "pol_in")


def _recognizes(given: DataInput) -> bool:
    xarray = sys.modules.get("xarray")  # a Dataset can exist only if xarray is imported already
    return xarray is not None and isinstance(given.value, xarray.Dataset | xarray.DataArray)


def read_dataset(given: DataInput, options: DataOptions) -> Export:
    """Reads the Dataset that is `given.value`."""
    import pandas as pd

    path, dataset = given.path, given.value
    if not hasattr(dataset, "data_vars"):
        dataset = dataset.to_dataset(name=dataset.name or "unnamed")
    if not (names := [name for name in ("T", "R") if name in dataset.data_vars]):
        fail(path, 0, "it has no variable called T or R; give a Dataset like the result of a sweep")
    if "std" in dataset.data_vars:  # as a coordinate, it becomes a column of the table
        dataset = dataset.set_coords("std")
    if isinstance(theta := options.angles.get("theta"), float) and not {"theta", "kt"} & set(dataset.coords):
        dataset = dataset.assign_coords(theta=theta)
    if options.direction and "direction" in dataset.coords:
        fix = f'use select = {{ direction = "{options.direction}" }} in place of this key'
        (options.place / "direction").fail(f"{path.name} has a coordinate called direction; {fix}")
    for needed in (("frequency", "wavelength"), ("theta", "kt"), ("pol_out",), ("pol_in",)):
        if not any(name in dataset.coords for name in needed):
            fail(path, 0, f"it has no coordinate called {' or '.join(needed)}; add one with assign_coords")
    defaults: dict[str, Any] = {"direction": options.direction or "forward", "phi": options.angles.get("phi", 0.0)}
    defaults = {name: value for name, value in defaults.items() if name not in dataset.coords}
    dataset = dataset.assign_coords(defaults)

    frame = pd.concat([pd.DataFrame(_columns(dataset[name], given)) for name in names], ignore_index=True)
    missing = frame["re"].isna() | frame["im"].isna()
    if missing.all():
        fail(path, 0, f"every value of {' and '.join(names)} is NaN or absent; give a Dataset with data in it")
    frame = frame[~missing]

    def row_name(row: int) -> str:
        point = frame.iloc[row].drop(["re", "im"])
        return "at " + ", ".join(f"{name} = {format_value(value)}" for name, value in point.items())

    export = read_table(frame_grid(frame, path, row_name), options)
    export.format = "xarray Dataset"
    if missing.any():
        export.leave_out(f"{int(missing.sum()):,} of {len(missing):,} values, which are NaN")
    if "direction" in defaults and not options.direction:
        export.assume("light is forward")
    if "phi" in defaults and "phi" not in options.angles:
        export.assume("φ = 0")
    if isinstance(media := dataset.attrs.get("media"), dict):
        with suppress(ValidationError):  # the attribute may be the user's own
            export.media = Surroundings.model_validate(media)
    return export


def _columns(array: Any, given: DataInput) -> dict[str, Any]:
    """The columns of the sample table for T or for R, with one row for each element."""
    if array.dtype.kind != "c":
        cause = "a complex χ can't be found from magnitudes with no phase"
        fail(given.path, 0, f"{array.name} holds {array.dtype} values, and {cause}; give it complex numbers")
    coordinates = dict(array.coords)
    for dim in array.dims:
        if array.sizes[dim] > 1 and not any(dim in coordinate.dims for coordinate in coordinates.values()):
            fail(given.path, 0, f"the dimension {dim} has no coordinate; add one with assign_coords")
    for name in (*_LABELS, "phi"):
        if name not in coordinates:
            fail(given.path, 0, f"{array.name} doesn't depend on {name}; give it that dimension")
    if "theta" in coordinates and "kt" in coordinates:  # one follows from the other
        del coordinates["theta" if "kt" in array.dims else "kt"]

    def spread(coordinate: Any) -> Any:
        return coordinate.variable.set_dims(dict(array.sizes)).transpose(*array.dims).values.ravel()

    values = np.asarray(array.values, complex).ravel()
    columns = {"coefficient": np.full(len(values), array.name, object), "re": values.real, "im": values.imag}
    for name, coordinate in coordinates.items():
        unit = str(coordinate.attrs.get("units", _DEFAULT_UNITS.get(name, "")))
        if name in _LABELS or name in _DEFAULT_UNITS:
            columns[f"{name} [{unit}]" if unit and name not in _LABELS else name] = spread(coordinate)
        elif coordinate.dtype.kind == "c":
            columns[parameter_header(f"{name}_re", unit)] = spread(coordinate).real
            columns[parameter_header(f"{name}_im", unit)] = spread(coordinate).imag
        else:
            columns[parameter_header(str(name), unit)] = spread(coordinate)
    return columns


READER = Reader(_recognizes, read_dataset, extra_keys=("direction",))
