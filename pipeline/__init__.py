"""Jobs and stores, as the command line offers them. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, RunError

if TYPE_CHECKING:
    from .examples import example
    from .execution.run import check, run
    from .stores.reading import info, open_store

__all__ = ["InputError", "RunError", "check", "example", "info", "open_store", "run"]

# Imported on first use, so that `metasweep --help` needs none of the heavy libraries.
_HOMES = {
    "check": ".execution.run",
    "example": ".examples",
    "info": ".stores.reading",
    "open_store": ".stores.reading",
    "run": ".execution.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
