"""The registered kinds of job, and the names that a parameter's axis can't take.

`pipeline/kinds/__init__.py` fills the registry. A kind's folder is imported only when it is first needed.
"""

from collections.abc import Iterator
from functools import cache
from importlib import import_module
from typing import Any

# Columns of sample tables and exported tables, and variables of exported files.
_TABLE_NAMES = frozenset(
    {"frequency", "wavelength", "theta", "kt", "phi", "direction", "pol_out", "pol_in", "coefficient", "component"}
    | {"re", "im", "std", "value", "metasweep"}
)

_packages: list[str] = []


def register_kind(package: str) -> None:
    """Adds a kind of job. `package` is the full name of a package whose `kind.py` defines `KIND`."""
    _packages.append(package)
    reserved_names.cache_clear()


def declarations() -> Iterator[Any]:
    """The `KIND` of each registered package. `jobs.kind.kinds` gives the same with their type."""
    return (import_module(f"{package}.kind").KIND for package in _packages)


@cache
def reserved_names() -> frozenset[str]:
    """The names of every array, axis and column that a store or an exported file can hold, in their own letter case.

    A geometry parameter with one of these names would collide with it, so the parameter must be renamed.
    """
    return _TABLE_NAMES.union(*(kind.reserved() for kind in declarations()))
