"""Opens what a user gives to compare, and applies `at` to it."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Flags
from ....solver.samples import Samples
from ....solver.waves.incidence import DIRECTIONS
from ...core.errors import InputError, suggestion
from ...core.lookup import AxisLookup
from ...data.convert import read_extraction
from ...data.sources import Data, read_given
from ...jobs.document import Place
from ...jobs.structure.laws import Surroundings
from ..store import Store, tell
from .sources import LIGHT, DataSource, FitSource, Source, SweepSource

_OTHER_NAMES = {"wavelength": "frequency", "θ": "theta", "φ": "phi"}


def _axis(written: str) -> str:
    return _OTHER_NAMES.get(word := written.strip().lower(), word)


def _is_results(given: Any) -> bool:
    """Whether it is a store, a fit or a sweep's Dataset, and not data."""
    if isinstance(given, str | os.PathLike):
        path = os.fspath(given)
        return "://" in path or Path(path).is_dir() or path.rstrip("/\\").endswith(".zarr")
    if (xarray := sys.modules.get("xarray")) and isinstance(given, xarray.Dataset):
        return "format_version" in given.attrs
    return hasattr(given, "folder") or hasattr(given, "store")


def open_sources(given: Sequence[Any], at: Mapping[str, Any], keys: Mapping[str, Any]) -> list[Source]:
    """Data files are read with the `keys` of [[data]], in the media of the first store."""
    stores = {i: Store(each) for i, each in enumerate(given) if _is_results(each)}
    if keys and len(stores) == len(given):
        raise InputError(f"{next(iter(keys))} says how to read a data file, and none is given; select with --at")
    media = next((store.media for store in stores.values()), Surroundings())
    if any(store.media != media for store in stores.values()):
        tell("These results are for different media or known layers, and each is taken in its own.")
    data = {i: _read(each, keys, media) for i, each in enumerate(given) if i not in stores}
    known = {*LIGHT, *(axis for store in stores.values() for axis in store.axes)}
    known |= {name for each in data.values() for name in each.parameter_units}
    for written in (written for written in at if _axis(written) not in {name.lower() for name in known}):
        raise InputError(
            f"--at {written}: there is no such axis; {suggestion(written, sorted(known | {'wavelength'}))}"
        )

    names = [stores[i].name if i in stores else _name(each) for i, each in enumerate(given)]
    if len(set(names)) < len(names):
        names = [f"{name} ({i})" for i, name in enumerate(names, 1)]
    sources: list[Source] = []
    for i, name in enumerate(names):
        if i in data:
            parameters = {written: value for written, value in at.items() if _axis(written) not in LIGHT}
            sources.append(DataSource(name, data[i], selected(data[i].samples, data[i].parameter_units, parameters)))
            continue
        store = stores[i]
        own = {written: value for written, value in at.items() if _axis(written) in map(str.lower, store.axes)}
        parameters = {written: value for written, value in own.items() if _axis(written) not in LIGHT}
        if store.catalog.has_s_matrix:
            sources.append(SweepSource(name, store, parameters, own))
        elif "sample_value" in store.reader:
            sources.append(FitSource(name, store, parameters))
        else:
            raise InputError(f"{store.location} holds no T and R; compare a sweep, a fit or a data file")
    return sources


def _name(given: Any) -> str:
    given = given.get("path") if isinstance(given, dict) else given
    return Path(given).name if isinstance(given, str | os.PathLike) else "data"


def _read(given: Any, keys: Mapping[str, Any], media: Surroundings) -> Data:
    if isinstance(given, str | os.PathLike) and os.fspath(given).lower().endswith(".toml"):
        data = read_extraction(os.fspath(given))[0]
    else:
        data = read_given(given, keys, media, Place(Path("compare"), ""), needs_phase=False)
    for warning in data.warnings:
        if "no phase" not in warning:  # which matters only to a fit
            tell(warning)
    return data


def selected(samples: Samples, units: Mapping[str, str], at: Mapping[str, Any]) -> Flags:
    """The rows that `at` selects. It passes over an axis that the samples don't have."""
    columns: dict[str, tuple[NDArray[Any], str]] = {"frequency": (samples.frequency, "Hz")}
    columns |= {"theta": (samples.theta, "deg"), "phi": (samples.phi, "deg"), "direction": (samples.direction, "")}
    columns |= {name.lower(): (column, units[name]) for name, column in samples.parameters.items()}
    kept = np.ones(len(samples), bool)
    for written, value in at.items():
        if _axis(written) in columns:
            (column, unit), name = columns[_axis(written)], written.strip().lower()
            known = np.unique(column[kept])
            shown = np.array(DIRECTIONS)[known] if name == "direction" else known
            lookup = AxisLookup(name, shown, tell, "m" if name == "wavelength" else unit, name == "wavelength")
            try:
                kept &= np.isin(column, known[np.asarray(lookup.pick(value)[0])])
            except ValueError as error:
                raise InputError(f"--at {written}={value}: {error}") from None
    return kept
