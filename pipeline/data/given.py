"""Turns the samples that a Python caller gives into [[data]] tables."""

import io
import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..jobs.document import Place
from .options import DataOptions, parse_options

_CLASSES = (("pandas", "DataFrame"), ("xarray", "Dataset"), ("xarray", "DataArray"), ("skrf", "Network"))


def given_tables(samples: Any, keys: Mapping[str, Any], place: Place) -> list[DataOptions]:
    """The checked [[data]] tables for `samples`, each of which has the `keys`.

    `samples` is a path or pattern, a DataFrame, a Dataset, a Network, a NetworkSet, or a list of these. An item may
    also be a dict of [[data]] keys, whose "path" is any of the above. Its keys take precedence over `keys`.
    """
    items, keys = _listed(samples), _plain(keys)
    if not items:
        place.fail("no samples are given; give a file, a DataFrame, an xarray Dataset or a scikit-rf Network")
    listing = place if place.keys else place / "samples"
    tables = [(keys | _plain(item), listing / i) for i, item in enumerate(items) if isinstance(item, dict)]
    for table, where in tables:
        if "path" not in table:
            where.fail('a dict gives keys of [[data]], and needs "path"; give columns of data as a pandas.DataFrame')
        table["path"] = _listed(table["path"])
    if loose := [item for item in items if not isinstance(item, dict)]:
        tables.insert(0, (keys | {"path": loose}, place))
    total = sum(not _is_path(item) for table, _ in tables for item in table["path"])
    options, count = [], 0
    for table, where in tables:
        objects = {}
        for item in table["path"]:
            if not _is_path(item):
                count += 1
                objects[_name(item, count if total > 1 else 0)] = item
        table["path"] = [os.fspath(item) for item in table["path"] if _is_path(item)]
        options.append(parse_options(table, where, objects))
    return options


def _is_instance(value: Any, module: str, name: str) -> bool:
    """An instance can exist only if its library is imported already, so nothing is imported here."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _listed(samples: Any) -> list[Any]:
    is_list = isinstance(samples, list | tuple | Iterator) and not isinstance(samples, io.IOBase)
    is_list = is_list or _is_instance(samples, "skrf.networkSet", "NetworkSet")
    return [item for part in samples for item in _listed(part)] if is_list else [samples]


def _name(value: Any, number: int) -> Path:
    """What messages call an object, such as "DataFrame" or "Network 2 (cell_30deg)"."""
    kind = next((name for module, name in _CLASSES if _is_instance(value, module, name)), None)
    if kind is None:
        raise TypeError(
            f"samples must be a path, a DataFrame, an xarray Dataset or a scikit-rf Network, not {type(value).__name__}"
        )
    own = f" ({str(value.name).replace('/', ' ')[:80]})" if kind == "Network" and value.name else ""
    return Path(f"{kind}{f' {number}' if number else ''}{own}")


def _plain(value: Any) -> Any:
    """Keys as a job file gives them: in lower case, with no None, and with Python's own numbers and lists."""
    if isinstance(value, Mapping):
        lowered = {str(key).strip().lower(): item for key, item in value.items() if item is not None}
        return {key: item if key == "path" else _plain(item) for key, item in lowered.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
