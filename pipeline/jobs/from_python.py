"""Turns a job given as a dict into the tables that its TOML file would give, and those tables into TOML text."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.axes import Axis
from ..core.summary import Summary
from ..stores.attributes import read_attributes, read_root
from ..stores.folder import Folder, open_folder
from ..stores.memory import MemoryFolder
from .document import Place

LONG_LIST = 10_000  # values; to write out a longer list as text would take longer than to solve it

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_DEEPEST = 40  # far more than any job needs; it stops at a dict that contains itself


class FitObject(NamedTuple):
    """A fit that a dict holds as an object."""

    copy: Folder  # the values that the object has, in memory
    store: str | None  # where it was opened, if it was

    def is_still_stored(self) -> bool:
        """Whether its store is there, and has not been replaced since it was opened."""
        root = read_root(open_folder(self.store)) if self.store else None
        stored = root["attributes"] if root else {}
        return bool(stored.get("complete")) and stored["fingerprint"] == _fingerprint(self.copy)


def _fit_object(value: object) -> FitObject | None:
    """Recognizes a `Fit` by its attributes, since this package can't import that class."""
    if not isinstance(folder := getattr(value, "folder", None), Folder):
        return None
    return FitObject(getattr(value, "_memory", folder), None if isinstance(folder, MemoryFolder) else folder.location)


def _fingerprint(folder: Folder) -> str:
    return str(read_attributes(folder)["fingerprint"])


def tables_from(job: Mapping[str, Any], root: Place) -> tuple[dict[str, Any], dict[str, FitObject]]:
    """The job as plain TOML values with keys in lower case, and the fit objects in it.

    A fit object is replaced by a name made from its fingerprint. The second dict maps those names to the objects.
    """
    fits: dict[str, FitObject] = {}

    def convert(value: Any, keys: tuple[str | int, ...]) -> Any:
        if type(value) in (float, int, str, bool):
            return value
        if len(keys) > _DEEPEST:
            root.at(keys[:3]).fail("is too deeply nested for a job; remove it")
        if isinstance(value, Mapping) and not hasattr(value, "data_vars"):  # an xarray.Dataset is a Mapping too
            return convert_table(value, keys)
        if isinstance(value, range) and value[LONG_LIST:]:
            return {"start": value[0], "stop": value[-1], "step": value.step}
        if isinstance(value, list | tuple | range):
            return [item if type(item) is float else convert(item, (*keys, i)) for i, item in enumerate(value)]
        if isinstance(value, np.generic) and value.dtype.kind in "biufcU":
            return convert(_python_numbers(np.asarray(value)), keys)
        if isinstance(value, complex):
            return f"{value.real!r}{value.imag:+}j"
        for plain in (int, float, str):
            if isinstance(value, plain):
                return str.__str__(value) if plain is str else plain(value)
        if isinstance(value, os.PathLike):
            return Path(value).as_posix()
        if keys == ("output", "dtype") and isinstance(value, type | np.dtype):
            return np.dtype(value).name
        if (fit := _fit_object(value)) or isinstance(value, Summary):
            if keys[-1] != "from" and keys != ("sheet",) and (keys[0], len(keys)) != ("layers", 2):
                raise TypeError(f"{root.at(keys)}: a fit can stand only as the sheet, as a layer, or after from")
            name = f"fit {_fingerprint(fit.copy)[:16]}" if fit else value.store
            if fit:
                fits[name] = fit
            return name if keys[-1] == "from" else {"from": name}
        # A value with units of its own, such as pint's or astropy's, would lose them as an array.
        if hasattr(value, "__array__") and not any(hasattr(type(value), name) for name in ("units", "unit")):
            array = np.asarray(value) if not hasattr(value, "data_vars") else np.asarray(None)
            if np.ma.is_masked(value):
                root.at(keys).fail("has masked values; remove them")
            if array.dtype.kind in "iuf":
                return _as_range(array) or _python_numbers(array)
            if array.dtype.kind in "bcUT" or (array.dtype.kind == "O" and array.ndim):
                return convert(_python_numbers(array), keys)
        raise TypeError(
            f"{root.at(keys)}: expected a number, string, list, array, dict, path or fit, not {type(value).__name__}"
        )

    def convert_table(table: Mapping[Any, Any], keys: tuple[str | int, ...]) -> dict[str, Any]:
        converted = {}
        for written, value in table.items():
            if not isinstance(written, str):
                raise TypeError(f"{root.at(keys)}: keys must be strings, not {type(written).__name__}")
            if (key := written.strip().lower()) in converted:
                root.at((*keys, key)).fail("is given twice, in different letter case; remove one")
            if value is not None:
                converted[key] = convert(value, (*keys, key))
        return converted

    return convert_table(job, ()), fits


def _as_range(array: Any) -> dict[str, Any] | None:
    """A long array from `np.linspace` as the range that gives exactly the same values, which is much quicker to use."""
    if array.ndim != 1 or array.size <= LONG_LIST or not np.isfinite(array[[0, -1]]).all() or array[0] == array[1]:
        return None
    start, stop = float(array[0]), float(array[-1])
    is_even = np.array_equal(Axis("", "", (start, stop), array.size).take(slice(None)), array)
    return {"start": start, "stop": stop, "num": array.size} if is_even else None


def _python_numbers(array: Any) -> Any:
    """`tolist`, which by itself would leave extended precision as NumPy scalars."""
    return array.astype({"f": float, "c": complex}.get(array.dtype.kind, array.dtype), copy=False).tolist()


def to_toml(tables: dict[str, Any], longest: int | None = None) -> str:
    """TOML text that reads back as the same tables, with their keys in the same order.

    A list of more than `longest` items is cut short, which makes the text a description that can't be run.
    """

    blocks = []
    for name, value in tables.items():
        if isinstance(value, dict):
            blocks.append([f"[{name}]", *_pairs(value, longest)])
        elif value:
            blocks += [[f"[[{name}]]", *_pairs(table, longest)] for table in value]
        else:
            blocks.insert(0, [f"{name} = []"])
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def toml_value(value: Any, longest: int | None = None) -> str:
    """One value as TOML text on one line."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value, longest))} }}" if value else "{}"
    if isinstance(value, list):
        if longest is not None and len(value) > longest:
            first, last = (toml_value(value[i], longest) for i in (0, -1))
            return f"[{first}, … {len(value):,} values in all …, {last}]"
        return f"[{', '.join(toml_value(item, longest) for item in value)}]"
    return str(value).lower() if isinstance(value, bool) else repr(value)


def _pairs(table: dict[str, Any], longest: int | None) -> list[str]:
    keys = (key if _BARE_KEY.fullmatch(key) else toml_value(key) for key in table)
    return [f"{key} = {toml_value(item, longest)}" for key, item in zip(keys, table.values(), strict=True)]
